//! BUNGEE's `allocations.seriescontainer`: the demand and supply files of one of its runs.

use std::path::Path;

use crate::base::error::{Error, Place, Result};
use crate::base::input::Source;
use crate::scaling::elasticity::Series;

/// BUNGEE's order of preference for its headline figures.
const PREFERRED: [&str; 4] = ["LB_RULE_ADAPTION", "MONITORED", "VM_SCHEDULED", "VM_COMPLETED"];

pub struct Allocations {
    /// The length of the warm-up, in seconds.
    pub warmup: f64,
    pub demand: Series,
    /// By name, the headline series first.
    pub supplies: Vec<(String, Series)>,
}

pub fn read(path: &Path) -> Result<Allocations> {
    let source = Source::read(path)?;
    let mut warmup = 0.0;
    let mut demand = None;
    let mut supplies = Vec::new();
    for (number, line) in source.lines().filter(|(_, line)| !line.starts_with(['#', '!'])) {
        let fault =
            |message: &str, help: &str| Error::input(message).at(source.line_place(number)).help(help);
        let (key, value) = line.split_once(['=', ':']).ok_or_else(|| {
            fault(
                "this line is not `key=value`",
                "give a .seriescontainer file, or two files: demand and supply",
            )
        })?;
        // Java's properties escape `:` and double the backslashes of paths written on Windows.
        let value = value.trim().replace("\\:", ":").replace("\\\\", "/").replace('\\', "/");
        let series = || Series::parse(&Source::read(&source.folder().join(&value))?);
        match key.trim() {
            "startMeasuring" => {
                let millis: u64 =
                    value.parse().map_err(|_| fault("this is no time", "write whole milliseconds"))?;
                warmup = millis as f64 / 1e3;
            }
            "demand" => demand = Some(series()?),
            key => {
                if let Some(name) = key.strip_prefix("supply.") {
                    supplies.push((name.to_owned(), series()?));
                }
            }
        }
    }
    supplies
        .sort_by_key(|(name, _)| PREFERRED.iter().position(|known| known == name).unwrap_or(PREFERRED.len()));
    match demand {
        Some(demand) if !supplies.is_empty() => Ok(Allocations { warmup, demand, supplies }),
        _ => Err(Error::input("the file names no demand, or no supply")
            .at(Place::file(source.name()))
            .help("it needs the keys `demand` and `supply.NAME`")),
    }
}
