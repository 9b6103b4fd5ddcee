//! Progress on standard error: a live line on a terminal, and a plain line now and then in a log.

use std::io::IsTerminal;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use super::output;
use crate::base::units::{grouped, readable};
use crate::live::{Progress, Status};
use crate::record::Outcome;

/// The bar counts in whole steps.
const STEPS: f64 = 1000.0;
/// An older latency is shown with its age, since it would look healthy through a stall.
const FRESH_S: f64 = 2.0;
const REDRAWS_PER_S: u8 = 5;
/// Between lines of progress where there is no terminal.
const SHORTEST_LOG_PERIOD: Duration = Duration::from_secs(2);
const LONGEST_LOG_PERIOD: Duration = Duration::from_secs(60);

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
            ProgressBar::with_draw_target(
                Some(STEPS as u64),
                ProgressDrawTarget::stderr_with_hz(REDRAWS_PER_S),
            )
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
    let mut parts = Vec::new();
    if let Some(pulse) = status.pulse {
        let errors = pulse.outcomes.0.iter().sum::<u64>() - pulse.outcomes.of(Outcome::Succeeded);
        parts.push(format!("sent {} of {} planned", grouped(pulse.sent), grouped(pulse.planned)));
        parts.push(format!("{} in flight", grouped(pulse.in_flight)));
        parts.push(format!("{} errors", grouped(errors)));
    }
    if let Some(p95) = status.p95_ms {
        let mut latency = format!("p95 {} ms", readable(p95));
        if status.p95_age_s > FRESH_S {
            latency += &format!(" as of {:.0} s ago", status.p95_age_s);
        }
        parts.push(latency);
    }
    if let Some((supply, demand)) = status.supply.zip(status.demand) {
        parts.push(format!("units {supply} for a demand of {demand}"));
    }
    parts.join(", ")
}

impl Progress for Display {
    fn note(&self, text: &str) {
        let mut state = self.state();
        if self.quiet || state.noted.iter().any(|noted| noted == text) {
            return;
        }
        state.noted.push(text.into());
        match &self.bar {
            Some(bar) => bar.suspend(|| output::note(text)),
            None => output::note(text),
        }
    }

    fn begin(&self, title: &str, length: f64) {
        let mut state = self.state();
        state.title = title.into();
        state.length = length;
        state.began = Instant::now();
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
        let period = (state.began.elapsed() / 4).clamp(SHORTEST_LOG_PERIOD, LONGEST_LOG_PERIOD);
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
        if let Some(bar) = &self.bar {
            bar.finish_and_clear();
        }
    }
}
