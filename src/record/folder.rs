//! The run folder: its files' names, and reading one back however its run ended.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::intervals::{self, Row};
use super::{FORMAT, Facts, RunInfo, Summary, Tally};
use crate::base::error::{Error, Place, Result};
use crate::base::input::Source;
use crate::scaling::elasticity::{Mapping, Series};

pub const RUN: &str = "run.json";
pub const ENDING: &str = "ending.json";
pub const SUMMARY: &str = "summary.json";
pub const SCENARIO: &str = "scenario.toml";
pub const INPUTS: &str = "inputs";
pub const INTERVALS: &str = "intervals.csv";
pub const HISTOGRAMS: &str = "histograms.jsonl";
pub const DEMAND: &str = "demand.csv";
pub const SUPPLY: &str = "supply.csv";
pub const BILLED: &str = "billed.csv";
pub const GAPS: &str = "gaps.csv";
pub const MAPPING: &str = "capacity.mapping";
pub const PROBES: &str = "probes.csv";
pub const PROFILE: &str = "profile.csv";
pub const DECISIONS: &str = "decisions.jsonl";
pub const ALARMS: &str = "alarms.csv";
pub const FORECASTS: &str = "forecasts.csv";
pub const REPORT: &str = "report.html";
pub const JUNIT: &str = "junit.xml";
pub const MARKDOWN: &str = "summary.md";
pub const RESTORE: &str = "restore.json";
pub const COMPARISON: &str = "comparison.json";
pub const STRESS: &str = "stress.json";
pub const BREAKING_LOAD: &str = "breaking-load.dlim";
pub const BREAKING_SCENARIO: &str = "breaking-load.toml";
pub const VARIANTS: &str = "variants";
/// Tells the variants of a comparison that never ended from a folder of the user's.
pub const OF_A_COMPARISON: &str = "variants/.of-a-comparison";

/// A tally with a thousand named requests still fits.
pub const MAX_LINE_BYTES: u64 = 64 << 20;

#[derive(Clone, Debug)]
pub struct Folder {
    pub path: PathBuf,
}

impl Folder {
    pub fn file(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    pub fn has(&self, name: &str) -> bool {
        self.file(name).exists()
    }

    /// Writes a file whole or not at all.
    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> Result<()> {
        let (path, draft) = (self.file(name), self.file(&format!("{name}.tmp")));
        let made = path.parent().map_or(Ok(()), fs::create_dir_all);
        made.and_then(|()| fs::write(&draft, contents)).and_then(|()| fs::rename(&draft, &path)).map_err(
            |cause| {
                let _ = fs::remove_file(&draft);
                Error::unwritable(&path, &cause)
            },
        )
    }

    pub fn write_json(&self, name: &str, value: &impl Serialize) -> Result<()> {
        self.write(name, serde_json::to_string_pretty(value).expect("our records have text keys") + "\n")
    }

    /// Reads a JSON file, refusing one of a later format.
    pub fn read_json<T: DeserializeOwned>(&self, name: &str) -> Result<T> {
        let source = Source::read(&self.file(name))?;
        let damaged = |fault: serde_json::Error| {
            damaged(Place::line(source.name(), fault.line().max(1)), &fault.to_string())
        };
        let value: serde_json::Value = serde_json::from_str(&source.text).map_err(damaged)?;
        check_format(value["format"].as_u64().unwrap_or(0), Place::file(source.name()))?;
        serde_json::from_str(&source.text).map_err(damaged)
    }

    pub fn open(path: &Path) -> Result<Self> {
        let folder = Self { path: path.to_owned() };
        if [RUN, COMPARISON, STRESS].iter().any(|name| folder.has(name)) {
            return Ok(folder);
        }
        Err(Error::input(format!("{} is no run folder: it has no {RUN}", path.display())).help(
            "name the folder that `run` or `load` wrote; a run stopped during its analysis has no results",
        ))
    }

    pub fn has_final_summary(&self) -> bool {
        self.has(SUMMARY) && self.has(ENDING)
    }

    /// The stored summary, or else one made from what a run that has not ended has written so far.
    pub fn summary(&self) -> Result<Summary> {
        if self.has_final_summary() { self.read_json(SUMMARY) } else { Ok(Summary::of(&self.facts()?)) }
    }

    pub fn facts(&self) -> Result<Facts> {
        let info: RunInfo = self.read_json(RUN)?;
        let mut facts = Facts { info, ..Facts::default() };
        self.tallies(|tally| facts.total.add(&tally))?;
        let [time, within_slo, planned] = ["time", "within_slo", "planned"].map(Row::column);
        intervals::read(&self.file(INTERVALS), |row| {
            let [time, within_slo, planned] =
                [time, within_slo, planned].map(|column| row.get(column) as u64);
            if time < facts.total.to {
                facts.spells.add(time, within_slo, planned, facts.info.slo);
            }
        })?;
        if self.has(MAPPING) {
            facts.mapping = Some(Mapping::parse(&Source::read(&self.file(MAPPING))?)?);
        }
        (facts.demand, facts.supply, facts.billed) =
            (self.series(DEMAND)?, self.series(SUPPLY)?, self.series(BILLED)?);
        (facts.gaps, facts.alarms, facts.forecasts) =
            (self.rows(GAPS)?, self.rows(ALARMS)?, self.rows(FORECASTS)?);
        self.decisions(|decision| {
            facts.scale_outs.extend((decision.to > decision.from).then_some(decision.time))
        })?;
        if self.has(ENDING) {
            facts.ending = self.read_json(ENDING)?;
        } else {
            facts.ending.partial = true;
            facts
                .ending
                .warnings
                .push("the run never ended: it was killed, its disk filled up, or it is still going".into());
        }
        Ok(facts)
    }

    pub fn tallies(&self, mut each: impl FnMut(Tally)) -> Result<()> {
        whole_lines(&self.file(HISTOGRAMS), |_, line| {
            serde_json::from_str(line).ok().filter(Tally::is_plausible).map(&mut each)
        })
    }

    pub fn decisions(&self, mut each: impl FnMut(crate::scaling::policy::Decision)) -> Result<()> {
        whole_lines(&self.file(DECISIONS), |_, line| serde_json::from_str(line).ok().map(&mut each))
    }

    pub fn series(&self, name: &str) -> Result<Series> {
        Ok(Series { rows: self.rows(name)? })
    }

    /// The rows of one of our CSV files, less its header.
    pub fn rows<T: DeserializeOwned>(&self, name: &str) -> Result<Vec<T>> {
        let mut text = String::new();
        whole_lines(&self.file(name), |_, line| {
            text.extend([line, "\n"]);
            Some(())
        })?;
        let rows = csv::Reader::from_reader(text.as_bytes()).into_deserialize().collect::<Result<_, _>>();
        rows.map_err(|fault| damaged(Place::file(self.file(name).display()), &fault.to_string()))
    }
}

pub fn check_format(format: u64, place: Place) -> Result<()> {
    if format <= FORMAT.into() {
        return Ok(());
    }
    Err(Error::input(format!("this is format {format}, and this release reads up to {FORMAT}"))
        .at(place)
        .help("upgrade loadtide"))
}

pub fn damaged(place: Place, detail: &str) -> Error {
    Error::input(format!("the file is damaged: {detail}"))
        .at(place)
        .help("restore it from a copy, or repeat the run")
}

/// Visits each line of an appended file, which may be absent. A last line without its end was cut off by a
/// crash, and is left out. `each` returns nothing for a line that it cannot read.
pub fn whole_lines(path: &Path, mut each: impl FnMut(usize, &str) -> Option<()>) -> Result<()> {
    let mut reader = match File::open(path) {
        Ok(file) => BufReader::with_capacity(1 << 16, file),
        Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => return Ok(()),
        Err(cause) => return Err(Error::unreadable(path, &cause)),
    };
    let mut line = Vec::new();
    for number in 1.. {
        line.clear();
        let read = reader.by_ref().take(MAX_LINE_BYTES).read_until(b'\n', &mut line);
        if read.map_err(|cause| Error::unreadable(path, &cause))? < MAX_LINE_BYTES as usize
            && !line.ends_with(b"\n")
        {
            break;
        }
        let text = std::str::from_utf8(&line).ok().filter(|text| text.ends_with('\n'));
        text.and_then(|text| each(number, text.trim_end()))
            .ok_or_else(|| damaged(Place::line(path.display(), number), "this line cannot be read"))?;
    }
    Ok(())
}
