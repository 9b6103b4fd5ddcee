//! What counts as success.

use std::ops::RangeInclusive;
use std::sync::Arc;

use memchr::memmem::Finder;

use crate::base::error::Result;
use crate::base::input::expand_environment;
use crate::experiment::{GrpcStatus, RequestOptions};
use crate::live::generator::reply::{Fault, Reply, Wanted};
use crate::record::Outcome;

const USUAL_SUCCESSES: RangeInclusive<u16> = 200..=399;
/// A flag and a length come before each of gRPC's messages.
pub const GRPC_PREFIX_BYTES: usize = 5;

#[derive(Clone, Debug)]
pub struct Expectation {
    statuses: Vec<RangeInclusive<u16>>,
    grpc_statuses: Vec<GrpcStatus>,
    is_grpc: bool,
    text: Option<Arc<Finder<'static>>>,
}

impl Expectation {
    pub fn new(options: &RequestOptions) -> Result<Self> {
        let statuses = options.expect_status.as_ref();
        let text = options
            .expect_body
            .as_deref()
            .map(expand_environment)
            .transpose()?
            .filter(|text| !text.is_empty());
        let mut grpc_statuses = options.expect_grpc_status.clone();
        if grpc_statuses.is_empty() {
            grpc_statuses.push(GrpcStatus::OK);
        }
        Ok(Self {
            statuses: statuses.map_or_else(|| vec![USUAL_SUCCESSES], |statuses| statuses.ranges.clone()),
            grpc_statuses,
            is_grpc: options.grpc.is_some(),
            text: text.map(|text| Arc::new(Finder::new(&text).into_owned())),
        })
    }

    /// A body that may be packed cannot be searched as it streams.
    pub fn wanted(&self, may_be_packed: bool) -> Wanted {
        let keeps = may_be_packed && self.text.is_some();
        Wanted { headers: keeps, body: keeps, text: self.text.clone(), ..Wanted::default() }
    }

    /// `content` is the body, where it was kept.
    #[inline]
    pub fn check(&self, reply: &Reply, content: Option<&[u8]>) -> Result<(), Fault> {
        if !self.statuses.iter().any(|range| range.contains(&reply.status)) {
            let reason =
                http::StatusCode::from_u16(reply.status).ok().and_then(|status| status.canonical_reason());
            return Err(Fault::new(Outcome::BadStatus, reason.unwrap_or("an unregistered status")));
        }
        match reply.grpc_status.map(GrpcStatus) {
            Some(status) if !self.grpc_statuses.contains(&status) => {
                return Err(Fault::new(
                    Outcome::BadStatus,
                    format!("with the gRPC status {} ({status})", status.0),
                ));
            }
            Some(GrpcStatus::OK) if self.is_grpc && reply.body_length < GRPC_PREFIX_BYTES as u64 => {
                return Err(Fault::new(Outcome::BadBody, "the gRPC reply has no message"));
            }
            None if self.is_grpc => {
                return Err(Fault::new(Outcome::Protocol, "the reply has no gRPC status"));
            }
            _ => {}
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
        let expect_status = crate::experiment::Statuses::parse("201, 3XX,404-405");
        let expectation =
            Expectation::new(&RequestOptions { expect_status, ..RequestOptions::default() }).unwrap();
        let passes = |status| expectation.check(&Reply { status, ..Reply::default() }, None).is_ok();
        assert_eq!([200, 201, 399, 403, 405].map(passes), [false, true, true, false, true]);
    }
}
