//! The open slots by their load, so that the least loaded is found in the same time among any number of them.

/// Higher loads are not indexed. A service whose every pod has so many requests is rare, and is scanned.
const LEVELS: usize = 4_096;
const BITS: usize = u64::BITS as usize;

#[derive(Debug, Default)]
pub struct LoadIndex {
    /// By load.
    levels: Vec<SlotSet>,
    /// No level below this one has a slot.
    lowest: usize,
}

impl LoadIndex {
    #[inline]
    pub fn insert(&mut self, slot: usize, load: u32) {
        let level = load as usize;
        if level >= self.levels.len() {
            if level >= LEVELS {
                return;
            }
            self.levels.resize_with(level + 1, SlotSet::default);
        }
        self.levels[level].insert(slot);
        self.lowest = self.lowest.min(level);
    }

    #[inline]
    pub fn remove(&mut self, slot: usize, load: u32) {
        if let Some(set) = self.levels.get_mut(load as usize) {
            set.remove(slot);
        }
    }

    #[inline(never)]
    pub fn shift(&mut self, slot: usize, from: u32, to: u32) {
        self.remove(slot, from);
        self.insert(slot, to);
    }

    /// Of the least loaded slots, the first from `start` on, or else the first of all.
    #[inline(never)]
    pub fn least_from(&mut self, start: usize) -> Option<usize> {
        while self.levels.get(self.lowest)?.count == 0 {
            self.lowest += 1;
        }
        let set = &self.levels[self.lowest];
        set.first_from(start).or_else(|| set.first_from(0))
    }
}

/// A bit for each slot, and above them a bit for each word that has any set.
#[derive(Debug, Default)]
struct SlotSet {
    words: Vec<u64>,
    summary: Vec<u64>,
    count: u32,
}

impl SlotSet {
    #[inline]
    fn insert(&mut self, slot: usize) {
        let word = slot / BITS;
        if word >= self.words.len() {
            self.words.resize(word + 1, 0);
            self.summary.resize(word / BITS + 1, 0);
        }
        self.words[word] |= 1 << (slot % BITS);
        self.summary[word / BITS] |= 1 << (word % BITS);
        self.count += 1;
    }

    #[inline]
    fn remove(&mut self, slot: usize) {
        let word = slot / BITS;
        self.words[word] &= !(1 << (slot % BITS));
        self.summary[word / BITS] &= !(u64::from(self.words[word] == 0) << (word % BITS));
        self.count -= 1;
    }

    #[inline]
    fn first_from(&self, start: usize) -> Option<usize> {
        let word = start / BITS;
        let rest_of_word = self.words.get(word)? >> (start % BITS);
        if rest_of_word != 0 {
            return Some(start + rest_of_word.trailing_zeros() as usize);
        }
        let next = first_bit_from(&self.summary, word + 1)?;
        Some(next * BITS + self.words[next].trailing_zeros() as usize)
    }
}

#[inline]
fn first_bit_from(words: &[u64], start: usize) -> Option<usize> {
    let mut index = start / BITS;
    let mut bits = words.get(index)? & (u64::MAX << (start % BITS));
    while bits == 0 {
        index += 1;
        bits = *words.get(index)?;
    }
    Some(index * BITS + bits.trailing_zeros() as usize)
}
