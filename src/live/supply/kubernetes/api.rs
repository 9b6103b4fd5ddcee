//! Blocking calls to the API server. `kube` finds the cluster and authenticates.

use std::time::Duration;

use http::{Method, Request, Response, StatusCode};
use http_body_util::{BodyExt, Limited};
use kube::client::Body;
use kube::config::{Config, KubeConfigOptions, Kubeconfig};
use serde_json::Value;
use tokio::runtime::Runtime;

use super::Workload;
use crate::base::error::{Error, Result};

const TIMEOUT: Duration = Duration::from_secs(10);
const MAX_BODY_BYTES: usize = 32 << 20;
const ATTEMPTS: u32 = 5;

pub struct Api {
    client: kube::Client,
    pub namespace: String,
    pub runtime: Runtime,
}

fn failed(cause: impl std::fmt::Display) -> Error {
    Error::environment(format!("the Kubernetes API: {cause}"))
}

/// A refusal, by its code and the `Status` object that came with it.
pub fn refusal(code: u16, status: &Value) -> Error {
    let error = failed(format!("{code} {}", status["message"].as_str().unwrap_or("no message")));
    match code {
        401 => error.help("renew the credentials of the kubeconfig"),
        403 => error.help("grant the rights that `loadtide kubernetes SCENARIO --rbac-only` prints"),
        404 => error.help("check the name and the namespace"),
        _ => error,
    }
}

/// How long a 429 asks us to wait.
pub fn retry_after(response: &Response<Body>) -> Option<Duration> {
    let seconds = response.headers().get("retry-after").and_then(|value| value.to_str().ok()?.parse().ok());
    (response.status() == StatusCode::TOO_MANY_REQUESTS)
        .then(|| Duration::from_secs(seconds.unwrap_or(1).min(60)))
}

impl Api {
    pub fn connect(workload: &Workload) -> Result<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(failed)?;
        let options = KubeConfigOptions { context: workload.context.clone(), ..KubeConfigOptions::default() };
        let unusable = |cause: &dyn std::fmt::Display| {
            // A parser's message may quote the file, credentials and all, after its first line.
            let cause = cause.to_string().lines().next().unwrap_or_default().to_owned();
            Error::input(format!("no Kubernetes cluster is configured: {cause}"))
                .help("set `system.supply.kubeconfig` or KUBECONFIG")
        };
        let client = runtime.block_on(async {
            let mut config = match (&workload.kubeconfig, &workload.context) {
                (Some(path), _) => {
                    let file = Kubeconfig::read_from(path).map_err(|cause| unusable(&cause))?;
                    Config::from_custom_kubeconfig(file, &options).await.map_err(|cause| unusable(&cause))?
                }
                (None, Some(_)) => {
                    Config::from_kubeconfig(&options).await.map_err(|cause| unusable(&cause))?
                }
                (None, None) => Config::infer().await.map_err(|cause| unusable(&cause))?,
            };
            // Time spent retrying must show as a gap, so it is done here.
            config.default_retry = false;
            kube::Client::try_from(config).map_err(|cause| unusable(&cause))
        })?;
        let namespace = workload.namespace.clone().unwrap_or_else(|| client.default_namespace().to_owned());
        Ok(Self { client, namespace, runtime })
    }

    pub fn path(&self, group: &str, rest: &str) -> String {
        format!("/apis/{group}/namespaces/{}/{rest}", self.namespace)
    }

    /// A patch, if there is one, is a JSON merge patch.
    pub fn send(&self, path: &str, patch: Option<&Value>) -> Result<Response<Body>> {
        let request = match patch {
            Some(_) => Request::builder()
                .method(Method::PATCH)
                .header("content-type", "application/merge-patch+json"),
            None => Request::builder(),
        };
        let body = patch.map_or_else(Body::empty, |patch| patch.to_string().into_bytes().into());
        let request = request.uri(path).body(body).map_err(failed)?;
        let sent =
            self.runtime.block_on(async { tokio::time::timeout(TIMEOUT, self.client.send(request)).await });
        sent.map_err(|_| failed("no answer within 10 s"))?.map_err(failed)
    }

    pub fn json(&self, response: Response<Body>) -> Result<Value> {
        let code = response.status();
        let whole = Limited::new(response.into_body(), MAX_BODY_BYTES).collect();
        let body = self
            .runtime
            .block_on(async { tokio::time::timeout(TIMEOUT, whole).await })
            .map_err(failed)?
            .map_err(failed)?;
        let json = serde_json::from_slice::<Value>(&body.to_bytes());
        if code.is_success() {
            json.map_err(failed)
        } else {
            Err(refusal(code.as_u16(), &json.unwrap_or_default()))
        }
    }

    /// Waits as long as a 429 asks, and tries again.
    pub fn call(&self, path: &str, patch: Option<&Value>) -> Result<Value> {
        let mut attempt = 1;
        loop {
            let response = self.send(path, patch)?;
            match retry_after(&response).filter(|_| attempt < ATTEMPTS) {
                Some(wait) => std::thread::sleep(wait),
                None => return self.json(response),
            }
            attempt += 1;
        }
    }
}
