//! Detection, forecasts, burstiness and smoothing, tested on the real binary.

mod burstiness;
mod detect;
mod forecast;
mod labels;
mod pipes;
mod smooth;

use assert_cmd::cargo::cargo_bin_cmd;
use serde_json::Value;
use tempfile::TempDir;

/// A scratch folder in which commands run.
struct Folder(TempDir);

impl Folder {
    /// With `trace.csv`: `rows` counts a minute.
    fn with_trace(rows: u32, count: impl Fn(u32) -> f64) -> Self {
        let lines: String = (0..rows).map(|row| format!("{},{}\n", 60 * row, count(row))).collect();
        Self::with("trace.csv", &format!("time,requests\n{lines}"))
    }

    fn with(name: &str, text: &str) -> Self {
        Self(TempDir::new().unwrap()).and(name, text)
    }

    fn and(self, name: &str, text: &str) -> Self {
        std::fs::write(self.0.path().join(name), text).unwrap();
        self
    }

    /// Standard output and standard error of a command that must end with this code.
    #[track_caller]
    fn ending(&self, code: i32, words: &str) -> [String; 2] {
        let mut command = cargo_bin_cmd!("loadtide");
        let ended = command.current_dir(&self.0).args(words.split_whitespace()).assert().code(code);
        [&ended.get_output().stdout, &ended.get_output().stderr]
            .map(|bytes| String::from_utf8_lossy(bytes).into())
    }

    #[track_caller]
    fn text(&self, words: &str) -> String {
        self.ending(0, words)[0].clone()
    }

    #[track_caller]
    fn json(&self, words: &str) -> Value {
        serde_json::from_str(&self.text(&format!("{words} --json"))).unwrap()
    }

    #[track_caller]
    fn refuses(&self, words: &str, told: &str) {
        let [out, error] = self.ending(2, words);
        assert!(out.is_empty() && error.contains(told), "`{words}` does not say `{told}`: {error}");
    }
}

/// About 100 a minute with a fixed jitter, and five times that for ten minutes from each of these rows.
fn spiky(starts: &[u32]) -> impl Fn(u32) -> f64 {
    move |row| {
        let height = if starts.iter().any(|&start| (start..start + 10).contains(&row)) { 400 } else { 0 };
        f64::from(95 + row * row * 7 % 11 + height)
    }
}

/// One number of each object in a JSON array.
fn column(list: &Value, key: &str) -> Vec<f64> {
    list.as_array().unwrap().iter().map(|item| item[key].as_f64().unwrap()).collect()
}
