//! What to send for each arrival, and what to make of the reply.

mod cookies;
mod escaping;
mod expectation;
mod redirect;
mod rows;
mod script;
mod template;
mod templates;

use std::rc::Rc;
use std::sync::Arc;

pub use expectation::Expectation;

use super::request::{Fault, Origin, Reply, Request};
use crate::base::error::Result;
use crate::experiment::{Mix, RequestClass, RequestOptions};
use crate::load::arrivals::Share;
use cookies::Jar;
use script::Script;
use templates::Templates;

/// One request of an arrival. Redirects replace `request`.
#[derive(Clone, Debug)]
pub struct Call {
    pub request: Rc<Request>,
    /// The entry of the mix, or the script's user.
    pub owner: u32,
    /// Nothing until it is redirected.
    detour: Option<Box<Detour>>,
}

#[derive(Clone, Debug)]
struct Detour {
    first: Rc<Request>,
    redirects: u8,
    /// Those set on the way. A script's user has its own.
    cookies: Jar,
}

impl Call {
    fn new(request: Rc<Request>, owner: u32) -> Self {
        Self { request, owner, detour: None }
    }

    /// A retry is the same request as the first attempt was, before any redirect.
    pub fn start_over(&mut self) {
        if let Some(detour) = self.detour.take() {
            self.request = detour.first;
        }
    }

    fn detour(&mut self) -> &mut Detour {
        let first = self.request.clone();
        self.detour.get_or_insert_with(|| Box::new(Detour { first, redirects: 0, cookies: Jar::default() }))
    }

    /// Takes the next request of a redirect as its own.
    fn follow(&mut self, next: Result<Request, Fault>) -> Verdict {
        match next {
            Ok(next) => {
                self.detour().redirects += 1;
                self.request = Rc::new(next);
                Verdict::Follow
            }
            Err(fault) => Verdict::Failure(fault),
        }
    }
}

pub enum Verdict {
    Success,
    Failure(Fault),
    /// The call has another request to send.
    Follow,
}

/// One thread's source of requests.
pub trait Workload {
    /// `time` is in seconds of the profile, and `key` fixes the random choices.
    fn begin(&mut self, time: f64, key: u64) -> Result<Call, Fault>;

    /// The index of the name that an arrival would have had, had it been sent.
    fn name_of(&mut self, _time: f64, _key: u64) -> Option<u32> {
        None
    }

    fn judge(&mut self, call: &mut Call, reply: &mut Reply) -> Verdict;

    /// Called once for every call that was begun.
    fn end(&mut self, _call: &Call, _succeeded: bool) {}
}

/// The requests of a run, checked and ready to be shared out among threads.
#[derive(Clone)]
pub enum Traffic {
    /// A template for each class, and how often each is chosen.
    Mixed(Arc<Templates>, Mix),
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
    pub fn new(
        url: Option<&str>,
        options: &RequestOptions,
        classes: &[RequestClass],
        mix: &Mix,
    ) -> Result<Self> {
        match &options.script {
            Some(path) => Ok(Self::Script(Arc::new(Script::open(path, url, options)?))),
            None => Ok(Self::Mixed(Arc::new(Templates::new(url, options, classes)?), mix.clone())),
        }
    }

    /// The same requests, chosen by other weights.
    pub fn weighted(&self, mix: &Mix) -> Self {
        match self {
            Self::Mixed(templates, _) => Self::Mixed(templates.clone(), mix.clone()),
            Self::Script(_) => self.clone(),
        }
    }

    pub fn workload(&self, seat: Seat) -> Result<Box<dyn Workload>> {
        match self {
            Self::Mixed(templates, mix) => Ok(templates.workload(mix, seat)),
            Self::Script(script) => script.workload(seat),
        }
    }

    /// A script's users each have one request open at most.
    pub fn most_in_flight(&self) -> usize {
        if let Self::Script(script) = self { script.users } else { usize::MAX }
    }

    /// The names that get figures of their own.
    pub fn names(&self) -> Vec<String> {
        if let Self::Mixed(_, mix) = self { mix.names() } else { Vec::new() }
    }

    /// Where the first requests go.
    pub fn origins(&self) -> &[Origin] {
        match self {
            Self::Mixed(templates, _) => &templates.origins,
            Self::Script(script) => std::slice::from_ref(&script.first_origin),
        }
    }
}
