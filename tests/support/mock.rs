//! A server on loopback that notes what it is sent and answers as a test says, in each protocol.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::net::SocketAddr;
use std::pin::{Pin, pin};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use bytes::Bytes;
use http_body_util::BodyExt;
use hyper::body::{Frame, Incoming, SizeHint};
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::server::conn::auto;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::sync::{Notify, oneshot};

use super::raw::RawServer;
use super::{PATIENT, Ran, Running, Sandbox, relay, tls};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Protocol {
    Http1,
    Http2,
    TlsHttp1,
    TlsHttp2,
}

pub const ALL: [Protocol; 4] = [Protocol::Http1, Protocol::Http2, Protocol::TlsHttp1, Protocol::TlsHttp2];
pub const HTTP2: [Protocol; 2] = [Protocol::Http2, Protocol::TlsHttp2];

impl Protocol {
    pub fn is_http2(self) -> bool {
        HTTP2.contains(&self)
    }

    pub fn is_tls(self) -> bool {
        matches!(self, Self::TlsHttp1 | Self::TlsHttp2)
    }

    /// The URL of a server at this address, and the flags that it needs.
    pub fn target(self, address: impl std::fmt::Display, sandbox: &Sandbox) -> (String, &'static str) {
        sandbox.write("ca.pem", &tls::PKI.authority);
        let flags = if self.is_tls() {
            "--cacert ca.pem"
        } else if self.is_http2() {
            "--http2"
        } else {
            ""
        };
        (format!("{}://{address}", if self.is_tls() { "https" } else { "http" }), flags)
    }
}

/// Runs a case over each protocol, side by side since they mostly wait.
pub fn over<const N: usize>(protocols: [Protocol; N], case: impl Fn(Protocol) + Sync) {
    std::thread::scope(|scope| {
        for protocol in protocols {
            let case = &case;
            std::thread::Builder::new()
                .name(format!("{protocol:?}"))
                .spawn_scoped(scope, move || case(protocol))
                .unwrap();
        }
    });
}

#[derive(Clone, Debug)]
pub struct Seen {
    /// Its place among all requests, and the seconds since the first.
    pub index: usize,
    pub time: f64,
    pub connection: usize,
    pub method: String,
    pub target: String,
    pub host: String,
    pub is_http2: bool,
    pub headers: http::HeaderMap,
    pub body: Bytes,
}

impl Seen {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(|value| value.to_str().unwrap())
    }
}

#[derive(Clone, Debug, Default)]
pub struct Answer {
    pub status: u16,
    pub delay: f64,
    pub headers: Vec<(&'static str, String)>,
    /// More than one are streamed, without a length.
    pub pieces: Vec<Bytes>,
    /// The seconds before each piece.
    pub gap: f64,
    /// The body never ends.
    pub stalls: bool,
    pub trailers: Option<http::HeaderMap>,
}

impl Answer {
    pub fn status(status: u16) -> Self {
        Self { status, ..Self::default() }
    }

    pub fn ok() -> Self {
        Self::text("ok")
    }

    pub fn text(body: impl Into<Bytes>) -> Self {
        Self { pieces: vec![body.into()], ..Self::status(200) }
    }

    pub fn after(delay: f64) -> Self {
        Self { delay, ..Self::ok() }
    }

    pub fn never() -> Self {
        Self::after(3600.0)
    }

    pub fn with(mut self, name: &'static str, value: impl Into<String>) -> Self {
        self.headers.push((name, value.into()));
        self
    }
}

struct Pieces {
    left: VecDeque<Bytes>,
    gap: Duration,
    pause: Option<Pin<Box<tokio::time::Sleep>>>,
    stalls: bool,
    trailers: Option<http::HeaderMap>,
}

impl hyper::body::Body for Pieces {
    type Data = Bytes;
    type Error = Infallible;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context,
    ) -> Poll<Option<Result<Frame<Bytes>, Infallible>>> {
        let gap = self.gap;
        if !gap.is_zero() && !self.left.is_empty() {
            std::task::ready!(
                self.pause.get_or_insert_with(|| Box::pin(tokio::time::sleep(gap))).as_mut().poll(context)
            );
            self.pause = None;
        }
        match self.left.pop_front() {
            None if self.stalls => Poll::Pending,
            None => Poll::Ready(self.trailers.take().map(|trailers| Ok(Frame::trailers(trailers)))),
            Some(piece) => Poll::Ready(Some(Ok(Frame::data(piece)))),
        }
    }

    fn size_hint(&self) -> SizeHint {
        if self.left.len() > 1 || self.stalls || self.trailers.is_some() {
            SizeHint::new()
        } else {
            SizeHint::with_exact(self.left.iter().map(|piece| piece.len() as u64).sum())
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Setup {
    pub protocol: Protocol,
    pub address: SocketAddr,
    pub max_streams: u32,
    /// Each connection is shut down gracefully after this many requests.
    pub requests_a_connection: usize,
    pub wants_certificate: bool,
    pub is_self_signed: bool,
}

impl From<Protocol> for Setup {
    fn from(protocol: Protocol) -> Self {
        Self {
            protocol,
            address: ([127, 0, 0, 1], 0).into(),
            max_streams: 1000,
            requests_a_connection: usize::MAX,
            wants_certificate: false,
            is_self_signed: false,
        }
    }
}

struct Shared {
    setup: Setup,
    answer: Box<dyn Fn(&Seen) -> Answer + Send + Sync>,
    seen: Mutex<(Option<Instant>, Vec<Seen>)>,
    connections: AtomicUsize,
}

/// Dropping it closes the port and every connection.
pub struct Mock {
    pub setup: Setup,
    pub sandbox: Sandbox,
    shared: Arc<Shared>,
    relay: Option<RawServer>,
    running: Option<(oneshot::Sender<()>, std::thread::JoinHandle<()>)>,
}

impl Mock {
    pub fn ok(setup: impl Into<Setup>) -> Self {
        Self::new(setup, |_| Answer::ok())
    }

    pub fn new(setup: impl Into<Setup>, answer: impl Fn(&Seen) -> Answer + Send + Sync + 'static) -> Self {
        let setup = setup.into();
        let shared = Arc::new(Shared {
            setup,
            answer: Box::new(answer),
            seen: Mutex::default(),
            connections: AtomicUsize::new(0),
        });
        let mut mock = Self { setup, sandbox: Sandbox::new(), shared, relay: None, running: None };
        mock.open();
        mock
    }

    /// Puts it a round trip away.
    pub fn distant(mut self) -> Self {
        self.relay = Some(relay::distant(self.setup.address));
        self
    }

    fn target(&self) -> (String, &'static str) {
        let address = self.relay.as_ref().map_or(self.setup.address, |relay| relay.address);
        self.setup.protocol.target(address, &self.sandbox)
    }

    /// Listens, on the same port as before if it has been closed.
    pub fn open(&mut self) {
        let listener = loadtide::internals::live::builtin::listen(self.setup.address).unwrap();
        self.setup.address = listener.local_addr().unwrap();
        let (shared, (stop, stopped)) = (self.shared.clone(), oneshot::channel());
        let accept = async move {
            let listener = tokio::net::TcpListener::from_std(listener).unwrap();
            while let Ok((stream, _)) = listener.accept().await {
                stream.set_nodelay(true).unwrap();
                tokio::spawn(shared.clone().greet(stream));
            }
        };
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let thread = std::thread::spawn(move || {
            runtime.block_on(async {
                tokio::select! { _ = stopped => {}, () = accept => {} }
            })
        });
        self.running = Some((stop, thread));
    }

    pub fn close(&mut self) {
        if let Some((stop, thread)) = self.running.take() {
            drop(stop);
            thread.join().unwrap();
        }
    }

    pub fn seen(&self) -> Vec<Seen> {
        self.shared.seen.lock().unwrap().1.clone()
    }

    pub fn count(&self) -> usize {
        self.shared.seen.lock().unwrap().1.len()
    }

    pub fn connections(&self) -> usize {
        self.shared.connections.load(Ordering::Relaxed)
    }

    pub fn url(&self) -> String {
        self.target().0
    }

    /// `load` against this server, into `out/`. Flags that start with `/` start with the URL's path.
    pub fn words(&self, flags: &str) -> String {
        let (url, own) = self.target();
        let (gap, patient) = (
            if flags.starts_with('/') { "" } else { " " },
            if flags.contains("--max-lateness") { "" } else { PATIENT },
        );
        let spacing = if flags.contains("--spacing") { "" } else { "--spacing even" };
        format!("load {url}{gap}{flags} {own} {patient} {spacing} --out out --force")
    }

    pub fn start_load(&self, flags: &str) -> Running {
        self.sandbox.start(&(self.words(flags) + " --json"))
    }

    pub fn load(&self, flags: &str) -> Ran {
        self.start_load(flags).finish()
    }
}

impl Drop for Mock {
    fn drop(&mut self) {
        self.close();
    }
}

impl Shared {
    async fn greet(self: Arc<Self>, stream: tokio::net::TcpStream) {
        let (protocol, number) = (self.setup.protocol, self.connections.fetch_add(1, Ordering::Relaxed));
        if !protocol.is_tls() {
            return self.serve(stream, number).await;
        }
        let config = tls::server_config(
            if self.setup.is_self_signed { &tls::PKI.self_signed } else { &tls::PKI.server },
            if protocol.is_http2() { b"h2" } else { b"http/1.1" },
            self.setup.wants_certificate,
        );
        match tokio_rustls::TlsAcceptor::from(config).accept(stream).into_fallible().await {
            Ok(stream) => self.serve(stream, number).await,
            // Closing with unread bytes would reset the connection, and the client might never see the alert.
            Err((_, mut stream)) => _ = tokio::io::copy(&mut stream, &mut tokio::io::sink()).await,
        }
    }

    async fn serve(
        self: Arc<Self>,
        stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
        number: usize,
    ) {
        let (setup, served, spent) = (self.setup, AtomicUsize::new(0), Arc::new(Notify::new()));
        let notice = spent.clone();
        let service = hyper::service::service_fn(move |request| {
            if served.fetch_add(1, Ordering::Relaxed) + 1 == setup.requests_a_connection {
                notice.notify_one();
            }
            self.clone().respond(request, number)
        });
        let mut builder = auto::Builder::new(TokioExecutor::new());
        builder.http2().max_concurrent_streams(setup.max_streams).max_pending_accept_reset_streams(10_000);
        let builder = if setup.protocol.is_http2() { builder.http2_only() } else { builder.http1_only() };
        let mut connection = pin!(builder.serve_connection(TokioIo::new(stream), service));
        tokio::select! {
            _ = connection.as_mut() => return,
            () = spent.notified() => connection.as_mut().graceful_shutdown(),
        }
        let _ = connection.await;
    }

    async fn respond(
        self: Arc<Self>,
        request: http::Request<Incoming>,
        connection: usize,
    ) -> Result<http::Response<Pieces>, hyper::Error> {
        let (head, body) = request.into_parts();
        let body = body.collect().await?.to_bytes();
        let host = head
            .uri
            .authority()
            .map(|host| host.as_str())
            .or(head.headers.get("host").map(|host| host.to_str().unwrap()));
        let answer = {
            let (first, all) = &mut *self.seen.lock().unwrap();
            all.push(Seen {
                index: all.len(),
                time: first.get_or_insert_with(Instant::now).elapsed().as_secs_f64(),
                connection,
                method: head.method.to_string(),
                target: head.uri.path_and_query().unwrap().to_string(),
                host: host.unwrap_or_default().into(),
                is_http2: head.version == http::Version::HTTP_2,
                headers: head.headers.clone(),
                body,
            });
            (self.answer)(&all[all.len() - 1])
        };
        if answer.delay > 0.0 {
            tokio::time::sleep(Duration::from_secs_f64(answer.delay)).await;
        }
        let response = answer
            .headers
            .iter()
            .fold(http::Response::builder().status(answer.status), |response, (name, value)| {
                response.header(*name, value)
            });
        // hyper leaves out the body of a reply to HEAD only in HTTP/1.1.
        let is_sent = head.method != http::Method::HEAD || head.version != http::Version::HTTP_2;
        Ok(response
            .body(Pieces {
                left: answer.pieces.into_iter().filter(|_| is_sent).collect(),
                gap: Duration::from_secs_f64(answer.gap),
                pause: None,
                stalls: answer.stalls,
                trailers: answer.trailers,
            })
            .unwrap())
    }
}
