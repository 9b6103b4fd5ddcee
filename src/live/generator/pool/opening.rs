//! How the pool grows: opening connections, making room for them, and their failure to open.

use std::net::IpAddr;

use mio::Token;

use super::{Link, Pool, Stage};
use crate::base::units::Nanos;
use crate::live::generator::connection::{End, Status};
use crate::live::generator::dialer::Dialed;
use crate::live::generator::request::{Fault, Origin};
use crate::record::Outcome;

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
        if self.established == 0 && self.sites[site].refusal.is_none() && self.sites[site].opening == 0 {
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
            self.dialer.dial(&site.origin, &mut site.rotation, &self.registry, token, now)
        } else {
            Dialed::Failed(Fault::new(Outcome::NoResources, "the limit on open files is reached"), None)
        };
        match dialed {
            Dialed::AwaitingName => return false,
            Dialed::Failed(fault, address) => self.refuse(index, &fault, address, now),
            Dialed::Started(wire, address) => {
                site.links += 1;
                site.opening += 1;
                self.attempts += 1;
                self.links.insert(Link {
                    site: index,
                    serial: self.attempts,
                    address,
                    stage: Stage::Dialing(Some(wire)),
                    established: false,
                    listed: false,
                    expires: now + self.limits.connect_timeout,
                    requests_left: u64::MAX,
                });
            }
        }
        true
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
        let uncovered = site.waiting.len().saturating_sub(site.opening * site.streams).min(site.streams);
        for (ticket, _) in site.waiting.drain(..uncovered) {
            self.exchange.ended.push((ticket, End::Failed(fault.clone())));
        }
    }

    pub(super) fn fail_to_open(&mut self, key: usize, fault: &Fault, now: Nanos) {
        let link = self.remove(key);
        self.refuse(link.site, fault, Some(link.address), now);
    }
}
