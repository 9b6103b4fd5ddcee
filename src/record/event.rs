//! What a run's load, service and supply report as it goes.

use serde::{Deserialize, Serialize};

use super::Tally;
use super::activity::{Nodes, Pods, Work};
use crate::scaling::policy::Decision;

/// Times are seconds from the start of the warm-up.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Event {
    /// On the measurement's own axis, like the seconds.
    Demand {
        capacities: Vec<f64>,
        rows: Vec<(f64, u32)>,
    },
    Second(Box<Tally>),
    Supply {
        time: f64,
        units: u32,
    },
    Billed {
        time: f64,
        units: u32,
    },
    /// The supply could not be read.
    Gap {
        from: f64,
        to: f64,
        cause: String,
    },
    Decision(Decision),
    /// These three come only from a play that is watched.
    Pods(Pods),
    Work(Work),
    Nodes(Nodes),
    /// An event of another service than the first, whose own stand bare.
    Behind {
        service: usize,
        event: Box<Event>,
    },
}

impl Event {
    pub fn of_service(self, service: usize) -> Self {
        if service == 0 { self } else { Self::Behind { service, event: Box::new(self) } }
    }

    /// Whether an event read from a shard's output could have been written by a run.
    pub fn is_plausible(&self) -> bool {
        match self {
            Self::Second(tally) => tally.is_plausible() && tally.to == tally.from + 1,
            Self::Demand { rows, .. } => rows.is_sorted_by_key(|row| row.0),
            Self::Behind { event, .. } => {
                !matches!(**event, Self::Behind { .. } | Self::Second(_)) && event.is_plausible()
            }
            _ => true,
        }
    }
}
