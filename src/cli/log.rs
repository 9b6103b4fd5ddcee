//! loadtide's own log on standard error, from the level in `LOADTIDE_LOG` upward.

use std::fmt::{Debug, Write};

use tracing::field::Field;
use tracing::level_filters::LevelFilter;
use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Metadata, Subscriber};

use super::output;

pub fn start() {
    let level = std::env::var("LOADTIDE_LOG").ok().and_then(|level| level.parse().ok());
    let _ = tracing::subscriber::set_global_default(Lines(level.unwrap_or(LevelFilter::WARN)));
}

/// Prints a line for each event, and follows no spans.
struct Lines(LevelFilter);

impl Subscriber for Lines {
    /// The libraries' logs are left out, since they may hold credentials.
    fn enabled(&self, metadata: &Metadata) -> bool {
        metadata.is_event() && *metadata.level() <= self.0 && metadata.target().starts_with("loadtide")
    }

    fn max_level_hint(&self) -> Option<LevelFilter> {
        Some(self.0)
    }

    fn event(&self, event: &Event) {
        let mut line = format!("{:.6} {:>5}", jiff::Timestamp::now(), event.metadata().level());
        event.record(&mut |field: &Field, value: &dyn Debug| {
            let _ = match field.name() {
                "message" => write!(line, " {value:?}"),
                name => write!(line, " {name}={value:?}"),
            };
        });
        output::status(&line);
    }

    fn new_span(&self, _: &Attributes) -> Id {
        Id::from_u64(1)
    }

    fn record(&self, _: &Id, _: &Record) {}

    fn record_follows_from(&self, _: &Id, _: &Id) {}

    fn enter(&self, _: &Id) {}

    fn exit(&self, _: &Id) {}
}
