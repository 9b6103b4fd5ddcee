//! A non-blocking byte stream, in the clear or through TLS.

use std::io::{self, BufReader, ErrorKind, Read, Write};

use rustls::ClientConnection;

use super::proxy::Tunnel;
use super::reply::Fault;
use super::socket::Stream;
use crate::record::Outcome;

/// One connection may take this much before the others, and the schedule, get their turn.
const READ_BUDGET: usize = 128 << 10;
const READ_AHEAD: usize = 32 << 10;

pub struct Wire {
    /// Its buffer has no room unless [`Wire::reading_ahead`] gave it some.
    socket: BufReader<Socket>,
    /// Until the proxy has opened it.
    tunnel: Option<Box<Tunnel>>,
    tls: Option<Box<ClientConnection>>,
}

/// Remembers what the poller said, which saves the system call that would only find nothing to read.
struct Socket {
    stream: Stream,
    readable: bool,
    hung_up: bool,
    budget: usize,
}

impl Read for Socket {
    #[inline]
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if !self.readable || self.budget == 0 {
            return Err(ErrorKind::WouldBlock.into());
        }
        let result = self.stream.read(buffer);
        match &result {
            Ok(length) => {
                // A short read emptied the buffer, and more data will be a new event. A hang-up is reported once.
                self.readable = *length == buffer.len() || self.hung_up;
                self.budget = self.budget.saturating_sub(*length);
            }
            Err(cause) => self.readable = cause.kind() != ErrorKind::WouldBlock,
        }
        result
    }
}

impl Write for Socket {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.stream.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Wire {
    pub fn new(stream: Stream, tunnel: Option<Tunnel>, tls: Option<ClientConnection>) -> Self {
        let socket = Socket { stream, readable: false, hung_up: false, budget: READ_BUDGET };
        Self {
            socket: BufReader::with_capacity(0, socket),
            tunnel: tunnel.map(Box::new),
            tls: tls.map(Box::new),
        }
    }

    /// For a reader that asks for little at a time, and would so make a system call every few replies.
    pub fn reading_ahead(self) -> Self {
        Self { socket: BufReader::with_capacity(READ_AHEAD, self.socket.into_inner()), ..self }
    }

    pub fn note_event(&mut self, readable: bool, hung_up: bool) {
        let socket = self.socket.get_mut();
        socket.hung_up |= hung_up;
        socket.readable |= readable || hung_up;
        socket.budget = READ_BUDGET;
    }

    /// Whether reading stopped for the budget, so that no new event will come for what is left.
    pub fn has_more(&self) -> bool {
        let socket = self.socket.get_ref();
        socket.readable && socket.budget == 0
    }

    /// False when a read is sure to find nothing.
    pub fn may_yield_bytes(&self) -> bool {
        self.socket.get_ref().readable
            || !self.socket.buffer().is_empty()
            || self.tls.as_ref().is_some_and(|tls| !tls.wants_read())
    }

    /// Whether TCP's handshake is done.
    pub fn is_connected(&self) -> bool {
        self.socket.get_ref().stream.check_connected().is_ok()
    }

    /// Carries on connecting, and says whether that is done.
    pub fn establish(&mut self) -> Result<bool, Fault> {
        let failed = |cause: io::Error| Fault::new(Outcome::Connect, cause.to_string());
        let socket = self.socket.get_ref();
        if let Some(cause) = socket.stream.take_error().map_err(failed)? {
            return Err(failed(cause));
        }
        match socket.stream.check_connected() {
            Err(cause) if cause.kind() == ErrorKind::NotConnected && !socket.hung_up => {
                return Ok(false);
            }
            connected => connected.map_err(failed)?,
        };
        if let Some(tunnel) = &mut self.tunnel {
            if let Err(cause) = tunnel.open(self.socket.get_mut()) {
                return pending(cause).map(|()| false).map_err(failed);
            }
            self.tunnel = None;
        }
        let failed = |cause: io::Error| Fault::new(Outcome::Tls, cause.to_string());
        while self.tls.as_ref().is_some_and(|tls| tls.is_handshaking()) {
            match self.flush().or_else(pending).and_then(|()| self.receive_tls()) {
                Ok(0) => {
                    return Err(failed(io::Error::other(
                        "the server closed the connection in the handshake",
                    )));
                }
                Ok(_) => {}
                Err(cause) => return pending(cause).map(|()| false).map_err(failed),
            }
        }
        Ok(true)
    }

    /// Whether TLS settled on HTTP/2. Nothing in the clear.
    pub fn chose_http2(&self) -> Option<bool> {
        self.tls.as_ref().map(|tls| tls.alpn_protocol() == Some(b"h2"))
    }

    fn receive_tls(&mut self) -> io::Result<usize> {
        let Some(tls) = &mut self.tls else { return Ok(0) };
        let length = tls.read_tls(&mut self.socket)?;
        let processed = tls.process_new_packets().map_err(io::Error::other);
        // An alert or the handshake's next message may be due. If this write fails, the next read says why.
        let _ = self.flush();
        processed.map(|_| length)
    }
}

/// Turns "not now" into success.
pub fn pending(cause: io::Error) -> io::Result<()> {
    if cause.kind() == ErrorKind::WouldBlock { Ok(()) } else { Err(cause) }
}

/// An error on a connection that was open.
pub fn broken(cause: &io::Error) -> Fault {
    let is_tls = cause.get_ref().is_some_and(|inner| inner.is::<rustls::Error>());
    Fault::new(if is_tls { Outcome::Tls } else { Outcome::Closed }, cause.to_string())
}

impl Read for Wire {
    #[inline]
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let Some(tls) = &mut self.tls else { return self.socket.read(buffer) };
            match tls.reader().read(buffer) {
                Err(cause) if cause.kind() == ErrorKind::WouldBlock => _ = self.receive_tls()?,
                // Many servers close without TLS's farewell. HTTP's own framing tells whether anything is missing.
                Err(cause) if cause.kind() == ErrorKind::UnexpectedEof => return Ok(0),
                result => return result,
            }
        }
    }
}

impl Write for Wire {
    #[inline]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.tls.is_none() {
            return self.socket.get_mut().stream.write(bytes);
        }
        self.flush()?;
        let length = self.tls.as_mut().map_or(Ok(0), |tls| tls.writer().write(bytes))?;
        self.flush().or_else(pending).map(|()| length)
    }

    fn flush(&mut self) -> io::Result<()> {
        while let Some(tls) = self.tls.as_mut().filter(|tls| tls.wants_write()) {
            if tls.write_tls(&mut self.socket.get_mut().stream)? == 0 {
                return Err(ErrorKind::WriteZero.into());
            }
        }
        Ok(())
    }
}
