//! The head of an HTTP/1.1 reply, with the slips that curl and browsers accept.

use std::mem::MaybeUninit;

use httparse::{Header, ParserConfig, Response, Status};

/// Room for this many headers is on the stack.
const USUAL_HEADERS: usize = 256;

pub type Malformed = &'static str;

pub struct Head<'a> {
    pub length: usize,
    pub status: u16,
    pub is_version_1_0: bool,
    pub headers: &'a [Header<'a>],
}

/// Calls `take` with the head, if it is whole.
#[inline]
pub fn parse<T>(
    bytes: &[u8],
    take: impl FnOnce(Head) -> Result<T, Malformed>,
) -> Result<Option<T>, Malformed> {
    let mut room = [const { MaybeUninit::uninit() }; USUAL_HEADERS];
    let mut response = Response::new(&mut []);
    match ParserConfig::default().parse_response_with_uninit_headers(&mut response, bytes, &mut room) {
        Ok(Status::Complete(length)) => {
            let status = response.code.unwrap_or(0);
            take(Head {
                length,
                status,
                is_version_1_0: response.version == Some(0),
                headers: response.headers,
            })
            .map(Some)
        }
        Ok(Status::Partial) => Ok(None),
        Err(_) => parse_leniently(bytes, take),
    }
}

/// Whatever a line holds, only its colon matters, since we pass no reply on to anyone who might read it otherwise.
#[cold]
fn parse_leniently<T>(
    bytes: &[u8],
    take: impl FnOnce(Head) -> Result<T, Malformed>,
) -> Result<Option<T>, Malformed> {
    const PROTOCOL: &[u8] = b"HTTP/1.";
    let start = bytes.iter().position(|byte| !b"\r\n".contains(byte)).unwrap_or(bytes.len());
    if !bytes[start..].iter().zip(PROTOCOL).all(|(found, wanted)| found.eq_ignore_ascii_case(wanted)) {
        return Err("the reply is not HTTP/1.1");
    }
    let Some((lines, length)) = unfolded_lines(&bytes[start..]) else { return Ok(None) };
    let (is_version_1_0, status) = lines
        .first()
        .and_then(|line| version_and_status(line.get(PROTOCOL.len()..)?))
        .ok_or("the reply's status line is malformed")?;
    let mut headers = Vec::new();
    for line in &lines[1..] {
        let colon = memchr::memchr(b':', line).filter(|_| !line.contains(&0));
        let (name, value) = line.split_at(colon.ok_or("a header of the reply is malformed")?);
        if let Ok(name) = std::str::from_utf8(name.trim_ascii()) {
            headers.push(Header { name, value: value[1..].trim_ascii() });
        }
    }
    take(Head { length: start + length, status, is_version_1_0, headers: &headers }).map(Some)
}

/// The lines before the first empty one, and the length through that. A line that starts with a space continues the
/// header before it.
fn unfolded_lines(bytes: &[u8]) -> Option<(Vec<Vec<u8>>, usize)> {
    let mut lines: Vec<Vec<u8>> = Vec::new();
    let mut length = 0;
    for line in bytes.split_inclusive(|&byte| byte == b'\n') {
        length += line.len();
        match (line, &mut lines[..]) {
            (b"\n" | b"\r\n", _) => return Some((lines, length)),
            ([b' ' | b'\t', ..], [_, .., header]) => {
                header.push(b' ');
                header.extend(line.trim_ascii());
            }
            _ => lines.push(line.trim_ascii().to_vec()),
        }
    }
    None
}

/// From what follows `HTTP/1.`, such as `1 200 OK`.
fn version_and_status(rest: &[u8]) -> Option<(bool, u16)> {
    let [minor @ (b'0' | b'1'), b' ', rest @ ..] = rest else { return None };
    let rest = rest.trim_ascii_start();
    let digits = rest.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let status = std::str::from_utf8(&rest[..digits]).ok()?.parse().ok()?;
    (digits == 3).then_some((*minor == b'0', status))
}
