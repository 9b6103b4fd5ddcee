//! One thread's connections: bounded in number, used in turn, and replaced as they age.
//!
//! A request takes the free connection whose turn it is. If there is none it waits, a connection is opened
//! for it, and it takes whichever comes free first.

mod opening;

use std::collections::VecDeque;
use std::net::IpAddr;
use std::rc::Rc;

use mio::Registry;
use slab::Slab;

use super::connection::{Connection, End, Exchange, Readiness, Status, Ticket};
use super::dialer::{Dialer, Rotation};
use super::request::{Fault, Origin, Request};
use super::wire::Wire;
use crate::base::random::Generator;
use crate::base::units::Nanos;
use crate::record::Outcome;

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
    Waiting { site: usize },
    On { link: usize },
}

/// A request that found a connection after waiting.
pub struct Start {
    pub ticket: Ticket,
    pub link: usize,
    pub at: Nanos,
    /// When the cap on connections last kept a request of its origin waiting.
    pub capped_at: Option<Nanos>,
}

struct Link {
    site: usize,
    serial: u64,
    address: IpAddr,
    stage: Stage,
    /// It has been ready for requests.
    established: bool,
    /// It stands in its site's `free`.
    listed: bool,
    /// When its time to connect, or later its life, ends.
    expires: Nanos,
    requests_left: u64,
}

enum Stage {
    Dialing(Option<Box<Wire>>),
    Open(Box<dyn Connection>),
}

/// An origin with its connections and the requests that wait for one.
struct Site {
    origin: Origin,
    rotation: Rotation,
    /// Links with room. Some may have gone since.
    free: VecDeque<Listed>,
    /// Free links past those that take turns, the latest last.
    reserve: Vec<Listed>,
    waiting: VecDeque<(Ticket, Rc<Request>)>,
    links: usize,
    opening: usize,
    /// The requests that a new connection is expected to take.
    streams: usize,
    /// Why the last attempt failed. No spare is opened meanwhile, so that attempts never outnumber arrivals.
    refusal: Option<Fault>,
    capped_at: Option<Nanos>,
}

impl Site {
    fn new(origin: Origin, rotation: Rotation) -> Self {
        Self {
            origin,
            rotation,
            free: VecDeque::new(),
            reserve: Vec::new(),
            waiting: VecDeque::new(),
            links: 0,
            opening: 0,
            streams: 1,
            refusal: None,
            capped_at: None,
        }
    }
}

/// A link as a list names it. The serial tells it from a later one under the same key.
#[derive(Clone, Copy)]
struct Listed {
    key: usize,
    serial: u64,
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
    /// Connections tried so far.
    attempts: u64,
    pub established: u64,
    /// Some request waits for a name to be resolved.
    pub awaiting_name: bool,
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
        self.sites[site].waiting.push_back((ticket, request.clone()));
        self.serve(site, now);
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
        link.requests_left -= 1;
        let buffered = connection.send(ticket, request, &mut self.exchange);
        if buffered && self.due.last() != Some(&key) {
            self.due.push(key);
        }
        // Requests that leave in one write stay on one connection. Its turn ends when it is driven.
        self.review(key, buffered, now);
    }

    /// Gives waiting requests the free connections, and opens more for the rest.
    fn serve(&mut self, site: usize, now: Nanos) {
        while !self.sites[site].waiting.is_empty() {
            let Some(link) = self.take_free(site) else { break };
            let Some((ticket, request)) = self.sites[site].waiting.pop_front() else { break };
            self.started.push(Start { ticket, link, at: now, capped_at: self.sites[site].capped_at });
            self.send(link, ticket, &request, now);
        }
        while self.sites[site].waiting.len() > self.sites[site].opening * self.sites[site].streams {
            if self.links.len() >= self.limits.max && !self.evict_for(site) {
                self.sites[site].capped_at = Some(now);
                return;
            }
            if !self.open(site, now) {
                self.awaiting_name = true;
                return;
            }
        }
    }

    fn remove(&mut self, key: usize) -> Link {
        let link = self.links.remove(key);
        self.sites[link.site].links -= 1;
        self.sites[link.site].opening -= usize::from(!link.established);
        link
    }

    /// Acts on an event of the poller. The key may be stale, which does no harm.
    #[inline]
    pub fn drive(&mut self, key: usize, readiness: Readiness, now: Nanos) {
        let Some(link) = self.links.get_mut(key) else { return };
        let site = link.site;
        if let Stage::Dialing(slot) = &mut link.stage {
            let Some(mut wire) = slot.take() else { return };
            wire.note_event(readiness.readable, readiness.hung_up);
            let next = wire.establish().and_then(|done| {
                if done { self.dialer.speak(*wire).map(Stage::Open) } else { Ok(Stage::Dialing(Some(wire))) }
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
            self.serve(site, now);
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
            Status::Closing { busy } => (busy, None),
            Status::Open { busy, limit } => (busy, Some(limit)),
        };
        let is_new = !std::mem::replace(&mut link.established, true);
        if is_new {
            site.opening -= 1;
            site.streams = limit.unwrap_or(1);
            site.refusal = None;
            self.established += 1;
            let mut between_half_and_all =
                |limit: u64| (limit > 0).then(|| limit - self.jitter.bits() % limit.div_ceil(2));
            link.expires = between_half_and_all(self.limits.lifetime).map_or(Nanos::MAX, |life| now + life);
            link.requests_left = between_half_and_all(self.limits.requests).unwrap_or(u64::MAX);
        }
        let limit = limit.filter(|_| now < link.expires && link.requests_left > 0);
        if limit.is_none() && busy == 0 {
            self.remove(key);
            return;
        }
        let has_room = limit.is_some_and(|limit| busy < limit);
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
            Whereabouts::Waiting { site } => {
                let waiting = &mut self.sites[site].waiting;
                if let Some(index) = waiting.iter().position(|(other, _)| *other == ticket) {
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
        for site in &mut self.sites {
            site.reserve.retain(|&Listed { key, serial }| {
                self.links.get(key).is_some_and(|link| link.serial == serial)
            });
        }
        self.awaiting_name = false;
        for site in 0..self.sites.len() {
            self.serve(site, now);
        }
    }
}
