//! Traces, extraction and synthesis, tested on the real binary.

mod check;
mod dialects;
mod fit;
mod formats;
mod paper;
mod refusals;
mod repairs;
mod synth;

use std::f64::consts::TAU;

use assert_cmd::cargo::cargo_bin_cmd;
use loadtide::internals::input::Source;
use loadtide::internals::model::{Model, Noise};
use loadtide::internals::random::Stream;
use serde_json::Value;

const HOUR: f64 = 3_600.0;
const DAY: f64 = 86_400.0;

/// What a command printed.
struct Ran {
    code: i32,
    out: String,
    notes: String,
}

/// Runs `loadtide` with these words, and `input` on standard input.
fn run(words: &str, input: impl AsRef<[u8]>) -> Ran {
    Folder::new().run(words, input)
}

/// A scratch folder in which commands run.
struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn run(&self, words: &str, input: impl AsRef<[u8]>) -> Ran {
        let mut command = cargo_bin_cmd!("loadtide");
        command.current_dir(self.0.path()).args(words.split_whitespace());
        let output = command.write_stdin(input.as_ref()).output().unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Ran { code: output.status.code().unwrap(), out: text(&output.stdout), notes: text(&output.stderr) }
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    /// A written model, which must be free of quirks and never negative, with or without its noise.
    #[track_caller]
    fn model(&self, name: &str) -> Model {
        let model = Model::from_xml(&Source::from_bytes(name, self.read(name).as_bytes())).unwrap();
        assert_eq!((model.quirks(), model.has_rate_files()), (vec![], false));
        for time in (0..5_000).map(|sample| model.duration() * f64::from(sample) / 5_000.0) {
            let rates = [Noise::Off, Noise::seeded(1)].map(|noise| model.rate(time, noise));
            assert!(rates.iter().all(|rate| rate.is_finite() && *rate > -1e-9), "{rates:?} at {time}");
        }
        model
    }

    /// Extracts `m.dlim`, and returns it with the figures that were printed.
    #[track_caller]
    fn extract(&self, flags: &str, trace: &str) -> (Model, Value) {
        let figures = self.run(&format!("model extract - --out m.dlim --json {flags}"), trace).json();
        (self.model("m.dlim"), figures)
    }
}

/// The counts of a rate sampled in the middle of each step, scattered evenly by up to `noise` of it.
fn trace_of(duration: f64, step: f64, noise: f64, rate: impl Fn(f64) -> f64) -> String {
    let row = |row: u64| {
        let scatter = 1.0 + noise * (2.0 * Stream::new(1, "test").at(row).uniform() - 1.0);
        format!("{},{}\n", row as f64 * step, (rate((row as f64 + 0.5) * step) * step * scatter).round())
    };
    std::iter::once("time,requests\n".to_owned()).chain((0..(duration / step) as u64).map(row)).collect()
}

/// From 10 a second at 03:00 to 90 at 15:00.
fn daily(time: f64) -> f64 {
    50.0 - 40.0 * (TAU * (time - 3.0 * HOUR) / DAY).cos()
}

#[track_caller]
fn assert_near(got: f64, want: f64, share: f64) {
    assert!((got - want).abs() <= share * want.abs(), "got {got}, want {want}");
}

#[track_caller]
fn figure(figures: &Value, key: &str) -> f64 {
    figures[key].as_f64().unwrap_or_else(|| panic!("no {key} in {figures}"))
}

fn convert(flags: &str, input: impl AsRef<[u8]>) -> Ran {
    run(&format!("trace convert - {flags}"), input)
}

impl Ran {
    /// The two columns of the CSV that a command printed without failing.
    #[track_caller]
    fn rows(&self) -> Vec<(f64, f64)> {
        assert_eq!(self.code, 0, "{}", self.notes);
        pairs(&self.out)
    }

    #[track_caller]
    fn json(&self) -> Value {
        assert_eq!(self.code, 0, "{}", self.notes);
        serde_json::from_str(&self.out).unwrap()
    }

    #[track_caller]
    fn values(&self) -> Vec<f64> {
        self.rows().into_iter().map(|row| row.1).collect()
    }

    #[track_caller]
    fn noting(self, words: &str) -> Self {
        assert!(self.notes.contains(words), "no `{words}` in: {}", self.notes);
        self
    }

    /// Asserts a refusal of bad input whose message has all these parts.
    #[track_caller]
    fn refused(self, parts: &[&str]) {
        assert_eq!((self.code, self.out.as_str()), (2, ""), "{}", self.notes);
        parts.iter().fold(self, |ran, part| ran.noting(part));
    }
}

fn pairs(csv: &str) -> Vec<(f64, f64)> {
    let pair =
        |line: &str| line.split_once(',').map(|(a, b)| (a.parse().unwrap(), b.parse().unwrap())).unwrap();
    csv.lines().skip(1).map(pair).collect()
}
