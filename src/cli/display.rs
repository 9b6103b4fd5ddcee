//! Progress on standard error: a live line on a terminal, and a plain line now and then in a log.

use std::io::IsTerminal;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use super::output;
use crate::base::units::{grouped, readable};
use crate::record::Outcome;
use crate::study::{Progress, Status};

/// The bar counts in whole steps.
const STEPS: f64 = 1000.0;
/// An older latency is shown with its age, since it would look healthy through a stall.
const FRESH_S: f64 = 2.0;

pub struct Display {
    quiet: bool,
    /// Nothing without a terminal.
    bar: Option<ProgressBar>,
    state: Mutex<State>,
}

struct State {
    title: String,
    length: f64,
    began: Instant,
    printed: Instant,
    /// A probe's warm-up and a batch's variants would repeat themselves.
    noted: Vec<String>,
}

impl Display {
    pub fn new(quiet: bool) -> Self {
        let is_terminal =
            std::io::stderr().is_terminal() && std::env::var_os("TERM").is_none_or(|term| term != "dumb");
        let bar = (is_terminal && !quiet).then(|| {
            let style = ProgressStyle::with_template("{prefix} {bar:24.blue/dim} {percent:>3} %\n{wide_msg}")
                .expect("the template is valid");
            ProgressBar::with_draw_target(Some(STEPS as u64), ProgressDrawTarget::stderr_with_hz(5))
                .with_style(style)
        });
        let state = State {
            title: String::new(),
            length: 0.0,
            began: Instant::now(),
            printed: Instant::now(),
            noted: Vec::new(),
        };
        Self { quiet, bar, state: Mutex::new(state) }
    }

    /// Shows the progress of work that reports the share of it that is done.
    pub fn counting<T>(title: &str, work: impl FnOnce(&dyn Fn(f64)) -> T) -> T {
        let display = Self::new(false);
        display.begin(title, 1.0);
        work(&|share| display.advance(share, &Status::default()))
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn describe(status: &Status) -> String {
    let counts = status.pulse.map(|pulse| {
        let errors = pulse.outcomes.0.iter().sum::<u64>() - pulse.outcomes.of(Outcome::Succeeded);
        format!(
            "sent {} of {} planned, {} in flight, {} errors",
            grouped(pulse.sent),
            grouped(pulse.planned),
            grouped(pulse.in_flight),
            grouped(errors)
        )
    });
    let units = status
        .supply
        .zip(status.demand)
        .map(|(supply, demand)| format!("units {supply} for a demand of {demand}"));
    let age = if status.p95_age_s > FRESH_S {
        format!(" as of {:.0} s ago", status.p95_age_s)
    } else {
        String::new()
    };
    [counts, status.p95_ms.map(|p95| format!("p95 {} ms{age}", readable(p95))), units]
        .into_iter()
        .flatten()
        .collect::<Vec<_>>()
        .join(", ")
}

impl Progress for Display {
    fn note(&self, text: &str) {
        let mut state = self.state();
        if self.quiet || state.noted.iter().any(|noted| noted == text) {
            return;
        }
        state.noted.push(text.into());
        self.bar.as_ref().map_or_else(|| output::note(text), |bar| bar.suspend(|| output::note(text)));
    }

    fn begin(&self, title: &str, length: f64) {
        let mut state = self.state();
        (state.title, state.length, state.began) = (title.into(), length, Instant::now());
        match &self.bar {
            Some(bar) => {
                bar.set_prefix(title.to_owned());
                bar.set_message("");
                bar.set_position(0);
            }
            // Work of unknown length never advances, so this is its only line.
            None if length == 0.0 && !self.quiet => output::status(title),
            None => {}
        }
    }

    fn advance(&self, done: f64, status: &Status) {
        let mut state = self.state();
        let share = (done / state.length).clamp(0.0, 1.0);
        if let Some(bar) = &self.bar {
            bar.set_position((share * STEPS) as u64);
            return bar.set_message(describe(status));
        }
        // Lines grow rarer as the work goes on, so that a long run makes a short log.
        let period = (state.began.elapsed() / 4).clamp(Duration::from_secs(2), Duration::from_secs(60));
        if !self.quiet && state.printed.elapsed() >= period {
            state.printed = Instant::now();
            output::status(
                format!("{} {:3.0} %  {}", state.title, 100.0 * share, describe(status)).trim_end(),
            );
        }
    }
}

impl Drop for Display {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}
