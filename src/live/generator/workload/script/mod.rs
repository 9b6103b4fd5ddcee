//! User journeys: Lua scripts written for HTTP-Load-Generator. An arrival is one request by one idle user.

mod html;
mod interpreter;
mod random;

use std::cell::RefCell;
use std::collections::VecDeque;
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;

use http::{HeaderMap, HeaderValue, Method, header};

use super::cookies::Jar;
use super::template::Template;
use super::{Call, Expectation, Seat, Verdict, Workload, redirect};
use crate::base::error::{Error, Place, Result};
use crate::base::input::{Source, lookalike_help};
use crate::base::random::{Generator, Stream};
use crate::experiment::RequestOptions;
use crate::live::generator::request::{Fault, Origin, Reply, Request, Spellings, Wanted, parse_url};
use crate::load::arrivals::Share;
use crate::record::Outcome;
use interpreter::{Interpreter, Setup};

const DEFAULT_USERS: usize = 128;
const MAX_USERS: usize = 100_000;
/// A script's error is cut to this many characters.
const MAX_MESSAGE: usize = 300;
/// HTTP-Load-Generator's, in every user.
const SHARED_SEED: u64 = 5;

pub struct Script {
    recipe: Arc<Recipe>,
    pub users: usize,
    pub first_origin: Origin,
}

struct Recipe {
    source: Source,
    options: RequestOptions,
    headers: HeaderMap,
    spellings: Spellings,
    expectation: Expectation,
}

impl Script {
    /// Runs the script as far as its first URL, so that its faults show before any load is sent.
    pub fn open(path: &Path, url: Option<&str>, options: &RequestOptions) -> Result<Self> {
        if options.method.is_some()
            || options.body.is_some()
            || options.body_file.is_some()
            || options.rows.is_some()
        {
            return Err(Error::input("a script chooses its own methods, and sends no bodies or rows")
                .help("leave those options out"));
        }
        let users = options.users.unwrap_or(DEFAULT_USERS);
        if !(1..=MAX_USERS).contains(&users) {
            return Err(Error::input(format!("there are {users} users")).help("give between 1 and 100,000"));
        }
        let template = Template::new("", options, None)?;
        let headers = template
            .headers(&csv::StringRecord::new())
            .map_err(|why| Error::input(why).help("keep a header on one line"))?;
        let recipe = Arc::new(Recipe {
            source: Source::read(path)?,
            options: options.clone(),
            headers,
            spellings: template.spellings,
            expectation: template.expectation,
        });
        let mut trial = Crowd::new(&recipe, Seat { seed: 0, share: Share::WHOLE, in_flight: 1 }, None)?;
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

    pub fn workload(&self, seat: Seat) -> Result<Box<dyn Workload>> {
        Ok(Box::new(Crowd::new(&self.recipe, seat, Some(self.first_origin.clone()))?))
    }
}

impl Recipe {
    fn fault(&self, what: &str) -> Error {
        Error::input(format!("the script fails: {what}"))
            .at(Place::file(self.source.name()))
            .help("it needs a function onCall(n) that returns an absolute URL, or nil at the end of a cycle")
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

/// The method that a tag such as `[PUT]` before a URL names.
fn method_of_tag(tag: &str) -> Method {
    const METHODS: [Method; 7] = [
        Method::GET,
        Method::POST,
        Method::PUT,
        Method::PATCH,
        Method::DELETE,
        Method::HEAD,
        Method::OPTIONS,
    ];
    let named = METHODS.into_iter().find(|method| method.as_str().eq_ignore_ascii_case(tag.trim()));
    // HTTP-Load-Generator takes any other tag for a label.
    named.unwrap_or(Method::GET)
}

struct User {
    lua: Interpreter,
    cookies: Jar,
    /// The call to make next; 0 before a cycle.
    call: u32,
}

struct Crowd {
    recipe: Arc<Recipe>,
    /// The one origin that is sent the headers of the command line, which may be credentials.
    home: Option<Origin>,
    users: Vec<User>,
    idle: VecDeque<u32>,
    shuffle: Option<Generator>,
}

impl Crowd {
    fn new(recipe: &Arc<Recipe>, seat: Seat, home: Option<Origin>) -> Result<Self> {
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
                Ok(lua) if lua.has("onCall") => Ok(User { lua, cookies: Jar::default(), call: 0 }),
                Ok(_) => Err(recipe.fault("it has no onCall")),
                Err(error @ mlua::Error::SyntaxError { .. }) => Err(recipe.syntax_fault(&brief(&error))),
                Err(error) => Err(recipe.fault(&brief(&error))),
            }
        };
        let users = (0..seat.in_flight as u64).map(user).collect::<Result<_>>()?;
        let shuffle = options.randomize_users.then(|| stream.at(u64::MAX));
        Ok(Self { recipe: recipe.clone(), home, users, idle: (0..seat.in_flight as u32).collect(), shuffle })
    }

    fn request(&mut self, user: usize) -> Result<Request, String> {
        let text =
            self.users[user].next_url().map_err(|error| brief(&error))?.ok_or("onCall(1) returns nil")?;
        let tagged = text.trim().strip_prefix('[').and_then(|rest| rest.split_once(']'));
        let (tag, address) = tagged.unwrap_or(("", &text));
        let method = method_of_tag(tag);
        let url = parse_url(address.trim())?;
        let at_home = self.home.as_ref().is_none_or(|home| home.serves(&url));
        let mut headers = if at_home {
            self.recipe.headers.clone()
        } else {
            redirect::for_other_host(&self.recipe.headers)
        };
        headers.entry(header::ACCEPT_ENCODING).or_insert(HeaderValue::from_static("gzip"));
        self.users[user].cookies.set_header(&url, at_home.then_some(&self.recipe.headers), &mut headers);
        Request::new(
            method,
            url,
            headers,
            self.recipe.spellings.clone(),
            Default::default(),
            Wanted::EVERYTHING,
        )
    }
}

impl User {
    /// The end of a cycle uses up no arrival: the next one starts at once.
    fn next_url(&mut self) -> mlua::Result<Option<String>> {
        if self.call > 0
            && let Some(url) = self.lua.on_call(self.call)?
        {
            return Ok(Some(url));
        }
        self.cookies.clear();
        self.lua.on_cycle()?;
        self.call = 1;
        self.lua.on_call(1)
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
                user.cookies.set_header(url, at_home.then_some(&self.recipe.headers), headers);
            });
            return call.follow(next);
        }
        let content = match reply.content() {
            Ok(content) => content,
            Err(fault) => return Verdict::Failure(fault),
        };
        if let Err(fault) = self.recipe.expectation.check(reply, Some(&content)) {
            return Verdict::Failure(fault);
        }
        user.lua.page.replace(String::from_utf8_lossy(&content).into_owned());
        Verdict::Success
    }

    /// After a failure the user makes the same call again.
    fn end(&mut self, call: &Call, succeeded: bool) {
        self.users[call.owner as usize].call += u32::from(succeeded);
        self.idle.push_back(call.owner);
    }
}
