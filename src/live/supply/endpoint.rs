//! Fetching JSON over HTTP, for the sources that need to.

use std::rc::Rc;
use std::time::Duration;

use serde_json::Value;

use crate::base::error::{Error, Result};
use crate::experiment::{ClientOptions, Endpoint, RequestOptions};
use crate::live::generator::{Client, Dialer, Network, Request};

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
    pub fn get(&self, url: url::Url) -> Result<(u16, Value)> {
        let origin = &self.request.origin;
        let failed = |why: &str| Error::environment(format!("{origin}: {why}"));
        let request = self.request.for_url(url).map_err(|why| failed(&why))?;
        let mut reply = Client::new(&self.dialer, self.timeout)?
            .fetch(&Rc::new(request))
            .map_err(|fault| failed(&fault.detail))?;
        let body = reply.content().map_err(|fault| failed(&fault.detail))?;
        let json = serde_json::from_slice(&body)
            .map_err(|_| failed(&format!("the answer, with status {}, is not JSON", reply.status)))?;
        Ok((reply.status, json))
    }
}
