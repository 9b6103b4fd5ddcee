//! One unit of a service: its stage in life, and the jobs that wait at it.

use std::collections::VecDeque;

use super::gauge::Gauge;
use crate::base::units::{Nanos, to_seconds};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stage {
    /// It fits on no node.
    Unplaced,
    Starting {
        ready_at: Nanos,
    },
    Ready,
    /// Its readiness probe fails. It gets no new request from the balancer, and works on those it has.
    Unready,
    /// Takes no new request and finishes those it has.
    Draining,
    /// Has no request left, and is still paid for.
    Stopping {
        gone_at: Nanos,
    },
    /// Its slot is free.
    Gone,
}

/// What every request touches. The rest is kept apart, so that thousands of pods fit into a processor's cache.
#[derive(Debug)]
pub struct Pod {
    pub id: u64,
    pub stage: Stage,
    /// When it reaches its full speed.
    pub warm_at: Nanos,
    /// The jobs that wait for a worker.
    pub queue: VecDeque<u32>,
    /// Of the jobs that have a worker or wait for one.
    pub gauge: Gauge,
    /// How often a worker has turned to the queue. A probe's place in it is measured by this.
    pub turns: u64,
    pub life: Box<Life>,
}

#[derive(Debug, Default)]
pub struct Life {
    /// These five are in seconds, as a policy sees them.
    pub ordered_at: f64,
    /// When it is no longer pending.
    pub started_at: f64,
    /// When its program last started, and when that was first ready.
    pub booted_at: f64,
    pub booted_until: f64,
    /// When it last stopped being ready.
    pub unready_at: Option<f64>,
    pub ready_at: Option<f64>,
    /// When a roll-out counts it as available, if it stays ready.
    pub available_at: Nanos,
    /// When it fails, or is killed for not having finished its requests.
    pub fails_at: Option<Nanos>,
    pub is_outdated: bool,
    pub node: Option<u32>,
    /// Of the jobs that wait for their calls.
    pub callers: Gauge,
    /// Its readiness probe and its liveness probe.
    pub probes: [ProbeState; 2],
    pub restarts: u32,
    /// Those that make the next one wait.
    pub recent_restarts: u32,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct ProbeState {
    /// When it is next sent, or times out.
    pub due_at: Option<Nanos>,
    /// For one that waits: the pod's `turns` at which a worker takes it.
    pub taken_at_turn: Option<u64>,
    /// In a row.
    pub failures: u32,
    pub successes: u32,
}

impl Pod {
    pub fn new(id: u64, now: Nanos) -> Self {
        let life = Life {
            ordered_at: to_seconds(now),
            started_at: f64::INFINITY,
            callers: Gauge::starting_at(now),
            ..Life::default()
        };
        Self {
            id,
            stage: Stage::Unplaced,
            warm_at: 0,
            queue: VecDeque::new(),
            gauge: Gauge::starting_at(now),
            turns: 0,
            life: Box::new(life),
        }
    }

    /// When it leaves its stage by itself.
    pub fn next_change(&self) -> Option<Nanos> {
        match self.stage {
            Stage::Starting { ready_at } => Some(ready_at),
            Stage::Ready | Stage::Unready | Stage::Draining => self.life.fails_at,
            Stage::Stopping { gone_at } => Some(gone_at),
            Stage::Unplaced | Stage::Gone => None,
        }
    }

    #[inline]
    pub fn is_ready(&self) -> bool {
        matches!(self.stage, Stage::Ready)
    }

    /// Ready or not, it can serve.
    pub fn is_running(&self) -> bool {
        matches!(self.stage, Stage::Ready | Stage::Unready)
    }

    /// One of the pods that are asked for.
    pub fn is_wanted(&self) -> bool {
        !self.is_leaving() && self.stage != Stage::Gone
    }

    pub fn is_leaving(&self) -> bool {
        matches!(self.stage, Stage::Draining | Stage::Stopping { .. })
    }

    pub fn is_idle(&self) -> bool {
        self.gauge.present == 0 && self.life.callers.present == 0
    }

    /// Of the wanted pods, those with the highest rank are removed first, as a ReplicaSet does it.
    pub fn removal_rank(&self) -> (u8, u64) {
        let by_stage = match self.stage {
            Stage::Ready => 0,
            Stage::Unready => 1,
            Stage::Unplaced => 3,
            _ => 2,
        };
        (by_stage, self.id)
    }
}
