//! Chooses the pod for a request.

use crate::experiment::Routing;

/// The load of a slot whose pod takes no requests. No real load is as high, so it is never the least.
const CLOSED: u32 = u32::MAX;

#[derive(Debug)]
pub struct Balancer {
    routing: Routing,
    /// The jobs at each slot's pod. They are kept apart from the pods so that a scan of them is quick.
    loads: Vec<u32>,
    /// The slot after the one chosen last.
    turn: usize,
}

impl Balancer {
    pub fn new(routing: Routing) -> Self {
        Self { routing, loads: Vec::new(), turn: 0 }
    }

    pub fn add_slot(&mut self) {
        self.loads.push(CLOSED);
    }

    /// Opens the slot if it was closed.
    #[inline]
    pub fn set_load(&mut self, slot: usize, jobs: u32) {
        self.loads[slot] = jobs;
    }

    pub fn close(&mut self, slot: usize) {
        self.loads[slot] = CLOSED;
    }

    /// Whether the slot is open and has fewer jobs than `limit`.
    #[inline]
    pub fn has_room(&self, slot: usize, limit: u32) -> bool {
        self.loads[slot] < limit
    }

    pub fn least_loaded(&self) -> Option<usize> {
        (0..self.loads.len()).min_by_key(|&slot| self.loads[slot])
    }

    /// `open` is the number of open slots, which must be above 0. `chance` is any random number.
    #[inline]
    pub fn choose(&mut self, open: u32, chance: u64) -> usize {
        let slot = match self.routing {
            // Ties go round, so that light load is spread too.
            Routing::LeastInFlight => {
                let least = self.loads.iter().copied().fold(CLOSED, u32::min);
                self.next_in_turn(|load| load == least)
            }
            Routing::RoundRobin => self.next_in_turn(|load| load != CLOSED),
            Routing::Random => {
                let mut open_slots = (0..self.loads.len()).filter(|&slot| self.loads[slot] != CLOSED);
                open_slots.nth((chance % u64::from(open)) as usize)
            }
        };
        let slot = slot.unwrap_or(0);
        self.turn = slot + 1;
        slot
    }

    #[inline]
    fn next_in_turn(&self, is_wanted: impl Fn(u32) -> bool) -> Option<usize> {
        let (earlier, later) = self.loads.split_at(self.turn);
        match later.iter().position(|&load| is_wanted(load)) {
            Some(index) => Some(self.turn + index),
            None => earlier.iter().position(|&load| is_wanted(load)),
        }
    }
}
