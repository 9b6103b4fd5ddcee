//! Speaking to an HTTP proxy: it forwards plain HTTP/1.1 requests, and opens a tunnel for anything else (RFC 9110, 9.3.6).

use std::io::{self, Read, Write};

use super::request::{Origin, basic_credentials, parse_url};
use crate::base::error::{Error, Result};
use crate::base::input::expand_environment;
use crate::experiment::ClientOptions;

/// As curl's, for a proxy whose address names none.
const USUAL_PORT: u16 = 1080;
const MAX_ANSWER_BYTES: usize = 16 << 10;

pub struct Proxy {
    pub host: String,
    pub port: u16,
    /// A whole header line, or nothing.
    credentials: Vec<u8>,
}

impl Proxy {
    pub fn new(written: &str) -> Result<Self> {
        let text = expand_environment(written)?;
        let refusal =
            |why: String| Error::input(why).help("write the proxy like http://user:password@host:3128");
        let address = match text.split_once("://") {
            None => text.as_str(),
            Some((scheme, address)) if scheme.eq_ignore_ascii_case("http") => address,
            Some((scheme, _)) => {
                return Err(refusal(format!(
                    "loadtide connects to a proxy only by plain HTTP, not {scheme}"
                )));
            }
        };
        let url = parse_url(&format!("http://{address}")).map_err(refusal)?;
        let mut credentials = Vec::new();
        if !url.username().is_empty() || url.password().is_some() {
            let pair = format!("{}:{}", url.username(), url.password().unwrap_or(""));
            let decoded: Vec<u8> = percent_encoding::percent_decode_str(&pair).collect();
            credentials =
                [b"Proxy-Authorization: ", basic_credentials(&decoded).as_bytes(), b"\r\n"].concat();
        }
        // The parser drops a port that is the scheme's own.
        let unnamed_port = if address.trim_end_matches('/').ends_with(":80") { 80 } else { USUAL_PORT };
        Ok(Self {
            host: url.host_str().unwrap_or_default().trim_matches(['[', ']']).to_owned(),
            port: url.port().unwrap_or(unnamed_port),
            credentials,
        })
    }

    pub fn tunnel_to(&self, origin: &Origin) -> Tunnel {
        let authority = origin.authority();
        let head = format!("CONNECT {authority} HTTP/1.1\r\nHost: {authority}\r\n");
        Tunnel { unwritten: [head.as_bytes(), &self.credentials, b"\r\n"].concat(), answer: Vec::new() }
    }

    pub fn forwarding_to(&self, origin: &Origin) -> Forwarding {
        Forwarding { origin: origin.to_string(), credentials: self.credentials.clone(), request: Vec::new() }
    }
}

/// A tunnel that is being asked for.
pub struct Tunnel {
    unwritten: Vec<u8>,
    answer: Vec<u8>,
}

impl Tunnel {
    /// Fails with `WouldBlock` until the proxy has answered.
    pub fn open(&mut self, socket: &mut (impl Read + Write)) -> io::Result<()> {
        while !self.unwritten.is_empty() {
            let length = socket.write(&self.unwritten)?;
            self.unwritten.drain(..length);
        }
        // A byte at a time, since whatever follows the answer is the server's.
        while !(self.answer.ends_with(b"\n\r\n") || self.answer.ends_with(b"\n\n")) {
            let mut byte = [0];
            if socket.read(&mut byte)? == 0 || self.answer.len() >= MAX_ANSWER_BYTES {
                return Err(io::Error::other("the proxy gave no whole answer to CONNECT"));
            }
            self.answer.extend(byte);
        }
        let answer = String::from_utf8_lossy(&self.answer);
        let status =
            answer.strip_prefix("HTTP/").and_then(|rest| rest.split_whitespace().nth(1)?.parse().ok());
        match status {
            Some(200..=299_u16) => Ok(()),
            Some(407) => Err(io::Error::other(
                "the proxy answered CONNECT with 407, so it wants a password; write --proxy as http://USER:PASSWORD@HOST:PORT",
            )),
            Some(status) => Err(io::Error::other(format!("the proxy answered CONNECT with {status}"))),
            None => Err(io::Error::other("the proxy's answer to CONNECT is not HTTP")),
        }
    }
}

/// Rewrites the requests of one connection for the proxy.
pub struct Forwarding {
    origin: String,
    credentials: Vec<u8>,
    /// The latest, with the whole URL as its target.
    pub request: Vec<u8>,
}

impl Forwarding {
    pub fn rewrite(&mut self, encoded: &[u8]) {
        let after = |byte| memchr::memchr(byte, encoded).map_or(0, |index| index + 1);
        let target = after(b' ');
        let headers = after(b'\n');
        self.request.clear();
        self.request.extend(&encoded[..target]);
        self.request.extend(self.origin.as_bytes());
        self.request.extend(&encoded[target..headers]);
        self.request.extend(&self.credentials);
        self.request.extend(&encoded[headers..]);
    }
}

/// A note on a variable that would send other programs through a proxy.
pub fn note_on_environment(options: &ClientOptions) -> Option<String> {
    const NAMES: [&str; 6] =
        ["HTTP_PROXY", "http_proxy", "HTTPS_PROXY", "https_proxy", "ALL_PROXY", "all_proxy"];
    if options.proxy.is_some() {
        return None;
    }
    let name =
        NAMES.into_iter().find(|name| std::env::var_os(name).is_some_and(|value| !value.is_empty()))?;
    Some(format!(
        "{name} is set but not used: the load goes straight to its target. To measure through a proxy, give --proxy"
    ))
}
