//! Following a redirect without giving away a credential.

use bytes::Bytes;
use http::{HeaderMap, Method, header};

use super::Call;
use crate::base::input::is_harmless_header;
use crate::live::generator::request::{Fault, Reply, Request};
use crate::record::Outcome;

const MAX_REDIRECTS: u8 = 10;

/// The next request, if the reply is a redirect. `adjust` may add headers for the new URL.
pub fn follow(
    call: &Call,
    reply: &Reply,
    adjust: impl FnOnce(&url::Url, &mut HeaderMap),
) -> Option<Result<Request, Fault>> {
    let location =
        reply.header_values("location").next().filter(|_| matches!(reply.status, 301..=303 | 307 | 308))?;
    let refused = |why| Some(Err(Fault::new(Outcome::BadStatus, why)));
    if call.redirects >= MAX_REDIRECTS {
        return refused("more than 10 redirects");
    }
    let from = &call.request;
    let Some(mut url) =
        from.url.join(location.trim()).ok().filter(|url| matches!(url.scheme(), "http" | "https"))
    else {
        return refused("a redirect to something that is no HTTP URL");
    };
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
    }
    adjust(&url, &mut headers);
    Some(
        Request::new(method, url, headers, body, from.wanted.clone())
            .map_err(|why| Fault::new(Outcome::BadStatus, why)),
    )
}

/// The headers that any host may see.
pub fn for_other_host(headers: &HeaderMap) -> HeaderMap {
    let harmless =
        headers.iter().filter(|(name, _)| is_harmless_header(name.as_str()) && *name != header::HOST);
    harmless.map(|(name, value)| (name.clone(), value.clone())).collect()
}
