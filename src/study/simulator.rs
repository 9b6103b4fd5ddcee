//! An experiment that has been analysed and calibrated once, to be simulated many times.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};

use super::Plan;
use super::engine::Engine;
use super::outputs::Outputs;
use super::prepared::{Destination, Prepared};
use crate::base::error::{Error, Result};
use crate::live::{Context, Status};
use crate::record::{Facts, Folder, Summary};

#[derive(Clone)]
pub struct Simulator {
    pub(super) plan: Plan,
    pub(super) prepared: Prepared,
}

impl Simulator {
    /// The plan's mode must be simulated.
    pub fn new(plan: Plan, context: &Context) -> Result<Self> {
        Ok(Self { prepared: Prepared::new(&plan, None, &mut Engine::Simulated, None, context)?, plan })
    }

    pub fn run(&self, seed: u64, folder: Option<Folder>, context: &Context) -> Result<Summary> {
        Ok(Summary::of(&self.facts(seed, folder, context)?))
    }

    /// A run that breaks off is an error here, since its figures would mislead among the others.
    pub(super) fn facts(&self, seed: u64, folder: Option<Folder>, context: &Context) -> Result<Facts> {
        let destination = Destination::of_folder(folder);
        let quietly = &context.silenced();
        let facts = self.prepared.measure(
            &self.plan,
            seed,
            &mut Engine::Simulated,
            destination,
            Outputs::default(),
            quietly,
        )?;
        context.stop.check()?;
        match facts.ending.problems.first() {
            Some(problem) => Err(Error::environment(problem)),
            None => Ok(facts),
        }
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
    let next = AtomicUsize::new(0);
    let results = Mutex::new(Vec::new());
    context.progress.begin(title, items.len() as f64);
    let take_turns = || {
        loop {
            let index = next.fetch_add(1, Ordering::Relaxed);
            let Some(result) = items.get(index).map(&work) else { return };
            if result.is_err() {
                next.store(items.len(), Ordering::Relaxed);
            }
            let mut results = results.lock().unwrap_or_else(PoisonError::into_inner);
            results.push((index, result));
            context.progress.advance(results.len() as f64, &Status::default());
        }
    };
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    std::thread::scope(|scope| {
        for _ in 0..cores.min(items.len()) {
            scope.spawn(take_turns);
        }
    });
    let mut results = results.into_inner().unwrap_or_else(PoisonError::into_inner);
    results.sort_by_key(|(index, _)| *index);
    results.into_iter().map(|(_, result)| result).collect()
}
