//! The nodes that pods run on. This file places pods, and `scaling` adds and removes nodes.

mod room;
mod scaling;

use super::agenda::{Agenda, Due};
use crate::base::units::{Nanos, to_seconds};
use crate::experiment::{Footprint, NodeOptions, NodeTimings};
use crate::record::activity;
use room::Room;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PodAddress {
    pub service: u16,
    pub slot: u32,
}

/// What a service must do with one of its pods.
#[derive(Clone, Copy, Debug)]
pub enum Move {
    Place { pod: PodAddress, node: u32 },
    Evict(PodAddress),
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum State {
    Starting {
        ready_at: Nanos,
    },
    Ready,
    /// It takes no pod, and goes with its last.
    Draining,
    /// Its place is free.
    Gone,
}

#[derive(Debug)]
struct Node {
    state: State,
    room: Room,
    residents: Vec<(PodAddress, Footprint)>,
    unneeded_since: Option<Nanos>,
}

#[derive(Debug)]
pub struct Nodes {
    options: NodeOptions,
    timings: NodeTimings,
    all: Vec<Node>,
    /// The pods that fit nowhere, oldest first.
    pending: Vec<(PodAddress, Footprint)>,
    /// While the first pods are placed, and the scenario does not say on how many nodes.
    grows_at_once: bool,
    /// Whether a pod or a node has come or gone since the last scan.
    has_changed: bool,
    last_order: Option<Nanos>,
    next_scan: Nanos,
    /// The time of the entry in the agenda that will look at the nodes next.
    next_look: Nanos,
    reported: Option<(u32, u32)>,
}

impl Nodes {
    pub fn new(options: NodeOptions) -> Self {
        let mut nodes = Self {
            timings: options.timings(),
            all: Vec::new(),
            pending: Vec::new(),
            grows_at_once: options.initial.is_none(),
            has_changed: true,
            last_order: None,
            next_scan: 0,
            next_look: 0,
            reported: None,
            options,
        };
        for _ in 0..nodes.options.initial.unwrap_or(0) {
            nodes.add(State::Ready);
        }
        nodes
    }

    /// The first pods have been placed.
    pub fn end_start(&mut self) {
        if std::mem::take(&mut self.grows_at_once) {
            let wanted = (self.count() + self.options.spare).clamp(self.options.least(), self.options.max);
            for _ in self.count()..wanted {
                self.add(State::Ready);
            }
        }
    }

    /// The nodes that are paid for.
    fn count(&self) -> u32 {
        self.all.iter().filter(|node| node.state != State::Gone).count() as u32
    }

    fn add(&mut self, state: State) {
        let node = Node { state, room: Room::of(&self.options), residents: Vec::new(), unneeded_since: None };
        match self.all.iter_mut().find(|node| node.state == State::Gone) {
            Some(free) => *free = node,
            None => self.all.push(node),
        }
        self.has_changed = true;
    }

    /// Returns the pod's node. Nothing if it is pending.
    pub fn place(&mut self, pod: PodAddress, footprint: Footprint) -> Option<u32> {
        self.has_changed = true;
        if self.grows_at_once && self.best_for(footprint).is_none() && self.count() < self.options.max {
            self.add(State::Ready);
        }
        let Some(index) = self.best_for(footprint) else {
            self.pending.push((pod, footprint));
            return None;
        };
        self.all[index].room.take(footprint);
        self.all[index].residents.push((pod, footprint));
        Some(index as u32)
    }

    /// The least used node that has room, as Kubernetes' scheduler prefers. Empty ones come last, since they are spare.
    fn best_for(&self, footprint: Footprint) -> Option<usize> {
        let fitting = self
            .all
            .iter()
            .enumerate()
            .filter(|(_, node)| node.state == State::Ready && node.room.fits(footprint));
        let rank =
            |node: &Node| if node.residents.is_empty() { f64::INFINITY } else { node.room.used_share() };
        fitting.min_by(|a, b| rank(a.1).total_cmp(&rank(b.1))).map(|(index, _)| index)
    }

    /// A pod has ended, or is no longer asked for while it is pending.
    pub fn release(&mut self, pod: PodAddress, node: Option<u32>, now: Nanos, agenda: &mut Agenda) {
        self.has_changed = true;
        let Some(index) = node else { return self.pending.retain(|(other, _)| *other != pod) };
        let node = &mut self.all[index as usize];
        node.residents.retain(|(other, _)| *other != pod);
        node.room = Room::of(&self.options);
        for (_, footprint) in &node.residents {
            node.room.take(*footprint);
        }
        if self.next_look > now && (!self.pending.is_empty() || node.state == State::Draining) {
            self.next_look = now;
            agenda.add(now, Due::Nodes);
        }
    }

    /// Does what is due now, and plans the next look.
    pub fn tend(&mut self, now: Nanos, agenda: &mut Agenda) -> Vec<Move> {
        // An earlier look has taken the place of this one.
        if now != self.next_look {
            return Vec::new();
        }
        let mut moves = self.let_nodes_in_and_out(now);
        if now >= self.next_scan {
            moves.extend(self.scan(now));
            self.next_scan += self.timings.scan_interval.nanos();
        }
        let starts = self.all.iter().filter_map(|node| match node.state {
            State::Starting { ready_at } => Some(ready_at),
            _ => None,
        });
        self.next_look = starts.fold(self.next_scan, Nanos::min);
        agenda.add(self.next_look, Due::Nodes);
        moves
    }

    /// Also places the pending pods that now fit.
    fn let_nodes_in_and_out(&mut self, now: Nanos) -> Vec<Move> {
        for node in &mut self.all {
            node.state = match node.state {
                State::Starting { ready_at } if ready_at <= now => State::Ready,
                State::Draining if node.residents.is_empty() => State::Gone,
                _ => continue,
            };
            self.has_changed = true;
        }
        let mut moves = Vec::new();
        if self.has_changed {
            // Where one pod has found no room, another of its size will not.
            let mut too_large = Vec::new();
            for (pod, footprint) in std::mem::take(&mut self.pending) {
                if too_large.contains(&footprint) {
                    self.pending.push((pod, footprint));
                } else if let Some(node) = self.place(pod, footprint) {
                    moves.push(Move::Place { pod, node });
                } else {
                    too_large.push(footprint);
                }
            }
        }
        moves
    }

    /// The numbers of nodes, if they are not those that were last taken.
    pub fn take_change(&mut self, now: Nanos) -> Option<activity::Nodes> {
        let ready = self.all.iter().filter(|node| node.state == State::Ready).count() as u32;
        let billed = self.count();
        let before = self.reported.replace((ready, billed));
        (before != self.reported).then(|| activity::Nodes { time: to_seconds(now), ready, billed })
    }
}
