//! Fetching JSON over HTTP, for the sources that need to.

use std::rc::Rc;
use std::time::Duration;

use http::Method;
use http::header::{CONTENT_TYPE, HeaderValue};
use serde_json::Value;
use url::Url;

use crate::base::error::{Error, Result};
use crate::base::input::redact_url;
use crate::experiment::{ClientOptions, Endpoint, RequestOptions};
use crate::live::generator::{Client, Dialer, Network, Reply, Request};

pub struct JsonClient {
    pub request: Request,
    dialer: Dialer,
    timeout: Duration,
}

impl JsonClient {
    pub fn new(endpoint: &Endpoint) -> Result<Self> {
        let options = RequestOptions { headers: endpoint.headers.clone(), ..RequestOptions::default() };
        let client = ClientOptions {
            cacert: endpoint.cacert.clone(),
            insecure: endpoint.insecure,
            ..ClientOptions::default()
        };
        Ok(Self {
            request: Request::single(&endpoint.url, &options)?,
            dialer: Dialer::new(&client, Network::default())?,
            timeout: endpoint.timeout.duration(),
        })
    }

    /// The status and the JSON at a URL of the same server. Each call has a connection of its own.
    pub fn get(&self, url: Url) -> Result<(u16, Value)> {
        self.json_of(self.send(self.request.for_url(url))?)
    }

    /// As [`Self::get`], with an encoded form as the body. Nothing if the server takes no POST there.
    pub fn post(&self, url: Url, form: String) -> Result<Option<(u16, Value)>> {
        let mut headers = self.request.headers_with_host();
        headers.insert(CONTENT_TYPE, HeaderValue::from_static("application/x-www-form-urlencoded"));
        let Request { spellings, wanted, .. } = self.request.clone();
        let reply = self.send(Request::new(Method::POST, url, headers, spellings, form.into(), wanted))?;
        // Kubernetes' service proxy answers 403 to whoever may only read.
        if matches!(reply.status, 403 | 405 | 501) {
            return Ok(None);
        }
        self.json_of(reply).map(Some)
    }

    fn failed(&self, why: &str) -> Error {
        Error::environment(format!("{}: {why}", self.request.origin))
    }

    fn send(&self, request: Result<Request, String>) -> Result<Reply> {
        let request = request.map_err(|why| self.failed(&why))?;
        let mut client = Client::new(&self.dialer, self.timeout)?;
        client.fetch(&Rc::new(request)).map_err(|fault| self.failed(&fault.detail))
    }

    fn json_of(&self, mut reply: Reply) -> Result<(u16, Value)> {
        let status = reply.status;
        if let Some(location) = reply.header_values("location").next().filter(|_| status / 100 == 3) {
            // The query of a login page's address may hold a token.
            let page = redact_url(location.split(['?', '#']).next().unwrap_or_default());
            let error = self.failed(&format!("the answer, with status {status}, redirects to {page}"));
            return Err(error.help("give that address, or if it is a login page, send a token in a header"));
        }
        let body = reply.content().map_err(|fault| self.failed(&fault.detail))?;
        let json = serde_json::from_slice::<Value>(&body).ok();
        if matches!(status, 401 | 403) {
            let reason = reason_in(json.as_ref(), &body);
            let error = self.failed(&format!("access is denied, with status {status}{reason}"));
            return Err(error.help(
                "send what the server wants in headers, such as 'Authorization: Bearer ${TOKEN}' or \
                 'X-Scope-OrgID: TENANT'",
            ));
        }
        match json {
            Some(json) => Ok((status, json)),
            None if status / 100 == 2 => {
                Err(self.failed(&format!("the answer, with status {status}, is not JSON")))
            }
            None => Err(self.failed(&format!("the answer has status {status}{}", reason_in(None, &body)))),
        }
    }
}

/// The server's own words after a colon, if it has given a short reason and no whole page.
fn reason_in(json: Option<&Value>, body: &[u8]) -> String {
    const LONGEST: usize = 300;
    let text = String::from_utf8_lossy(body);
    let reason = match json {
        Some(json) => json["error"].as_str().or(json["message"].as_str()).unwrap_or_default(),
        None => text.trim(),
    };
    let is_short = !reason.is_empty() && reason.len() <= LONGEST && !reason.contains(['<', '\n']);
    if is_short { format!(": {reason}") } else { String::new() }
}
