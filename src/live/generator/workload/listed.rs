//! Requests that are listed one by one: in a file of targets, which are taken in turn, or in a replayed log.

use std::path::Path;
use std::sync::Arc;

use http::{HeaderMap, HeaderName, header};
use url::{Position, Url};

use super::call::{Call, Seat, Source, Verdict, Workload};
use super::shelf::Shelf;
use super::target::Target;
use super::targets::TargetFile;
use super::template::{Template, parse_method, refusal};
use super::templates::note_origin;
use super::text::Values;
use super::token::TokenCopy;
use crate::base::error::{Error, Place, Result};
use crate::base::input::expand_environment;
use crate::base::settings::Secret;
use crate::base::units::grouped;
use crate::experiment::{Mix, RequestOptions};
use crate::live::generator::reply::{Fault, Reply};
use crate::live::generator::request::{Origin, Request, header_value, parse_url};
use crate::load::trace::LoggedRequest;
use crate::record::Outcome;

pub struct Listed {
    /// What the flags say of every request.
    common: Template,
    /// Where those go that have only a path.
    base: Option<Url>,
    list: List,
    origins: Vec<Origin>,
    left_out: Option<String>,
}

enum List {
    Targets(Vec<Target>),
    /// One for each arrival of the replay.
    Log(Arc<[LoggedRequest]>),
}

impl Listed {
    fn empty(url: Option<&str>, options: &RequestOptions) -> Result<Self> {
        let base = url.map(|url| parse_url(&expand_environment(url)?).map_err(refusal)).transpose()?;
        Ok(Self {
            common: Template::common(options)?,
            base,
            list: List::Targets(Vec::new()),
            origins: Vec::new(),
            left_out: None,
        })
    }

    /// Every target is tried now, so that none can fail once load is being sent.
    pub fn of_file(path: &Path, url: Option<&str>, options: &RequestOptions, token: &str) -> Result<Self> {
        let mut listed = Self::empty(url, options)?;
        let mut file = TargetFile::read(path)?;
        let all = std::mem::take(&mut file.targets);
        let count = all.len();
        let mut found = Vec::new();
        let mut kept = Vec::new();
        for target in all {
            let request = listed.request(&target, token).map_err(|why| file.locate(&target, refusal(why)))?;
            note_origin(&mut found, &request.origin);
            if listed.base.as_ref().is_none_or(|base| request.origin.serves(base)) {
                note_origin(&mut listed.origins, &request.origin);
                kept.push(target);
            }
        }
        if kept.is_empty() || (file.is_har && listed.base.is_none() && found.len() > 1) {
            let names: Vec<String> = found.iter().map(Origin::to_string).collect();
            return Err(Error::input(format!("the file's requests go to {}", names.join(", ")))
                .at(Place::file(file.name))
                .help(
                    "give the server that you want to test as the URL; requests to other servers are then left out",
                ));
        }
        let mut left_out = Vec::new();
        if let Some(first) = file.unrecorded.first() {
            let count = grouped(file.unrecorded.len() as u64);
            left_out.push(format!(
                "{count} of the file's entries are left out, since their bodies were not recorded; the first is entry {first}"
            ));
        }
        if kept.len() < count {
            let [others, count] = [count - kept.len(), count].map(|count| grouped(count as u64));
            left_out.push(format!(
                "{others} of the {count} targets are left out, since they are not for the URL's server"
            ));
        }
        listed.left_out = (!left_out.is_empty()).then(|| left_out.join(". "));
        // `--once` shows the reply to this one, which may echo its headers.
        Secret::Header.remember_in(&Vec::from_iter(
            kept[0].headers.iter().map(|(name, value)| format!("{name}: {value}")),
        ));
        listed.list = List::Targets(kept);
        Ok(listed)
    }

    pub fn of_log(
        log: Arc<[LoggedRequest]>,
        url: Option<&str>,
        options: &RequestOptions,
        token: &str,
    ) -> Result<Self> {
        if options.method.is_some() || options.rows.is_some() {
            return Err(Error::input("a log's requests have their own methods, and use no rows")
                .help("leave those options out"));
        }
        let mut listed = Self::empty(url, options)?;
        listed.list = List::Log(log);
        listed.origins.push(listed.request_at(0, token).map_err(refusal)?.origin);
        Ok(listed)
    }

    fn request_at(&self, index: usize, token: &str) -> Result<Request, String> {
        match &self.list {
            List::Targets(targets) => self.request(&targets[index], token),
            List::Log(log) => {
                let logged = &log[index];
                let target = Target {
                    method: Some(logged.method().into()),
                    url: logged.target().into(),
                    ..Target::default()
                };
                self.request(&target, token)
            }
        }
    }

    fn url_of(&self, target: &Target) -> Result<Url, String> {
        match &self.base {
            _ if !target.url.starts_with('/') => parse_url(&target.url),
            // Joined as text, so that a path which starts with two slashes names no other host.
            Some(base) => parse_url(&format!("{}{}", &base[..Position::BeforePath], target.url)),
            None => Err("a request has only a path, and no URL is given for its server".into()),
        }
    }

    /// A header of the flags replaces the target's own, which may be an old credential. But a target's own body keeps its
    /// own type, and the flags' body is for the methods that take one.
    fn request(&self, target: &Target, token: &str) -> Result<Request, String> {
        let values = Values { row: None, token };
        let method = target.method.as_deref().map_or(Ok(self.common.method.clone()), parse_method)?;
        let takes_common_body = target.method.is_none() || !method.is_safe();
        let body = match &target.body {
            Some(body) => body.clone(),
            None if takes_common_body => self.common.body(values)?,
            None => Default::default(),
        };
        let mut headers = HeaderMap::new();
        for (name, value) in &target.headers {
            let name = HeaderName::try_from(name).map_err(|_| "a header's name is malformed")?;
            if name != header::CONTENT_LENGTH && name != header::TRANSFER_ENCODING {
                headers
                    .try_append(&name, header_value(&name, value)?)
                    .map_err(|_| "there are too many headers")?;
            }
        }
        let mut common = self.common.headers(values)?;
        if headers.contains_key(header::CONTENT_TYPE) {
            common.remove(header::CONTENT_TYPE);
        }
        headers.try_reserve(common.len()).map_err(|_| "there are too many headers")?;
        headers.extend(common);
        let url = self.url_of(target)?;
        if let Some(cookies) = &self.common.cookies {
            cookies.add_to(&url, &mut headers);
        }
        let mut wanted = self.common.wanted.clone();
        if wanted.text.is_some() && headers.contains_key(header::ACCEPT_ENCODING) {
            wanted.headers = true;
            wanted.body = true;
        }
        let own_names = target.headers.iter().map(|(name, _)| name);
        let spellings = self.common.spellings.iter().chain(own_names).cloned().collect();
        Request::new(method, url, headers, spellings, body, wanted)
    }
}

impl Source for Listed {
    fn workload(self: Arc<Self>, _: &Mix, seat: Seat, token: TokenCopy) -> Result<Box<dyn Workload>> {
        Ok(Box::new(Reader {
            listed: self,
            shelf: Shelf::default(),
            token,
            next: seat.share.index,
            stride: seat.share.count,
        }))
    }

    fn origins(&self) -> &[Origin] {
        &self.origins
    }

    fn is_varied(&self) -> bool {
        !matches!(&self.list, List::Targets(targets) if targets.len() == 1)
    }

    fn left_out(&self) -> Option<String> {
        self.left_out.clone()
    }
}

/// One thread's way through the list.
struct Reader {
    listed: Arc<Listed>,
    shelf: Shelf,
    token: TokenCopy,
    /// Workers interleave, so that together they take each target once before any twice.
    next: u64,
    stride: u64,
}

impl Workload for Reader {
    fn begin(&mut self, _: f64, key: u64) -> Result<Call, Fault> {
        if self.token.renew() {
            self.shelf = Shelf::default();
        }
        let index = match &self.listed.list {
            List::Targets(targets) => self.next % targets.len() as u64,
            // A replayed arrival's key is its row. Those of a warm-up or a probe pick any.
            List::Log(log) => key % log.len() as u64,
        } as usize;
        self.next += self.stride;
        let request = self.shelf.get_or_make(index, || self.listed.request_at(index, self.token.value()));
        Ok(Call::new(request.map_err(|why| Fault::new(Outcome::Script, why))?, 0))
    }

    fn judge(&mut self, call: &mut Call, reply: &mut Reply) -> Verdict {
        self.listed.common.judge(call, reply)
    }
}
