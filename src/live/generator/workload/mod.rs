//! What to send for each arrival, and what to make of the reply.

mod body;
mod call;
mod cookies;
mod escaping;
mod expectation;
mod grpc;
mod har;
mod listed;
mod llm;
mod redirect;
mod rows;
mod script;
mod shelf;
mod target;
pub mod targets;
mod template;
mod templates;
mod text;
mod token;

use std::path::Path;
use std::sync::Arc;

pub use call::{Age, Call, Seat, Source, Verdict, Workload};
pub use llm::LlmMakings;
pub use token::TokenCopy;

use super::dialer::Dialer;
use super::request::Origin;
use crate::base::error::Result;
use crate::experiment::{Mix, RequestClass, RequestOptions};
use crate::load::trace::LoggedRequest;
use listed::Listed;
use llm::Completions;
use script::Script;
use templates::Templates;
use token::Token;

/// What the requests of a run are made from.
pub struct Makings<'a> {
    pub url: Option<&'a str>,
    pub options: &'a RequestOptions,
    pub classes: &'a [RequestClass],
    /// The requests of a replayed log.
    pub logged: Option<Arc<[LoggedRequest]>>,
    pub llm: Option<LlmMakings<'a>>,
    pub dialer: &'a Dialer,
    /// Where a token's command runs.
    pub folder: &'a Path,
}

/// The requests of a run, checked and ready to be shared out among threads.
#[derive(Clone)]
pub struct Traffic {
    source: Arc<dyn Source>,
    mix: Mix,
    token: Option<Arc<Token>>,
}

impl Traffic {
    pub fn of(source: Arc<dyn Source>, mix: &Mix) -> Self {
        Self { source, mix: mix.clone(), token: None }
    }

    pub fn open(makings: Makings, mix: &Mix) -> Result<Self> {
        let Makings { url, options, classes, logged, llm, dialer, folder } = makings;
        let token = Token::start(options, url, dialer, folder)?;
        let first = TokenCopy::of(token.clone());
        let source: Arc<dyn Source> = match (&options.script, &options.targets, logged) {
            _ if let Some(llm) = llm => {
                Arc::new(Completions::new(url, options, classes, llm, first.value())?)
            }
            (Some(path), ..) => Arc::new(Script::open(path, url, options, first)?),
            (_, Some(path), _) => Arc::new(Listed::of_file(path, url, options, first.value())?),
            (.., Some(logged)) => Arc::new(Listed::of_log(logged, url, options, first.value())?),
            _ => Arc::new(Templates::new(url, options, classes, first.value(), dialer)?),
        };
        dialer.route.check_resolve_applies(source.origins())?;
        Ok(Self { token, ..Self::of(source, mix) })
    }

    /// The same requests, chosen by other weights.
    pub fn weighted(&self, mix: &Mix) -> Self {
        Self { mix: mix.clone(), ..self.clone() }
    }

    pub fn workload(&self, seat: Seat) -> Result<Box<dyn Workload>> {
        self.source.clone().workload(&self.mix, seat, TokenCopy::of(self.token.clone()))
    }

    pub fn most_in_flight(&self) -> usize {
        self.source.most_in_flight()
    }

    /// The names that get figures of their own.
    pub fn names(&self) -> Vec<String> {
        self.mix.names()
    }

    /// Whether the pieces of its replies are timed.
    pub fn is_streamed(&self) -> bool {
        self.mix.lengths().is_some()
    }

    pub fn is_varied(&self) -> bool {
        self.source.is_varied()
    }

    pub fn origins(&self) -> &[Origin] {
        self.source.origins()
    }

    pub fn left_out(&self) -> Option<String> {
        self.source.left_out()
    }

    /// What has gone wrong beside the load since this was last asked.
    pub fn take_warnings(&self) -> impl Iterator<Item = String> {
        let of_token = self.token.as_ref().and_then(|token| token.take_warning());
        of_token.into_iter().chain(self.source.take_warning())
    }
}
