//! What a sending thread needs of any kind of request.

use std::rc::Rc;
use std::sync::Arc;

use super::cookies::Jar;
use super::token::TokenCopy;
use crate::base::error::Result;
use crate::base::units::Nanos;
use crate::experiment::Mix;
use crate::live::generator::reply::{Fault, Reply};
use crate::live::generator::request::{Origin, Request};
use crate::live::generator::token_stream::Listener;
use crate::load::arrivals::Share;

/// One request of an arrival. Redirects replace `request`.
#[derive(Clone, Debug)]
pub struct Call {
    pub request: Rc<Request>,
    /// The entry of the mix, or the script's user.
    pub owner: u32,
    /// Nothing until it is redirected.
    pub(super) detour: Option<Box<Detour>>,
    /// Only for a request to a language model.
    pub listener: Option<Box<Listener>>,
}

#[derive(Clone, Debug)]
pub(super) struct Detour {
    pub first: Rc<Request>,
    pub redirects: u8,
    /// Those set on the way. A script's user has its own.
    pub cookies: Jar,
}

impl Call {
    pub fn new(request: Rc<Request>, owner: u32) -> Self {
        Self { request, owner, detour: None, listener: None }
    }

    /// A retry is the same request as the first attempt was, before any redirect.
    pub fn start_over(&mut self) {
        if let Some(detour) = self.detour.take() {
            self.request = detour.first;
        }
        if let Some(listener) = &mut self.listener {
            listener.start_over();
        }
    }

    /// The request before any redirect.
    pub fn first_request(&self) -> &Request {
        self.detour.as_ref().map_or(&self.request, |detour| &detour.first)
    }

    pub fn was_redirected(&self) -> bool {
        self.detour.as_ref().is_some_and(|detour| detour.redirects > 0)
    }

    /// Once the rest of its reply can change nothing, how much longer that is waited for.
    #[inline]
    pub fn patience(&self) -> Option<Nanos> {
        self.listener.as_ref()?.patience()
    }

    pub(super) fn detour(&mut self) -> &mut Detour {
        let first = self.request.clone();
        self.detour.get_or_insert_with(|| Box::new(Detour { first, redirects: 0, cookies: Jar::default() }))
    }

    /// Takes the next request of a redirect as its own.
    pub(super) fn follow(&mut self, next: Result<Request, Fault>) -> Verdict {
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

    /// For a request that wants its reply's pieces: each one as it is read, without the protocol's framing, and all of
    /// them before `judge`. Pieces that have come by the time of one read are one.
    fn hear(&mut self, _call: &mut Call, _piece: &[u8], _age: Age) {}

    /// A kept body as text, if it is not that on the wire.
    fn readable_body(&self, _call: &Call, _reply: &Reply) -> Option<String> {
        None
    }

    fn judge(&mut self, call: &mut Call, reply: &mut Reply) -> Verdict;

    /// Called once for every call that was begun.
    fn end(&mut self, _call: &Call, _succeeded: bool) {}
}

/// How old a request is.
#[derive(Clone, Copy, Debug)]
pub struct Age {
    pub since_planned: Nanos,
    /// The longest that the piece can have waited for us to read it.
    pub unread: Nanos,
}

/// A thread's place in its run.
#[derive(Clone, Copy)]
pub struct Seat {
    pub seed: u64,
    pub share: Share,
    /// The most calls that it may have open.
    pub in_flight: usize,
}

/// A kind of requests, which gives each thread its workload.
pub trait Source: Send + Sync {
    fn workload(self: Arc<Self>, mix: &Mix, seat: Seat, token: TokenCopy) -> Result<Box<dyn Workload>>;

    /// Where the first requests go.
    fn origins(&self) -> &[Origin];

    fn most_in_flight(&self) -> usize {
        usize::MAX
    }

    /// Whether its requests differ in what they ask for, though they have no names.
    fn is_varied(&self) -> bool {
        false
    }

    /// What a reader must know of the load that was sent since this was last asked.
    fn take_warning(&self) -> Option<String> {
        None
    }

    /// A warning about those that were given and are not sent.
    fn left_out(&self) -> Option<String> {
        None
    }
}
