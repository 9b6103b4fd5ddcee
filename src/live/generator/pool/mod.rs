//! One thread's connections: bounded in number, used in turn, and replaced as they age.
//!
//! A request takes the free connection whose turn it is. If there is none it waits, a connection is opened
//! for it, and it takes whichever comes free first.

mod opening;
mod site;
mod waiting;

use std::collections::BTreeSet;
use std::rc::Rc;

use mio::Registry;
use slab::Slab;

use super::connection::{End, Exchange, Readiness, Status, Ticket};
use super::dialer::{Dialer, Rotation};
use super::reply::{Fault, Reply};
use super::request::{Origin, Request};
use crate::base::random::Generator;
use crate::base::units::Nanos;
use crate::record::Outcome;
use site::{Link, Listed, Site, Stage, Waiter};

/// Scripts and redirects may name any host, and each costs memory.
const MAX_ORIGINS: usize = 256;
/// Free connections past this many, or the minimum, rest until they are needed or old. Otherwise the hundreds
/// that one stall opens would all stay in use, and crowd the processor's caches.
const IN_TURN: usize = 32;

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub min: usize,
    pub max: usize,
    /// Sockets for which there are descriptors.
    pub descriptors: usize,
    pub connect_timeout: Nanos,
    /// 0 is no limit, here and below.
    pub lifetime: Nanos,
    pub requests: u64,
}

/// Where a request is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Whereabouts {
    Waiting {
        site: usize,
    },
    On {
        link: usize,
    },
    /// Between two attempts.
    Nowhere,
}

/// A request that found a connection after waiting.
pub struct Start {
    pub ticket: Ticket,
    pub link: usize,
    pub at: Nanos,
    /// The connection has opened this very moment.
    pub is_new: bool,
}

/// A wait for a connection that was our doing. The time that one takes to open is the target's.
pub struct Delay {
    pub ticket: Ticket,
    pub length: Nanos,
    pub is_at_cap: bool,
}

pub struct Pool {
    dialer: Dialer,
    registry: Registry,
    limits: Limits,
    jitter: Generator,
    links: Slab<Link>,
    sites: Vec<Site>,
    /// Links to be driven without waiting for an event.
    due: Vec<usize>,
    pub exchange: Exchange,
    pub started: Vec<Start>,
    pub delays: Vec<Delay>,
    pub warnings: BTreeSet<String>,
    /// Connections tried so far.
    attempts: u64,
    pub established: u64,
    /// Some request waits for a name to be resolved.
    pub awaiting_name: bool,
}

/// Nothing for a limit of 0, which is none.
fn between_half_and_all(limit: u64, jitter: &mut Generator) -> Option<u64> {
    (limit > 0).then(|| limit - jitter.bits() % limit.div_ceil(2))
}

impl Pool {
    pub fn new(dialer: Dialer, registry: Registry, limits: Limits, jitter: Generator) -> Self {
        Self {
            dialer,
            registry,
            limits,
            jitter,
            links: Slab::new(),
            sites: Vec::new(),
            due: Vec::new(),
            exchange: Exchange::default(),
            started: Vec::new(),
            delays: Vec::new(),
            warnings: BTreeSet::new(),
            attempts: 0,
            established: 0,
            awaiting_name: false,
        }
    }

    #[inline]
    fn site_of(&mut self, origin: &Origin) -> Option<usize> {
        if let Some(known) = self.sites.iter().position(|site| site.origin == *origin) {
            return Some(known);
        }
        if self.sites.len() >= MAX_ORIGINS {
            return None;
        }
        let rotation = Rotation::starting_at(self.jitter.bits() as u16 as usize);
        self.sites.push(Site::new(origin.clone(), rotation));
        Some(self.sites.len() - 1)
    }

    #[inline]
    pub fn submit(&mut self, ticket: Ticket, request: &Rc<Request>, now: Nanos) -> Whereabouts {
        let Some(site) = self.site_of(&request.origin) else {
            let fault = Fault::new(Outcome::Connect, "the run has already gone to 256 different hosts");
            self.exchange.ended.push((ticket, End::Failed(fault)));
            return Whereabouts::Waiting { site: 0 };
        };
        if let Some(link) = self.take_free(site) {
            self.send(link, ticket, request, now);
            self.top_up(site, now);
            return Whereabouts::On { link };
        }
        self.sites[site].waiting.push_back(Waiter {
            ticket,
            request: request.clone(),
            since: now,
            needs_new: false,
        });
        self.serve(site, None, now);
        Whereabouts::Waiting { site }
    }

    #[inline]
    fn take_free(&mut self, site: usize) -> Option<usize> {
        let Site { free, reserve, .. } = &mut self.sites[site];
        while let Some(Listed { key, serial }) = free.pop_front().or_else(|| reserve.pop()) {
            if let Some(link) = self.links.get_mut(key).filter(|link| link.serial == serial && link.listed) {
                link.listed = false;
                return Some(key);
            }
        }
        None
    }

    #[inline]
    fn send(&mut self, key: usize, ticket: Ticket, request: &Rc<Request>, now: Nanos) {
        let link = &mut self.links[key];
        let Stage::Open(connection) = &mut link.stage else { return };
        link.carried += 1;
        let buffered = connection.send(ticket, request, &mut self.exchange);
        if buffered && self.due.last() != Some(&key) {
            self.due.push(key);
        }
        // Requests that leave in one write stay on one connection. Its turn ends when it is driven.
        self.review(key, buffered, now);
    }

    fn remove(&mut self, key: usize) -> Link {
        let link = self.links.remove(key);
        self.sites[link.site].links -= 1;
        self.sites[link.site].promised -= link.promise;
        link
    }

    /// Acts on an event of the poller. The key may be stale, which does no harm.
    #[inline]
    pub fn drive(&mut self, key: usize, readiness: Readiness, now: Nanos) {
        let Some(link) = self.links.get_mut(key) else { return };
        let site = link.site;
        let was_opening = !link.established;
        if let Stage::Dialing(slot) = &mut link.stage {
            let Some(mut wire) = slot.take() else { return };
            wire.note_event(readiness.readable, readiness.hung_up);
            let Site { origin, streams, is_sure_of_streams, .. } = &self.sites[site];
            let next = wire.establish().and_then(|done| {
                if done {
                    self.dialer.speak(*wire, origin, is_sure_of_streams.then_some(*streams)).map(Stage::Open)
                } else {
                    Ok(Stage::Dialing(Some(wire)))
                }
            });
            match next {
                Ok(stage) => link.stage = stage,
                Err(fault) => self.fail_to_open(key, &fault, now),
            }
        }
        if let Some(Link { stage: Stage::Open(connection), .. }) = self.links.get_mut(key) {
            if connection.drive(readiness, &mut self.exchange) {
                self.due.push(key);
            }
            self.review(key, false, now);
        }
        if !self.sites[site].waiting.is_empty() {
            let has_opened = was_opening && self.links.get(key).is_some_and(|link| link.established);
            self.serve(site, has_opened.then_some(key), now);
        }
    }

    /// Lists, unlists or closes a connection, as its state now asks.
    #[inline]
    fn review(&mut self, key: usize, keeps_turn: bool, now: Nanos) {
        let link = &mut self.links[key];
        let Stage::Open(connection) = &link.stage else { return };
        let status = connection.status();
        let site = &mut self.sites[link.site];
        let (busy, limit) = match status {
            Status::Greeting => return,
            Status::Refused(_) if link.established => (0, None),
            Status::Refused(fault) => return self.fail_to_open(key, &fault, now),
            Status::Closing { .. } if !link.established => {
                let fault = Fault::new(Outcome::Closed, "the server closed the connection at once");
                return self.fail_to_open(key, &fault, now);
            }
            Status::Closing { busy, took } => {
                site.server_limit = took.or(site.server_limit);
                if !connection.was_greeted() {
                    site.is_sure_of_streams = false;
                    site.rotation.avoid(link.address, false, now);
                }
                (busy, None)
            }
            Status::Open { busy, limit } => (busy, Some(limit)),
        };
        let is_new = !std::mem::replace(&mut link.established, true);
        if let Some(streams) = limit {
            site.note_streams(streams, is_new);
        }
        if is_new {
            site.promised -= std::mem::take(&mut link.promise);
            site.rotation.trust(link.address);
            site.refusal = None;
            self.established += 1;
            let life = between_half_and_all(self.limits.lifetime, &mut self.jitter);
            link.expires = life.map_or(Nanos::MAX, |life| now + life);
        }
        let limit = limit.filter(|_| now < link.expires && link.carried < link.most_carried);
        if limit.is_none() && busy == 0 {
            self.remove(key);
            return;
        }
        let mut has_room = limit.is_some_and(|limit| busy < limit);
        if let Some(most) = site.server_limit {
            if limit.is_some() && link.carried - busy as u64 >= most {
                site.server_limit = None;
            } else {
                has_room &= link.carried < most;
            }
        }
        match (has_room, std::mem::replace(&mut link.listed, has_room)) {
            (true, false) if keeps_turn => site.free.push_front(Listed { key, serial: link.serial }),
            (true, false) => {
                if site.free.len() >= self.limits.min.max(IN_TURN)
                    && let Some(oldest) = site.free.pop_front()
                {
                    site.reserve.push(oldest);
                }
                site.free.push_back(Listed { key, serial: link.serial });
            }
            _ => {}
        }
    }

    /// Whether a request is likely to find a connection at once.
    #[inline]
    pub fn has_free(&self) -> bool {
        self.sites.iter().any(|site| !(site.free.is_empty() && site.reserve.is_empty()))
    }

    /// About how many connections have room.
    pub fn free_links(&self) -> usize {
        self.sites.iter().map(|site| site.free.len() + site.reserve.len()).sum()
    }

    /// Whether any request may be waiting at the cap on connections.
    pub fn is_capped(&self) -> bool {
        self.sites.iter().any(|site| site.capped_at.is_some() && !site.waiting.is_empty())
    }

    pub fn has_due(&self) -> bool {
        !self.due.is_empty()
    }

    /// Writes what was buffered, and reads on where a large reply was broken off.
    #[inline]
    pub fn drive_due(&mut self, now: Nanos) {
        for index in 0..self.due.len() {
            let key = std::mem::replace(&mut self.due[index], usize::MAX);
            if let Some(free) = self.links.get(key).map(|link| &mut self.sites[link.site].free)
                && free.front().is_some_and(|front| front.key == key)
            {
                free.rotate_left(1);
            }
            self.drive(key, Readiness::default(), now);
        }
        self.due.retain(|&key| key != usize::MAX);
    }

    /// Gives up on a request.
    pub fn cancel(&mut self, ticket: Ticket, whereabouts: Whereabouts) {
        match whereabouts {
            Whereabouts::Nowhere => {}
            Whereabouts::Waiting { site } => {
                let waiting = &mut self.sites[site].waiting;
                if let Some(index) = waiting.iter().position(|waiter| waiter.ticket == ticket) {
                    waiting.remove(index);
                }
            }
            Whereabouts::On { link: key } => {
                if let Some(Link { stage: Stage::Open(connection), listed, .. }) = self.links.get_mut(key) {
                    connection.cancel(ticket);
                    *listed = false;
                    self.due.push(key);
                }
            }
        }
    }

    /// Gives up on a request, and returns as much of its reply as has come if that includes the head.
    pub fn cut_short(&mut self, ticket: Ticket, whereabouts: Whereabouts) -> Option<Reply> {
        let mut reply = None;
        if let Whereabouts::On { link } = whereabouts
            && let Some(Link { stage: Stage::Open(connection), .. }) = self.links.get_mut(link)
        {
            reply = connection.cut_short(ticket);
        }
        self.cancel(ticket, whereabouts);
        reply
    }

    pub fn capped_at(&self, site: usize) -> Option<Nanos> {
        self.sites[site].capped_at
    }

    /// Retires old connections, gives up on those that never connected, and looks for resolved names.
    pub fn tend(&mut self, now: Nanos) {
        let expired: Vec<usize> =
            self.links.iter().filter(|(_, link)| link.expires <= now).map(|(key, _)| key).collect();
        for key in expired {
            if self.links[key].established {
                self.review(key, false, now);
            } else {
                let link = self.remove(key);
                let site = &mut self.sites[link.site];
                if !self.dialer.has_other_address(&site.origin, &mut site.rotation, link.address, now) {
                    site.refusal = Some(Fault::new(Outcome::TimedOut, "connecting timed out"));
                }
            }
        }
        self.pass_over_silent_addresses(now);
        for site in &mut self.sites {
            site.reserve.retain(|&Listed { key, serial }| {
                self.links.get(key).is_some_and(|link| link.serial == serial)
            });
        }
        self.awaiting_name = false;
        for site in 0..self.sites.len() {
            self.serve(site, None, now);
        }
    }
}
