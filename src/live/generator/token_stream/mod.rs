//! A language model's streamed reply as it comes: when its tokens came, how many they were, and whether it is whole.

mod chunk;
mod events;
mod frame;

use crate::base::secrets::excerpt;
use crate::base::units::{MILLISECOND, Nanos, grouped};
use crate::experiment::Tokens;
use crate::record::{Outcome, StreamFault, Streamed};
use chunk::{Chunk, Usage};
use events::{EventReader, MAX_EVENT_BYTES};
use frame::Frame;

/// OpenAI's, and those of TGI and others. Any other, such as `error` or `abort`, is a failure.
const GOOD_ENDS: [&str; 7] =
    ["stop", LENGTH, "tool_calls", "function_call", "eos_token", "eos", "stop_sequence"];
const LENGTH: &str = "length";
const DONE: &[u8] = b"[DONE]";
/// So much is kept of a body without events, which may say what is wrong.
const OPENING_BYTES: usize = 4_096;
const QUOTED_CHARS: usize = 200;
/// A reply with this many more events than twice its limit does not heed the limit, and may never end.
const RUNAWAY_EVENTS: u32 = 4_096;
/// How long the body may take to end after `[DONE]`, so that its connection can be used again.
const END_AFTER_DONE: Nanos = 100 * MILLISECOND;
const MICROSECOND: Nanos = 1_000;

/// Why a reply is no success, and the words for it.
pub type Failure = (StreamFault, String);

#[derive(Clone, Debug)]
pub struct Listener {
    reader: EventReader,
    heard: Heard,
    opening: Vec<u8>,
}

/// Times count from the request's planned time.
#[derive(Clone, Debug, Default)]
struct Heard {
    asked: Tokens,
    may_stop_early: bool,
    has_events: bool,
    /// The events with output, and the size of that.
    outputs: u32,
    output_size: usize,
    shows_reasoning: bool,
    frame: Frame,
    first: Option<Nanos>,
    last: Nanos,
    /// When the last event without text came, if any came after the last output. It may have held a special token.
    last_blank: Option<Nanos>,
    /// The longest that the first output can have waited for us to read it.
    first_unread: Nanos,
    /// In microseconds. They are booked only if the reply turns out well.
    gaps: Vec<u32>,
    usage: Usage,
    finish_reason: Option<String>,
    is_done: bool,
    failure: Option<Failure>,
}

impl Listener {
    pub fn new(asked: Tokens, may_stop_early: bool) -> Self {
        let heard = Heard { asked, may_stop_early, ..Heard::default() };
        Self { reader: EventReader::default(), heard, opening: Vec::new() }
    }

    /// For the reply to a redirect or to a retry.
    pub fn start_over(&mut self) {
        *self = Self::new(self.heard.asked, self.heard.may_stop_early);
    }

    /// `time` counts from the planned time, and `unread` is the longest that the piece can have waited for us.
    pub fn hear(&mut self, piece: &[u8], time: Nanos, unread: Nanos) {
        let heard = &mut self.heard;
        if heard.is_over() {
            return;
        }
        if heard.first.is_none() {
            heard.first_unread = unread;
        }
        if self.reader.feed(piece, |data| heard.take_event(data, time)).is_err() && !heard.is_over() {
            let limit = format!("an event was still not whole after {} MiB", MAX_EVENT_BYTES >> 20);
            heard.failure = Some((StreamFault::EndlessEvent, limit));
        }
        if !heard.has_events {
            self.opening.extend(piece.iter().take(OPENING_BYTES - self.opening.len()));
        }
    }

    /// Once nothing more can change the verdict, how much longer the body is waited for.
    #[inline]
    pub fn patience(&self) -> Option<Nanos> {
        self.heard.is_over().then_some(if self.heard.failure.is_some() { 0 } else { END_AFTER_DONE })
    }

    /// What a body without events says, such as a refusal's.
    pub fn message(&self) -> Option<String> {
        let error = serde_json::from_slice::<Chunk>(&self.opening).ok().and_then(|chunk| chunk.error());
        let text = error.unwrap_or_else(|| String::from_utf8_lossy(&self.opening).into_owned());
        let text = text.split_whitespace().collect::<Vec<_>>().join(" ");
        (!text.is_empty()).then(|| excerpt(&text, QUOTED_CHARS))
    }

    /// The body has ended, after a good status.
    pub fn judge(&mut self) -> Result<(), Failure> {
        if !self.heard.is_over() {
            // Some servers leave out the last empty line. An event that is cut off does not parse.
            let heard = &mut self.heard;
            let _ = self.reader.feed(b"\n\n", |data| heard.take_event(data, heard.last));
            if let Some((fault @ StreamFault::Malformed, words)) = &mut heard.failure {
                *fault = StreamFault::CutShort;
                *words = "the stream broke off within an event".into();
            }
        }
        if self.heard.failure.is_none() {
            self.heard.failure =
                if self.heard.has_events { self.heard.shortfall() } else { Some(self.no_stream()) };
        }
        self.heard.failure.clone().map_or(Ok(()), Err)
    }

    fn no_stream(&self) -> Failure {
        let is_error =
            serde_json::from_slice::<Chunk>(&self.opening).is_ok_and(|chunk| chunk.error().is_some());
        match self.message() {
            Some(message) if is_error => {
                (StreamFault::ErrorEvent, format!("the server reported an error: {message}"))
            }
            Some(text) => (StreamFault::Malformed, format!("the reply is no stream of events: {text}")),
            None => (StreamFault::CutShort, "the reply is empty".into()),
        }
    }

    /// Those from one event with output to the next.
    pub fn gaps(&self) -> impl Iterator<Item = Nanos> {
        self.heard.gaps.iter().map(|&gap| Nanos::from(gap) * MICROSECOND)
    }

    /// The record of a request that was planned, was sent and has ended at these times.
    pub fn streamed(&self, [planned, sent, ended]: [Nanos; 3], outcome: Outcome) -> Streamed {
        let heard = &self.heard;
        let counted = Tokens {
            prompt: heard.usage.prompt_tokens.unwrap_or(heard.asked.prompt),
            output: heard.output_tokens(),
        };
        let fault = match outcome {
            Outcome::BadBody => heard.failure.as_ref().map(|(fault, _)| *fault),
            Outcome::Closed | Outcome::Protocol if heard.has_events => Some(StreamFault::CutShort),
            _ => None,
        };
        Streamed {
            planned,
            sent,
            ended,
            outcome,
            first_token: heard.first.map(|first| planned + first),
            last_token: planned + heard.last_token(),
            tokens: if outcome == Outcome::Succeeded { counted } else { heard.asked },
            prompt_excess: counted.prompt.checked_signed_diff(heard.asked.prompt).unwrap_or(i32::MAX),
            cached_tokens: heard
                .usage
                .prompt_tokens_details
                .and_then(|details| details.cached_tokens)
                .unwrap_or(0),
            hidden_tokens: heard.hidden_tokens(),
            is_uncounted: heard.usage.completion_tokens.is_none(),
            is_overlong: counted.output > heard.asked.output,
            read_lag: heard.first.map(|_| heard.first_unread),
            fault,
        }
    }
}

impl Heard {
    fn is_over(&self) -> bool {
        self.is_done || self.failure.is_some()
    }

    fn take_event(&mut self, data: &[u8], time: Nanos) {
        let data = data.trim_ascii();
        if self.is_over() || data.is_empty() {
            return;
        }
        self.has_events = true;
        if data == DONE {
            self.is_done = true;
            return;
        }
        if let Some(size) = self.frame.text_length(data) {
            self.failure = self.take_output(size, time).err();
            return;
        }
        self.failure = match serde_json::from_slice(data) {
            Ok(chunk) => self.take_chunk(chunk, data, time).err(),
            Err(why) => {
                let text = excerpt(&String::from_utf8_lossy(data), QUOTED_CHARS);
                Some((StreamFault::Malformed, format!("an event cannot be read ({why}): {text}")))
            }
        };
    }

    fn take_chunk(&mut self, chunk: Chunk, event: &[u8], time: Nanos) -> Result<(), Failure> {
        if let Some(message) = chunk.error() {
            let message = excerpt(&message, QUOTED_CHARS);
            return Err((StreamFault::ErrorEvent, format!("the server reported an error: {message}")));
        }
        if let Some(usage) = chunk.usage {
            self.usage = Usage {
                prompt_tokens: usage.prompt_tokens.or(self.usage.prompt_tokens),
                completion_tokens: usage.completion_tokens.or(self.usage.completion_tokens),
                prompt_tokens_details: usage.prompt_tokens_details.or(self.usage.prompt_tokens_details),
                completion_tokens_details: usage
                    .completion_tokens_details
                    .or(self.usage.completion_tokens_details),
            };
        }
        let Some(choice) = chunk.choices.into_iter().flatten().next() else { return Ok(()) };
        let size = choice.output_size();
        // What else such an event says would be lost when its like comes again.
        if let Some(text) =
            choice.place_in(event).filter(|_| chunk.usage.is_none() && choice.finish_reason.is_none())
        {
            self.frame.learn(event, text);
        }
        self.shows_reasoning |= choice.has_reasoning();
        if size > 0 {
            self.take_output(size, time)?;
        }
        let reason = choice.finish_reason.filter(|reason| !reason.is_empty());
        if size == 0 && self.first.is_some() && (reason.is_none() || self.last_blank.is_some()) {
            self.last_blank = Some(time);
        }
        let Some(reason) = reason else { return Ok(()) };
        if !GOOD_ENDS.contains(&reason.as_str()) {
            let reason = excerpt(&reason, QUOTED_CHARS);
            return Err((
                StreamFault::ErrorEvent,
                format!("the server ended the reply for the reason `{reason}`"),
            ));
        }
        self.finish_reason = Some(reason);
        Ok(())
    }

    fn take_output(&mut self, size: usize, time: Nanos) -> Result<(), Failure> {
        match self.first {
            Some(_) => self
                .gaps
                .push(u32::try_from(time.saturating_sub(self.last) / MICROSECOND).unwrap_or(u32::MAX)),
            None => self.first = Some(time),
        }
        self.last = time;
        self.last_blank = None;
        self.outputs += 1;
        self.output_size += size;
        if self.outputs > 2 * self.asked.output + RUNAWAY_EVENTS {
            let words = format!(
                "the reply ran on far past its limit of {} tokens",
                grouped(self.asked.output.into())
            );
            return Err((StreamFault::TooManyTokens, words));
        }
        Ok(())
    }

    /// Some servers count a model's reasoning, but do not send it.
    fn hidden_tokens(&self) -> u32 {
        let reasoning = self.usage.completion_tokens_details.and_then(|details| details.reasoning_tokens);
        let unsent = self.output_tokens().saturating_sub(self.outputs);
        if self.shows_reasoning { 0 } else { reasoning.unwrap_or(0).min(unsent) }
    }

    /// A model that must go on past its end often gives special tokens, which are counted but have no text.
    fn last_token(&self) -> Nanos {
        self.last_blank.filter(|_| self.output_tokens() > self.outputs).unwrap_or(self.last)
    }

    /// An event may hold several tokens, so the server's count goes first.
    fn output_tokens(&self) -> u32 {
        self.usage.completion_tokens.unwrap_or(self.outputs)
    }

    /// What is missing from a stream that has ended without an error.
    fn shortfall(&self) -> Option<Failure> {
        let asked = self.asked.output;
        let has_all = self.output_tokens() >= asked;
        let reason = self.finish_reason.as_deref();
        let has_end = reason.is_some() && (self.is_done || self.usage.completion_tokens.is_some() || has_all);
        let came = || format!("{} of {} tokens", grouped(self.output_tokens().into()), grouped(asked.into()));
        if !(has_end || (self.is_done && has_all)) {
            return Some((StreamFault::CutShort, format!("the stream broke off after {}", came())));
        }
        // Without a count, events may hold several tokens each. But no token is shorter than a byte.
        let may_have_all = self.usage.completion_tokens.is_none()
            && reason == Some(LENGTH)
            && self.output_size >= asked as usize;
        let has_stopped = self.may_stop_early && reason != Some(LENGTH) && self.outputs > 0;
        if has_all || may_have_all || has_stopped {
            return None;
        }
        let remedy = if self.may_stop_early || reason == Some(LENGTH) {
            ""
        } else {
            "; if the server does not know ignore_eos, give --natural-end"
        };
        Some((StreamFault::TooFewTokens, format!("the reply ended after {}{remedy}", came())))
    }
}
