//! A lean HTTP/1.1 connection: one write and one read a request, and no allocation.

mod head;
mod parser;

use std::io::{ErrorKind, Read, Write};
use std::rc::Rc;

pub use parser::{Parsed, ReplyParser};

use super::connection::{Connection, End, Exchange, Readiness, Status, Ticket};
use super::proxy::Forwarding;
use super::reply::{Fault, Reply};
use super::request::Request;
use super::wire::{Wire, broken, pending};
use crate::record::Outcome;

pub struct Http1 {
    wire: Wire,
    /// Where the other end is a proxy.
    forwarding: Option<Box<Forwarding>>,
    current: Option<Current>,
    reusable: bool,
    /// An error that came between requests. TLS 1.3 turns a client away only after the handshake, and says why.
    idle_fault: Option<Fault>,
}

struct Current {
    ticket: Ticket,
    request: Rc<Request>,
    written: usize,
    is_written: bool,
    /// Some of the reply has come.
    is_answered: bool,
    parser: ReplyParser,
}

impl Http1 {
    pub fn new(wire: Wire, forwarding: Option<Forwarding>) -> Self {
        Self { wire, forwarding: forwarding.map(Box::new), current: None, reusable: true, idle_fault: None }
    }

    fn end(&mut self, end: End, reusable: bool, exchange: &mut Exchange) {
        self.reusable = reusable;
        if let Some(current) = self.current.take() {
            exchange.ended.push((current.ticket, end));
        }
    }

    fn write(&mut self, exchange: &mut Exchange) {
        let Some(current) = &mut self.current else { return };
        let mut result = Ok(());
        let encoded = self.forwarding.as_ref().map_or(&current.request.encoded[..], |proxy| &proxy.request);
        while result.is_ok() && current.written < encoded.len() {
            result = self.wire.write(&encoded[current.written..]).map(|length| current.written += length);
        }
        current.is_written = current.written == encoded.len();
        if let Err(cause) = result.and_then(|()| self.wire.flush()).or_else(pending) {
            // Once a byte has left, the server may act on the request, and sending it again could do so twice.
            if current.written == 0 {
                return self.end(End::Unprocessed, false, exchange);
            }
            // A server that refuses an upload answers and closes, and its answer may still wait to be read.
            self.wire.note_event(true, true);
            self.read(exchange);
            self.break_off(broken(&cause), exchange);
        }
    }

    /// The connection has ended before the reply did.
    fn break_off(&mut self, fault: Fault, exchange: &mut Exchange) {
        let may_repeat = fault.outcome == Outcome::Closed
            && self
                .current
                .as_ref()
                .is_some_and(|current| !current.is_answered && current.request.is_idempotent());
        self.end(if may_repeat { End::Unanswered(fault) } else { End::Failed(fault) }, false, exchange);
    }

    fn read(&mut self, exchange: &mut Exchange) {
        while self.reusable {
            let length = match self.wire.read(&mut exchange.scratch) {
                Ok(length) => length,
                Err(cause) if cause.kind() == ErrorKind::WouldBlock => return,
                Err(cause) => {
                    self.idle_fault = self.current.is_none().then(|| broken(&cause));
                    return self.break_off(broken(&cause), exchange);
                }
            };
            let Some(Current { ticket, parser, request, is_written, is_answered, .. }) = &mut self.current
            else {
                // Closed while idle, or talking out of turn.
                self.reusable = false;
                return;
            };
            let (end, reusable) = if length == 0 {
                let Some(reply) = parser.finish() else {
                    return self.break_off(
                        Fault::new(Outcome::Closed, "the server closed the connection"),
                        exchange,
                    );
                };
                (End::Reply(reply), false)
            } else {
                let is_first = !std::mem::replace(is_answered, true);
                match parser.feed(&exchange.scratch[..length], &request.wanted) {
                    Ok(None) => {
                        if is_first {
                            exchange.ended.push((*ticket, End::Begun));
                        }
                        exchange.pass_on_piece(*ticket, parser.reply_so_far());
                        continue;
                    }
                    Ok(Some(Parsed { mut reply, keep_alive })) => {
                        exchange.pass_on_piece(*ticket, &mut reply);
                        (End::Reply(reply), keep_alive && !request.closes && *is_written)
                    }
                    Err(why) => (End::Failed(Fault::new(Outcome::Protocol, why)), false),
                }
            };
            self.end(end, reusable, exchange);
        }
    }
}

impl Connection for Http1 {
    fn status(&self) -> Status {
        if self.reusable {
            Status::Open { busy: self.current.is_some().into(), limit: 1 }
        } else {
            self.idle_fault.clone().map_or(Status::Closing { busy: 0, took: None }, Status::Refused)
        }
    }

    fn send(&mut self, ticket: Ticket, request: &Rc<Request>, exchange: &mut Exchange) -> bool {
        let keep_headers = exchange.keeps_headers_of(request);
        let parser = ReplyParser::new(request.method == http::Method::HEAD, keep_headers);
        if let Some(forwarding) = &mut self.forwarding {
            forwarding.rewrite(&request.encoded);
        }
        self.current = Some(Current {
            ticket,
            request: request.clone(),
            written: 0,
            is_written: false,
            is_answered: false,
            parser,
        });
        self.write(exchange);
        false
    }

    fn drive(&mut self, readiness: Readiness, exchange: &mut Exchange) -> bool {
        self.wire.note_event(readiness.readable, readiness.hung_up);
        // A server may answer before it has read the whole request, and then close.
        self.read(exchange);
        self.write(exchange);
        self.reusable && self.wire.has_more()
    }

    fn cut_short(&mut self, _: Ticket) -> Option<Reply> {
        self.current.as_mut()?.parser.cut_short()
    }

    fn cancel(&mut self, _: Ticket) {
        self.current = None;
        self.reusable = false;
    }
}
