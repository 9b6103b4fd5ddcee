//! A stand-in for the Kubernetes API server, with one workload named `web` in the namespace `shop`.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::net::TcpStream;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Instant;

use serde_json::{Value, json};

use crate::support::raw::RawServer;
use crate::support::{Sandbox, pause};

/// What a watch does, step by step. After the last step it ends in order.
pub enum Step {
    /// Waits until the target has had this many requests.
    Until(usize),
    Ready(u64),
    /// The size changes, and the watch is not told.
    Unseen(u64),
    Bookmark,
    Deleted,
    /// The event that says that the version is too old.
    Expired,
    /// As a first step, the answer's status.
    Refuse(u16),
    /// The connection is lost in the middle of an event.
    Break,
    /// Nothing comes any more, and the connection stays open.
    Stall,
}

#[derive(Default)]
pub struct State {
    pub ready: u64,
    pub version: u64,
    pub hpas: Vec<Value>,
    /// Versions of the group `autoscaling` that this server does not have.
    pub unserved: Vec<&'static str>,
    /// The workload's `ownerReferences`.
    pub owners: Value,
    /// Scripts for the next watches. Any further one reports each change.
    pub watches: VecDeque<Vec<Step>>,
    /// A request whose first line has this text gets this status, this many times.
    pub refusals: Vec<(&'static str, u16, usize)>,
    /// The first line of each request, and when it came.
    pub calls: Vec<(String, Instant)>,
    /// The patches that were carried out.
    pub writes: Vec<Value>,
    /// The requests that the target has had.
    pub load: usize,
}

#[derive(Clone, Default)]
pub struct Cluster(Arc<Mutex<State>>);

pub fn hpa(name: &str, target: &str, bounds: Value) -> Value {
    let mut hpa = json!({"metadata": {"name": name}, "spec": bounds});
    hpa["spec"]["scaleTargetRef"] = json!({"kind": "Deployment", "name": target});
    hpa
}

impl State {
    /// As in Kubernetes, a count of 0 is left out.
    fn workload(&self) -> Value {
        let status = if self.ready == 0 {
            json!({"replicas": 9})
        } else {
            json!({"replicas": 9, "readyReplicas": self.ready})
        };
        json!({"metadata": {"name": "web", "resourceVersion": self.version.to_string(), "ownerReferences": self.owners}, "spec": {"replicas": 9}, "status": status})
    }

    fn resize(&mut self, ready: u64) {
        self.ready = ready;
        self.version += 1;
    }

    fn answer(&mut self, method: &str, path: &str, query: &str, body: &str) -> Option<Value> {
        let patch: Option<Value> =
            (method == "PATCH" && query != "dryRun=All").then(|| serde_json::from_str(body).unwrap());
        self.writes.extend(patch.iter().map(|patch| patch["spec"].clone()));
        match path.split('/').collect::<Vec<_>>()[2..] {
            ["apps", "v1", "namespaces", "shop", _] => {
                let items =
                    Vec::from_iter((query == "fieldSelector=metadata.name%3Dweb").then(|| self.workload()));
                Some(json!({"metadata": {"resourceVersion": self.version.to_string()}, "items": items}))
            }
            ["apps", "v1", "namespaces", "shop", _, "web", "scale"] => {
                if let Some(patch) = patch {
                    self.resize(patch["spec"]["replicas"].as_u64().unwrap());
                }
                Some(json!({"spec": {"replicas": self.ready}}))
            }
            ["autoscaling", version, ..] if self.unserved.contains(&version) => None,
            ["autoscaling", _, "namespaces", "shop", "horizontalpodautoscalers"] => {
                Some(json!({"items": self.hpas}))
            }
            ["autoscaling", _, "namespaces", "shop", "horizontalpodautoscalers", name] => {
                let hpa = self.hpas.iter_mut().find(|hpa| hpa["metadata"]["name"] == name)?;
                let spec = hpa["spec"].as_object_mut().unwrap();
                if let Some(patch) = patch {
                    spec.extend(patch["spec"].as_object().unwrap().clone());
                }
                spec.retain(|_, value| !value.is_null());
                Some(hpa.clone())
            }
            _ => None,
        }
    }
}

impl Cluster {
    pub fn of(state: State) -> Self {
        Self(Arc::new(Mutex::new(state)))
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap()
    }

    /// The first lines of the requests that have this text.
    pub fn calls(&self, text: &str) -> Vec<String> {
        self.state().calls.iter().map(|call| call.0.clone()).filter(|line| line.contains(text)).collect()
    }

    /// Listens, and writes the file `kubeconfig` that leads here.
    pub fn serve(&self, sandbox: &Sandbox) -> RawServer {
        let cluster = self.clone();
        let server = RawServer::answering(move |line, body, stream| cluster.handle(line, body, stream));
        let config = json!({
            "apiVersion": "v1", "kind": "Config", "current-context": "test",
            "clusters": [{"name": "test", "cluster": {"server": server.url()}}],
            "users": [{"name": "test", "user": {"token": "s3cr3t"}}],
            "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test", "namespace": "shop"}}],
        });
        sandbox.write("kubeconfig", config.to_string());
        server
    }

    fn handle(&self, line: &str, body: &str, stream: &mut TcpStream) -> io::Result<bool> {
        let mut state = self.state();
        let words: Vec<&str> = line.split(' ').collect();
        let (path, query) = words[1].split_once('?').unwrap_or((words[1], ""));
        state.calls.push((line.into(), Instant::now()));
        if let Some((_, code, left)) =
            state.refusals.iter_mut().find(|each| line.contains(each.0) && each.2 > 0)
        {
            *left -= 1;
            return refuse(stream, *code);
        }
        if !query.contains("watch=1") {
            return match state.answer(words[0], path, query, body) {
                Some(answer) => reply(stream, 200, &answer),
                None => refuse(stream, 404),
            };
        }
        let script = state.watches.pop_front();
        drop(state);
        if let Some([Step::Refuse(code)]) = script.as_deref() {
            return refuse(stream, *code);
        }
        stream.write_all(b"HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n")?;
        let number = |key: &str| {
            query.split('&').find_map(|pair| pair.strip_prefix(key)?.parse::<u64>().ok()).unwrap()
        };
        match script {
            Some(steps) => {
                for step in &steps {
                    self.take(step, stream)?;
                }
            }
            None => self.follow(number("resourceVersion="), number("timeoutSeconds="), stream)?,
        }
        stream.write_all(b"0\r\n\r\n").map(|()| true)
    }

    fn take(&self, step: &Step, stream: &mut TcpStream) -> io::Result<()> {
        let mut state = self.state();
        match *step {
            Step::Until(load) => {
                drop(state);
                crate::support::wait_until("load", || self.state().load >= load);
            }
            Step::Ready(ready) => {
                state.resize(ready);
                send(stream, "MODIFIED", state.workload())?;
            }
            Step::Unseen(ready) => state.resize(ready),
            Step::Bookmark => {
                state.version += 100;
                send(
                    stream,
                    "BOOKMARK",
                    json!({"metadata": {"resourceVersion": state.version.to_string()}}),
                )?;
            }
            Step::Deleted => send(stream, "DELETED", state.workload())?,
            Step::Expired => {
                send(stream, "ERROR", json!({"code": 410, "message": "too old resource version"}))?
            }
            Step::Break | Step::Refuse(_) => {
                stream.write_all(b"99\r\n{\"type\": \"MODI")?;
                return Err(io::ErrorKind::ConnectionAborted.into());
            }
            Step::Stall => {
                drop(state);
                pause(60.0);
            }
        }
        Ok(())
    }

    fn follow(&self, mut version: u64, seconds: u64, stream: &mut TcpStream) -> io::Result<()> {
        let began = Instant::now();
        while began.elapsed().as_secs() < seconds {
            pause(0.01);
            let state = self.state();
            if std::mem::replace(&mut version, state.version) != state.version {
                send(stream, "MODIFIED", state.workload())?;
            }
        }
        Ok(())
    }
}

/// Each event is split across two chunks.
fn send(stream: &mut TcpStream, kind: &str, object: Value) -> io::Result<()> {
    let line = format!("{}\n", json!({"type": kind, "object": object}));
    for piece in [&line[..20], &line[20..]] {
        stream.write_all(format!("{:x}\r\n{piece}\r\n", piece.len()).as_bytes())?;
    }
    Ok(())
}

fn refuse(stream: &mut TcpStream, code: u16) -> io::Result<bool> {
    reply(stream, code, &json!({"kind": "Status", "code": code, "message": "the stand-in refuses"}))
}

fn reply(stream: &mut TcpStream, code: u16, body: &Value) -> io::Result<bool> {
    let body = body.to_string();
    let whole =
        format!("HTTP/1.1 {code} X\r\nretry-after: 1\r\ncontent-length: {}\r\n\r\n{body}", body.len());
    stream.write_all(whole.as_bytes()).map(|()| true)
}
