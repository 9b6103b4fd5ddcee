//! Following a redirect without giving away a credential.

use bytes::Bytes;
use http::{HeaderMap, HeaderValue, Method, header};
use url::{Position, Url};

use super::call::Call;
use crate::base::input::is_harmless_header;
use crate::live::generator::reply::{Fault, Reply};
use crate::live::generator::request::Request;
use crate::record::{Outcome, REDIRECTS};

const MAX_REDIRECTS: u8 = 10;

/// Where the reply leads, if it is a redirect.
pub fn location(reply: &Reply) -> Option<&str> {
    reply.header_values("location").next().filter(|_| REDIRECTS.contains(&reply.status))
}

/// The next request. `adjust` may add headers for the new URL.
pub fn follow(
    call: &Call,
    reply: &Reply,
    location: &str,
    adjust: impl FnOnce(&Url, &mut HeaderMap),
) -> Result<Request, Fault> {
    let refused = |why| Err(Fault::new(Outcome::BadStatus, why));
    if call.detour.as_ref().is_some_and(|detour| detour.redirects >= MAX_REDIRECTS) {
        return refused("more than 10 redirects");
    }
    let from = &call.request;
    let Some(mut url) =
        from.url.join(location.trim()).ok().filter(|url| matches!(url.scheme(), "http" | "https"))
    else {
        return refused("a redirect to something that is no HTTP URL");
    };
    let named = keep_address(&mut url, from);
    let mut method = from.method.clone();
    let mut headers = from.headers_with_host();
    let mut body = from.body.clone();
    if (reply.status == 303 && method != Method::HEAD) || (reply.status < 303 && method == Method::POST) {
        method = Method::GET;
        body = Bytes::new();
        headers.remove(header::CONTENT_LENGTH);
        headers.remove(header::CONTENT_TYPE);
    }
    if url.origin() != from.url.origin() {
        if !body.is_empty() {
            return refused("a redirect would send the body to another host");
        }
        headers = for_other_host(&headers);
        let _ = url.set_username("");
        let _ = url.set_password(None);
        if let Some(named) = named {
            headers.insert(header::HOST, named);
        }
    }
    adjust(&url, &mut headers);
    Request::new(method, url, headers, from.spellings.clone(), body, from.wanted.clone())
        .map_err(|why| Fault::new(Outcome::BadStatus, why))
}

/// A server that was asked under another name than its address redirects to that name, which may well be production's.
/// Such a URL is turned back to the address. Returns the Host header for it.
fn keep_address(url: &mut Url, from: &Request) -> Option<HeaderValue> {
    let name = from.uri.host().filter(|&name| Some(name) != from.url.host_str())?;
    if !url.host_str()?.eq_ignore_ascii_case(name) {
        return None;
    }
    let named = url[Position::BeforeHost..Position::AfterPort].parse().ok()?;
    if url.scheme() == from.url.scheme() && url.port() == from.uri.port_u16() {
        url.set_port(from.url.port()).ok()?;
    }
    url.set_host(from.url.host_str()).ok()?;
    Some(named)
}

/// The headers that any host may see.
pub fn for_other_host(headers: &HeaderMap) -> HeaderMap {
    let harmless =
        headers.iter().filter(|(name, _)| is_harmless_header(name.as_str()) && *name != header::HOST);
    harmless.map(|(name, value)| (name.clone(), value.clone())).collect()
}
