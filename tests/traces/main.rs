//! Traces, extraction and synthesis, tested on the real binary.

mod dialects;
mod formats;
mod refusals;
mod repairs;

use assert_cmd::cargo::cargo_bin_cmd;

/// What a command printed.
struct Ran {
    code: i32,
    out: String,
    notes: String,
}

/// Runs `loadtide` with these words, and `input` on standard input.
fn run(words: &str, input: impl AsRef<[u8]>) -> Ran {
    let mut command = cargo_bin_cmd!("loadtide");
    let output = command.args(words.split_whitespace()).write_stdin(input.as_ref()).output().unwrap();
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    Ran { code: output.status.code().unwrap(), out: text(&output.stdout), notes: text(&output.stderr) }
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
