//! Fetching JSON over HTTP, for the sources that need to.

use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::Duration;

use serde::Deserialize;
use serde_json::Value;

use crate::base::error::{Error, Result};
use crate::base::units::Seconds;
use crate::live::generator::{Client, ClientOptions, Dialer, Network, Request, RequestOptions};

#[derive(Default, Deserialize)]
pub struct EndpointKeys {
    pub url: String,
    #[serde(default)]
    pub headers: Vec<String>,
    pub cacert: Option<PathBuf>,
    #[serde(default)]
    pub insecure: bool,
    pub timeout: Option<Seconds>,
}

pub struct Endpoint {
    pub request: Request,
    dialer: Dialer,
    timeout: Duration,
}

impl Endpoint {
    pub fn new(keys: EndpointKeys, folder: &Path) -> Result<Self> {
        let mut options = RequestOptions { headers: keys.headers, ..RequestOptions::default() };
        options.relocate(&|path| *path = folder.join(&path));
        let client = ClientOptions {
            cacert: keys.cacert.map(|path| folder.join(path)),
            insecure: keys.insecure,
            ..ClientOptions::default()
        };
        Ok(Self {
            request: Request::single(&keys.url, &options)?,
            dialer: Dialer::new(&client, Network::default())?,
            timeout: keys.timeout.unwrap_or(Seconds(3.0)).duration(),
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
