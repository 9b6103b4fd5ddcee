//! A workload's ready replicas, kept current by a watch.

use std::time::{Duration, Instant};

use http_body_util::BodyExt;
use hyper::body::Incoming;
use serde_json::Value;

use super::Workload;
use super::api::{Api, explain, refusal, retry_after};
use crate::base::error::{Error, Result};
use crate::live::supply::Source;

const MAX_EVENT_BYTES: usize = 8 << 20;
/// The server is asked to end each watch after this. One that outlasts it has died in silence, which a
/// longer watch would hide for longer.
const WATCH_SECONDS: u64 = 5;
const GRACE_SECONDS: u64 = 3;
/// Between two requests, so that a server which ends every watch at once is not flooded.
const SPACING: Duration = Duration::from_millis(100);
/// Likewise for a server that keeps refusing.
const BACKOFF: Duration = Duration::from_secs(1);

pub struct Watcher {
    workload: Workload,
    api: Option<Api>,
    stream: Option<Stream>,
    /// Where a new watch resumes. Without it the workload must be listed again.
    version: Option<String>,
    /// Nothing once the workload is deleted.
    ready: Option<u32>,
    /// Why the watch was lost, until that has been reported as a gap.
    lost: Option<Error>,
    /// When a watch that has died in silence was last heard from.
    silent_since: Option<Instant>,
    is_refused: bool,
    not_before: Instant,
}

struct Stream {
    body: Incoming,
    /// What has come and is not yet acted on.
    received: Vec<u8>,
    opened: Instant,
    heard: Instant,
}

/// The count is left out when it is 0.
fn ready_replicas(object: &Value) -> u32 {
    object["status"]["readyReplicas"].as_u64().unwrap_or(0) as u32
}

fn version_of(object: &Value) -> Option<String> {
    object["metadata"]["resourceVersion"].as_str().map(str::to_owned)
}

impl Watcher {
    pub fn new(workload: Workload) -> Self {
        Self {
            workload,
            api: None,
            stream: None,
            version: None,
            ready: None,
            lost: None,
            silent_since: None,
            is_refused: false,
            not_before: Instant::now(),
        }
    }

    /// Lists the workload unless there is a version to resume from, and starts watching.
    fn open(&mut self) -> Result<()> {
        let is_first = self.api.is_none();
        let api = match &mut self.api {
            Some(api) => api,
            none => none.insert(Api::connect(&self.workload)?),
        };
        let path = api.selection(&self.workload);
        let mut get = |api: &mut Api, path: &str| {
            // Before the run a 429 is waited out. During it, the wait is a gap.
            let response = if is_first { api.send_patiently(path, None)? } else { api.send(path, None)? };
            self.not_before = Instant::now() + retry_after(&response).unwrap_or_default();
            Ok::<_, Error>(response)
        };
        if self.version.is_none() {
            let response = get(api, &path)?;
            let list = api.json(response)?;
            self.version = version_of(&list);
            self.ready = list["items"].get(0).map(ready_replicas);
        }
        let version: String =
            url::form_urlencoded::byte_serialize(self.version.as_deref().unwrap_or_default().as_bytes())
                .collect();
        let response = get(
            api,
            &format!(
                "{path}&watch=1&allowWatchBookmarks=true&timeoutSeconds={WATCH_SECONDS}&resourceVersion={version}"
            ),
        )?;
        if !response.status().is_success() {
            self.version = None;
            return api.json(response).map(drop);
        }
        let opened = Instant::now();
        self.stream =
            Some(Stream { body: response.into_body(), received: Vec::new(), opened, heard: opened });
        Ok(())
    }

    fn lose(&mut self, why: Error) {
        self.stream = None;
        self.version = None;
        self.lost = Some(why);
    }

    /// Returns whether the event may have changed the reading.
    fn take_event(&mut self, line: &[u8]) -> bool {
        let event: Value = serde_json::from_slice(line).unwrap_or_default();
        let object = &event["object"];
        match event["type"].as_str() {
            Some("ADDED" | "MODIFIED") => self.ready = Some(ready_replicas(object)),
            Some("DELETED") => self.ready = None,
            // It holds a version and nothing else.
            Some("BOOKMARK") => {}
            _ if line.trim_ascii().is_empty() => return false,
            _ => {
                self.lose(refusal(object["code"].as_u64().unwrap_or(500) as u16, object));
                return true;
            }
        }
        self.version = version_of(object).or(self.version.take());
        event["type"] != "BOOKMARK"
    }
}

impl Source for Watcher {
    fn read(&mut self) -> Result<u32> {
        if let Some(why) = self.lost.take() {
            return Err(why);
        }
        if self.stream.is_none() {
            let opened = self.open();
            let was_refused = std::mem::replace(&mut self.is_refused, opened.is_err());
            let wait = if was_refused && self.is_refused { BACKOFF } else { SPACING };
            self.not_before = self.not_before.max(Instant::now() + wait);
            opened?;
        }
        let (_, kind, name) = self.workload.identity();
        self.ready.ok_or_else(|| {
            Error::environment(format!("there is no {kind} named {name}"))
                .help("check the name and the namespace")
        })
    }

    fn stale_since(&mut self) -> Option<Instant> {
        self.silent_since.take()
    }

    fn pause(&mut self, interval: Duration) {
        let deadline = Instant::now() + interval;
        loop {
            let (Some(api), Some(stream)) = (&self.api, &mut self.stream) else {
                return std::thread::sleep(self.not_before.saturating_duration_since(Instant::now()));
            };
            if let Some(end) = memchr::memchr(b'\n', &stream.received) {
                let line: Vec<u8> = stream.received.drain(..=end).collect();
                if self.take_event(&line) {
                    return;
                }
                continue;
            }
            if stream.received.len() > MAX_EVENT_BYTES
                || stream.opened.elapsed().as_secs() >= WATCH_SECONDS + GRACE_SECONDS
            {
                self.silent_since = Some(stream.heard);
                return self.lose(Error::environment("the watch on the Kubernetes API stalled"));
            }
            match api
                .runtime
                .block_on(async { tokio::time::timeout_at(deadline.into(), stream.body.frame()).await })
            {
                Err(_) => return,
                Ok(Some(Ok(frame))) => {
                    stream.heard = Instant::now();
                    stream.received.extend(frame.into_data().unwrap_or_default());
                }
                Ok(Some(Err(fault))) => {
                    let cause = explain(&fault);
                    return self
                        .lose(Error::environment(format!("the watch on the Kubernetes API broke: {cause}")));
                }
                // The routine end of a watch. The next one resumes from the last version and misses nothing.
                Ok(None) => self.stream = None,
            }
        }
    }
}
