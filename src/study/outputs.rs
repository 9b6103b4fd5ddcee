//! The optional outputs beside the run folder: a request log, HTTP-Load-Generator's CSV, and Prometheus metrics.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use super::Plan;
use super::metrics_page::MetricsPage;
use crate::base::error::{Error, Result};
use crate::base::input::{absolute, check_writable, named_twice};
use crate::experiment::Mode;
use crate::live::generator::log_header;
use crate::live::{Context, Status};
use crate::record::{ServiceFacts, Tally};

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

impl Outputs {
    /// Refuses a file that would overwrite an input or another output.
    fn check(plan: &Plan) -> Result<()> {
        let experiment = &plan.experiment;
        let mut inputs = experiment.request_files();
        inputs.extend(experiment.load.options.profile.clone());
        inputs.extend(experiment.load.options.replay.clone());
        inputs.extend(experiment.keys.file().map(Path::to_owned));
        let written =
            Vec::from_iter(experiment.output.request_log.iter().chain(&experiment.output.hlg_results));
        if let Some(path) = named_twice(&written, &inputs) {
            return Err(Error::input(format!("{} is named twice, and would be overwritten", path.display()))
                .help("give each output a file of its own"));
        }
        Ok(())
    }

    /// Refuses what [`Self::open`] would once the folder `out` is made, and writes nothing.
    pub fn foresee(plan: &Plan, out: &Path) -> Result<()> {
        Self::check(plan)?;
        let keys = &plan.experiment.output;
        for path in keys.request_log.iter().chain(&keys.hlg_results) {
            let whole = absolute(path);
            let folder = whole.parent().unwrap_or(&whole);
            let will_be_made = !folder.exists() && absolute(out).starts_with(folder);
            if !will_be_made && !path.exists() {
                check_writable(folder).map_err(|cause| Error::unwritable(path, &cause))?;
            }
        }
        keys.metrics_port.map(MetricsPage::serve).transpose().map(drop)
    }

    pub fn open(plan: &Plan, context: &Context) -> Result<Self> {
        Self::check(plan)?;
        let keys = &plan.experiment.output;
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
                .map(|path| Appended::create(path, &log_header(plan.experiment.retry.retries > 0)))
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
        self.request_log.as_mut().map_or(Ok(()), |file| file.append(|out| out.write_all(rows)))
    }

    /// HTTP-Load-Generator books a request when it ends, and averages the successes' time from their send.
    pub fn second(&mut self, tally: &Tally) -> Result<()> {
        let Some(file) = &mut self.hlg_results else { return Ok(()) };
        let clock = tally.by_clock;
        let time = tally.from as f64 + 0.5;
        let planned = tally.requests().planned;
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

    /// `time` counts from the end of the warm-up.
    pub fn show(&self, status: &Status, services: &[ServiceFacts], time: f64) {
        if let Some(metrics) = &self.metrics {
            metrics.update(status, services, time);
        }
    }
}
