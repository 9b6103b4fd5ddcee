//! What to send for each arrival, and what to make of the reply.

mod expectation;
mod mix;
mod options;
mod redirect;
mod rows;
mod script;
mod template;

use std::rc::Rc;
use std::sync::Arc;

pub use expectation::Expectation;
pub use options::{NamedRequest, RequestOptions, Weight};

use super::request::{Fault, Origin, Reply, Request};
use crate::base::error::{Error, Result};
use crate::load::arrivals::Share;
use crate::load::profile::Profile;
use mix::Mix;
use script::Script;

/// One request of an arrival. Redirects replace `request`.
#[derive(Clone, Debug)]
pub struct Call {
    pub request: Rc<Request>,
    /// The entry of the mix, or the script's user.
    pub owner: u32,
    pub redirects: u8,
}

pub enum Verdict {
    Success,
    Failure(Fault),
    Follow(Rc<Request>),
}

/// One thread's source of requests.
pub trait Workload {
    /// `time` is in seconds of the profile, and `key` fixes the random choices.
    fn begin(&mut self, time: f64, key: u64) -> Result<Call, Fault>;

    /// The index of the name that an arrival would have had, had it been sent.
    fn name_of(&mut self, _time: f64, _key: u64) -> Option<u32> {
        None
    }

    fn judge(&mut self, call: &Call, reply: &mut Reply) -> Verdict;

    /// Called once for every call that was begun.
    fn end(&mut self, _call: &Call, _succeeded: bool) {}
}

/// The requests of a run, checked and ready to be shared out among threads.
#[derive(Clone)]
pub enum Traffic {
    Mix(Arc<Mix>),
    Script(Arc<Script>),
}

/// A thread's place in its run.
#[derive(Clone, Copy)]
pub struct Seat {
    pub seed: u64,
    pub share: Share,
    /// The most calls that it may have open.
    pub in_flight: usize,
}

impl Traffic {
    /// `weigh` opens a weight that is a profile, on the run's time axis.
    pub fn new(
        url: Option<&str>,
        options: &RequestOptions,
        named: &[NamedRequest],
        weigh: &dyn Fn(&std::path::Path) -> Result<Profile>,
    ) -> Result<Self> {
        match &options.script {
            Some(_) if !named.is_empty() => {
                Err(Error::input("both a script and a mix are given").help("keep one of them"))
            }
            Some(path) => Ok(Self::Script(Arc::new(Script::open(path, url, options)?))),
            None => Ok(Self::Mix(Arc::new(Mix::new(url, options, named, weigh)?))),
        }
    }

    pub fn workload(&self, seat: Seat) -> Result<Box<dyn Workload>> {
        match self {
            Self::Mix(mix) => Ok(mix.workload(seat)),
            Self::Script(script) => script.workload(seat),
        }
    }

    /// A script's users each have one request open at most.
    pub fn most_in_flight(&self) -> usize {
        if let Self::Script(script) = self { script.users } else { usize::MAX }
    }

    /// The names that get figures of their own.
    pub fn names(&self) -> Vec<String> {
        if let Self::Mix(mix) = self { mix.names() } else { Vec::new() }
    }

    /// Where the first requests go.
    pub fn origins(&self) -> &[Origin] {
        match self {
            Self::Mix(mix) => &mix.origins,
            Self::Script(script) => std::slice::from_ref(&script.first_origin),
        }
    }
}
