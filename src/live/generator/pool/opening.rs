//! How the pool grows: opening connections, making room for them, and their failure to open.

use std::net::IpAddr;

use mio::Token;

use super::site::{Link, Stage};
use super::{Delay, Pool, between_half_and_all};
use crate::base::units::{MILLISECOND, Nanos};
use crate::live::generator::connection::{End, Status};
use crate::live::generator::dialer::Dialed;
use crate::live::generator::reply::Fault;
use crate::live::generator::request::Origin;
use crate::record::Outcome;

/// An address that has not answered in this time gives way to another of its name, as RFC 8305 advises.
const SILENT_AFTER: Nanos = 250 * MILLISECOND;

impl Pool {
    /// Opens a connection ahead of need, if the origin has too few.
    pub fn open_spare(&mut self, origin: &Origin, now: Nanos) {
        if let Some(site) = self.site_of(origin) {
            self.top_up(site, now);
        }
    }

    /// Keeps trying to connect to an origin, until it has worked or every address has failed.
    pub fn reach(&mut self, origin: &Origin, now: Nanos) -> Option<Result<(), Fault>> {
        let site = self.site_of(origin)?;
        if self.established == 0 && self.sites[site].refusal.is_none() && self.sites[site].promised == 0 {
            self.open(site, now);
            // Come back soon, whether for the name or for the next address.
            self.awaiting_name = true;
        }
        if self.established > 0 { Some(Ok(())) } else { self.sites[site].refusal.clone().map(Err) }
    }

    #[inline]
    pub(super) fn top_up(&mut self, site: usize, now: Nanos) {
        let has_room = self.links.len() < self.limits.max.min(self.limits.descriptors);
        if self.sites[site].links < self.limits.min && self.sites[site].refusal.is_none() && has_room {
            self.open(site, now);
        }
    }

    /// Closes an idle connection of another origin, to make room.
    pub(super) fn evict_for(&mut self, site: usize) -> bool {
        if self.sites.len() <= 1 {
            return false;
        }
        let is_idle = |link: &Link| match &link.stage {
            Stage::Open(connection) => matches!(connection.status(), Status::Open { busy: 0, .. }),
            Stage::Dialing(_) => false,
        };
        let Some((key, _)) = self.links.iter().find(|(_, link)| link.site != site && is_idle(link)) else {
            return false;
        };
        self.remove(key);
        true
    }

    /// Returns false if the origin's name is not resolved yet.
    pub(super) fn open(&mut self, index: usize, now: Nanos) -> bool {
        let site = &mut self.sites[index];
        let dialed = if self.links.len() < self.limits.descriptors {
            let token = Token(self.links.vacant_key());
            // A scout may hold its place for long, so it must leave plenty for the requests.
            let may_scout = 2 * (self.links.len() + 1) <= self.limits.max.min(self.limits.descriptors);
            self.dialer.dial(&site.origin, &mut site.rotation, may_scout, &self.registry, token, now)
        } else {
            Dialed::Failed(Fault::new(Outcome::NoResources, "the limit on open files is reached"), None)
        };
        match dialed {
            Dialed::AwaitingName => return false,
            Dialed::Failed(fault, address) => self.refuse(index, &fault, address, now),
            Dialed::Started { wire, address, is_scout } => {
                let most_carried =
                    between_half_and_all(self.limits.requests, &mut self.jitter).unwrap_or(u64::MAX);
                let promise = if is_scout { 0 } else { site.promise(most_carried) };
                site.links += 1;
                site.promised += promise;
                self.attempts += 1;
                self.links.insert(Link {
                    site: index,
                    serial: self.attempts,
                    address,
                    stage: Stage::Dialing(Some(wire)),
                    established: false,
                    promise,
                    listed: false,
                    dialed: now,
                    expires: now + self.limits.connect_timeout,
                    carried: 0,
                    most_carried,
                });
            }
        }
        true
    }

    /// The waiting requests from `first` on counted on a connection that took fewer than expected, and only now has
    /// one been opened for them.
    pub(super) fn own_up_to_broken_promise(&mut self, site: usize, first: usize, now: Nanos) {
        let site = &mut self.sites[site];
        for waiter in site.waiting.iter_mut().take(site.promised).skip(first) {
            let is_at_cap = site.capped_at >= Some(waiter.since);
            self.delays.push(Delay {
                ticket: waiter.ticket,
                length: now.saturating_sub(waiter.since),
                is_at_cap,
            });
            waiter.since = now;
        }
    }

    /// Gives up on connections that get no answer at all, where their name has another address.
    pub(super) fn pass_over_silent_addresses(&mut self, now: Nanos) {
        let is_silent = |link: &Link| {
            link.promise > 0
                && link.dialed + SILENT_AFTER <= now
                && matches!(&link.stage, Stage::Dialing(Some(wire)) if !wire.is_connected())
        };
        let silent: Vec<usize> =
            self.links.iter().filter(|(_, link)| is_silent(link)).map(|(key, _)| key).collect();
        for key in silent {
            let Link { site, address, .. } = self.links[key];
            let site = &mut self.sites[site];
            if self.dialer.passes_over_silent(&site.origin, &mut site.rotation, address, now) {
                self.warnings.insert(format!(
                    "{address}, an address of {}, did not answer within 250 ms, and the others got its load until it did",
                    site.origin.host
                ));
                self.remove(key);
            }
        }
    }

    /// A connection could not be made. Unless another address may do, the requests that counted on it fail.
    fn refuse(&mut self, index: usize, fault: &Fault, address: Option<IpAddr>, now: Nanos) {
        let site = &mut self.sites[index];
        if site.refusal.is_none() {
            tracing::debug!(origin = %site.origin, ?address, "connecting failed: {}", fault.detail);
        }
        if let Some(failed) = address
            && self.dialer.has_other_address(&site.origin, &mut site.rotation, failed, now)
        {
            return;
        }
        site.refusal = Some(fault.clone());
        let uncovered = site.waiting.len().saturating_sub(site.promised).min(site.streams.max(1));
        for waiter in site.waiting.drain(..uncovered) {
            self.exchange.ended.push((waiter.ticket, End::Failed(fault.clone())));
        }
    }

    pub(super) fn fail_to_open(&mut self, key: usize, fault: &Fault, now: Nanos) {
        let link = self.remove(key);
        self.refuse(link.site, fault, Some(link.address), now);
    }
}
