//! The cookies of a script's user, or of one request's redirects.

use std::borrow::Cow;
use std::convert::Infallible;

use cookie_store::CookieStore;
use http::{HeaderMap, HeaderValue, Uri, header};
use url::Url;

use crate::live::generator::request::{Reply, Request};

const MAX_COOKIES: usize = 300;

#[derive(Clone, Debug, Default)]
pub struct Jar(CookieStore);

/// The URL as its server sees it: with the name in the Host header, which is the one that cookies are for.
fn as_named<'a>(url: &'a Url, host: Option<&str>) -> Cow<'a, Url> {
    let mut named = Cow::Borrowed(url);
    if host.is_some() && host != url.host_str() {
        // A name that no URL could have leaves the URL's own.
        let _ = named.to_mut().set_host(host);
    }
    named
}

impl Jar {
    pub fn clear(&mut self) {
        self.0.clear();
    }

    pub fn take_from(&mut self, reply: &Reply, request: &Request) {
        for cookie in reply.header_values("set-cookie") {
            if self.0.iter_any().count() >= MAX_COOKIES {
                self.make_room();
            }
            // Browsers ignore a cookie that is malformed or meant for another site.
            let _ = self.0.parse(cookie, &as_named(&request.url, request.uri.host()));
        }
    }

    /// As a browser does, it forgets those that have expired, or else any one.
    fn make_room(&mut self) {
        let kept: Vec<_> = self.0.iter_unexpired().take(MAX_COOKIES - 1).cloned().collect();
        let Ok(store) = CookieStore::from_cookies(kept.into_iter().map(Ok::<_, Infallible>), false);
        self.0 = store;
    }

    /// Writes the one Cookie header that a request may have. `given` holds the user's own headers, if they are meant
    /// for this URL. A cookie from the server replaces a given one of its name.
    pub fn set_header(&self, url: &Url, given: Option<&HeaderMap>, headers: &mut HeaderMap) {
        let host = headers.get(header::HOST).and_then(|host| Uri::try_from(host.as_bytes()).ok());
        let url = as_named(url, host.as_ref().and_then(Uri::host));
        let mut kept: Vec<(&str, &str)> = self.0.get_request_values(&url).collect();
        kept.sort_unstable();
        let mut pairs = Vec::new();
        for line in given.into_iter().flat_map(|given| given.get_all(header::COOKIE)) {
            for pair in String::from_utf8_lossy(line.as_bytes()).split(';').map(str::trim) {
                if !pair.is_empty() && kept.iter().all(|(name, _)| pair.split('=').next() != Some(name)) {
                    pairs.push(pair.to_owned());
                }
            }
        }
        pairs.extend(kept.iter().map(|(name, value)| format!("{name}={value}")));
        headers.remove(header::COOKIE);
        if let Ok(value) = HeaderValue::from_bytes(pairs.join("; ").as_bytes())
            && !value.is_empty()
        {
            headers.insert(header::COOKIE, value);
        }
    }
}
