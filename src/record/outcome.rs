//! The ways in which a planned request can end. Each ends in exactly one.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    Succeeded,
    BadStatus,
    BadBody,
    Dns,
    Connect,
    Tls,
    Closed,
    Protocol,
    Script,
    TimedOut,
    /// Dropped: it found no place in flight or no connection before its wait or the run ended.
    OverCap,
    /// Dropped: the generator came to it too late.
    Behind,
    /// Dropped: this machine had no descriptor or port for it.
    NoResources,
    Cancelled,
}

impl Outcome {
    /// Each with its name in files and what it means.
    pub const ALL: [(Self, &str, &str); 14] = [
        (Self::Succeeded, "succeeded", "succeeded"),
        (Self::BadStatus, "bad_status", "unexpected status"),
        (Self::BadBody, "bad_body", "unexpected body"),
        (Self::Dns, "dns", "name not resolved"),
        (Self::Connect, "connect", "could not connect"),
        (Self::Tls, "tls", "TLS failed"),
        (Self::Closed, "closed", "connection closed before the reply ended"),
        (Self::Protocol, "protocol", "malformed reply"),
        (Self::Script, "script", "script error"),
        (Self::TimedOut, "timed_out", "timed out"),
        (Self::OverCap, "over_cap", "never sent: held back by the cap"),
        (Self::Behind, "behind", "never sent: the generator fell behind"),
        (Self::NoResources, "no_resources", "never sent: out of descriptors or ports"),
        (Self::Cancelled, "cancelled", "cancelled when the run ended"),
    ];

    pub const FAILURES: std::ops::RangeInclusive<usize> = Self::BadStatus as usize..=Self::Script as usize;
    const DROPS: std::ops::RangeInclusive<usize> = Self::OverCap as usize..=Self::NoResources as usize;

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].1
    }

    pub fn meaning(self) -> &'static str {
        Self::ALL[self as usize].2
    }

    pub fn is_drop(self) -> bool {
        Self::DROPS.contains(&(self as usize))
    }
}

/// A count for each outcome. In files it is a map without the zeros.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "BTreeMap<Outcome, u64>", into = "BTreeMap<Outcome, u64>")]
pub struct Outcomes(pub [u64; Outcome::ALL.len()]);

/// `planned` is the sum of the last five.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Requests {
    /// Arrivals that came due.
    pub planned: u64,
    /// Those handed to the network, whether or not a connection could then be made.
    pub sent: u64,
    /// Those sent, and all their retries.
    #[serde(default)]
    pub attempts: u64,
    /// Those whose reply was as expected.
    pub succeeded: u64,
    /// Those with a bad reply or a transport error.
    pub failed: u64,
    /// Those without a whole reply in time.
    pub timed_out: u64,
    /// Those never sent, by the generator's own fault or limit.
    pub dropped: u64,
    /// Those still open when the run ended.
    pub cancelled: u64,
}

impl Outcomes {
    pub fn of(&self, outcome: Outcome) -> u64 {
        self.0[outcome as usize]
    }

    pub fn add(&mut self, other: &Self) {
        for (sum, count) in self.0.iter_mut().zip(other.0) {
            *sum += count;
        }
    }

    /// The outcomes other than success that occurred.
    pub fn errors(&self) -> impl Iterator<Item = (Outcome, u64)> + use<> {
        Outcome::ALL.map(|each| each.0).into_iter().zip(self.0).skip(1).filter(|(_, count)| *count > 0)
    }

    pub fn requests(&self, sent: u64) -> Requests {
        Requests {
            planned: self.0.iter().sum(),
            sent,
            attempts: sent,
            succeeded: self.of(Outcome::Succeeded),
            failed: self.0[Outcome::FAILURES].iter().sum(),
            timed_out: self.of(Outcome::TimedOut),
            dropped: self.0[Outcome::DROPS].iter().sum(),
            cancelled: self.of(Outcome::Cancelled),
        }
    }
}

impl From<BTreeMap<Outcome, u64>> for Outcomes {
    fn from(map: BTreeMap<Outcome, u64>) -> Self {
        Self(Outcome::ALL.map(|each| map.get(&each.0).copied().unwrap_or(0)))
    }
}

impl From<Outcomes> for BTreeMap<Outcome, u64> {
    fn from(outcomes: Outcomes) -> Self {
        Outcome::ALL.map(|each| each.0).into_iter().zip(outcomes.0).filter(|(_, count)| *count > 0).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_follows_the_enum() {
        for (index, (outcome, name, _)) in Outcome::ALL.into_iter().enumerate() {
            assert_eq!((outcome as usize, serde_json::json!(outcome)), (index, serde_json::json!(name)));
        }
    }

    #[test]
    fn every_outcome_falls_into_one_of_the_five_counts() {
        let r = Outcomes([1; 14]).requests(0);
        assert_eq!(r.succeeded + r.failed + r.timed_out + r.dropped + r.cancelled, r.planned);
    }
}
