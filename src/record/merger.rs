//! Joins the tallies of several threads or shards, second by second.

use std::collections::BTreeMap;

use super::Tally;

#[derive(Debug)]
pub struct Merger {
    /// For each source, the first second that it has not reported.
    reached: Vec<u64>,
    open: BTreeMap<u64, Kept>,
}

/// Seconds beyond this many are packed. Parts that are merged one after another leave all of them open.
const UNPACKED: usize = 64;

#[derive(Debug)]
enum Kept {
    Whole(Box<Tally>),
    Packed(Vec<u8>),
}

impl Kept {
    fn unpack(self) -> Tally {
        match self {
            Self::Whole(tally) => *tally,
            Self::Packed(bytes) => serde_json::from_slice(&bytes).unwrap_or_default(),
        }
    }
}

impl Merger {
    pub fn new(sources: usize) -> Self {
        Self { reached: vec![0; sources], open: BTreeMap::new() }
    }

    pub fn add(&mut self, source: usize, mut tally: Tally) {
        self.reached[source] = self.reached[source].max(tally.to);
        if let Some(earlier) = self.open.remove(&tally.from) {
            tally.add(&earlier.unpack());
        }
        let packed = (self.open.len() >= UNPACKED).then(|| serde_json::to_vec(&tally).ok()).flatten();
        self.open.insert(tally.from, packed.map_or_else(|| Kept::Whole(Box::new(tally)), Kept::Packed));
    }

    /// No second waits for this source any more.
    pub fn end(&mut self, source: usize) {
        self.reached[source] = u64::MAX;
    }

    /// The next second that every source has reported.
    pub fn pop(&mut self) -> Option<Tally> {
        let oldest = self.open.first_entry()?;
        self.reached.iter().all(|reached| reached > oldest.key()).then(|| oldest.remove().unpack())
    }
}
