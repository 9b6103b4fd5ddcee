//! The system side of a live run: the built-in service, or a real system with its supply.

use std::sync::mpsc::Receiver;
use std::time::Instant;

use super::{Play, Sink};
use crate::base::error::{Error, Result};
use crate::live::builtin::{LiveService, listen};
use crate::live::generator::Sightings;
use crate::live::supply::{HeaderCensus, Monitor, Reader, Resizer, Resizing};
use crate::record::{Event, Folder};
use crate::study::{Context, Plan};

pub enum Target {
    Builtin { service: LiveService, events: Option<Receiver<Result<Event>>> },
    Real(Box<Real>),
}

pub struct Real {
    monitor: Option<Monitor>,
    /// A fresh census, and the one of the current play.
    census: Option<(HeaderCensus, HeaderCensus)>,
    resizer: Option<(Resizer, Folder)>,
    resizing: Option<Resizing>,
}

/// A header shows the size only under load, so the analysis cannot ask for it beforehand.
fn check_probing_by_header(resizer: Option<&Resizer>) -> Result<()> {
    match resizer {
        None => Err(Error::input("a header does not tell how many units share the capacity that is probed")
            .help("give `system.unit_capacity` or `analysis.capacities`, or add [system.resize]")),
        Some(resizer) if resizer.needs_size() => {
            Err(Error::input("a header does not tell the present size, so it could not be put back")
                .help("add `system.resize.restore`, without {units}"))
        }
        Some(_) => Ok(()),
    }
}

impl Target {
    /// Without a folder in which to note how to put it back, nothing is resized.
    pub fn new(plan: &Plan, reads_supply: bool, folder: Option<&Folder>) -> Result<Self> {
        if !plan.is_real() {
            let service = LiveService::start(listen(([127, 0, 0, 1], 0).into())?, false)?;
            return Ok(Self::Builtin { service, events: None });
        }
        let resizer = plan.scenario.resizer()?.filter(|_| plan.given_mapping.is_none());
        if plan.scenario.counts_by_header() && plan.given_mapping.is_none() {
            check_probing_by_header(resizer.as_ref())
                .map_err(|error| plan.scenario.at("system.supply.kind", error))?;
        }
        let mut real =
            Real { monitor: None, census: None, resizer: resizer.zip(folder.cloned()), resizing: None };
        if let Some(supply) = plan.scenario.supply()?.filter(|_| reads_supply) {
            match supply.reader {
                Reader::Polled(source) => real.monitor = Some(Monitor::start(source, supply.interval)?),
                Reader::Header(census) => real.census = Some((census.clone(), census)),
            }
        }
        Ok(Self::Real(Box::new(real)))
    }

    pub fn own_url(&self) -> Option<String> {
        if let Self::Builtin { service, .. } = self {
            Some(format!("http://{}/", service.address()))
        } else {
            None
        }
    }

    pub fn watched_header(&self) -> Option<String> {
        if let Self::Real(real) = self {
            real.census.as_ref().map(|census| census.0.name.clone())
        } else {
            None
        }
    }

    pub fn hold(&mut self, units: u32, context: &Context) -> Result<u32> {
        let Self::Real(real) = self else { return Ok(units) };
        // Only the size at the start must be known, so a later gap does not end the analysis.
        let size = real.monitor.as_mut().map(Monitor::current).transpose();
        let size = if real.resizing.is_some() { size.unwrap_or(None) } else { size? };
        let Some((resizer, folder)) = &real.resizer else { return Ok(size.unwrap_or(1)) };
        let resizing = match &mut real.resizing {
            Some(resizing) => resizing,
            none => none.insert(resizer.begin(folder, size)?),
        };
        context.progress.begin(&format!("resizing to {units}"), 0.0);
        resizing.hold(units)?;
        real.monitor
            .iter_mut()
            .try_for_each(|monitor| monitor.wait_for(units, resizer.timeout, &context.stop))?;
        if size != Some(units) {
            context.stop.sleep(resizer.settle)?;
        }
        Ok(units)
    }

    pub fn release(&mut self, context: &Context) -> Result<()> {
        let Self::Real(real) = self else { return Ok(()) };
        let (Some(mut resizing), Some((resizer, _))) = (real.resizing.take(), &real.resizer) else {
            return Ok(());
        };
        resizing.finish()?;
        context.progress.note("the system's size and bounds are put back");
        // The measurement must not start from the last probe's size, nor from a reading of it.
        if let Some(monitor) = &mut real.monitor {
            match resizing.size_restored {
                Some(units) => monitor.wait_for(units, resizer.timeout, &context.stop)?,
                None => monitor.refresh(&context.stop)?,
            }
        }
        context.progress.begin(&format!("resting for {:?}", resizer.rest), 0.0);
        context.stop.sleep(resizer.rest)
    }

    /// `zero` is the start of the warm-up.
    pub fn begin(&mut self, play: &mut Play, zero: Instant, sink: &mut dyn Sink) -> Result<()> {
        match self {
            Self::Builtin { service, events } => {
                *events = Some(service.begin(
                    play.service,
                    play.seed,
                    play.initial_units,
                    play.controller.take(),
                    zero,
                    play.timeline.origin,
                ));
                Ok(())
            }
            Self::Real(real) => {
                real.census.iter_mut().for_each(|(fresh, current)| *current = fresh.clone());
                let size = real.monitor.as_mut().and_then(|monitor| monitor.current().ok());
                size.into_iter().try_for_each(|units| sink.event(Event::Supply { time: 0.0, units }))
            }
        }
    }

    pub fn see(&mut self, sightings: Sightings) -> Result<()> {
        if let Self::Real(real) = self {
            real.census.iter_mut().next().map_or(Ok(()), |census| census.1.see(sightings))
        } else {
            Ok(())
        }
    }

    /// Passes on what has happened since the last call.
    pub fn report(&mut self, zero: Instant, last: bool, sink: &mut dyn Sink) -> Result<()> {
        match self {
            Self::Builtin { events, .. } => {
                events.iter().flat_map(Receiver::try_iter).try_for_each(|event| sink.event(event?))
            }
            Self::Real(real) => {
                let polled = real.monitor.iter_mut().flat_map(|monitor| monitor.events(zero, last));
                let seen = real
                    .census
                    .iter_mut()
                    .flat_map(|census| census.1.settle(zero.elapsed().as_secs_f64(), last));
                polled.chain(seen).try_for_each(|event| sink.event(event))
            }
        }
    }
}
