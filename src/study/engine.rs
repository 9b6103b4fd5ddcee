//! The two ways to play a stretch of load, behind one face.

use super::Plan;
use crate::base::error::Result;
use crate::experiment::{Experiment, Mode, Play, SimulationEngine};
use crate::live::Context;
use crate::live::engine::{Live, Setup, Shard, Sink, Start};
use crate::record::{Ending, Folder};
use crate::sim;

pub enum Engine<'a> {
    Simulated,
    Live(Box<Live<'a>>),
}

impl<'a> Engine<'a> {
    /// A live one connects to its target. `folder` is where it notes how to put a resized system back.
    pub fn of(
        plan: &'a Plan,
        shard: Option<Shard>,
        folder: Option<&'a Folder>,
        context: &Context,
    ) -> Result<Self> {
        if plan.mode == Mode::Simulated {
            return Ok(Self::Simulated);
        }
        let setup = Setup {
            experiment: &plan.experiment,
            mix: &plan.mix,
            logged: plan.load.requests.clone(),
            shard,
            will_probe: plan.must_probe(),
            folder,
            write_job: plan.archive.job,
        };
        Ok(Self::Live(Box::new(Live::new(setup, context)?)))
    }

    /// Refuses a peak rate that could not be sent.
    pub fn check_peak(&self, peak: f64, warnings: &mut Vec<String>) -> Result<()> {
        match self {
            Self::Simulated => Ok(()),
            Self::Live(live) => live.check_peak(peak, warnings),
        }
    }

    /// Holds a real system at a size until [`Self::release`], or finds the size at which it stands. Returns the size.
    pub fn hold(&mut self, units: u32, context: &Context) -> Result<u32> {
        match self {
            Self::Simulated => Ok(units),
            Self::Live(live) => live.hold(units, context),
        }
    }

    pub fn release(&mut self, context: &Context) -> Result<()> {
        match self {
            Self::Simulated => Ok(()),
            Self::Live(live) => live.release(context),
        }
    }

    /// `experiment` is one that means this very play, be it a probe or the measurement.
    pub fn play(
        &mut self,
        experiment: Experiment,
        play: Play,
        sink: &mut dyn Sink,
        context: &Context,
    ) -> Result<Ending> {
        match self {
            Self::Simulated => {
                let (simulate, request_names): (sim::Simulate, _) = match experiment.simulation.engine {
                    SimulationEngine::Requests => (sim::simulate, play.mix.names()),
                    SimulationEngine::Flow => (sim::flow::simulate, Vec::new()),
                };
                sink.start(Start { request_names, ..Start::default() })?;
                simulate(&experiment, play, &context.stop, &mut |event| sink.event(event))
            }
            Self::Live(live) => live.play(play, experiment, sink, context),
        }
    }
}
