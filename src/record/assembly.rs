//! One run put together from its shards' records, with whatever is wrong with any of them named.

use std::collections::{BTreeMap, VecDeque};

use super::info::add_new;
use super::part::Record;
use super::{Ending, Event, Merger, RunInfo};
use crate::base::units::readable;
use crate::load::arrivals::Share;

/// Starts further apart than this no longer make one schedule.
const START_TOLERANCE_S: f64 = 0.05;
/// `Date` headers tell whole seconds, so clocks must differ by more than this to be called off.
const CLOCK_TOLERANCE_S: f64 = 0.5;
/// Of a longer list of shards only the count is given.
const SHARDS_NAMED: usize = 8;

/// The shards of one plan.
pub struct Assembly {
    pub info: RunInfo,
    count: u64,
    shards: BTreeMap<u64, Shard>,
    merger: Merger,
    /// Events other than seconds, which only shard 0 has.
    others: VecDeque<Event>,
    /// The shards were told to stop because the run was lost, so it is no fault that they did.
    pub is_called_off: bool,
}

#[derive(Default)]
struct Shard {
    /// The input that it came from. Records of the same shard from any other are a repeat.
    input: usize,
    start_at: f64,
    reached: u64,
    planned: u64,
    shortfall: u64,
    ending: Option<Ending>,
    repeated: bool,
    damaged: bool,
}

impl RunInfo {
    /// What differs from another shard's run, if anything does.
    pub fn differs_from(&self, other: &Self) -> Option<&'static str> {
        let count = |info: &Self| info.shard.as_ref().map(|shard| shard.share.count);
        let timeout = |info: &Self| info.connections.as_ref().map(|policy| policy.timeout_s);
        fn names(info: &RunInfo) -> impl Iterator<Item = &String> {
            info.services.iter().map(|service| &service.name)
        }
        let differences = [
            ("number of shards", count(self) != count(other)),
            ("seed", self.seed != other.seed),
            ("profile", self.profile_id != other.profile_id || self.duration_s != other.duration_s),
            ("spacing", self.spacing != other.spacing),
            ("warm-up", self.warmup_s != other.warmup_s),
            ("target", self.target != other.target),
            ("mix of requests", self.request_names != other.request_names),
            ("method or rule for success", self.request_id != other.request_id),
            ("timeout", timeout(self) != timeout(other)),
            ("number of retries", self.retries != other.retries),
            ("list of services", !names(self).eq(names(other))),
            ("SLO", self.slo != other.slo),
        ];
        differences.into_iter().find(|difference| difference.1).map(|difference| difference.0)
    }
}

impl Assembly {
    pub fn new(info: &RunInfo) -> Self {
        let count = info.shard.as_ref().map_or(1, |shard| shard.share.count).clamp(1, Share::MAX_COUNT);
        Self {
            info: info.clone(),
            count,
            shards: BTreeMap::new(),
            merger: Merger::new(count as usize),
            others: VecDeque::new(),
            is_called_off: false,
        }
    }

    pub fn shards(&self) -> usize {
        self.shards.len()
    }

    pub fn take(&mut self, input: usize, index: u64, record: Record) {
        if let Record::Start(info) = &record {
            let start_at = info.shard.as_ref().map_or(0.0, |shard| shard.start_at);
            let fresh = Shard { input, start_at, ..Shard::default() };
            if index < self.count {
                self.shards.entry(index).and_modify(|shard| shard.repeated = true).or_insert(fresh);
            }
            add_new(&mut self.info.warnings, info.warnings.iter().cloned());
            add_new(&mut self.info.thresholds, info.thresholds.iter().cloned());
        }
        let Some(shard) =
            self.shards.get_mut(&index).filter(|shard| shard.input == input && shard.ending.is_none())
        else {
            return;
        };
        match record {
            Record::Event(Event::Second(tally)) if tally.from >= shard.reached => {
                shard.damaged |= tally.from > shard.reached;
                shard.reached = tally.to;
                shard.planned = shard.planned.saturating_add(tally.requests().planned);
                shard.shortfall = shard.shortfall.saturating_add(tally.requests().dropped + tally.very_late);
                self.merger.add(index as usize, *tally);
            }
            Record::Event(Event::Second(_)) | Record::Start(_) => {}
            Record::Event(event) if index == 0 => self.others.push_back(event),
            Record::Event(_) => {}
            Record::End(ending) => {
                shard.damaged |= !ending.partial && (shard.reached as f64) < self.info.duration_s;
                shard.ending = Some(ending);
                self.merger.end(index as usize);
            }
            Record::Damaged => shard.damaged = true,
        }
    }

    /// The next event that is complete. Seconds come in order.
    pub fn pop(&mut self) -> Option<Event> {
        self.others.pop_front().or_else(|| self.merger.pop().map(|tally| Event::Second(Box::new(tally))))
    }

    /// Stops waiting for anything, so that [`Self::pop`] yields all that is left.
    pub fn close(&mut self) -> Ending {
        for index in 0..self.count as usize {
            self.merger.end(index);
        }
        let mut ending = Ending::default();
        for (index, shard) in &self.shards {
            let mut own = shard.ending.clone().unwrap_or_default();
            for problem in &mut own.problems {
                *problem = format!("shard {index}/{}: {problem}", self.count);
            }
            ending.add(own);
        }
        ending.problems.extend(self.problems());
        ending.partial |= self.shards.values().all(|shard| (shard.reached as f64) < self.info.duration_s);
        ending
    }

    fn problems(&self) -> Vec<String> {
        let usual_start = median(self.shards.values().map(|shard| shard.start_at).collect()).unwrap_or(0.0);
        let start_error = |shard: &Shard| (shard.start_at - usual_start).abs();
        let worst_start = self.shards.values().map(start_error).fold(0.0, f64::max);
        let started_apart = format!(
            "started late or early by up to {} s; give all the same --start-at, on synchronised clocks",
            readable(worst_start)
        );
        let findings = [
            (
                (0..self.count).filter(|index| !self.shards.contains_key(index)).collect(),
                "missing, so its share of the load is in no figure",
            ),
            (
                self.those(|shard| {
                    shard.ending.as_ref().is_none_or(|ending| ending.partial && !self.is_called_off)
                }),
                "stopped before the end (killed, interrupted, or its output was cut off); \
                 what it had reported is kept",
            ),
            (self.those(|shard| shard.repeated), "repeated: given or run more than once, and counted once"),
            (self.those(|shard| shard.damaged), "damaged: some of its records are lost or unreadable"),
            (self.those(|shard| start_error(shard) > START_TOLERANCE_S), &started_apart),
            (
                self.with_clocks_off(),
                "its clock is off against the others', judging by the target's Date headers",
            ),
            (
                self.those(|shard| shard.shortfall > shard.planned / 100),
                "fell behind: over 1 % of its requests were dropped or very late",
            ),
        ];
        let found = findings.into_iter().filter(|(shards, _)| !shards.is_empty());
        found.map(|(shards, what)| format!("{}: {what}", self.name(&shards))).collect()
    }

    /// The indices of the shards that meet a condition.
    fn those(&self, is_one: impl Fn(&Shard) -> bool) -> Vec<u64> {
        self.shards.iter().filter(|(_, shard)| is_one(shard)).map(|(index, _)| *index).collect()
    }

    /// Each shard has bounds on the target's clock less its own. Those are off whose bounds miss the usual ones.
    fn with_clocks_off(&self) -> Vec<u64> {
        let bounds = |shard: &Shard| shard.ending.as_ref()?.clock_offset_s;
        let (lows, highs) = self.shards.values().filter_map(bounds).unzip();
        let Some((usual_low, usual_high)) = median(lows).zip(median(highs)) else { return Vec::new() };
        self.those(|shard| {
            bounds(shard).is_some_and(|(low, high)| {
                low > usual_high.max(usual_low) + CLOCK_TOLERANCE_S
                    || high.max(low) < usual_low - CLOCK_TOLERANCE_S
            })
        })
    }

    fn name(&self, shards: &[u64]) -> String {
        let named: Vec<String> =
            shards.iter().take(SHARDS_NAMED).map(|index| format!("{index}/{}", self.count)).collect();
        let mut text = format!("shard {}", named.join(", "));
        if shards.len() > SHARDS_NAMED {
            text += &format!(" and {} more", shards.len() - SHARDS_NAMED);
        }
        text
    }

    /// The whole run's description, with the caps of all shards added up.
    pub fn whole_info(&self) -> RunInfo {
        let mut info = RunInfo { shard: None, ..self.info.clone() };
        if let Some(policy) = &mut info.connections {
            let caps = [
                &mut policy.threads,
                &mut policy.max_in_flight,
                &mut policy.min_connections,
                &mut policy.max_connections,
            ];
            for cap in caps {
                *cap = cap.saturating_mul(self.count as usize);
            }
        }
        info
    }
}

/// The lower of the two middle values, where there are two.
fn median(mut values: Vec<f64>) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    values.get(values.len().saturating_sub(1) / 2).copied()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::record::{ShardInfo, Tally};

    /// Feeds a shard of two seconds with a request in each.
    fn feed(assembly: &mut Option<Assembly>, input: usize, index: u64, start_at: f64, clock: Option<f64>) {
        let shard = Some(ShardInfo { share: Share { index, count: 5 }, start_at });
        let info = RunInfo { shard, duration_s: 2.0, ..RunInfo::default() };
        let assembly = assembly.get_or_insert_with(|| Assembly::new(&info));
        assembly.take(input, index, Record::Start(Box::new(info)));
        for second in 0..2 {
            assembly.take(
                input,
                index,
                Record::Event(Event::Second(Box::new(Tally { sent: 1, ..Tally::of_second(second) }))),
            );
        }
        if let Some(low) = clock {
            assembly.take(
                input,
                index,
                Record::End(Ending { clock_offset_s: Some((low, low + 1.1)), ..Ending::default() }),
            );
        }
    }

    #[test]
    fn each_fault_is_named_and_the_rest_is_kept() {
        let mut assembly = None;
        for (input, (index, start_at, clock)) in [
            (0, 9.0, Some(0.0)),
            (0, 9.0, Some(0.0)),
            (1, 11.0, Some(0.0)),
            (2, 9.0, Some(30.0)),
            (3, 9.0, None),
        ]
        .into_iter()
        .enumerate()
        {
            feed(&mut assembly, input, index, start_at, clock);
        }
        let mut assembly = assembly.unwrap();
        assert!(assembly.pop().is_none(), "shard 4 may still come");
        let heads: Vec<String> =
            assembly.close().problems.iter().map(|text| text.chars().take(18).collect()).collect();
        assert_eq!(
            heads,
            [
                "shard 4/5: missing",
                "shard 3/5: stopped",
                "shard 0/5: repeate",
                "shard 1/5: started",
                "shard 2/5: its clo"
            ]
        );
        assert!(matches!(assembly.pop(), Some(Event::Second(tally)) if tally.sent == 4));
    }
}
