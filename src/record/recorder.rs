//! Takes in a run's measurements as they come, and appends them to its folder if it has one.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::fs::File;
use std::io::{self, BufWriter, Write};

use serde::Serialize;

use super::folder::{self, Folder};
use super::{Alarm, Ending, Event, Facts, Forecast, RunInfo, Tally, intervals};
use crate::base::error::Result;
use crate::base::secrets::Scrubbed;
use crate::experiment::Mode;
use crate::scaling::elasticity::{Mapping, Series};
use crate::scaling::policy::{Brake, Decision};

/// A simulated run stores about this many sets of histograms, a live one a set each second.
const SIMULATED_BATCHES: f64 = 500.0;
const SHORTEST_SIMULATED_BATCH_S: f64 = 10.0;
const BUFFER_BYTES: usize = 1 << 15;
/// Enough for a row, since a CSV writer is made for each.
const ROW_BYTES: usize = 256;
/// In longer runs a decision that repeats the previous one's reason to hold is left out.
const EVERY_DECISION_UP_TO_S: f64 = 6.0 * 3600.0;

pub struct Recorder {
    facts: Facts,
    files: Files,
    /// The seconds not yet in `facts.total`.
    batch: Tally,
    batch_seconds: u64,
    last_reason_to_hold: Option<(std::borrow::Cow<'static, str>, Option<Brake>)>,
}

struct Files {
    folder: Option<Folder>,
    open: BTreeMap<&'static str, BufWriter<File>>,
}

impl Files {
    /// A file is made, with its header, when its first row comes.
    fn append(
        &mut self,
        name: &'static str,
        header: &str,
        row: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> Result<()> {
        let Some(folder) = &self.folder else { return Ok(()) };
        let written = match self.open.entry(name) {
            Entry::Occupied(file) => row(file.into_mut()),
            Entry::Vacant(place) => {
                let file = place.insert(BufWriter::with_capacity(BUFFER_BYTES, folder.create_file(name)?));
                file.write_all(header.as_bytes()).and_then(|()| row(file))
            }
        };
        written.map_err(|cause| folder.unwritable(name, &cause))
    }

    fn append_json(&mut self, name: &'static str, value: &impl Serialize) -> Result<()> {
        self.append(name, "", |file| {
            serde_json::to_writer(&mut *file, value)?;
            writeln!(file)
        })
    }

    fn append_csv(&mut self, name: &'static str, header: &str, row: &impl Serialize) -> Result<()> {
        self.append(name, header, |file| {
            let mut writer = csv::WriterBuilder::new()
                .has_headers(false)
                .buffer_capacity(ROW_BYTES)
                .from_writer(Vec::new());
            writer.serialize(row)?;
            file.write_all(&writer.into_inner().map_err(|fault| fault.into_error())?)
        })
    }

    fn flush(&mut self) -> Result<()> {
        let Some(folder) = &self.folder else { return Ok(()) };
        // The histograms say how far a killed run got, so everything else must reach the disk first.
        let (last, first): (Vec<_>, Vec<_>) =
            self.open.iter_mut().partition(|(name, _)| **name == folder::HISTOGRAMS);
        for (name, file) in first.into_iter().chain(last) {
            file.flush().map_err(|cause| folder.unwritable(name, &cause))?;
        }
        Ok(())
    }
}

const ALARMS_HEADER: &str = "time,detector\n";
const FORECASTS_HEADER: &str = "time,step,method,made_at,forecast,lower,upper,actual\n";

impl Recorder {
    pub fn start(info: RunInfo, folder: Option<Folder>) -> Result<Self> {
        if let Some(folder) = &folder {
            folder.write_json(folder::RUN, &info)?;
        }
        let mut files = Files { folder, open: BTreeMap::new() };
        files.append(folder::INTERVALS, intervals::HEADER, |_| Ok(()))?;
        files.append(folder::ALARMS, ALARMS_HEADER, |_| Ok(()))?;
        files.append(folder::FORECASTS, FORECASTS_HEADER, |_| Ok(()))?;
        files.flush()?;
        let batch_seconds = match info.mode {
            Mode::Live => 1,
            Mode::Simulated => (info.duration_s / SIMULATED_BATCHES).max(SHORTEST_SIMULATED_BATCH_S) as u64,
        };
        let facts = Facts { info, ..Facts::default() };
        Ok(Self { facts, files, batch: Tally::default(), batch_seconds, last_reason_to_hold: None })
    }

    pub fn facts(&self) -> &Facts {
        &self.facts
    }

    pub fn take(&mut self, event: Event) -> Result<()> {
        let origin = self.facts.info.warmup_s;
        match event {
            Event::Demand { capacities, rows } => self.demand(Mapping::rising(capacities), Series { rows }),
            Event::Second(tally) => self.second(&tally),
            Event::Supply { time, units } => self.change(folder::SUPPLY, time - origin, units),
            Event::Billed { time, units } => self.change(folder::BILLED, time - origin, units),
            Event::Gap { from, to, cause } => self.gap(from - origin, to - origin, cause),
            Event::Decision(decision) => {
                self.decision(&Decision { time: decision.time - origin, ..decision })
            }
            Event::Pods(_) | Event::Work(_) | Event::Nodes(_) | Event::Behind { .. } => Ok(()),
        }
    }

    fn demand(&mut self, mapping: Option<Mapping>, demand: Series) -> Result<()> {
        if let (Some(folder), Some(mapping)) = (&self.files.folder, &mapping) {
            folder.write(folder::MAPPING, mapping.to_text())?;
            folder.write(folder::DEMAND, demand.to_csv())?;
        }
        self.facts.mapping = mapping;
        self.facts.demand = demand;
        Ok(())
    }

    /// Seconds come in order. Those of the drain, after the profile's end, get no row.
    fn second(&mut self, tally: &Tally) -> Result<()> {
        if (tally.from as f64) < self.facts.info.duration_s {
            self.facts.add_second(tally.from, tally.within_slo, tally.requests().planned);
            self.files.append(folder::INTERVALS, "", |file| intervals::write_row(file, tally))?;
        }
        self.batch.add(tally);
        if self.batch.to - self.batch.from >= self.batch_seconds { self.close_batch() } else { Ok(()) }
    }

    fn close_batch(&mut self) -> Result<()> {
        let batch = std::mem::take(&mut self.batch);
        if batch.to > batch.from {
            self.facts.total.add(&batch);
            self.files.flush()?;
            self.files.append_json(folder::HISTOGRAMS, &batch)?;
        }
        self.files.flush()
    }

    /// The last value before the measurement is its first.
    fn change(&mut self, name: &'static str, time: f64, units: u32) -> Result<()> {
        let series = if name == folder::SUPPLY { &mut self.facts.supply } else { &mut self.facts.billed };
        let time = (time * 1e3).round() / 1e3;
        if time < 0.0 || series.rows.is_empty() {
            series.rows = vec![(0.0, units)];
            self.files.open.remove(name);
        } else if time > self.facts.info.duration_s || !series.change(time, units) {
            return Ok(());
        }
        let (time, units) = series.rows[series.rows.len() - 1];
        self.files.append(name, Series::CSV_HEADER, |file| writeln!(file, "{time},{units}"))
    }

    fn gap(&mut self, from: f64, to: f64, cause: String) -> Result<()> {
        if to <= 0.0 || from >= self.facts.info.duration_s {
            return Ok(());
        }
        self.facts.ending.examples.entry("supply".into()).or_insert(cause);
        self.facts.gaps.push((from, to));
        self.files.append_csv(folder::GAPS, "from,to\n", &(from, to))
    }

    fn decision(&mut self, decision: &Decision) -> Result<()> {
        self.facts.add_decision(decision);
        let reason_to_hold =
            (decision.to == decision.from).then(|| (decision.reason.clone(), decision.brake));
        let repeats = reason_to_hold.is_some() && reason_to_hold == self.last_reason_to_hold;
        self.last_reason_to_hold = reason_to_hold;
        if repeats && self.facts.info.duration_s > EVERY_DECISION_UP_TO_S {
            return Ok(());
        }
        self.files.append_json(folder::DECISIONS, &Scrubbed(decision))
    }

    /// The rate that was to be sent in the middle of a second.
    pub fn profile(&mut self, time: f64, rate: f64) -> Result<()> {
        self.files.append(folder::PROFILE, "time,rate\n", |file| writeln!(file, "{time},{rate}"))
    }

    pub fn alarm(&mut self, alarm: Alarm) -> Result<()> {
        self.files.append_csv(folder::ALARMS, ALARMS_HEADER, &alarm)?;
        self.facts.alarms.push(alarm);
        Ok(())
    }

    pub fn forecast(&mut self, forecast: Forecast) -> Result<()> {
        self.files.append_csv(folder::FORECASTS, FORECASTS_HEADER, &forecast)?;
        self.facts.forecasts.push(forecast);
        Ok(())
    }

    pub fn finish(mut self, ending: Ending) -> Result<Facts> {
        self.close_batch()?;
        self.facts.ending.add(ending);
        let end = self.facts.measured_s();
        for (name, series) in [(folder::SUPPLY, &self.facts.supply), (folder::BILLED, &self.facts.billed)] {
            if let Some((_, units)) = series.rows.last().filter(|last| last.0 < end) {
                self.files.append(name, "", |file| writeln!(file, "{end},{units}"))?;
            }
        }
        self.files.flush()?;
        if let Some(folder) = &self.files.folder {
            folder.write_json(folder::ENDING, &self.facts.ending)?;
        }
        Ok(self.facts)
    }
}
