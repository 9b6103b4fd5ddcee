//! The facts of a run, read back from its folder however it ended.

use super::activity::{Nodes, Pods, Work};
use super::folder::*;
use super::intervals::{self, Row};
use super::service_facts::ServiceFacts;
use super::stored::{self, damaged, whole_lines};
use super::{Facts, RunInfo, Summary};
use crate::base::error::{Place, Result};
use crate::base::units::HOUR;
use crate::scaling::elasticity::Mapping;

impl Folder {
    /// The stored summary, or else one made from what a run that has not ended has written so far.
    pub fn summary(&self) -> Result<Summary> {
        if self.has_final_summary() { self.read_json(SUMMARY) } else { Ok(Summary::of(&self.facts()?)) }
    }

    /// `run.json`, whose names of services are then safe to make paths of.
    pub fn info(&self) -> Result<RunInfo> {
        let info: RunInfo = self.read_json(RUN)?;
        info.check().map_err(|error| damaged(Place::file(self.file(RUN).display()), error.message()))?;
        Ok(info)
    }

    pub fn facts(&self) -> Result<Facts> {
        let mut facts = Facts::of(self.info()?);
        self.tallies(|tally| facts.total.add(&tally))?;
        for (index, service) in facts.services.iter_mut().enumerate() {
            self.read_service(&facts.info, index, facts.total.to, service)?;
        }
        let row_s = facts.info.seconds_a_row().min(HOUR as u64);
        let [time, within_slo, planned] = ["time", "within_slo", "planned"].map(Row::column);
        intervals::read(&self.file(INTERVALS), |row| {
            let first = row.get(time) as u64;
            // Of a longer row, each second gets an equal share.
            let seconds = facts.total.to.saturating_sub(first).min(row_s);
            let share = |column| (row.get(column) / seconds as f64).round() as u64;
            for second in first..first + seconds {
                facts.add_second(second, share(within_slo), share(planned));
            }
        })?;
        if facts.info.retries > 0 {
            self.retries(|second, retries| facts.misses.add_retries(second as u64, retries as u64))?;
        }
        if facts.info.max_nodes.is_some() {
            for nodes in self.rows::<Nodes>(NODES)? {
                facts.add_nodes(nodes);
            }
        }
        facts.alarms = self.rows(ALARMS)?;
        facts.forecasts = self.rows(FORECASTS)?;
        if self.has(ENDING) {
            facts.ending = self.read_json(ENDING)?;
        } else {
            let warning = "the run never ended: it was killed, its disk filled up, or it is still going";
            facts.ending.partial = true;
            facts.ending.warnings.push(warning.into());
        }
        Ok(facts)
    }

    /// `closed` is the number of seconds whose requests are all in the folder.
    fn read_service(
        &self,
        info: &RunInfo,
        index: usize,
        closed: u64,
        facts: &mut ServiceFacts,
    ) -> Result<()> {
        let home = info.home_of(index);
        let own = |name: &str| format!("{home}{name}");
        facts.demand = self.series(&own(DEMAND))?;
        if self.has(&own(MAPPING)) {
            facts.mapping = Some(Mapping::parse(&stored::text(&self.file(&own(MAPPING)))?)?);
        }
        facts.supply = self.series(&own(SUPPLY))?;
        facts.billed = self.series(&own(BILLED))?;
        facts.gaps = self.rows(&own(GAPS))?;
        self.decisions(&own(DECISIONS), |decision| facts.add_decision(&decision))?;
        if !info.is_watched() {
            return Ok(());
        }
        for pods in self.rows::<Pods>(&own(PODS))? {
            facts.pods.add(pods);
        }
        self.work(&own(WORK), |work| {
            if work.time < closed as f64 {
                facts.add_work(&work);
            }
        })
    }

    /// Visits the rows of a `work.csv`.
    pub fn work(&self, name: &str, mut each: impl FnMut(Work)) -> Result<()> {
        self.numbers(name, |[time, arrived, served, busy, busiest, waiting, calling, timed_out, refused]| {
            each(Work { time, arrived, served, busy, busiest, waiting, calling, timed_out, refused })
        })
    }

    /// Visits each second with the retries of the requests that were planned for it.
    pub fn retries(&self, mut each: impl FnMut(f64, f64)) -> Result<()> {
        self.numbers(RETRIES, |[second, retries]| each(second, retries))
    }

    /// The first columns of a file with a row for each second, which is too long to hold at once.
    fn numbers<const N: usize>(&self, name: &str, mut each: impl FnMut([f64; N])) -> Result<()> {
        whole_lines(&self.file(name), |number, line| {
            if number > 1 {
                let mut row = [0.0; N];
                let mut cells = line.split(',');
                for value in &mut row {
                    *value = cells.next()?.parse().ok().filter(|value: &f64| value.is_finite())?;
                }
                each(row);
            }
            Some(())
        })
    }
}
