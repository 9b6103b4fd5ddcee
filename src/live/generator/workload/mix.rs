//! One request, or a weighted mix of named ones.

use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;

use csv::StringRecord;

use super::rows::Rows;
use super::template::{Template, refusal};
use super::{Call, NamedRequest, RequestOptions, Seat, Verdict, Weight, Workload, redirect};
use crate::base::error::{Error, Result};
use crate::base::input::expand_environment;
use crate::base::random::Stream;
use crate::live::generator::request::{Fault, Origin, Reply, Request};
use crate::load::profile::Profile;
use crate::record::Outcome;

/// Each has its own histograms.
const MAX_NAMES: usize = 1_000;

pub struct Mix {
    entries: Vec<Entry>,
    rows: Option<Rows>,
    random_rows: bool,
    pub origins: Vec<Origin>,
}

struct Entry {
    name: Option<String>,
    weight: Share,
    template: Template,
    /// The request itself, if it has no blanks.
    ready: Option<Request>,
}

enum Share {
    Fixed(f64),
    Varying(Profile),
}

impl Mix {
    pub fn new(
        url: Option<&str>,
        options: &RequestOptions,
        named: &[NamedRequest],
        weigh: &dyn Fn(&Path) -> Result<Profile>,
    ) -> Result<Self> {
        let rows = options.rows.as_deref().map(Rows::open).transpose()?;
        let mut mix =
            Self { entries: Vec::new(), rows, random_rows: options.random_rows, origins: Vec::new() };
        let no_url = || {
            Error::input("there is no URL to send requests to")
                .help("give the target's, like http://127.0.0.1:8080/")
        };
        if named.is_empty() {
            mix.add(None, Share::Fixed(1.0), url.ok_or_else(no_url)?, options)?;
        }
        if named.len() > MAX_NAMES {
            return Err(
                Error::input("the mix has more than 1,000 requests").help("vary one request with --rows")
            );
        }
        for (index, request) in named.iter().enumerate() {
            let fault = |what: &str| Error::input(format!("the request {:?} {what}", request.name));
            if named[..index].iter().any(|earlier| earlier.name == request.name) {
                return Err(fault("is named twice").help("give each request a name of its own"));
            }
            let weight = match request.weight.clone().unwrap_or(Weight::Fixed(1.0)) {
                Weight::Fixed(weight) if weight.is_finite() && weight >= 0.0 => Share::Fixed(weight),
                Weight::Fixed(_) => {
                    return Err(fault("has a negative or infinite weight").help("give a number, 0 or more"));
                }
                Weight::Profile(path) => Share::Varying(weigh(&path)?),
            };
            let own = request
                .url
                .as_deref()
                .map(|own| Ok::<_, Error>((own, expand_environment(own)?.contains("://"))))
                .transpose()?;
            let address = match own {
                Some((own, true)) if !own.starts_with(['/', '?']) => own.to_owned(),
                Some((own, _)) => join(url.ok_or_else(no_url)?, own)?,
                None => url.ok_or_else(no_url)?.to_owned(),
            };
            mix.add(Some(request.name.clone()), weight, &address, &inherit(options, request))?;
        }
        if mix.entries.iter().all(|entry| matches!(entry.weight, Share::Fixed(0.0))) {
            return Err(
                Error::input("every weight of the mix is 0").help("give one request a weight above 0")
            );
        }
        if mix.rows.is_some() && mix.entries.iter().all(|entry| entry.ready.is_some()) {
            return Err(Error::input("rows are given, but no request uses them")
                .help("write {{column}} in the URL, a header or the body"));
        }
        Ok(mix)
    }

    /// Every row is tried now, so that none can fail once load is being sent.
    fn add(
        &mut self,
        name: Option<String>,
        weight: Share,
        url: &str,
        options: &RequestOptions,
    ) -> Result<()> {
        let template = Template::new(url, options, self.rows.as_ref())?;
        let mut note = |request: &Request| {
            if !self.origins.contains(&request.origin) && self.origins.len() < 16 {
                self.origins.push(request.origin.clone());
            }
        };
        let mut ready = None;
        match self.rows.as_ref().filter(|_| template.uses_rows()) {
            Some(rows) => {
                for record in &rows.records {
                    note(&template.fill(record).map_err(|why| refusal(why).at(rows.place(record)))?);
                }
            }
            None => note(ready.insert(template.fill(&StringRecord::new()).map_err(refusal)?)),
        }
        self.entries.push(Entry { name, weight, template, ready });
        Ok(())
    }

    pub fn names(&self) -> Vec<String> {
        self.entries.iter().filter_map(|entry| entry.name.clone()).collect()
    }

    pub fn workload(self: &Arc<Self>, seat: Seat) -> Box<dyn Workload> {
        let ready = self.entries.iter().map(|entry| entry.ready.clone().map(Rc::new)).collect();
        let choices = Stream::new(seat.seed, "requests");
        Box::new(Dealer {
            mix: self.clone(),
            ready,
            choices,
            next_row: seat.share.index,
            stride: seat.share.count,
            bounds: Vec::new(),
        })
    }
}

/// Joined as text, since either may still hold blanks.
fn join(base: &str, relative: &str) -> Result<String> {
    let base = expand_environment(base)?.replace("${", "$${");
    let path_start = base.find("://").map_or(0, |scheme| scheme + 3);
    let address = &base[..base.find(['?', '#']).unwrap_or(base.len())];
    let (origin, path) = address.split_at(
        address
            .get(path_start..)
            .and_then(|rest| rest.find('/'))
            .map_or(address.len(), |slash| path_start + slash),
    );
    Ok(match relative.chars().next() {
        Some('/') => format!("{origin}{relative}"),
        Some('?') | None => format!("{address}{relative}"),
        _ => format!("{origin}{}/{relative}", &path[..path.rfind('/').unwrap_or(0)]),
    })
}

fn inherit(common: &RequestOptions, own: &NamedRequest) -> RequestOptions {
    let name = |header: &String| header.split(':').next().unwrap_or_default().trim().to_ascii_lowercase();
    let kept = common
        .headers
        .iter()
        .filter(|header| !own.headers.iter().any(|replacing| name(replacing) == name(header)));
    let has_body = own.body.is_some() || own.body_file.is_some();
    RequestOptions {
        method: own.method.clone().or(common.method.clone()),
        headers: kept.chain(&own.headers).cloned().collect(),
        body: if has_body { own.body.clone() } else { common.body.clone() },
        body_file: if has_body { own.body_file.clone() } else { common.body_file.clone() },
        expect_status: own.expect_status.clone().or(common.expect_status.clone()),
        expect_body: own.expect_body.clone().or(common.expect_body.clone()),
        ..common.clone()
    }
}

struct Dealer {
    mix: Arc<Mix>,
    ready: Vec<Option<Rc<Request>>>,
    choices: Stream,
    /// Workers interleave, so that together they take each row once before any twice.
    next_row: u64,
    stride: u64,
    /// The running sums of the weights.
    bounds: Vec<f64>,
}

impl Dealer {
    /// Where all weights are 0 at once, every entry is equally likely.
    fn choose(&mut self, time: f64, chance: f64) -> usize {
        let mut sum = 0.0;
        self.bounds.clear();
        self.bounds.extend(self.mix.entries.iter().map(|entry| {
            sum += match &entry.weight {
                Share::Fixed(weight) => *weight,
                Share::Varying(profile) => profile.rate(time).max(0.0),
            };
            sum
        }));
        let index = if sum > 0.0 {
            self.bounds.partition_point(|&bound| bound <= chance * sum)
        } else {
            (chance * self.bounds.len() as f64) as usize
        };
        index.min(self.bounds.len() - 1)
    }
}

impl Workload for Dealer {
    fn begin(&mut self, time: f64, key: u64) -> Result<Call, Fault> {
        let mut random = self.choices.at(key);
        let index = if self.ready.len() == 1 { 0 } else { self.choose(time, random.uniform()) };
        let request = match &self.ready[index] {
            Some(request) => request.clone(),
            None => {
                let records = self.mix.rows.as_ref().map_or(&[][..], |rows| &rows.records);
                let position = if self.mix.random_rows { random.bits() } else { self.next_row };
                self.next_row += self.stride;
                let filled = self.mix.entries[index]
                    .template
                    .fill(&records[(position % records.len() as u64) as usize]);
                Rc::new(filled.map_err(|why| Fault::new(Outcome::Script, why))?)
            }
        };
        Ok(Call { request, owner: index as u32, redirects: 0 })
    }

    fn name_of(&mut self, time: f64, key: u64) -> Option<u32> {
        Some(self.choose(time, self.choices.at(key).uniform()) as u32)
    }

    fn judge(&mut self, call: &Call, reply: &mut Reply) -> Verdict {
        let template = &self.mix.entries[call.owner as usize].template;
        if let Some(next) = template.follows.then(|| redirect::follow(call, reply, |_, _| {})).flatten() {
            return next.map_or_else(Verdict::Failure, |next| Verdict::Follow(next.into()));
        }
        let content = call.request.wanted.body.then(|| reply.content()).transpose();
        content
            .and_then(|content| template.expectation.check(reply, content.as_deref()))
            .map_or_else(Verdict::Failure, |()| Verdict::Success)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn relative_urls_are_joined_as_a_browser_would() {
        let joined = ["/x", "x", "?q=1"].map(|relative| join("http://h:1/a/b?old", relative).unwrap());
        assert_eq!(joined, ["http://h:1/x", "http://h:1/a/x", "http://h:1/a/b?q=1"]);
        assert_eq!(join("http://h", "x").unwrap(), "http://h/x");
    }
}
