//! What is kept of a reply, or of the failure to get one.

use std::borrow::Cow;
use std::sync::Arc;

use memchr::memmem::Finder;

use super::packing;
use crate::base::units::{Nanos, Seconds};
use crate::experiment::RequestOptions;
use crate::record::Outcome;

/// The most of a body that is kept for a script or a check, also after unpacking.
const MAX_KEPT_BODY: usize = 16 << 20;
/// gRPC answers 200 to a call that fails, and says so in this header or trailer.
pub const GRPC_STATUS: &str = "grpc-status";
/// gRPC's own code for a status that cannot be read.
const GRPC_UNKNOWN: u8 = 2;

/// Why a request failed.
#[derive(Clone, Debug)]
pub struct Fault {
    pub outcome: Outcome,
    pub detail: Cow<'static, str>,
}

impl Fault {
    pub fn new(outcome: Outcome, detail: impl Into<Cow<'static, str>>) -> Self {
        Self { outcome, detail: detail.into() }
    }
}

/// What must be kept of a reply. By default only its status is, and its body is dropped as it streams.
#[derive(Clone, Debug, Default)]
pub struct Wanted {
    pub headers: bool,
    pub body: bool,
    /// The body is passed on as it comes, and not kept for that.
    pub pieces: bool,
    pub text: Option<Arc<Finder<'static>>>,
    pub enough: Enough,
}

/// When a reply counts as whole though it has not ended.
#[derive(Clone, Copy, Debug, Default)]
pub struct Enough {
    /// From its first byte.
    pub time: Option<Nanos>,
    /// Of its body.
    pub bytes: Option<u64>,
}

impl Enough {
    pub fn of(options: &RequestOptions) -> Self {
        Self { time: options.stream_time.map(Seconds::nanos), bytes: options.stream_bytes }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Reply {
    pub status: u16,
    pub http2: bool,
    pub grpc_status: Option<u8>,
    /// Those that were wanted, and then the trailers. Names are in lower case.
    pub headers: Vec<(String, Vec<u8>)>,
    pub body: Vec<u8>,
    /// What has come of the body since a piece was last passed on.
    pub fresh: Vec<u8>,
    pub body_length: u64,
    pub has_text: bool,
    /// We stopped reading before its end.
    pub is_cut: bool,
}

impl Wanted {
    pub const EVERYTHING: Self = Self {
        headers: true,
        body: true,
        pieces: false,
        text: None,
        enough: Enough { time: None, bytes: None },
    };
}

impl Reply {
    pub fn keep_header(&mut self, name: &str, value: &[u8]) {
        self.headers.push((name.to_ascii_lowercase(), value.to_vec()));
    }

    pub fn note_grpc_status(&mut self, value: &[u8]) {
        self.grpc_status = Some(String::from_utf8_lossy(value).trim().parse().unwrap_or(GRPC_UNKNOWN));
    }

    pub fn take_trailer(&mut self, name: &str, value: &[u8], keeps: bool) {
        if name.eq_ignore_ascii_case(GRPC_STATUS) {
            self.note_grpc_status(value);
        }
        if keeps {
            self.keep_header(name, value);
        }
    }

    pub fn header_values<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        self.headers
            .iter()
            .filter(move |(found, _)| found == name)
            .filter_map(|(_, value)| std::str::from_utf8(value).ok())
    }

    /// Takes the next piece of the body. A search keeps only the bytes in which a match could still start.
    #[inline]
    pub fn take_in(&mut self, piece: &[u8], wanted: &Wanted) {
        self.body_length += piece.len() as u64;
        self.is_cut = wanted.enough.bytes.is_some_and(|enough| self.body_length >= enough);
        if wanted.pieces {
            self.fresh.extend(piece);
        }
        if wanted.body {
            self.body.extend(&piece[..piece.len().min(MAX_KEPT_BODY - self.body.len())]);
        } else if let Some(finder) = wanted.text.as_ref().filter(|_| !self.has_text) {
            self.body.extend(piece);
            self.has_text = finder.find(&self.body).is_some();
            self.body.drain(..self.body.len().saturating_sub(finder.needle().len()));
        }
    }

    /// The kept body, unpacked.
    pub fn content(&mut self) -> Result<Vec<u8>, Fault> {
        let mut body = std::mem::take(&mut self.body);
        let codings: Vec<&str> =
            self.header_values("content-encoding").flat_map(|list| list.split(',')).collect();
        // They are listed in the order in which they were applied.
        for coding in codings.into_iter().rev() {
            if (1..MAX_KEPT_BODY).contains(&body.len()) {
                body = packing::unpack(body, coding, MAX_KEPT_BODY, self.is_cut)
                    .map_err(|why| Fault::new(Outcome::BadBody, why))?;
            }
        }
        if body.len() >= MAX_KEPT_BODY {
            return Err(Fault::new(
                Outcome::BadBody,
                "the body is past the 16 MiB that a script or a check may keep",
            ));
        }
        Ok(body)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_found_across_pieces_without_keeping_the_body() {
        let wanted = Wanted { text: Some(Arc::new(Finder::new("needle"))), ..Wanted::default() };
        let mut reply = Reply::default();
        for piece in ["hay hay hay ne", "e", "dle hay"] {
            reply.take_in(piece.as_bytes(), &wanted);
        }
        assert!(reply.has_text && reply.body.len() <= 6);
    }
}
