//! What counts as success.

use std::ops::RangeInclusive;
use std::sync::Arc;

use memchr::memmem::Finder;

use crate::base::error::Result;
use crate::base::input::expand_environment;
use crate::experiment::Statuses;
use crate::live::generator::request::{Fault, Reply, Wanted};
use crate::record::Outcome;

const USUAL_SUCCESSES: RangeInclusive<u16> = 200..=399;
/// By their numbers.
const GRPC_STATUSES: [&str; 17] = [
    "OK",
    "CANCELLED",
    "UNKNOWN",
    "INVALID_ARGUMENT",
    "DEADLINE_EXCEEDED",
    "NOT_FOUND",
    "ALREADY_EXISTS",
    "PERMISSION_DENIED",
    "RESOURCE_EXHAUSTED",
    "FAILED_PRECONDITION",
    "ABORTED",
    "OUT_OF_RANGE",
    "UNIMPLEMENTED",
    "INTERNAL",
    "UNAVAILABLE",
    "DATA_LOSS",
    "UNAUTHENTICATED",
];

#[derive(Clone, Debug)]
pub struct Expectation {
    statuses: Vec<RangeInclusive<u16>>,
    text: Option<Arc<Finder<'static>>>,
}

impl Expectation {
    pub fn new(statuses: Option<&Statuses>, text: Option<&str>) -> Result<Self> {
        let statuses = statuses.map_or_else(|| vec![USUAL_SUCCESSES], |statuses| statuses.ranges.clone());
        let text = text.map(expand_environment).transpose()?.filter(|text| !text.is_empty());
        Ok(Self { statuses, text: text.map(|text| Arc::new(Finder::new(&text).into_owned())) })
    }

    /// A body that may be packed cannot be searched as it streams.
    pub fn wanted(&self, may_be_packed: bool) -> Wanted {
        let keeps = may_be_packed && self.text.is_some();
        Wanted { headers: keeps, body: keeps, text: self.text.clone() }
    }

    /// `content` is the body, where it was kept.
    #[inline]
    pub fn check(&self, reply: &Reply, content: Option<&[u8]>) -> Result<(), Fault> {
        if !self.statuses.iter().any(|range| range.contains(&reply.status)) {
            let reason =
                http::StatusCode::from_u16(reply.status).ok().and_then(|status| status.canonical_reason());
            return Err(Fault::new(Outcome::BadStatus, reason.unwrap_or("an unregistered status")));
        }
        if reply.grpc_status != 0 {
            let name = GRPC_STATUSES.get(usize::from(reply.grpc_status)).unwrap_or(&"unregistered");
            return Err(Fault::new(
                Outcome::BadStatus,
                format!("with the gRPC status {} ({name})", reply.grpc_status),
            ));
        }
        match &self.text {
            Some(text) if !content.map_or(reply.has_text, |content| text.find(content).is_some()) => {
                Err(Fault::new(Outcome::BadBody, "the body lacks the expected text"))
            }
            _ => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_listed_statuses_pass() {
        let expectation = Expectation::new(Statuses::parse("201, 3XX,404-405").as_ref(), None).unwrap();
        let passes = |status| expectation.check(&Reply { status, ..Reply::default() }, None).is_ok();
        assert_eq!([200, 201, 399, 403, 405].map(passes), [false, true, true, false, true]);
    }
}
