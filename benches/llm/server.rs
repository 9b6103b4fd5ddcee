//! A model server that costs little: one thread, which in each step gives every open stream its next tokens.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use mio::{Events, Interest, Poll, Token};
use slab::Slab;

use crate::common::support::llm::{Asked, HEAD, role};

/// As vLLM writes it.
const TOKEN: &str = "data: {\"id\":\"chatcmpl-b0389260b59a90c5\",\"object\":\"chat.completion.chunk\",\"created\":1797775529,\
    \"model\":\"tiny\",\"choices\":[{\"index\":0,\"delta\":{\"content\":\" time\"},\"logprobs\":null,\"finish_reason\":null,\
    \"token_ids\":null}]}\n\n";
const LISTENER: Token = Token(usize::MAX);
const BACKLOG: i32 = 4096;

#[derive(Default)]
pub struct Counts {
    pub most_streams: AtomicUsize,
    pub tokens: AtomicUsize,
    is_closed: AtomicBool,
}

#[derive(Clone, Copy)]
pub struct Pace {
    pub step: Duration,
    /// The streams are dealt out to so many batches, which take their steps in turn as replicas would.
    pub batches: u32,
    /// They leave in one write, each as an event of its own. A reply's length must be a multiple of this.
    pub tokens_a_step: usize,
}

pub struct Server {
    pub url: String,
    pub counts: Arc<Counts>,
}

struct Peer {
    socket: TcpStream,
    request: Vec<u8>,
}

/// A reply with tokens left to write.
struct Open {
    peer: usize,
    left: usize,
    ending: String,
}

fn chunk(text: &str) -> String {
    format!("{:x}\r\n{text}\r\n", text.len())
}

impl Server {
    pub fn start(pace: Pace) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        rustix::net::listen(&listener, BACKLOG).unwrap();
        listener.set_nonblocking(true).unwrap();
        let server =
            Self { url: format!("http://{}", listener.local_addr().unwrap()), counts: Arc::default() };
        let counts = server.counts.clone();
        std::thread::spawn(move || serve(&listener, pace, &counts));
        server
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.counts.is_closed.store(true, Relaxed);
    }
}

fn serve(listener: &TcpListener, pace: Pace, counts: &Counts) {
    let Pace { step, batches: batch_count, tokens_a_step } = pace;
    let mut poll = Poll::new().unwrap();
    let watch = |poll: &Poll, socket: &dyn std::os::fd::AsRawFd, token| {
        poll.registry()
            .register(&mut mio::unix::SourceFd(&socket.as_raw_fd()), token, Interest::READABLE)
            .unwrap();
    };
    watch(&poll, listener, LISTENER);
    let mut events = Events::with_capacity(1024);
    let mut peers = Slab::<Peer>::new();
    let mut batches: Vec<Vec<Open>> = (0..batch_count).map(|_| Vec::new()).collect();
    let tokens = chunk(TOKEN).repeat(tokens_a_step);
    let began = Instant::now();
    let mut turn = 0;
    while !counts.is_closed.load(Relaxed) {
        let due = step * turn / batch_count;
        let _ = poll.poll(&mut events, Some(due.saturating_sub(began.elapsed())));
        let batch = &mut batches[(turn % batch_count) as usize];
        for event in &events {
            if event.token() != LISTENER {
                batch.extend(read(&mut peers, event.token().0));
                continue;
            }
            while let Ok((socket, _)) = listener.accept() {
                socket.set_nonblocking(true).and_then(|()| socket.set_nodelay(true)).unwrap();
                watch(&poll, &socket, Token(peers.vacant_key()));
                peers.insert(Peer { socket, request: Vec::new() });
            }
        }
        if began.elapsed() < due {
            continue;
        }
        counts.tokens.fetch_add(batch.len() * tokens_a_step, Relaxed);
        batch.retain_mut(|open| {
            let Some(Peer { socket, .. }) = peers.get_mut(open.peer) else { return false };
            open.left -= tokens_a_step;
            let ending = if open.left == 0 { open.ending.as_str() } else { "" };
            socket.write_all(tokens.as_bytes()).and_then(|()| socket.write_all(ending.as_bytes())).is_ok()
                && open.left > 0
        });
        counts.most_streams.fetch_max(batches.iter().map(Vec::len).sum(), Relaxed);
        turn += 1;
    }
}

/// Returns the reply that has begun, once a request is whole.
fn read(peers: &mut Slab<Peer>, key: usize) -> Option<Open> {
    let peer = peers.get_mut(key)?;
    let outcome = peer.socket.read_to_end(&mut peer.request);
    if !outcome.is_err_and(|cause| cause.kind() == std::io::ErrorKind::WouldBlock) {
        peers.remove(key);
        return None;
    }
    let (head, body) = str::from_utf8(&peer.request).ok()?.split_once("\r\n\r\n")?;
    let length =
        head.to_lowercase().lines().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
    if body.len() < length.unwrap_or(0) {
        return None;
    }
    let asked = length.map(|_| Asked::of(body.as_bytes()));
    peer.request.clear();
    let Some(asked) = asked else {
        let _ = peer.socket.write_all(b"HTTP/1.1 404 Not Found\r\nContent-Length: 0\r\n\r\n");
        return None;
    };
    peer.socket.write_all(format!("{HEAD}{}", chunk(&role())).as_bytes()).ok()?;
    Some(Open { peer: key, left: asked.output, ending: chunk(&asked.ending()) + "0\r\n\r\n" })
}
