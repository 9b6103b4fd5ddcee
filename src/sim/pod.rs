//! One unit of a service: its stage in life, and the jobs that wait at it.

use std::collections::VecDeque;

use super::gauge::Gauge;
use crate::base::units::Nanos;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stage {
    Starting {
        ready_at: Nanos,
    },
    Ready {
        fails_at: Option<Nanos>,
    },
    /// Takes no new request and finishes those it has.
    Draining,
    /// Has no request left, and is still paid for.
    Stopping {
        gone_at: Nanos,
    },
    /// Its slot is free.
    Gone,
}

#[derive(Debug)]
pub struct Pod {
    pub id: u64,
    pub stage: Stage,
    /// In seconds, as a policy sees them.
    pub ordered_at: f64,
    /// When it is no longer pending.
    pub started_at: f64,
    pub ready_at: Option<f64>,
    /// When it reaches its full speed.
    pub warm_at: Nanos,
    /// The jobs that wait for a worker.
    pub queue: VecDeque<u32>,
    pub gauge: Gauge,
}

impl Pod {
    /// When it leaves its stage by itself.
    pub fn next_change(&self) -> Option<Nanos> {
        match self.stage {
            Stage::Starting { ready_at } => Some(ready_at),
            Stage::Ready { fails_at } => fails_at,
            Stage::Stopping { gone_at } => Some(gone_at),
            Stage::Draining | Stage::Gone => None,
        }
    }

    pub fn is_ready(&self) -> bool {
        matches!(self.stage, Stage::Ready { .. })
    }

    /// Starting or ready: one of the pods that are asked for.
    pub fn is_wanted(&self) -> bool {
        matches!(self.stage, Stage::Starting { .. } | Stage::Ready { .. })
    }

    pub fn is_leaving(&self) -> bool {
        matches!(self.stage, Stage::Draining | Stage::Stopping { .. })
    }
}
