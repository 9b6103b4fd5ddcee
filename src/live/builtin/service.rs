//! The service on real sockets: a reply is sent when the model of units says that its work is done.

use std::net::{SocketAddr, TcpListener};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use bytes::Bytes;
use http_body_util::{BodyExt, Full};
use hyper::body::Incoming;
use hyper::{Method, Request, Response, StatusCode};
use slab::Slab;
use tokio::sync::{Notify, oneshot};

use super::server::{Server, serve_http};
use crate::base::error::Result;
use crate::base::units::{Nanos, SECOND, to_seconds};
use crate::record::Event;
use crate::scaling::policy::{Controller, Decision, Sample};
use crate::sim::cluster::{Answer, Cluster};
use crate::sim::{MAX_UNITS, ServiceSpec};

/// Paths below this are about the service, and are no load on it.
const ADMIN: &str = "/_loadtide/";

pub struct LiveService {
    server: Server,
    shared: Arc<Shared>,
    control: Option<JoinHandle<()>>,
}

struct Shared {
    state: Mutex<State>,
    /// Tells the timer that the next event may now be earlier.
    rearm: Notify,
    admin: bool,
}

struct State {
    cluster: Cluster,
    epoch: Instant,
    waiting: Slab<oneshot::Sender<Answer>>,
    armed_for: Nanos,
    /// While set, the autoscaler's decisions are not applied.
    pinned: bool,
    events: Option<Sender<Result<Event>>>,
    /// Wakes the autoscaler. Dropping it ends the autoscaler's thread.
    wake: Option<mpsc::SyncSender<()>>,
}

impl State {
    fn new(cluster: Cluster, epoch: Instant) -> Self {
        Self {
            cluster,
            epoch,
            waiting: Slab::new(),
            armed_for: Nanos::MAX,
            pinned: false,
            events: None,
            wake: None,
        }
    }

    fn now(&self) -> Nanos {
        self.epoch.elapsed().as_nanos() as Nanos
    }

    /// Brings the model up to the present, with one more request if there is one.
    fn advance(&mut self, arrival: Option<oneshot::Sender<Answer>>) {
        let (now, ticket) = (self.now(), arrival.map(|sender| self.waiting.insert(sender)));
        let mut answer = |ticket: u64, _, answer| _ = self.waiting.remove(ticket as usize).send(answer);
        match ticket {
            Some(ticket) => self.cluster.arrive(now, ticket as u64, &mut answer),
            None => self.cluster.advance(now, &mut answer),
        }
    }

    fn report(&self, event: Result<Event>) {
        // Nobody may be listening any more, which is no reason to stop serving.
        let _ = self.events.as_ref().map(|events| events.send(event));
    }
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn update<T>(&self, arrival: Option<oneshot::Sender<Answer>>, change: impl FnOnce(&mut State) -> T) -> T {
        let mut state = self.lock();
        state.advance(arrival);
        let result = change(&mut state);
        std::mem::take(&mut state.cluster.changes).into_iter().for_each(|event| state.report(Ok(event)));
        if state.cluster.next_event() < state.armed_for {
            state.armed_for = 0;
            self.rearm.notify_one();
        }
        result
    }

    async fn keep_time(self: Arc<Self>) {
        loop {
            let wake = self.update(None, |state| {
                state.armed_for = state.cluster.next_event().min(state.now() + SECOND);
                state.epoch + Duration::from_nanos(state.armed_for)
            });
            let _ = tokio::time::timeout_at(wake.into(), self.rearm.notified()).await;
        }
    }

    async fn respond(self: Arc<Self>, mut request: Request<Incoming>) -> Response<Full<Bytes>> {
        if let Some(route) = request.uri().path().strip_prefix(ADMIN).filter(|_| self.admin) {
            return self.administer(request.method(), route);
        }
        while let Some(Ok(_)) = request.frame().await {}
        let (sender, answer) = oneshot::channel();
        self.update(Some(sender), |state| {
            state.wake.as_ref().filter(|_| state.cluster.desired() == 0).map(|wake| wake.try_send(()))
        });
        match answer.await {
            Ok(Answer::Served(unit)) => {
                let mut response = reply(StatusCode::OK, "ok\n");
                response.headers_mut().insert("x-loadtide-unit", unit.into());
                response
            }
            Ok(Answer::Refused) => reply(StatusCode::SERVICE_UNAVAILABLE, "overloaded\n"),
            Ok(Answer::Lost) | Err(_) => reply(StatusCode::BAD_GATEWAY, "the unit failed\n"),
        }
    }

    fn administer(&self, method: &Method, route: &str) -> Response<Full<Bytes>> {
        let size =
            route.strip_prefix("units/").and_then(|size| size.parse().ok()).filter(|&size| size <= MAX_UNITS);
        self.update(None, |state| {
            match (method, route, size) {
                (&Method::GET, "status", _) => {}
                (&Method::PUT, _, Some(size)) => {
                    state.pinned = true;
                    state.cluster.resize(size);
                }
                (&Method::DELETE, "units", _) => state.pinned = false,
                _ => return reply(StatusCode::NOT_FOUND, "use GET status, PUT units/N or DELETE units\n"),
            }
            let [ready, starting, draining] = state.cluster.census();
            let status = serde_json::json!({"ready": ready, "starting": starting, "draining": draining, "pinned": state.pinned});
            let mut response = reply(StatusCode::OK, format!("{status}\n"));
            response.headers_mut().insert("content-type", http::HeaderValue::from_static("application/json"));
            response
        })
    }

    /// Runs apart from the sockets, so that a slow policy delays no reply.
    fn control(&self, mut controller: Controller, epoch: Instant, wake: &Receiver<()>) {
        let (mut sample, mut second) = (Sample::default(), 1);
        loop {
            let due = epoch + Duration::from_secs(second);
            let decision = match wake.recv_timeout(due.saturating_duration_since(Instant::now())) {
                Err(RecvTimeoutError::Disconnected) => return,
                Ok(()) if Instant::now() < due => {
                    let idle_at =
                        self.update(None, |state| (state.cluster.desired() == 0).then(|| state.now()));
                    Ok(idle_at.and_then(|now| controller.wake(to_seconds(now))))
                }
                _ => {
                    sample.time = second as f64;
                    self.update(None, |state| state.cluster.sample(&mut sample));
                    let decision = controller.tick(&sample);
                    second = (second + 1).max(epoch.elapsed().as_secs());
                    decision
                }
            };
            match decision {
                Ok(decision) => decision.into_iter().for_each(|decision| self.apply(decision)),
                Err(error) => return self.lock().report(Err(error)),
            }
        }
    }

    fn apply(&self, decision: Decision) {
        self.update(None, |state| {
            if !state.pinned {
                if decision.to != state.cluster.desired() {
                    state.cluster.resize(decision.to);
                }
                state.report(Ok(Event::Decision(decision)));
            }
        });
    }
}

fn reply(status: StatusCode, body: impl Into<Bytes>) -> Response<Full<Bytes>> {
    let mut response = Response::new(Full::new(body.into()));
    *response.status_mut() = status;
    response
}

impl LiveService {
    /// It has no units until [`Self::begin`]. With `admin`, routes below `/_loadtide/` show and set the size.
    pub fn start(listener: TcpListener, admin: bool) -> Result<Self> {
        let state = Mutex::new(State::new(Cluster::new(&ServiceSpec::default(), 0, 0, 0), Instant::now()));
        let shared = Arc::new(Shared { state, rearm: Notify::new(), admin });
        let responder = shared.clone();
        let server = serve_http(
            listener,
            move |request| responder.clone().respond(request),
            shared.clone().keep_time(),
        )?;
        Ok(Self { server, shared, control: None })
    }

    pub fn address(&self) -> SocketAddr {
        self.server.address
    }

    /// Starts afresh with `units` warm units and time 0 at `epoch`. A failing autoscaler sends its error.
    pub fn begin(
        &mut self,
        spec: &ServiceSpec,
        seed: u64,
        units: u32,
        controller: Option<Controller>,
        epoch: Instant,
        origin: Nanos,
    ) -> Receiver<Result<Event>> {
        self.end_control();
        let ((events, reports), (wake, woken)) = (mpsc::channel(), mpsc::sync_channel(1));
        let fresh = State::new(Cluster::new(spec, seed, units, origin), epoch);
        self.shared.update(None, |state| *state = State { events: Some(events), wake: Some(wake), ..fresh });
        let shared = self.shared.clone();
        self.control = controller
            .map(|controller| std::thread::spawn(move || shared.control(controller, epoch, &woken)));
        reports
    }

    /// Waits for the autoscaler's thread, so that an external program is ended before we are.
    fn end_control(&mut self) {
        self.shared.lock().wake = None;
        let _ = self.control.take().map(JoinHandle::join);
    }
}

impl Drop for LiveService {
    fn drop(&mut self) {
        self.end_control();
    }
}
