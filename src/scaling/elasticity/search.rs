//! BUNGEE's search for the highest load that meets the objective: double or halve, then bisect.

/// Loads are whole numbers of some step, usually of one request a second.
#[derive(Clone, Debug)]
pub struct Search {
    next: u64,
    highest_pass: u64,
    lowest_miss: Option<u64>,
    ceiling: u64,
    resolution: u64,
    relative_resolution: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Capacity {
    Found(u64),
    /// Even the ceiling passed.
    AtLeast(u64),
    /// Even a load of 1 missed.
    None,
}

impl Search {
    pub fn new(start: u64, ceiling: u64) -> Self {
        let ceiling = ceiling.max(1);
        let next = start.clamp(1, ceiling);
        Self { next, highest_pass: 0, lowest_miss: None, ceiling, resolution: 1, relative_resolution: 0.0 }
    }

    /// Stops once the bounds are `absolute` apart, or `relative` times the lower one.
    pub fn with_resolution(self, absolute: u64, relative: f64) -> Self {
        Self { resolution: absolute.max(1), relative_resolution: relative, ..self }
    }

    /// A load known to miss, which need not be probed.
    pub fn below(self, miss: u64) -> Self {
        Self { lowest_miss: Some(miss), next: self.next.min(miss.saturating_sub(1)).max(1), ..self }
    }

    /// A load known to pass.
    pub fn above(self, pass: u64) -> Self {
        Self { highest_pass: pass, next: self.next.max(pass + 1), ..self }
    }

    /// Asks `passes` about one load after another, never twice about the same.
    pub fn run<E>(mut self, mut passes: impl FnMut(u64) -> Result<bool, E>) -> Result<Capacity, E> {
        loop {
            if passes(self.next)? {
                self.highest_pass = self.next;
            } else {
                self.lowest_miss = Some(self.next);
            }
            let low = self.highest_pass;
            let resolution = self.resolution.max((low as f64 * self.relative_resolution) as u64);
            self.next = match self.lowest_miss {
                None if low >= self.ceiling => return Ok(Capacity::AtLeast(low)),
                None => low.saturating_mul(2).min(self.ceiling),
                Some(1) if low == 0 => return Ok(Capacity::None),
                Some(high) if low > 0 && high.saturating_sub(low) <= resolution => {
                    return Ok(Capacity::Found(low));
                }
                Some(high) => low.midpoint(high),
            };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn probe(search: Search, capacity: u64) -> (Vec<u64>, Capacity) {
        let mut probes = Vec::new();
        let found = search.run(|load| {
            probes.push(load);
            Ok::<_, ()>(load <= capacity)
        });
        (probes, found.unwrap())
    }

    #[test]
    fn it_doubles_and_then_bisects() {
        assert_eq!(probe(Search::new(40, 999), 71), (vec![40, 80, 60, 70, 75, 72, 71], Capacity::Found(71)));
    }

    #[test]
    fn it_ends_at_the_ceiling_and_never_probes_zero() {
        assert_eq!(probe(Search::new(40, 100), 500), (vec![40, 80, 100], Capacity::AtLeast(100)));
        assert_eq!(probe(Search::new(4, 100), 0), (vec![4, 2, 1], Capacity::None));
    }

    #[test]
    fn a_known_miss_and_a_coarse_resolution_save_probes() {
        let search = Search::new(150, 999).below(200).with_resolution(1, 0.05);
        assert_eq!(probe(search, 180), (vec![150, 175, 187, 181], Capacity::Found(175)));
    }
}
