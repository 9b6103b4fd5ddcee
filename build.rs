//! Prepares what the binary carries: the shipped models and scenarios, and plotly.js.

use std::error::Error;
use std::io::Write;
use std::path::{Path, PathBuf};

fn main() -> Result<(), Box<dyn Error>> {
    let out = PathBuf::from(std::env::var("OUT_DIR")?);
    let mut shipped = Vec::new();
    for folder in ["models", "scenarios"] {
        println!("cargo::rerun-if-changed={folder}");
        list_files(Path::new(folder), &mut shipped)?;
    }
    shipped.sort();
    let entry = |path: &PathBuf| {
        format!("({path:?}, include_bytes!(concat!(env!(\"CARGO_MANIFEST_DIR\"), \"/\", {path:?}))),")
    };
    std::fs::write(out.join("shipped.rs"), format!("[{}]", shipped.iter().map(entry).collect::<String>()))?;
    pack_plotly(&out.join("plotly.js.gz"))
}

/// Leaves out the results and caches that working in these folders leaves behind.
fn list_files(folder: &Path, files: &mut Vec<PathBuf>) -> std::io::Result<()> {
    for entry in std::fs::read_dir(folder)? {
        let (path, name) = entry.map(|entry| (entry.path(), entry.file_name()))?;
        if name != "runs" && !name.to_string_lossy().starts_with(['.', '_']) {
            if path.is_dir() { list_files(&path, files)? } else { files.push(path) }
        }
    }
    Ok(())
}

/// Packed, it is a fifth of the `plotly` crate's scripts, and a report is written without holding it in memory.
fn pack_plotly(path: &Path) -> Result<(), Box<dyn Error>> {
    let tags = plotly::Plot::offline_js_sources();
    let mut scripts = tags.split("</script>").filter_map(|tag| Some(tag.split_once('>')?.1));
    let script = scripts.find(|script| script.contains("plotly.js v")).ok_or("plotly.js was not found")?;
    let mut packed =
        flate2::write::GzEncoder::new(std::fs::File::create(path)?, flate2::Compression::default());
    packed.write_all(script.as_bytes())?;
    Ok(packed.finish().map(drop)?)
}
