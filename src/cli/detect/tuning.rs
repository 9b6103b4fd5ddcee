//! The result of a sweep, for people.

use super::alarms::{lead_time, score_fields};
use crate::base::units::grouped;
use crate::report::table;
use crate::signals::detect::tune::{Candidate, Tuning};

/// The trade-off ends in settings that alarm all the time, so only its start is of use.
const TRADE_OFFS_SHOWN: usize = 12;

pub fn describe(tuning: &Tuning) -> String {
    let row = |Candidate { detector, score }: &Candidate| {
        let lead = score.time_before_peak_s.map_or("-".into(), lead_time);
        vec![detector.clone(), score.hits.to_string(), score.misses.to_string(), lead]
    };
    let header = ["detector", "hits", "misses", "before the peak"].map(String::from).to_vec();
    let rows: Vec<_> =
        [header].into_iter().chain(tuning.trade_off.iter().take(TRADE_OFFS_SHOWN).map(row)).collect();
    format!(
        "Earlier alarms cost misses. Of {} settings, which --json lists, these are the earliest for their misses:\n{}\n\
         The best F-score is that of {}. On the spikes it was chosen on:\n{}\n\
         Expect this instead, where each of {} parts is scored with the setting that was best on the others:\n{}",
        grouped(tuning.candidates.len() as u64),
        table::columns(&rows),
        tuning.best.detector,
        table::fields(&score_fields(&tuning.best.score)),
        tuning.folds,
        table::fields(&score_fields(&tuning.held_out)),
    )
}
