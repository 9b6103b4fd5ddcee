//! Reads a source again and again on a thread of its own, and turns the readings into changes and gaps.

use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use super::Source;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::stop::Stop;
use crate::record::Event;

/// A reading that is overdue by more than this leaves a gap, even if it succeeds in the end. The least covers a
/// busy machine; twice the time of the first reading is added to it, so that a slow source is not a failing one.
const LEAST_PATIENCE: Duration = Duration::from_secs(1);
const MOST_PATIENCE: Duration = Duration::from_secs(5);
/// How often a wait looks for a new reading.
const LOOK_EVERY: Duration = Duration::from_millis(20);

enum Message {
    Asked(Instant),
    Answered(Reading),
}

struct Reading {
    /// Where a gap begins if this reading failed.
    asked: Instant,
    answered: Instant,
    units: Result<u32>,
}

/// Dropping it ends a program that the source is running. Any other source ends at its next reading.
pub struct Monitor {
    messages: Receiver<Message>,
    history: History,
    /// The means to end the thread at once, if the source has any.
    ending: Option<(Stop, JoinHandle<()>)>,
}

impl Monitor {
    /// The first reading must succeed.
    pub fn start(mut source: Box<dyn Source>, interval: Duration) -> Result<Self> {
        let asked = Instant::now();
        let first = source.read().map_err(|error| match error.kind() {
            ErrorKind::Interrupted => error,
            _ => error.about("the supply cannot be read").or_help("check [system.supply]"),
        })?;
        let history = History::new(first, asked, Instant::now(), interval);
        let stop = source.stop();
        let (sender, messages) = mpsc::channel();
        let thread = std::thread::spawn(move || keep_reading(source, interval, &sender));
        Ok(Self { messages, history, ending: stop.map(|stop| (stop, thread)) })
    }

    /// The last reading.
    pub fn current(&mut self) -> Result<u32> {
        self.events(Instant::now(), false);
        self.history.latest.clone()
    }

    /// Waits for a reading that was begun after now.
    pub fn refresh(&mut self, stop: &Stop) -> Result<()> {
        self.events(Instant::now(), false);
        // The first may have been under way already.
        for _ in 0..2 {
            let before = self.history.heard;
            while self.history.heard == before {
                stop.sleep(LOOK_EVERY)?;
                self.events(Instant::now(), false);
            }
        }
        Ok(())
    }

    /// Waits until the system has this size. The limit starts anew whenever the size comes nearer than ever.
    pub fn wait_for(&mut self, units: u32, limit: Duration, stop: &Stop) -> Result<()> {
        let began = Instant::now();
        let mut nearest = u32::MAX;
        let mut came_nearer = began;
        loop {
            stop.sleep(LOOK_EVERY)?;
            let seen = self.current().ok();
            let distance = seen.map_or(u32::MAX, |seen| seen.abs_diff(units));
            if distance == 0 && self.history.heard >= began {
                return Ok(());
            }
            if distance < nearest {
                nearest = distance;
                came_nearer = Instant::now();
            }
            if distance > 0 && came_nearer.elapsed() > limit {
                let seen = seen.map_or("unknown".into(), |seen| seen.to_string());
                let message = format!(
                    "the system did not reach {units} units: its size is {seen}, and came no nearer for {limit:?}"
                );
                return Err(Error::environment(message)
                    .help("check that nothing else resizes it, or raise `system.resize.timeout`"));
            }
        }
    }

    /// What has happened since the last call, on an axis that starts at `zero`. The `last` call ends an open gap.
    pub fn events(&mut self, zero: Instant, last: bool) -> Vec<Event> {
        let mut events = Vec::new();
        for message in self.messages.try_iter() {
            events.extend(self.history.take(message, zero));
        }
        if last {
            events.extend(self.history.close(Instant::now(), zero));
        }
        events
    }
}

impl Drop for Monitor {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.ending.take() {
            stop.request();
            let _ = thread.join();
        }
    }
}

fn keep_reading(mut source: Box<dyn Source>, interval: Duration, monitor: &Sender<Message>) {
    let stop = source.stop().unwrap_or_default();
    let mut took = Duration::ZERO;
    loop {
        source.pause(interval.saturating_sub(took));
        let asked = Instant::now();
        if stop.is_requested() || monitor.send(Message::Asked(asked)).is_err() {
            return;
        }
        let units = source.read();
        let answered = Instant::now();
        took = answered - asked;
        tracing::debug!(?took, reading = ?units.as_ref().map_err(Error::message), "supply");
        // A reading that a signal cut short says nothing about the source.
        if !units.as_ref().is_err_and(|error| error.kind() == ErrorKind::Interrupted) {
            let asked = source.stale_since().unwrap_or(asked);
            let _ = monitor.send(Message::Answered(Reading { asked, answered, units }));
        }
    }
}

/// What the readings so far say. It reads no clock.
struct History {
    interval: Duration,
    patience: Duration,
    latest: Result<u32>,
    /// When the last reading came.
    heard: Instant,
    /// When the reading that is under way was begun.
    waiting_since: Option<Instant>,
    gap_since: Option<Instant>,
}

impl History {
    fn new(first: u32, asked: Instant, answered: Instant, interval: Duration) -> Self {
        let patience = (LEAST_PATIENCE + 2 * (answered - asked)).min(MOST_PATIENCE);
        Self { interval, patience, latest: Ok(first), heard: answered, waiting_since: None, gap_since: None }
    }

    fn due(&self) -> Instant {
        self.heard + self.interval
    }

    /// A source may pause for longer than its interval on purpose, so a short patience counts from its asking.
    fn is_overdue(&self, now: Instant, patience: Duration) -> bool {
        let takes_too_long = self.waiting_since.is_some_and(|asked| now > asked.max(self.due()) + patience);
        takes_too_long || now > self.due() + MOST_PATIENCE
    }

    fn take(&mut self, message: Message, zero: Instant) -> Vec<Event> {
        let Reading { asked, answered, units } = match message {
            Message::Answered(reading) => reading,
            Message::Asked(at) => {
                self.waiting_since.get_or_insert(at);
                return Vec::new();
            }
        };
        if units.is_err() || self.is_overdue(answered, self.patience) {
            self.gap_since.get_or_insert(asked.min(self.due()));
        }
        let mut events = Vec::new();
        if let Ok(units) = units {
            events.extend(self.end_gap(answered, zero));
            events.push(Event::Supply { time: seconds(zero, answered), units });
        }
        self.latest = units;
        self.heard = answered;
        self.waiting_since = None;
        events
    }

    /// A reading that has not come by the end may never have come, so it is given half the patience.
    fn close(&mut self, now: Instant, zero: Instant) -> Option<Event> {
        if self.latest.is_err() || self.is_overdue(now, self.patience / 2) {
            self.gap_since.get_or_insert(self.due().min(now));
        }
        self.end_gap(now, zero)
    }

    fn end_gap(&mut self, end: Instant, zero: Instant) -> Option<Event> {
        let start = self.gap_since.take()?;
        let cause = self.latest.as_ref().err().map_or("the reading took too long", Error::message);
        Some(Event::Gap { from: seconds(zero, start), to: seconds(zero, end), cause: cause.to_owned() })
    }
}

fn seconds(zero: Instant, at: Instant) -> f64 {
    at.saturating_duration_since(zero).as_secs_f64()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The gaps of a run that ends at `end`, read once a second. A reading is when it was asked for and answered;
    /// the first ends at 0 and took `first` seconds.
    fn gaps(first: f64, readings: &[(f64, Option<f64>)], end: f64) -> Vec<(f64, f64)> {
        let began = Instant::now();
        let at = |seconds: f64| began + Duration::from_secs_f64(first + seconds);
        let mut history = History::new(2, began, at(0.0), Duration::from_secs(1));
        let mut events = Vec::new();
        for &(asked, answered) in readings {
            events.extend(history.take(Message::Asked(at(asked)), at(0.0)));
            if let Some(answered) = answered {
                let reading = Reading { asked: at(asked), answered: at(answered), units: Ok(2) };
                events.extend(history.take(Message::Answered(reading), at(0.0)));
            }
        }
        events.extend(history.close(at(end), at(0.0)));
        let span = |event| if let Event::Gap { from, to, .. } = event { Some((from, to)) } else { None };
        events.into_iter().filter_map(span).collect()
    }

    #[test]
    fn a_reading_that_hangs_is_a_gap_whether_or_not_it_comes_in_the_end() {
        assert_eq!(gaps(0.0, &[(1.0, None)], 5.0), [(1.0, 5.0)]);
        assert_eq!(gaps(0.0, &[(1.0, None)], 2.0), [(1.0, 2.0)]);
        assert_eq!(gaps(0.0, &[(1.0, Some(4.5))], 5.0), [(1.0, 4.5)]);
    }

    #[test]
    fn a_source_that_is_slow_throughout_or_just_being_read_leaves_no_gap() {
        assert_eq!(gaps(2.0, &[(1.0, Some(3.0)), (3.0, Some(5.5)), (5.5, None)], 7.5), []);
        assert_eq!(gaps(0.0, &[(1.0, Some(1.5)), (2.0, None)], 2.25), []);
    }
}
