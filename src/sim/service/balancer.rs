//! Chooses the pod for a request.

use super::load_index::LoadIndex;
use crate::experiment::Routing;

/// The load of a slot whose pod takes no requests. No real load is as high, so it is never the least.
const CLOSED: u32 = u32::MAX;
/// Looking through this many slots is quicker than keeping an index of them.
const SCANNED_UP_TO: usize = 32;

#[derive(Debug)]
pub struct Balancer {
    routing: Routing,
    /// The jobs at each slot's pod. They are kept apart from the pods so that a scan of them is quick.
    loads: Vec<u32>,
    index: Option<Box<LoadIndex>>,
    /// The open slots in their order. It is emptied whenever one opens or closes, and filled when it is needed.
    open_slots: Vec<usize>,
    /// The slot after the one chosen last.
    turn: usize,
}

impl Balancer {
    pub fn new(routing: Routing) -> Self {
        Self { routing, loads: Vec::new(), index: None, open_slots: Vec::new(), turn: 0 }
    }

    pub fn add_slot(&mut self) {
        self.loads.push(CLOSED);
        if self.loads.len() == SCANNED_UP_TO + 1 && self.routing == Routing::LeastInFlight {
            let index = self.index.insert(Box::default());
            for (slot, &load) in self.loads.iter().enumerate().filter(|(_, load)| **load != CLOSED) {
                index.insert(slot, load);
            }
        }
    }

    /// The slot must be closed.
    pub fn open(&mut self, slot: usize, jobs: u32) {
        self.loads[slot] = jobs;
        self.open_slots.clear();
        if let Some(index) = &mut self.index {
            index.insert(slot, jobs);
        }
    }

    /// The slot must be open.
    #[inline(always)]
    pub fn set_load(&mut self, slot: usize, jobs: u32) {
        let before = std::mem::replace(&mut self.loads[slot], jobs);
        if let Some(index) = &mut self.index {
            index.shift(slot, before, jobs);
        }
    }

    pub fn close(&mut self, slot: usize) {
        let before = std::mem::replace(&mut self.loads[slot], CLOSED);
        self.open_slots.clear();
        if let Some(index) = self.index.as_mut().filter(|_| before != CLOSED) {
            index.remove(slot, before);
        }
    }

    /// Whether the slot is open and has fewer jobs than `limit`.
    #[inline]
    pub fn has_room(&self, slot: usize, limit: u32) -> bool {
        self.loads[slot] < limit
    }

    pub fn least_loaded(&mut self) -> Option<usize> {
        self.least_from(0)
    }

    /// A slot must be open. `chance` is any random number.
    #[inline(always)]
    pub fn choose(&mut self, chance: u64) -> usize {
        let slot = match self.routing {
            // Ties go round, so that light load is spread too.
            Routing::LeastInFlight => self.least_from(self.turn),
            Routing::RoundRobin => self.first_from(self.turn, |load| load != CLOSED),
            Routing::Random => self.at_random(chance),
        };
        let slot = slot.unwrap_or(0);
        self.turn = slot + 1;
        slot
    }

    /// A balancer of connections does not see their requests.
    pub fn choose_for_connection(&mut self, chance: u64) -> usize {
        if self.routing == Routing::Random {
            return self.choose(chance);
        }
        let slot = self.first_from(self.turn, |load| load != CLOSED).unwrap_or(0);
        self.turn = slot + 1;
        slot
    }

    #[inline(always)]
    fn least_from(&mut self, start: usize) -> Option<usize> {
        if let Some(slot) = self.index.as_mut().and_then(|index| index.least_from(start)) {
            return Some(slot);
        }
        let least = self.loads.iter().copied().fold(CLOSED, u32::min);
        self.first_from(start, |load| load == least)
    }

    #[inline]
    fn first_from(&self, start: usize, is_wanted: impl Fn(u32) -> bool) -> Option<usize> {
        let (earlier, later) = self.loads.split_at(start);
        match later.iter().position(|&load| is_wanted(load)) {
            Some(index) => Some(start + index),
            None => earlier.iter().position(|&load| is_wanted(load)),
        }
    }

    fn at_random(&mut self, chance: u64) -> Option<usize> {
        if self.open_slots.is_empty() {
            self.open_slots.extend((0..self.loads.len()).filter(|&slot| self.loads[slot] != CLOSED));
        }
        let index = chance.checked_rem(self.open_slots.len() as u64)?;
        Some(self.open_slots[index as usize])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::random::Stream;

    #[test]
    fn the_index_chooses_what_a_scan_would() {
        const SLOTS: usize = 5_000;
        let [mut indexed, mut scanned] = [(); 2].map(|()| Balancer::new(Routing::LeastInFlight));
        for slot in 0..SLOTS {
            for balancer in [&mut indexed, &mut scanned] {
                balancer.add_slot();
                balancer.open(slot, 3);
            }
        }
        scanned.index = None;
        let mut random = Stream::new(1, "test").at(0);
        for _ in 0..3_000 {
            let other = random.bits() as usize % SLOTS;
            let load = [0, 1, 2, 9_999][random.bits() as usize % 4];
            let chosen = [&mut indexed, &mut scanned].map(|balancer| {
                balancer.close(other);
                balancer.open(other, load);
                let slot = balancer.choose(0);
                balancer.set_load(slot, balancer.loads[slot] + 1);
                slot
            });
            assert_eq!(chosen[0], chosen[1]);
        }
    }
}
