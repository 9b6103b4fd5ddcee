//! A scenario that has been analysed and calibrated once, to be simulated many times.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::outputs::Outputs;
use super::rig::Simulated;
use super::run::Prepared;
use super::{Context, Destination, Plan, Status};
use crate::base::error::{Error, Result};
use crate::record::{Folder, Summary};

#[derive(Clone)]
pub struct Simulator {
    pub(super) plan: Plan,
    pub(super) prepared: Prepared,
}

impl Simulator {
    /// The plan's mode must be simulated.
    pub fn new(plan: Plan, context: &Context) -> Result<Self> {
        Ok(Self { prepared: Prepared::new(&plan, None, &mut Simulated, None, context)?, plan })
    }

    /// A run that breaks off is an error here, since its figures would mislead among the others.
    pub fn run(&self, seed: u64, folder: Option<Folder>, context: &Context) -> Result<Summary> {
        let destination = Destination { folder, ..Destination::default() };
        let facts = self.prepared.measure(
            &self.plan,
            seed,
            &mut Simulated,
            destination,
            Outputs::default(),
            &context.silenced(),
        )?;
        context.stop.check()?;
        facts
            .ending
            .problems
            .first()
            .map_or_else(|| Ok(Summary::of(&facts)), |problem| Err(Error::environment(problem)))
    }
}

/// Applies `work` to each item on all cores, and returns the results in the items' order or the first error.
pub(super) fn in_parallel<T: Sync, R: Send>(
    title: &str,
    items: &[T],
    context: &Context,
    work: impl Fn(&T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    if items.is_empty() {
        return Ok(Vec::new());
    }
    let (next, results) = (AtomicUsize::new(0), Mutex::new(Vec::new()));
    context.progress.begin(title, items.len() as f64);
    let take_turns = || {
        loop {
            let index = next.fetch_add(1, Ordering::Relaxed);
            let Some(result) = items.get(index).map(&work) else { return };
            if result.is_err() {
                next.store(items.len(), Ordering::Relaxed);
            }
            let mut results = results.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
            results.push((index, result));
            context.progress.advance(results.len() as f64, &Status::default());
        }
    };
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    std::thread::scope(|scope| (0..cores.min(items.len())).for_each(|_| _ = scope.spawn(take_turns)));
    let mut results = results.into_inner().unwrap_or_else(std::sync::PoisonError::into_inner);
    results.sort_by_key(|result| result.0);
    results.into_iter().map(|result| result.1).collect()
}
