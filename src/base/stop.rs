//! A request to stop, shared between whoever may make it and whoever must heed it.

use std::sync::atomic::{AtomicU8, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use crate::base::error::{Error, Result};

/// The longest that a sleeper takes to notice a request.
const WAKE_EVERY: Duration = Duration::from_millis(50);

/// Asked once, work winds down in order. Asked twice, it ends at once.
#[derive(Clone, Debug, Default)]
pub struct Stop(Arc<AtomicU8>);

impl Stop {
    /// The one that this process's signals make, once the command listens to them.
    pub fn by_signal() -> Self {
        static SIGNALS: LazyLock<Stop> = LazyLock::new(Stop::default);
        SIGNALS.clone()
    }

    /// Returns how often it has now been asked.
    pub fn request(&self) -> u8 {
        let before = self.0.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |count| count.checked_add(1));
        before.map_or(u8::MAX, |count| count + 1)
    }

    pub fn requests(&self) -> u8 {
        self.0.load(Ordering::Relaxed)
    }

    pub fn is_requested(&self) -> bool {
        self.requests() > 0
    }

    pub fn check(&self) -> Result<()> {
        if self.is_requested() { Err(Error::interrupted()) } else { Ok(()) }
    }

    /// Sleeps, unless asked to stop.
    pub fn sleep(&self, length: Duration) -> Result<()> {
        let end = Instant::now() + length;
        while let Some(left) = end.checked_duration_since(Instant::now()) {
            self.check()?;
            std::thread::sleep(left.min(WAKE_EVERY));
        }
        self.check()
    }
}
