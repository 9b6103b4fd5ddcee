//! A sequence of things that happen now and then, such as bursts.

use super::{Container, Sequence};

impl Sequence {
    /// Plays each container at its start time, with empty ones between, or `None` if there are none. The
    /// containers must be in order and must not overlap.
    pub fn of_events(name: &str, events: impl IntoIterator<Item = (f64, Container)>) -> Option<Self> {
        let mut containers = Vec::new();
        let mut reached = 0.0;
        for (start, event) in events {
            // Rounding must not leave a sliver between events that touch.
            if start - reached > 1e-9 * event.duration {
                containers.push(Container::empty("calm", start - reached));
                reached = start;
            }
            reached += event.duration;
            containers.push(event);
        }
        (!containers.is_empty()).then(|| Self::once(name, containers))
    }
}
