//! The requests of a run that has no script: one template, or one for each class of a mix.

use std::rc::Rc;
use std::sync::Arc;

use csv::StringRecord;

use super::rows::Rows;
use super::template::{Template, refusal};
use super::{Call, Seat, Verdict, Workload, redirect};
use crate::base::error::{Error, Result};
use crate::base::input::expand_environment;
use crate::experiment::{Chooser, Mix, RequestClass, RequestOptions};
use crate::live::generator::request::{Fault, Origin, Reply, Request};
use crate::record::Outcome;

/// Connections are opened beforehand to at most this many servers.
const MAX_ORIGINS: usize = 16;

pub struct Templates {
    entries: Vec<Entry>,
    rows: Option<Rows>,
    random_rows: bool,
    pub origins: Vec<Origin>,
}

struct Entry {
    template: Template,
    /// The request itself, if it has no placeholders.
    ready: Option<Request>,
}

impl Templates {
    pub fn new(url: Option<&str>, options: &RequestOptions, classes: &[RequestClass]) -> Result<Self> {
        let rows = options.rows.as_deref().map(Rows::open).transpose()?;
        let mut templates =
            Self { entries: Vec::new(), rows, random_rows: options.random_rows, origins: Vec::new() };
        if classes.is_empty() {
            templates.add(&address(url, None)?, options)?;
        }
        for class in classes {
            templates.add(&address(url, class.url.as_deref())?, &class.over(options))?;
        }
        if templates.rows.is_some() && templates.entries.iter().all(|entry| entry.ready.is_some()) {
            return Err(Error::input("rows are given, but no request uses them")
                .help("write {{column}} in the URL, a header or the body"));
        }
        Ok(templates)
    }

    /// Every row is tried now, so that none can fail once load is being sent.
    fn add(&mut self, url: &str, options: &RequestOptions) -> Result<()> {
        let template = Template::new(url, options, self.rows.as_ref())?;
        let mut note = |request: &Request| {
            if !self.origins.contains(&request.origin) && self.origins.len() < MAX_ORIGINS {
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
        self.entries.push(Entry { template, ready });
        Ok(())
    }

    pub fn workload(self: &Arc<Self>, mix: &Mix, seat: Seat) -> Box<dyn Workload> {
        Box::new(Dealer {
            templates: self.clone(),
            ready: self.entries.iter().map(|entry| entry.ready.clone().map(Rc::new)).collect(),
            chooser: mix.chooser(seat.seed),
            next_row: seat.share.index,
            stride: seat.share.count,
        })
    }
}

/// Where a class's requests go, given the system's URL and the class's own.
fn address(system: Option<&str>, own: Option<&str>) -> Result<String> {
    if let Some(own) = own
        && !own.starts_with(['/', '?'])
        && expand_environment(own)?.contains("://")
    {
        return Ok(own.to_owned());
    }
    let system = system.ok_or_else(|| {
        Error::input("there is no URL to send requests to")
            .help("give the target's, like http://127.0.0.1:8080/")
    })?;
    own.map_or_else(|| Ok(system.to_owned()), |own| join(system, own))
}

/// Joined as text, since either may still hold placeholders.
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

/// One thread's source of these requests.
struct Dealer {
    templates: Arc<Templates>,
    ready: Vec<Option<Rc<Request>>>,
    chooser: Chooser,
    /// Workers interleave, so that together they take each row once before any twice.
    next_row: u64,
    stride: u64,
}

impl Workload for Dealer {
    fn begin(&mut self, time: f64, key: u64) -> Result<Call, Fault> {
        let mut random = self.chooser.random_for(key);
        let class = self.chooser.choose(time, &mut random).unwrap_or(0);
        let request = match &self.ready[class as usize] {
            Some(request) => request.clone(),
            None => {
                let records = self.templates.rows.as_ref().map_or(&[][..], |rows| &rows.records);
                let position = if self.templates.random_rows { random.bits() } else { self.next_row };
                self.next_row += self.stride;
                let record = &records[(position % records.len() as u64) as usize];
                let filled = self.templates.entries[class as usize].template.fill(record);
                Rc::new(filled.map_err(|why| Fault::new(Outcome::Script, why))?)
            }
        };
        Ok(Call::new(request, class))
    }

    fn name_of(&mut self, time: f64, key: u64) -> Option<u32> {
        self.chooser.choose(time, &mut self.chooser.random_for(key))
    }

    fn judge(&mut self, call: &mut Call, reply: &mut Reply) -> Verdict {
        let template = &self.templates.entries[call.owner as usize].template;
        if template.follows
            && let Some(location) = redirect::location(reply)
        {
            let request = call.request.clone();
            call.detour().cookies.take_from(reply, &request);
            let next = redirect::follow(call, reply, location, |url, headers| {
                if let Some(detour) = &call.detour {
                    let given = detour.first.origin.serves(url).then_some(&detour.first.headers);
                    detour.cookies.set_header(url, given, headers);
                }
            });
            return call.follow(next);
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
