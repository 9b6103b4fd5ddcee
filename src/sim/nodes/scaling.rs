//! The autoscaler of the nodes. It orders nodes for pending pods, and removes those that have long not been needed.

use super::room::{Room, pack};
use super::{Move, Nodes, State};
use crate::base::units::Nanos;

impl Nodes {
    pub(super) fn scan(&mut self, now: Nanos) -> Vec<Move> {
        if std::mem::take(&mut self.has_changed) {
            self.order_missing(now);
            self.mark_unneeded(now);
        }
        self.remove_unneeded(now)
    }

    fn order_missing(&mut self, now: Nanos) {
        if self.count() >= self.options.max {
            return;
        }
        let mut rooms: Vec<Room> = Vec::new();
        for &(_, footprint) in &self.pending {
            if !pack(&mut rooms, footprint) {
                rooms.push(Room::of(&self.options));
                pack(rooms.last_mut(), footprint);
            }
        }
        let is_free =
            |state, is_empty| matches!(state, State::Starting { .. }) || (state == State::Ready && is_empty);
        let free =
            self.all.iter().filter(|node| is_free(node.state, node.residents.is_empty())).count() as u32;
        let missing = (rooms.len() as u32 + self.options.spare).saturating_sub(free);
        for _ in 0..missing.min(self.options.max.saturating_sub(self.count())) {
            self.add(State::Starting { ready_at: now + self.timings.startup.nanos() });
            self.last_order = Some(now);
        }
    }

    /// The emptiest nodes are tried first. One that is to take another's pods is needed.
    fn mark_unneeded(&mut self, now: Nanos) {
        let mut ready: Vec<usize> =
            (0..self.all.len()).filter(|&index| self.all[index].state == State::Ready).collect();
        let fullness = |index: usize| (self.all[index].room.used_share(), self.all[index].residents.len());
        ready.sort_by(|&a, &b| fullness(a).partial_cmp(&fullness(b)).unwrap_or(std::cmp::Ordering::Equal));
        let mut rooms: Vec<Room> = ready.iter().map(|&index| self.all[index].room).collect();
        let mut spare_to_keep = self.options.spare;
        for (rank, &index) in ready.iter().enumerate() {
            let node = &self.all[index];
            let is_unneeded = if !self.pending.is_empty() {
                false
            } else if node.residents.is_empty() {
                let is_spare = spare_to_keep > 0;
                spare_to_keep = spare_to_keep.saturating_sub(1);
                !is_spare
            } else if node.room.used_share() < self.timings.scale_down_below && rooms[rank] == node.room {
                let mut fuller = rooms[rank + 1..].to_vec();
                let fit =
                    node.residents.iter().all(|&(_, footprint)| pack(fuller.iter_mut().rev(), footprint));
                if fit {
                    rooms[rank + 1..].copy_from_slice(&fuller);
                }
                fit
            } else {
                false
            };
            let node = &mut self.all[index];
            node.unneeded_since = is_unneeded.then(|| node.unneeded_since.unwrap_or(now));
        }
    }

    fn remove_unneeded(&mut self, now: Nanos) -> Vec<Move> {
        let mut evictions = Vec::new();
        if self
            .last_order
            .is_some_and(|time| now < time.saturating_add(self.timings.scale_down_delay.nanos()))
        {
            return evictions;
        }
        let count = self.count();
        let draining = self.all.iter().filter(|node| node.state == State::Draining).count() as u32;
        let mut removable = (count - draining).saturating_sub(self.options.least());
        let at_once = (self.timings.drained_share * f64::from(count)).ceil().max(1.0) as u32;
        let mut drainable = at_once.saturating_sub(draining);
        let patience = self.timings.scale_down_after.nanos();
        for node in self.all.iter_mut().filter(|node| node.state == State::Ready) {
            let is_due = node.unneeded_since.is_some_and(|since| now - since >= patience);
            if !is_due || removable == 0 || (drainable == 0 && !node.residents.is_empty()) {
                continue;
            }
            removable -= 1;
            self.has_changed = true;
            if node.residents.is_empty() {
                node.state = State::Gone;
            } else {
                node.state = State::Draining;
                drainable -= 1;
                evictions.extend(node.residents.iter().map(|&(pod, _)| Move::Evict(pod)));
            }
        }
        evictions
    }
}
