//! Prepares what the binary carries: the shipped models and scenarios.

use std::error::Error;
use std::path::{Path, PathBuf};

fn main() -> Result<(), Box<dyn Error>> {
    let out = PathBuf::from(std::env::var("OUT_DIR")?);
    let mut shipped = Vec::new();
    for folder in ["models", "scenarios"] {
        println!("cargo::rerun-if-changed={folder}");
        list_files(Path::new(folder), &mut shipped)?;
    }
    shipped.sort();
    let mut entries = String::new();
    for path in shipped {
        entries +=
            &format!("({path:?}, include_bytes!(concat!(env!(\"CARGO_MANIFEST_DIR\"), \"/\", {path:?}))),");
    }
    std::fs::write(out.join("shipped.rs"), format!("[{entries}]"))?;
    Ok(())
}

/// Leaves out the results and caches that working in these folders leaves behind.
fn list_files(folder: &Path, files: &mut Vec<PathBuf>) -> std::io::Result<()> {
    for entry in std::fs::read_dir(folder)? {
        let entry = entry?;
        let name = entry.file_name();
        if name == "runs" || name.to_string_lossy().starts_with(['.', '_']) {
            continue;
        }
        if entry.path().is_dir() {
            list_files(&entry.path(), files)?;
        } else {
            files.push(entry.path());
        }
    }
    Ok(())
}
