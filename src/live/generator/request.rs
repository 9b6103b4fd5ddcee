//! A request that is ready to send, and what is kept of its reply.

use std::borrow::Cow;
use std::sync::Arc;

use bytes::Bytes;
use http::header::{self, HeaderMap, HeaderName, HeaderValue};
use http::{Method, Uri};
use memchr::memmem::Finder;
use url::{Host, Position, Url};

use super::packing;
use crate::base::input::redact_url;
use crate::record::Outcome;

/// The most of a body that is kept for a script or a check, also after unpacking.
const MAX_KEPT_BODY: usize = 16 << 20;
/// gRPC answers 200 to a call that fails, and says so in this header or trailer.
pub const GRPC_STATUS: &str = "grpc-status";
/// gRPC's own code for a status that cannot be read.
const GRPC_UNKNOWN: u8 = 2;
/// They belong to HTTP/1.1's connections, and HTTP/2 forbids them.
const HOP_HEADERS: [&str; 4] = ["connection", "keep-alive", "proxy-connection", "upgrade"];

/// Header names as the user wrote them. Their case should not matter, but to some servers it does.
pub type Spellings = Arc<[String]>;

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

/// Where a connection goes.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Origin {
    pub tls: bool,
    /// A name or an address, without brackets.
    pub host: String,
    pub port: u16,
    /// The name that the server's certificate must bear: the Host header's.
    pub server_name: String,
}

impl Origin {
    pub fn serves(&self, url: &Url) -> bool {
        let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
        (url.scheme() == "https") == self.tls
            && host == self.host
            && url.port_or_known_default() == Some(self.port)
    }
}

impl std::fmt::Display for Origin {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (open, close) = if self.host.contains(':') { ("[", "]") } else { ("", "") };
        write!(f, "{}://{open}{}{close}:{}", if self.tls { "https" } else { "http" }, self.host, self.port)
    }
}

/// What must be kept of a reply. By default only its status is, and its body is dropped as it streams.
#[derive(Clone, Debug, Default)]
pub struct Wanted {
    pub headers: bool,
    pub body: bool,
    pub text: Option<Arc<Finder<'static>>>,
}

#[derive(Clone, Debug)]
pub struct Request {
    pub url: Url,
    pub origin: Origin,
    pub method: Method,
    /// With the Host header's value as its authority.
    pub uri: Uri,
    /// Without Host.
    pub headers: HeaderMap,
    pub spellings: Spellings,
    pub body: Bytes,
    /// The whole request in HTTP/1.1.
    pub encoded: Bytes,
    /// It asks for the connection to be closed after it.
    pub closes: bool,
    pub wanted: Wanted,
}

pub fn parse_url(text: &str) -> Result<Url, String> {
    // The parser would drop line breaks in silence.
    let parsed = if text.contains(char::is_control) {
        Err("it holds a control character".into())
    } else {
        Url::parse(text).map_err(|fault| fault.to_string())
    };
    let url = parsed.and_then(|url| match url.scheme() {
        "http" | "https" => Ok(url),
        _ => Err("it must start with http:// or https://".into()),
    });
    url.map_err(|why| format!("{:?} is no URL: {why}", redact_url(text)))
}

pub fn header_value(name: &HeaderName, value: &str) -> Result<HeaderValue, String> {
    HeaderValue::from_bytes(value.trim_matches([' ', '\t']).as_bytes()).map_err(|_| {
        format!("the value of the header `{name}` holds a line break or another control character")
    })
}

pub fn basic_credentials(user_and_password: &[u8]) -> HeaderValue {
    use base64::Engine;
    let text = format!("Basic {}", base64::prelude::BASE64_STANDARD.encode(user_and_password));
    HeaderValue::try_from(text).expect("base64 is printable")
}

/// A whole request in HTTP/1.1, with header names as spelled, or else written like `Content-Length`.
fn encode(
    method: &Method,
    target: &str,
    host: &[u8],
    headers: &HeaderMap,
    spellings: &[String],
    body: &[u8],
) -> Vec<u8> {
    let mut encoded =
        [method.as_str().as_bytes(), b" ", target.as_bytes(), b" HTTP/1.1\r\nHost: ", host, b"\r\n"].concat();
    for (name, value) in headers {
        if let Some(spelled) = spellings.iter().find(|spelled| spelled.eq_ignore_ascii_case(name.as_str())) {
            encoded.extend(spelled.as_bytes());
        } else {
            let mut starts_word = true;
            for byte in name.as_str().bytes() {
                encoded.push(if starts_word { byte.to_ascii_uppercase() } else { byte });
                starts_word = byte == b'-';
            }
        }
        encoded.extend(b": ");
        encoded.extend(value.as_bytes());
        encoded.extend(b"\r\n");
    }
    encoded.extend(b"\r\n");
    encoded.extend(body);
    encoded
}

impl Request {
    /// The header types admit no line break, so nothing can be smuggled into the encoded request.
    pub fn new(
        method: Method,
        url: Url,
        mut headers: HeaderMap,
        spellings: Spellings,
        body: Bytes,
        wanted: Wanted,
    ) -> Result<Self, String> {
        if !url.username().is_empty() || url.password().is_some() {
            let pair = format!("{}:{}", url.username(), url.password().unwrap_or(""));
            let decoded: Vec<u8> = percent_encoding::percent_decode_str(&pair).collect();
            headers.entry(header::AUTHORIZATION).or_insert(basic_credentials(&decoded));
        }
        let own_host = headers.remove(header::HOST);
        let authority = own_host
            .as_ref()
            .map_or(url[Position::BeforeHost..Position::AfterPort].as_bytes(), HeaderValue::as_bytes);
        let uri = Uri::builder()
            .scheme(url.scheme())
            .authority(authority)
            .path_and_query(&url[Position::BeforePath..Position::AfterQuery]);
        let uri = uri
            .build()
            .map_err(|fault| format!("{:?} cannot be requested: {fault}", redact_url(url.as_str())))?;
        let host = match url.host() {
            Some(Host::Ipv6(address)) => address.to_string(),
            _ => url.host_str().unwrap_or_default().to_owned(),
        };
        let server_name = uri.host().unwrap_or_default().trim_matches(['[', ']']).to_owned();
        let origin = Origin {
            tls: url.scheme() == "https",
            host,
            port: url.port_or_known_default().unwrap_or(80),
            server_name,
        };
        headers
            .entry(header::USER_AGENT)
            .or_insert(HeaderValue::from_static(concat!("loadtide/", env!("CARGO_PKG_VERSION"))));
        if !body.is_empty() || [Method::POST, Method::PUT, Method::PATCH].contains(&method) {
            headers.insert(header::CONTENT_LENGTH, body.len().into());
        }
        let target = uri.path_and_query().map_or("/", |target| target.as_str());
        let encoded = encode(&method, target, authority, &headers, &spellings, &body);
        let closes = headers
            .get(header::CONNECTION)
            .is_some_and(|value| value.as_bytes().eq_ignore_ascii_case(b"close"));
        Ok(Self {
            url,
            origin,
            method,
            uri,
            headers,
            spellings,
            body,
            encoded: encoded.into(),
            closes,
            wanted,
        })
    }

    /// The same request for another URL of its server.
    pub fn for_url(&self, url: Url) -> Result<Self, String> {
        Self::new(
            self.method.clone(),
            url,
            self.headers_with_host(),
            self.spellings.clone(),
            self.body.clone(),
            self.wanted.clone(),
        )
    }

    /// Whether sending it twice does no more than sending it once (RFC 9110, 9.2.2).
    pub fn is_idempotent(&self) -> bool {
        self.method.is_idempotent() || self.headers.contains_key("idempotency-key")
    }

    /// Those that HTTP/2 allows. Of `TE` that is only `trailers`, which gRPC needs.
    #[inline]
    pub fn headers_in_http2(&self) -> HeaderMap {
        let mut headers = self.headers.clone();
        // A lone one is the User-Agent.
        if headers.len() > 1 {
            for name in HOP_HEADERS {
                headers.remove(name);
            }
            if headers.remove(header::TE).is_some() {
                let values = self.headers.get_all(header::TE).iter();
                let mut items = values.flat_map(|value| value.as_bytes().split(|&byte| byte == b','));
                if items.any(|item| item.trim_ascii().eq_ignore_ascii_case(b"trailers")) {
                    headers.insert(header::TE, HeaderValue::from_static("trailers"));
                }
            }
        }
        headers
    }

    pub fn headers_with_host(&self) -> HeaderMap {
        let mut headers = self.headers.clone();
        if let Some(host) = self.uri.authority()
            && let Ok(host) = host.as_str().parse()
        {
            headers.insert(header::HOST, host);
        }
        headers
    }
}

#[derive(Clone, Debug, Default)]
pub struct Reply {
    pub status: u16,
    pub http2: bool,
    /// 0 is success, or no gRPC.
    pub grpc_status: u8,
    /// Those that were wanted, and then the trailers. Names are in lower case.
    pub headers: Vec<(String, Vec<u8>)>,
    pub body: Vec<u8>,
    pub body_length: u64,
    pub has_text: bool,
}

impl Wanted {
    pub const EVERYTHING: Self = Self { headers: true, body: true, text: None };
}

impl Reply {
    pub fn keep_header(&mut self, name: &str, value: &[u8]) {
        self.headers.push((name.to_ascii_lowercase(), value.to_vec()));
    }

    pub fn note_grpc_status(&mut self, value: &[u8]) {
        self.grpc_status = String::from_utf8_lossy(value).trim().parse().unwrap_or(GRPC_UNKNOWN);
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
                body = packing::unpack(body, coding, MAX_KEPT_BODY)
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
    fn a_request_is_encoded_once_with_its_host_and_length() {
        let headers = HeaderMap::from_iter([
            (header::HOST, HeaderValue::from_static("shop.test")),
            (header::USER_AGENT, HeaderValue::from_static("t")),
        ]);
        let url = parse_url("https://me:p%40@[::1]:8443/a b?q=1#top").unwrap();
        let request =
            Request::new(Method::POST, url, headers, Spellings::default(), "hi".into(), Wanted::default())
                .unwrap();
        let expected = "POST /a%20b?q=1 HTTP/1.1\r\nHost: shop.test\r\nAuthorization: Basic bWU6cEA=\r\nUser-Agent: t\r\nContent-Length: 2\r\n\r\nhi";
        assert_eq!(request.encoded, expected);
        assert_eq!(
            request.origin,
            Origin { tls: true, host: "::1".into(), port: 8443, server_name: "shop.test".into() }
        );
    }

    #[test]
    fn line_breaks_cannot_get_in() {
        assert!(
            parse_url("http://h/a\r\nX: 1").is_err() && header_value(&header::ACCEPT, "a\r\nX: 1").is_err()
        );
    }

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
