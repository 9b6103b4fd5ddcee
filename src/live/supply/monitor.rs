//! Reads a source again and again on a thread of its own, and turns the readings into changes and gaps.

use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use super::Source;
use crate::base::error::{Error, Result};
use crate::base::stop::Stop;
use crate::record::Event;

struct Reading {
    /// Where a gap begins if this reading failed.
    asked: Instant,
    answered: Instant,
    units: Result<u32>,
}

/// Its thread ends at the first reading after it is dropped.
pub struct Monitor {
    readings: Receiver<Reading>,
    interval: Duration,
    latest: Result<u32>,
    /// When the last reading came, and when the readings began to fail.
    heard: Instant,
    failing_since: Option<Instant>,
}

/// A reading that takes this much longer than its interval leaves a gap, even if it succeeds in the end.
const PATIENCE: Duration = Duration::from_secs(5);

impl Monitor {
    /// The first reading must succeed.
    pub fn start(mut source: Box<dyn Source>, interval: Duration) -> Result<Self> {
        let first = source
            .read()
            .map_err(|error| error.about("the supply cannot be read").or_help("check [system.supply]"))?;
        let (sender, readings) = mpsc::channel();
        std::thread::spawn(move || {
            let mut took = Duration::ZERO;
            loop {
                source.pause(interval.saturating_sub(took));
                let (asked, units) = (Instant::now(), source.read());
                took = asked.elapsed();
                tracing::debug!(?took, reading = ?units.as_ref().map_err(Error::message), "supply");
                let (asked, answered) = (source.stale_since().unwrap_or(asked), asked + took);
                if sender.send(Reading { asked, answered, units }).is_err() {
                    return;
                }
            }
        });
        Ok(Self { readings, interval, latest: Ok(first), heard: Instant::now(), failing_since: None })
    }

    /// The last reading.
    pub fn current(&mut self) -> Result<u32> {
        self.events(Instant::now(), false);
        self.latest.clone()
    }

    /// Waits for a reading that was begun after now.
    pub fn refresh(&mut self, stop: &Stop) -> Result<()> {
        self.events(Instant::now(), false);
        // The first may have been under way already.
        for _ in 0..2 {
            let before = self.heard;
            while self.heard == before {
                stop.sleep(Duration::from_millis(10))?;
                self.events(Instant::now(), false);
            }
        }
        Ok(())
    }

    /// Waits until the system has this size. The limit starts anew whenever the size comes nearer than ever.
    pub fn wait_for(&mut self, units: u32, limit: Duration, stop: &Stop) -> Result<()> {
        let (mut seen, mut nearest, mut advanced, asked) = (None, u32::MAX, Instant::now(), Instant::now());
        while seen != Some(units) || self.heard < asked {
            stop.sleep(Duration::from_millis(50))?;
            seen = self.current().ok();
            if let Some(distance) =
                seen.map(|seen| seen.abs_diff(units)).filter(|&distance| distance < nearest)
            {
                (nearest, advanced) = (distance, Instant::now());
            }
            if advanced.elapsed() > limit && seen != Some(units) {
                let seen = seen.map_or("unknown".into(), |seen| seen.to_string());
                return Err(Error::environment(format!(
                    "the system did not reach {units} units: its size is {seen}, and came no nearer for {limit:?}"
                )).help("check that nothing else resizes it, or raise `system.resize.timeout`"));
            }
        }
        Ok(())
    }

    /// What has happened since the last call, on an axis that starts at `zero`. The `last` call ends an open gap.
    pub fn events(&mut self, zero: Instant, last: bool) -> Vec<Event> {
        let time = |at: Instant| at.saturating_duration_since(zero).as_secs_f64();
        let mut events = Vec::new();
        let closing = last.then(|| Reading {
            asked: Instant::now(),
            answered: Instant::now(),
            units: self.latest.clone(),
        });
        let readings: Vec<Reading> = self.readings.try_iter().chain(closing).collect();
        let count = readings.len();
        for (index, Reading { asked, answered, units }) in readings.into_iter().enumerate() {
            let due = std::mem::replace(&mut self.heard, answered) + self.interval;
            if units.is_err() || answered > due + PATIENCE {
                self.failing_since.get_or_insert(asked.min(due));
            }
            let cause =
                self.latest.as_ref().err().map_or("the reading took too long", Error::message).to_owned();
            let ended = self.failing_since.take_if(|_| units.is_ok() || (last && index + 1 == count));
            events.extend(ended.map(|since| Event::Gap { from: time(since), to: time(answered), cause }));
            events.extend(units.as_ref().ok().map(|&units| Event::Supply { time: time(answered), units }));
            self.latest = units;
        }
        events
    }
}
