//! User journeys: Lua scripts, such as those written for HTTP-Load-Generator. An arrival is one request by one idle user.

mod exchange;
mod html;
mod interpreter;
mod json;
mod progress;
mod random;

use std::cell::RefCell;
use std::collections::VecDeque;
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;

use http::{HeaderMap, HeaderName, HeaderValue, header};

use super::call::{self, Call, Seat, Verdict, Workload};
use super::cookies::Jar;
use super::redirect;
use super::template::Template;
use super::text::Values;
use super::token::TokenCopy;
use crate::base::error::{Error, Place, Result};
use crate::base::input::{Source, lookalike_help};
use crate::base::random::{Generator, Stream};
use crate::experiment::{Mix, RequestOptions};
use crate::live::generator::reply::{Enough, Fault, Reply, Wanted};
use crate::live::generator::request::{Origin, Request, header_value, parse_url};
use crate::load::arrivals::Share;
use crate::record::Outcome;
use exchange::Asked;
use interpreter::{Interpreter, Setup};
use progress::Progress;

const DEFAULT_USERS: usize = 128;
const MAX_USERS: usize = 100_000;
/// A script's error is cut to this many characters.
const MAX_MESSAGE: usize = 300;
/// HTTP-Load-Generator's, in every user.
const SHARED_SEED: u64 = 5;

pub struct Script {
    recipe: Arc<Recipe>,
    users: usize,
    first_origin: Origin,
}

struct Recipe {
    source: Source,
    options: RequestOptions,
    /// What the flags say of every request.
    common: Template,
    progress: Progress,
}

impl Script {
    /// Runs the script as far as its first URL, so that its faults show before any load is sent.
    pub fn open(path: &Path, url: Option<&str>, options: &RequestOptions, token: TokenCopy) -> Result<Self> {
        if options.method.is_some() || options.has_body() || options.rows.is_some() {
            return Err(Error::input("a script chooses its own methods and bodies, and uses no rows")
                .help("leave those options out"));
        }
        let users = options.users.unwrap_or(DEFAULT_USERS);
        if !(1..=MAX_USERS).contains(&users) {
            return Err(Error::input(format!("there are {users} users")).help("give between 1 and 100,000"));
        }
        let common = Template::common(options)?;
        let recipe = Arc::new(Recipe {
            source: Source::read(path)?,
            options: options.clone(),
            common,
            progress: Progress::default(),
        });
        let mut trial =
            Crowd::new(&recipe, Seat { seed: 0, share: Share::WHOLE, in_flight: 1 }, None, token)?;
        let first_origin =
            trial.begin(0.0, 0).map_err(|fault| recipe.fault(&fault.detail))?.request.origin.clone();
        let given =
            url.map(crate::base::input::expand_environment).transpose()?.and_then(|url| parse_url(&url).ok());
        if given.is_some_and(|url| !first_origin.serves(&url)) {
            let error =
                recipe.fault(&format!("its first request goes to {first_origin}, not to the URL given"));
            return Err(error.help("a script names its own URLs: change them there, or leave the URL out"));
        }
        Ok(Self { recipe, users, first_origin })
    }
}

impl call::Source for Script {
    fn workload(self: Arc<Self>, _: &Mix, seat: Seat, token: TokenCopy) -> Result<Box<dyn Workload>> {
        Ok(Box::new(Crowd::new(&self.recipe, seat, Some(self.first_origin.clone()), token)?))
    }

    fn origins(&self) -> &[Origin] {
        std::slice::from_ref(&self.first_origin)
    }

    fn is_varied(&self) -> bool {
        true
    }

    fn take_warning(&self) -> Option<String> {
        self.recipe.progress.take_warning(self.users)
    }

    /// Each user has one request open at most.
    fn most_in_flight(&self) -> usize {
        self.users
    }
}

impl Recipe {
    fn fault(&self, what: &str) -> Error {
        Error::input(format!("the script fails: {what}"))
            .at(Place::file(self.source.name()))
            .help("it needs a function onCall(n) that returns an absolute URL or a table with `url`, or nil at the end of a cycle")
    }

    /// Lua's message has the line as `NAME:LINE:`, and shows a character beyond ASCII only as a byte's number.
    fn syntax_fault(&self, what: &str) -> Error {
        let number = what.split(':').find_map(|part| part.parse::<usize>().ok());
        let line = number.and_then(|number| self.source.text.lines().nth(number.checked_sub(1)?));
        let help = line.filter(|_| what.contains("near char(")).and_then(lookalike_help);
        Error::input(format!("the script fails: {what}"))
            .at(Place::file(self.source.name()))
            .help(help.unwrap_or_else(|| "correct that line; scripts are in Lua 5.2".into()))
    }
}

/// Lua's message without its stack trace.
fn brief(error: &mlua::Error) -> String {
    let text = error.to_string();
    let message = text.split("\nstack traceback").next().unwrap_or_default();
    crate::base::secrets::excerpt(message, MAX_MESSAGE)
}

struct User {
    lua: Interpreter,
    cookies: Jar,
    /// The headers of its present request, if the script has put a Cookie among them.
    own_cookies: Option<HeaderMap>,
    /// The call to make next; 0 before a cycle.
    call: u32,
}

struct Crowd {
    recipe: Arc<Recipe>,
    /// The one origin that is sent the headers of the command line, which may be credentials.
    home: Option<Origin>,
    headers: HeaderMap,
    token: TokenCopy,
    users: Vec<User>,
    idle: VecDeque<u32>,
    shuffle: Option<Generator>,
}

impl Crowd {
    fn new(recipe: &Arc<Recipe>, seat: Seat, home: Option<Origin>, token: TokenCopy) -> Result<Self> {
        let patterns = Rc::<RefCell<_>>::default();
        let name = recipe.source.name();
        let options = &recipe.options;
        let stream = Stream::new(seat.seed, "users").branch(seat.share.index);
        let user = |index: u64| {
            let seed = if options.distinct_users { stream.at(index).bits() } else { SHARED_SEED };
            let setup = Setup {
                name: &name,
                text: &recipe.source.text,
                allow_io: options.allow_script_io,
                seed,
                patterns: &patterns,
            };
            match Interpreter::new(&setup) {
                Ok(lua) if lua.has("onCall") => {
                    Ok(User { lua, cookies: Jar::default(), own_cookies: None, call: 0 })
                }
                Ok(_) => Err(recipe.fault("it has no onCall")),
                Err(error @ mlua::Error::SyntaxError { .. }) => Err(recipe.syntax_fault(&brief(&error))),
                Err(error) => Err(recipe.fault(&brief(&error))),
            }
        };
        let users = (0..seat.in_flight as u64).map(user).collect::<Result<_>>()?;
        let shuffle = options.randomize_users.then(|| stream.at(u64::MAX));
        let headers = recipe.common.headers(Values { row: None, token: token.value() });
        let headers = headers.map_err(|why| Error::input(why).help("keep a header on one line"))?;
        Ok(Self {
            recipe: recipe.clone(),
            home,
            headers,
            token,
            users,
            idle: (0..seat.in_flight as u32).collect(),
            shuffle,
        })
    }

    fn request(&mut self, user: usize) -> Result<Request, String> {
        let common = &self.recipe.common;
        if self.token.renew() {
            self.headers = common.headers(Values { row: None, token: self.token.value() })?;
        }
        let user = &mut self.users[user];
        let number = user.call;
        let asked = user
            .next_call(common.cookies.as_ref())
            .map_err(|error| brief(&error))?
            .ok_or("onCall(1) returns nil")?;
        self.recipe.progress.note(number, user.call);
        user.lua.seen.borrow_mut().forget_reply();
        let url = parse_url(&asked.url)?;
        let at_home = self.home.as_ref().is_none_or(|home| home.serves(&url));
        let mut headers =
            if at_home { self.headers.clone() } else { redirect::for_other_host(&self.headers) };
        headers.entry(header::ACCEPT_ENCODING).or_insert(HeaderValue::from_static("gzip"));
        if let Some(content_type) = asked.content_type {
            headers.entry(header::CONTENT_TYPE).or_insert(HeaderValue::from_static(content_type));
        }
        let mut spellings = common.spellings.clone();
        if !asked.headers.is_empty() {
            set_own_headers(&asked.headers, &mut headers)?;
            spellings = asked.headers.iter().map(|(name, _)| name).chain(spellings.iter()).cloned().collect();
        }
        let has_own_cookies = asked.headers.iter().any(|(name, _)| name.eq_ignore_ascii_case("cookie"));
        user.own_cookies = has_own_cookies.then(|| headers.clone());
        user.cookies.add_to(&url, &mut headers);
        let wanted = Wanted { enough: Enough::of(&self.recipe.options), ..Wanted::EVERYTHING };
        Request::new(asked.method, url, headers, spellings, asked.body.into(), wanted)
    }
}

/// They replace those of the flags.
fn set_own_headers(own: &[(String, String)], headers: &mut HeaderMap) -> Result<(), String> {
    for (name, value) in own {
        let name = HeaderName::try_from(name).map_err(|_| "a header's name is malformed")?;
        if name == header::CONTENT_LENGTH || name == header::TRANSFER_ENCODING {
            return Err(format!("the header `{name}` cannot be set: the body's length is always sent"));
        }
        headers.try_insert(&name, header_value(&name, value)?).map_err(|_| "there are too many headers")?;
    }
    Ok(())
}

impl User {
    /// The end of a cycle uses up no arrival: the next one starts at once, with the cookies of the flags' files.
    fn next_call(&mut self, first_cookies: Option<&Jar>) -> mlua::Result<Option<Asked>> {
        let (asked, is_new_cycle) = self.lua.next_call(self.call)?;
        if is_new_cycle {
            self.cookies = first_cookies.cloned().unwrap_or_default();
            self.call = 1;
        }
        Ok(asked)
    }
}

impl Workload for Crowd {
    /// A script's error fails one request, and its user starts a new cycle.
    fn begin(&mut self, _: f64, _: u64) -> Result<Call, Fault> {
        let place =
            self.shuffle.as_mut().map_or(0, |random| (random.uniform() * self.idle.len() as f64) as usize);
        let user = self
            .idle
            .swap_remove_front(place)
            .ok_or_else(|| Fault::new(Outcome::OverCap, "no user is idle"))?;
        match self.request(user as usize) {
            Ok(request) => Ok(Call::new(Rc::new(request), user)),
            Err(why) => {
                self.users[user as usize].call = 0;
                self.idle.push_back(user);
                Err(Fault::new(Outcome::Script, why))
            }
        }
    }

    fn judge(&mut self, call: &mut Call, reply: &mut Reply) -> Verdict {
        let user = &mut self.users[call.owner as usize];
        user.cookies.take_from(reply, &call.request);
        if let Some(location) = redirect::location(reply) {
            let next = redirect::follow(call, reply, location, |url, headers| {
                let at_home = self.home.as_ref().is_some_and(|home| home.serves(url));
                let own = user.own_cookies.as_ref().filter(|_| call.first_request().origin.serves(url));
                user.cookies.set_header(url, own.or(at_home.then_some(&self.headers)), headers);
            });
            return call.follow(next);
        }
        let content = match reply.content() {
            Ok(content) => content,
            Err(fault) => return Verdict::Failure(fault),
        };
        let checked = self.recipe.common.expectation.check(reply, Some(&content));
        user.lua.seen.borrow_mut().take_in(reply, content, checked.is_ok());
        checked.map_or_else(Verdict::Failure, |()| Verdict::Success)
    }

    /// After a failure the user makes the same call again.
    fn end(&mut self, call: &Call, succeeded: bool) {
        self.users[call.owner as usize].call += u32::from(succeeded);
        self.idle.push_back(call.owner);
    }
}
