//! Supply from what a command prints.

use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Deserialize;

use super::json::units_at;
use super::{Source, units};
use crate::base::error::{Error, Result};
use crate::base::input::Table;
use crate::base::program::Program;
use crate::base::stop::Stop;
use crate::base::units::Seconds;

/// Enough for a cloud's command-line tool to start and ask its API.
const DEFAULT_TIMEOUT: Seconds = Seconds(10.0);

#[derive(Deserialize)]
struct Keys {
    command: Vec<String>,
    /// Where it runs, if not beside the scenario.
    directory: Option<PathBuf>,
    /// The output is JSON, with the units at this path.
    field: Option<String>,
    /// The output has a line for each unit, as that of `docker ps -q` has.
    #[serde(default)]
    count_lines: bool,
    timeout: Option<Seconds>,
}

struct Command {
    program: Program,
    field: Option<String>,
    count_lines: bool,
    timeout: Duration,
    stop: Stop,
}

pub fn build(table: &mut Table, folder: &Path) -> Result<Box<dyn Source>> {
    let Keys { command, directory, field, count_lines, timeout } = table.take_all()?;
    table.require(&[("count_lines", !(count_lines && field.is_some()), "not be set with `field`")])?;
    let program = Program::new(&command, &folder.join(directory.unwrap_or_default()))
        .map_err(|error| error.at(table.place("command")))?;
    Ok(Box::new(Command {
        program,
        field,
        count_lines,
        timeout: timeout.unwrap_or(DEFAULT_TIMEOUT).duration(),
        stop: Stop::default(),
    }))
}

impl Source for Command {
    fn read(&mut self) -> Result<u32> {
        let output = self.program.output(self.timeout, &self.stop)?;
        let printed = |what: &str| Error::environment(format!("`{}` printed {what}", self.program.name()));
        let text = output.trim();
        if text.is_empty() {
            return Err(printed("nothing"));
        }
        if let Some(field) = &self.field {
            let json = serde_json::from_str(text).map_err(|_| printed("no JSON"))?;
            return units_at(&json, field);
        }
        if self.count_lines {
            return Ok(text.lines().filter(|line| !line.trim().is_empty()).count() as u32);
        }
        let number = text.trim_matches(['"', '\'']).parse();
        units(number.map_err(|_| printed("something other than one number"))?)
    }

    fn pause(&mut self, interval: Duration) {
        let _ = self.stop.sleep(interval);
    }

    fn stop(&self) -> Option<Stop> {
        Some(self.stop.clone())
    }
}
