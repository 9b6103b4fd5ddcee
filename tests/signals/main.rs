//! Detection, forecasts, burstiness and smoothing, tested on the real binary.

mod burstiness;
mod detect;
mod forecast;
mod labels;
mod pipes;
mod smooth;
#[path = "../support/mod.rs"]
mod support;

use serde_json::Value;
use support::Sandbox;

/// A scratch folder in which commands run.
struct Folder(Sandbox);

impl Folder {
    /// With `trace.csv`: `rows` counts a minute.
    fn with_trace(rows: u32, count: impl Fn(u32) -> f64) -> Self {
        let lines: String = (0..rows).map(|row| format!("{},{}\n", 60 * row, count(row))).collect();
        Self::with("trace.csv", &format!("time,requests\n{lines}"))
    }

    fn with(name: &str, text: &str) -> Self {
        Self(Sandbox::new()).and(name, text)
    }

    fn and(self, name: &str, text: &str) -> Self {
        self.0.write(name, text);
        self
    }

    /// Standard output and standard error of a command that must end with this code.
    #[track_caller]
    fn ending(&self, code: i32, words: &str) -> [String; 2] {
        let ran = self.0.run(words).exits(code);
        [ran.out, ran.notes]
    }

    #[track_caller]
    fn text(&self, words: &str) -> String {
        self.ending(0, words)[0].clone()
    }

    #[track_caller]
    fn json(&self, words: &str) -> Value {
        self.0.run(&format!("{words} --json")).json()
    }

    #[track_caller]
    fn refuses(&self, words: &str, told: &str) {
        self.0.run(words).refused(&[told]);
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
