//! An HTTP/1.1 reply, parsed in place from pieces of any size, in bounded memory (RFC 9112).

use super::head::{self, Head, Malformed};
use crate::live::generator::reply::{GRPC_STATUS, Reply, Wanted};

/// For all heads of a reply together, interim ones included; and again for a chunk's size line or the trailers.
const MAX_HEAD_BYTES: usize = 128 << 10;

/// A head that comes in pieces is parsed at each until it is this long, which shows early what is not HTTP.
const TELLING_BYTES: usize = 16;

#[derive(Debug)]
pub struct Parsed {
    pub reply: Reply,
    /// The connection may carry another request.
    pub keep_alive: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum State {
    Head,
    Sized(u64),
    UntilClose,
    ChunkSize,
    Chunk(u64),
    ChunkEnd,
    Trailers,
    Done,
}

#[derive(Debug)]
pub struct ReplyParser {
    state: State,
    bodiless: bool,
    keep_headers: bool,
    keep_alive: bool,
    /// The start of a head or line that came in pieces.
    partial: Vec<u8>,
    /// Bytes of heads or trailers so far.
    overhead: usize,
    reply: Reply,
}

impl ReplyParser {
    /// `bodiless` is for the reply to HEAD.
    pub fn new(bodiless: bool, keep_headers: bool) -> Self {
        Self {
            state: State::Head,
            bodiless,
            keep_headers,
            keep_alive: false,
            partial: Vec::new(),
            overhead: 0,
            reply: Reply::default(),
        }
    }

    pub fn feed(&mut self, mut bytes: &[u8], wanted: &Wanted) -> Result<Option<Parsed>, Malformed> {
        while !bytes.is_empty() && self.state != State::Done {
            let mut body = |limit: u64| {
                let length = limit.min(bytes.len() as u64);
                self.reply.take_in(&bytes[..length as usize], wanted);
                (length as usize, limit - length)
            };
            let used;
            (used, self.state) = match self.state {
                State::UntilClose => (body(u64::MAX).0, State::UntilClose),
                State::Sized(left) => match body(left) {
                    (used, 0) => (used, State::Done),
                    (used, left) => (used, State::Sized(left)),
                },
                State::Chunk(left) => match body(left) {
                    (used, 0) => (used, State::ChunkEnd),
                    (used, left) => (used, State::Chunk(left)),
                },
                State::Head => self.head(bytes)?,
                _ => self.line(bytes)?,
            };
            bytes = &bytes[used..];
            if self.reply.is_cut && self.state != State::Done {
                return Ok(self.cut_short().map(|reply| Parsed { reply, keep_alive: false }));
            }
        }
        // Bytes after the reply belong to no request, so the connection cannot be trusted with another.
        let keep_alive = self.keep_alive && bytes.is_empty();
        Ok((self.state == State::Done).then(|| Parsed { reply: std::mem::take(&mut self.reply), keep_alive }))
    }

    /// The reply, if the end of the connection is its proper end.
    pub fn finish(&mut self) -> Option<Reply> {
        (self.state == State::UntilClose).then(|| std::mem::take(&mut self.reply))
    }

    pub fn reply_so_far(&mut self) -> &mut Reply {
        &mut self.reply
    }

    /// The reply so far, if its head has come.
    pub fn cut_short(&mut self) -> Option<Reply> {
        (self.state != State::Head).then(|| Reply { is_cut: true, ..std::mem::take(&mut self.reply) })
    }

    fn spend(&mut self, bytes: usize) -> Result<(), Malformed> {
        self.overhead += bytes;
        if self.overhead > MAX_HEAD_BYTES {
            Err("the reply's headers are longer than 128 KiB")
        } else {
            Ok(())
        }
    }

    fn head(&mut self, bytes: &[u8]) -> Result<(usize, State), Malformed> {
        let mut partial = std::mem::take(&mut self.partial);
        let earlier = partial.len();
        let parsed = if earlier == 0 {
            self.parse_head(bytes)?
        } else {
            partial.extend(bytes);
            // Parsing again at every piece would take quadratic time.
            let fresh = &partial[earlier.saturating_sub(2)..];
            let may_end = fresh.windows(2).any(|pair| pair == b"\n\n" || pair == b"\n\r");
            if may_end || earlier < TELLING_BYTES { self.parse_head(&partial)? } else { None }
        };
        let (length, state) = parsed.unwrap_or_else(|| {
            self.partial = if earlier == 0 { bytes.to_vec() } else { partial };
            (earlier + bytes.len(), State::Head)
        });
        self.spend(length - earlier)?;
        Ok((length - earlier, state))
    }

    /// The head's length and what follows it, if it is whole.
    fn parse_head(&mut self, bytes: &[u8]) -> Result<Option<(usize, State)>, Malformed> {
        head::parse(bytes, |head| Ok((head.length, self.take_head(&head)?)))
    }

    fn take_head(&mut self, head: &Head) -> Result<State, Malformed> {
        let status = match head.status {
            0..100 => return Err("the reply's status is below 100"),
            101 => return Err("the server switched protocols"),
            100..200 => return Ok(State::Head),
            status => status,
        };
        let mut size = Ok(None);
        let mut coding = None;
        let mut closes = false;
        let mut stays = !head.is_version_1_0;
        for header in head.headers {
            let items = || header.value.split(|&byte| byte == b',').map(<[u8]>::trim_ascii);
            if header.name.eq_ignore_ascii_case("content-length") {
                size = size.and_then(|known| items().try_fold(known, agreeing_length));
            } else if header.name.eq_ignore_ascii_case("transfer-encoding") {
                coding = items().rfind(|coding| !coding.eq_ignore_ascii_case(b"identity")).or(coding);
            } else if header.name.eq_ignore_ascii_case("connection") {
                closes |= items().any(|option| option.eq_ignore_ascii_case(b"close"));
                stays |= items().any(|option| option.eq_ignore_ascii_case(b"keep-alive"));
            } else if header.name.eq_ignore_ascii_case(GRPC_STATUS) {
                self.reply.note_grpc_status(header.value);
            }
            if self.keep_headers {
                self.reply.keep_header(header.name, header.value);
            }
        }
        self.reply.status = status;
        self.keep_alive =
            stays && !closes && (coding.is_none() || (size == Ok(None) && !head.is_version_1_0));
        let state = match coding {
            _ if self.bodiless || status == 204 || status == 304 => State::Done,
            Some(coding) if coding.eq_ignore_ascii_case(b"chunked") => State::ChunkSize,
            Some(_) => State::UntilClose,
            None => match size? {
                None => State::UntilClose,
                Some(0) => State::Done,
                Some(size) => State::Sized(size),
            },
        };
        Ok(state)
    }

    /// A chunk's size, the line end after its data, or a trailer.
    fn line(&mut self, bytes: &[u8]) -> Result<(usize, State), Malformed> {
        let end = memchr::memchr(b'\n', bytes);
        let used = end.map_or(bytes.len(), |end| end + 1);
        self.spend(used)?;
        if end.is_none() || !self.partial.is_empty() {
            self.partial.extend(&bytes[..used]);
        }
        let line = if self.partial.is_empty() { &bytes[..used] } else { &self.partial };
        let next = match (self.state, line) {
            (State::ChunkEnd, b"\r\n" | b"\n") => State::ChunkSize,
            (State::ChunkEnd, line) if line != b"\r" => return Err("a chunk is longer than its size"),
            (State::ChunkSize, [first, ..]) if !first.is_ascii_hexdigit() => {
                return Err("a chunk's size is malformed");
            }
            _ if end.is_none() => return Ok((used, self.state)),
            (State::ChunkSize, line) => match chunk_size(line).ok_or("a chunk's size is malformed")? {
                0 => State::Trailers,
                size => State::Chunk(size),
            },
            (_, b"\r\n" | b"\n") => State::Done,
            (_, trailer) => {
                if let Some((name, value)) =
                    std::str::from_utf8(trailer).ok().and_then(|text| text.split_once(':'))
                {
                    self.reply.take_trailer(name, value.trim().as_bytes(), self.keep_headers);
                }
                State::Trailers
            }
        };
        self.partial.clear();
        if self.state != State::Trailers {
            self.overhead = 0;
        }
        Ok((used, next))
    }
}

/// From a line like `1f;name=value`.
fn chunk_size(line: &[u8]) -> Option<u64> {
    let (digits, rest) = line.split_at(line.iter().take_while(|byte| byte.is_ascii_hexdigit()).count());
    let size = u64::from_str_radix(std::str::from_utf8(digits).ok()?, 16).ok()?;
    matches!(rest.trim_ascii(), [] | [b';', ..]).then_some(size)
}

fn agreeing_length(known: Option<u64>, digits: &[u8]) -> Result<Option<u64>, Malformed> {
    let digits = digits.strip_prefix(b"+").unwrap_or(digits);
    let add_digit =
        |sum: u64, digit: &u8| sum.checked_mul(10)?.checked_add(char::from(*digit).to_digit(10)?.into());
    let length = digits
        .iter()
        .try_fold(0, add_digit)
        .filter(|length| !digits.is_empty() && known.is_none_or(|known| known == *length));
    length.map(Some).ok_or("the reply's Content-Length is malformed, or there are two")
}
