//! The optional outputs beside the run folder: a request log, HTTP-Load-Generator's CSV, and Prometheus metrics.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use http::{HeaderValue, Response, header};
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::registry::Registry;

use super::{Context, Plan, Scenario, Status};
use crate::base::error::{Error, Result};
use crate::base::input::named_twice;
use crate::live::builtin::{Server, listen, serve_http};
use crate::live::generator::LOG_HEADER;
use crate::record::{Mode, Outcome, Tally};

const HLG_HEADER: &str = "Target Time,Load Intensity,Successful Transactions,Failed Transactions,Dropped Transactions,\
    Avg Response Time,Final Batch Dispatch Time";

#[derive(Default)]
pub struct Outputs {
    request_log: Option<Appended>,
    hlg_results: Option<Appended>,
    metrics: Option<Metrics>,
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
        let metrics = keys.metrics_port.map(Metrics::serve).transpose()?;
        metrics.iter().for_each(|metrics| {
            context.progress.note(&format!("metrics are at http://{}/metrics", metrics.server.address))
        });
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
        self.metrics.iter().for_each(|metrics| metrics.update(status));
    }
}

struct Metrics {
    server: Server,
    planned: Counter,
    sent: Counter,
    ended: Family<[(&'static str, &'static str); 1], Counter>,
    /// In flight, waiting, p95, supply and demand.
    gauges: [Gauge<f64, AtomicU64>; 5],
}

impl Metrics {
    fn serve(port: u16) -> Result<Self> {
        let (mut registry, planned, sent, ended) =
            (Registry::with_prefix("loadtide"), Counter::default(), Counter::default(), Family::default());
        registry.register("requests_planned", "Arrivals that came due, warm-up included", planned.clone());
        registry.register("requests_sent", "Requests handed to the network", sent.clone());
        registry.register("requests_ended", "Requests by how they ended", ended.clone());
        let gauges = [
            ("requests_in_flight", "Requests open now"),
            ("requests_waiting", "Requests held back by the cap"),
            ("latency_p95_seconds", "From the planned time, in the latest second that has closed"),
            ("supply_units", "Units that serve"),
            ("demand_units", "Units that the load needs"),
        ];
        let gauges = gauges.map(|(name, help)| {
            let gauge = Gauge::<f64, AtomicU64>::default();
            gauge.set(f64::NAN);
            registry.register(name, help, gauge.clone());
            gauge
        });
        let registry = Arc::new(registry);
        let respond = move |_| {
            let mut text = String::new();
            let _ = prometheus_client::encoding::text::encode(&mut text, &registry);
            let mut response = Response::new(text.into());
            let format =
                HeaderValue::from_static("application/openmetrics-text; version=1.0.0; charset=utf-8");
            response.headers_mut().insert(header::CONTENT_TYPE, format);
            std::future::ready(response)
        };
        let server = serve_http(listen(([127, 0, 0, 1], port).into())?, respond, std::future::ready(()))?;
        Ok(Self { server, planned, sent, ended, gauges })
    }

    fn update(&self, status: &Status) {
        let Some(pulse) = status.pulse else { return };
        let set = |counter: &Counter, total: u64| counter.inner().store(total, Ordering::Relaxed);
        set(&self.planned, pulse.planned);
        set(&self.sent, pulse.sent);
        Outcome::ALL.iter().for_each(|(outcome, name, _)| {
            set(&self.ended.get_or_create(&[("outcome", *name)]), pulse.outcomes.of(*outcome))
        });
        let [supply, demand] = [status.supply, status.demand].map(|units| units.map(f64::from));
        let values = [
            Some(pulse.in_flight as f64),
            Some(pulse.waiting as f64),
            status.p95_ms.map(|ms| ms / 1e3),
            supply,
            demand,
        ];
        self.gauges.iter().zip(values).for_each(|(gauge, value)| _ = gauge.set(value.unwrap_or(f64::NAN)));
    }
}
