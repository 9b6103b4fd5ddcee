//! What counts as success.

use std::ops::RangeInclusive;
use std::sync::Arc;

use memchr::memmem::Finder;

use crate::base::error::{Error, Result};
use crate::base::input::expand_environment;
use crate::live::generator::request::{Fault, Reply, Wanted};
use crate::record::Outcome;

#[derive(Clone, Debug)]
pub struct Expectation {
    statuses: Vec<RangeInclusive<u16>>,
    text: Option<Arc<Finder<'static>>>,
}

impl Expectation {
    pub fn new(statuses: Option<&str>, text: Option<&str>) -> Result<Self> {
        let list = statuses.unwrap_or("200-399");
        let range = |item: &str| {
            let item = item.trim().to_ascii_lowercase();
            let (low, high) = item.split_once('-').unwrap_or((&item, &item));
            let low = low.trim().replace('x', "0").parse().ok()?;
            let high = high.trim().replace('x', "9").parse().ok()?;
            (100 <= low && low <= high && high <= 999).then_some(low..=high)
        };
        let statuses = list.split(',').map(range).collect::<Option<_>>().ok_or_else(|| {
            Error::input(format!("{list:?} is no list of statuses")).help("write it like 200,3xx,400-404")
        })?;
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
    fn lists_hold_codes_classes_and_ranges() {
        let expectation = Expectation::new(Some("201, 3XX,404-405"), None).unwrap();
        let passes = |status| expectation.check(&Reply { status, ..Reply::default() }, None).is_ok();
        assert_eq!([200, 201, 399, 403, 405].map(passes), [false, true, true, false, true]);
        assert!(["", "ok", "20", "300-200"].iter().all(|list| Expectation::new(Some(list), None).is_err()));
    }
}
