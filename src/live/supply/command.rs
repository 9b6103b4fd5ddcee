//! Supply from what a command prints.

use std::time::Duration;

use super::json::units_at;
use super::{Source, units};
use crate::base::error::{Error, Result};
use crate::base::program::Program;
use crate::base::stop::Stop;
use crate::experiment::CommandSupply;

struct Command {
    program: Program,
    field: Option<String>,
    count_lines: bool,
    timeout: Duration,
    stop: Stop,
}

pub fn source(keys: &CommandSupply) -> Result<Box<dyn Source>> {
    Ok(Box::new(Command {
        program: Program::new(&keys.command, &keys.directory)?,
        field: keys.field.clone(),
        count_lines: keys.count_lines,
        timeout: keys.timeout.duration(),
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
