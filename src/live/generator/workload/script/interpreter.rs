//! One user's Lua 5.2, with HTTP-Load-Generator's functions and with limits on time, memory and reach.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::{Duration, Instant};

use mlua::chunk::ChunkMode;
use mlua::{Function, HookTriggers, Lua, LuaOptions, MultiValue, StdLib, Table, Value, VmState};

use super::exchange::{Asked, LastReply, Seen};
use super::html::Patterns;
use super::json;
use super::random::JavaRandom;

/// A script runs on the sending thread, so one that does not return must be stopped.
const TIME_LIMIT: Duration = Duration::from_secs(1);
const MEMORY_LIMIT: usize = 64 << 20;

/// The clock is read once in this many of Lua's instructions.
const INSTRUCTIONS_A_CHECK: u32 = 10_000;

/// Makes a user's next call, and starts a new cycle if the old one has ended. It also returns whether it did so. Going
/// into Lua takes longer than most scripts do, so this goes in once. A script may define its functions anew at any time.
const NEXT_CALL: &str = "
    local number = ...
    if number > 0 then
        local asked = onCall(number)
        if asked ~= nil then return asked, false end
    end
    if onCycle ~= nil then onCycle() end
    return onCall(1), true";

pub struct Interpreter {
    lua: Lua,
    /// See [`NEXT_CALL`].
    next_call: Function,
    pub seen: Rc<RefCell<Seen>>,
    deadline: Rc<Cell<Instant>>,
}

pub struct Setup<'a> {
    pub name: &'a str,
    pub text: &'a str,
    pub allow_io: bool,
    pub seed: u64,
    pub patterns: &'a Rc<RefCell<Patterns>>,
}

impl Interpreter {
    /// Runs the file's top level.
    pub fn new(setup: &Setup) -> mlua::Result<Self> {
        let lua = Lua::new_with(StdLib::ALL_SAFE, LuaOptions::default())?;
        let interpreter = Self {
            next_call: lua.load(NEXT_CALL).set_name("=loadtide").into_function()?,
            lua,
            seen: Rc::default(),
            deadline: Rc::new(Cell::new(Instant::now() + TIME_LIMIT)),
        };
        interpreter.set_limits()?;
        interpreter.offer_html(setup.patterns)?;
        interpreter.offer_random(setup.seed)?;
        json::offer(&interpreter.lua)?;
        interpreter.lua.globals().set("reply", LastReply(interpreter.seen.clone()))?;
        interpreter.divert_print()?;
        if !setup.allow_io {
            interpreter.confine()?;
        }
        // A first line of `#!…` is for a shell.
        let text =
            if setup.text.starts_with('#') { format!("--{}", setup.text) } else { setup.text.to_owned() };
        interpreter.lua.load(text).set_name(format!("@{}", setup.name)).set_mode(ChunkMode::Text).exec()?;
        Ok(interpreter)
    }

    pub fn has(&self, function: &str) -> bool {
        self.lua.globals().get::<Function>(function).is_ok()
    }

    /// What the call with this number asks for, or else the first call of a new cycle, and whether it is that. The
    /// number 0 always starts a new cycle.
    pub fn next_call(&self, number: u32) -> mlua::Result<(Option<Asked>, bool)> {
        self.deadline.set(Instant::now() + TIME_LIMIT);
        self.next_call.call(number)
    }

    fn set_limits(&self) -> mlua::Result<()> {
        self.lua.set_memory_limit(MEMORY_LIMIT)?;
        let deadline = self.deadline.clone();
        let in_time = move || {
            if Instant::now() < deadline.get() {
                Ok(())
            } else {
                Err(mlua::Error::runtime("the script ran for over a second"))
            }
        };
        let check = in_time.clone();
        self.lua.set_global_hook(
            HookTriggers::new().every_nth_instruction(INSTRUCTIONS_A_CHECK),
            move |_, _| check().map(|()| VmState::Continue),
        )?;
        // These catch errors, and must not catch that one.
        let globals = self.lua.globals();
        for (table, name) in
            [(globals.clone(), "pcall"), (globals.clone(), "xpcall"), (globals.get("coroutine")?, "resume")]
        {
            let in_time = in_time.clone();
            let pass = self.lua.create_function(move |_, results: MultiValue| in_time().map(|()| results))?;
            let wrap =
                self.lua.load("local catch, pass = ...; return function(...) return pass(catch(...)) end");
            table.set(name, wrap.call::<Function>((table.get::<Function>(name)?, pass))?)?;
        }
        Ok(())
    }

    /// Takes away files, programs and the environment, and compiled chunks, which can break out of Lua.
    fn confine(&self) -> mlua::Result<()> {
        let globals = self.lua.globals();
        let refusal = self.lua.create_function(|_, ()| -> mlua::Result<()> {
            Err(mlua::Error::runtime(
                "scripts may use files, programs and the environment only with --allow-script-io",
            ))
        })?;
        let io: Table = globals.get("io")?;
        let os: Table = globals.get("os")?;
        let io_entries: Vec<(String, Value)> = io.pairs().collect::<mlua::Result<_>>()?;
        for (name, _) in io_entries {
            if name != "write" {
                io.set(name, &refusal)?;
            }
        }
        for name in ["execute", "exit", "getenv", "remove", "rename", "setlocale", "tmpname"] {
            os.set(name, &refusal)?;
        }
        for name in ["dofile", "loadfile", "require", "module"] {
            globals.set(name, &refusal)?;
        }
        globals.set("package", Value::Nil)?;
        let text_only = self.lua.load(
            "local load = ...; return function(chunk, name, _, ...) return load(chunk, name, 't', ...) end",
        );
        let load: Function = text_only.call(globals.get::<Function>("load")?)?;
        globals.set("load", &load)?;
        globals.set("loadstring", &load)
    }

    /// Standard output is for results.
    fn divert_print(&self) -> mlua::Result<()> {
        let printer = |separator: &'static str, end: &'static str| {
            self.lua.create_function(move |_, values: MultiValue| {
                let words: Vec<String> = values.iter().map(Value::to_string).collect::<mlua::Result<_>>()?;
                let _ = std::io::Write::write_all(
                    &mut std::io::stderr(),
                    crate::base::secrets::scrub(&(words.join(separator) + end)).as_bytes(),
                );
                Ok(())
            })
        };
        self.lua.globals().set("print", printer("\t", "\n")?)?;
        self.lua.globals().get::<Table>("io")?.set("write", printer("", "")?)
    }

    fn offer_html(&self, patterns: &Rc<RefCell<Patterns>>) -> mlua::Result<()> {
        let html = self.lua.create_table()?;
        let seen = self.seen.clone();
        let cache = patterns.clone();
        let matches = move |_: &Lua, pattern: String| {
            cache
                .borrow_mut()
                .matches(&String::from_utf8_lossy(&seen.borrow().page), &pattern)
                .map_err(mlua::Error::runtime)
        };
        html.set("getMatches", self.lua.create_function(matches)?)?;
        let seen = self.seen.clone();
        let cache = patterns.clone();
        let extract = move |_: &Lua, (before, second, third): (String, String, Option<String>)| {
            let (middle, after) =
                third.as_deref().map_or((".*", second.as_str()), |after| (second.as_str(), after));
            cache
                .borrow_mut()
                .extract(&String::from_utf8_lossy(&seen.borrow().page), &before, middle, after)
                .map_err(mlua::Error::runtime)
        };
        html.set("extractMatches", self.lua.create_function(extract)?)?;
        self.lua.globals().set("html", html)
    }

    fn offer_random(&self, seed: u64) -> mlua::Result<()> {
        let math: Table = self.lua.globals().get("math")?;
        let random = Rc::new(RefCell::new(JavaRandom::new(seed)));
        let generator = random.clone();
        let draw = move |_: &Lua, (first, second): (Option<f64>, Option<f64>)| {
            let Some(first) = first else { return Ok(generator.borrow_mut().fraction()) };
            let (low, high) = second.map_or((1.0, first.trunc()), |second| (first.trunc(), second.trunc()));
            if !(0.0..f64::from(i32::MAX)).contains(&(high - low)) {
                return Err(mlua::Error::runtime("bad argument to 'random' (interval is empty or too wide)"));
            }
            Ok(low + generator.borrow_mut().below((high - low) as u64 + 1) as f64)
        };
        math.set("random", self.lua.create_function(draw)?)?;
        let reseed = move |_: &Lua, seed: f64| {
            random.replace(JavaRandom::new(seed as i64 as u64));
            Ok(())
        };
        math.set("randomseed", self.lua.create_function(reseed)?)
    }
}
