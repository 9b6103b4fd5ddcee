//! The optional outputs beside the run folder: a request log, HTTP-Load-Generator's CSV, and Prometheus metrics.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use super::metrics_page::MetricsPage;
use super::{Context, Plan, Scenario, Status};
use crate::base::error::{Error, Result};
use crate::base::input::named_twice;
use crate::live::generator::LOG_HEADER;
use crate::record::{Mode, Tally};

const HLG_HEADER: &str = "Target Time,Load Intensity,Successful Transactions,Failed Transactions,Dropped Transactions,\
    Avg Response Time,Final Batch Dispatch Time";

#[derive(Default)]
pub struct Outputs {
    request_log: Option<Appended>,
    hlg_results: Option<Appended>,
    metrics: Option<MetricsPage>,
}

struct Appended(PathBuf, BufWriter<File>);

impl Appended {
    fn create(path: &Path, header: &str) -> Result<Self> {
        let mut file = Self(
            path.to_owned(),
            BufWriter::new(File::create(path).map_err(|cause| Error::unwritable(path, &cause))?),
        );
        file.append(|out| out.write_all(header.as_bytes())).map(|()| file)
    }

    fn append(&mut self, write: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>) -> Result<()> {
        write(&mut self.1).and_then(|()| self.1.flush()).map_err(|cause| Error::unwritable(&self.0, &cause))
    }
}

fn refuse_clashes(scenario: &Scenario) -> Result<()> {
    let mut named = scenario.request_files();
    named.extend(
        [&scenario.load.profile, &scenario.load.replay]
            .into_iter()
            .flatten()
            .chain([&scenario.source.path])
            .cloned(),
    );
    let written = Vec::from_iter(scenario.output.request_log.iter().chain(&scenario.output.hlg_results));
    named_twice(&written, &named).map_or(Ok(()), |path| {
        Err(Error::input(format!("{} is named twice, and would be overwritten", path.display()))
            .help("give each output a file of its own"))
    })
}

impl Outputs {
    pub fn open(plan: &Plan, context: &Context) -> Result<Self> {
        let keys = &plan.scenario.output;
        refuse_clashes(&plan.scenario)?;
        let started = jiff::ZonedDateTime::now().strftime("%d.%m.%Y;%H:%M:%S%3f").to_string();
        let metrics = keys.metrics_port.map(MetricsPage::serve).transpose()?;
        if let Some(metrics) = &metrics {
            context.progress.note(&format!("metrics are at http://{}/metrics", metrics.address()));
        }
        Ok(Self {
            request_log: keys
                .request_log
                .as_deref()
                .filter(|_| plan.mode == Mode::Live)
                .map(|path| Appended::create(path, LOG_HEADER))
                .transpose()?,
            hlg_results: keys
                .hlg_results
                .as_deref()
                .map(|path| Appended::create(path, &format!("{HLG_HEADER},{started}\n")))
                .transpose()?,
            metrics,
        })
    }

    pub fn wants_log(&self) -> bool {
        self.request_log.is_some()
    }

    pub fn log(&mut self, rows: &[u8]) -> Result<()> {
        self.request_log.iter_mut().try_for_each(|file| file.append(|out| out.write_all(rows)))
    }

    /// HTTP-Load-Generator books a request when it ends, and averages the successes' time from their send.
    pub fn second(&mut self, tally: &Tally) -> Result<()> {
        let Some(file) = &mut self.hlg_results else { return Ok(()) };
        let (clock, time, planned) = (tally.by_clock, tally.from as f64 + 0.5, tally.requests().planned);
        let [mean, last_send] = [clock.success_ns / clock.succeeded.max(1), clock.last_send_ns]
            .map(|nanos| (nanos / 1_000_000) as f64 / 1e3);
        file.append(|out| {
            writeln!(
                out,
                "{time},{planned},{},{},{},{mean:?},{last_send:?}",
                clock.succeeded, clock.failed, clock.dropped
            )
        })
    }

    pub fn show(&self, status: &Status) {
        if let Some(metrics) = &self.metrics {
            metrics.update(status);
        }
    }
}
