//! Where a setting came from, so that an error can point at what the user really wrote.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{self, Display};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::base::error::{Error, Place, Result};
use crate::base::input::{Source, is_standard_input};

#[derive(Clone, Debug)]
pub enum Origin {
    File {
        source: Arc<Source>,
        offset: usize,
    },
    /// An argument such as `--set system.startup=5s`, and the line of the scenario that it overrides.
    Change {
        argument: String,
        replaces: Option<Place>,
    },
    /// A flag of its own, such as `--timeout`.
    Flag(String),
}

/// The origins of a scenario's keys, by their dotted names.
#[derive(Clone, Debug, Default)]
pub struct Origins {
    /// Nothing for a scenario that is made of flags.
    pub file: Option<PathBuf>,
    pub given: BTreeMap<String, Origin>,
    /// The keys that still have the value with which `[guesses]` lists them.
    pub guessed: BTreeSet<String>,
    /// Likewise for `[measured]`.
    pub measured: BTreeSet<String>,
    /// Tables at the top that stand for others, such as `system` for `services.db`.
    pub aliases: Vec<(&'static str, String)>,
    /// The flags with which the command could have set a key.
    pub offered: BTreeMap<String, String>,
}

impl Origins {
    /// Moves a table with all its keys to another dotted name.
    pub fn rename(&mut self, from: &str, to: &str) {
        for (dotted, origin) in std::mem::take(&mut self.given) {
            let rest = dotted.strip_prefix(from).filter(|rest| rest.is_empty() || rest.starts_with('.'));
            self.given.insert(rest.map_or(dotted.clone(), |rest| format!("{to}{rest}")), origin);
        }
    }
}

/// A key or a table of a scenario, which need not have been given. The default is the top of an empty one.
#[derive(Clone, Default)]
pub struct Key {
    origins: Arc<Origins>,
    dotted: String,
}

impl Key {
    pub fn top(origins: Origins) -> Self {
        Self { origins: Arc::new(origins), dotted: String::new() }
    }

    /// Two dotted names as one. The top has the empty name.
    pub fn join(table: &str, name: &str) -> String {
        if table.is_empty() { name.to_owned() } else { format!("{table}.{name}") }
    }

    /// What an item of a list is called among the origins. Messages leave this part out.
    pub fn item_name(index: usize) -> String {
        format!("#{index}")
    }

    pub fn child(&self, name: &str) -> Self {
        let dotted = Self::join(&self.dotted, name);
        let (table, rest) = dotted.split_at(dotted.find('.').unwrap_or(dotted.len()));
        let meant = self.origins.aliases.iter().find(|(alias, _)| *alias == table);
        let dotted = meant.map_or(dotted.clone(), |(_, meant)| format!("{meant}{rest}"));
        Self { origins: self.origins.clone(), dotted }
    }

    /// The top of the scenario, where `[system]` and `[autoscaler]` now stand for the service with this table.
    pub fn of_service(&self, table: &str) -> Self {
        let aliases = vec![("system", table.to_owned()), ("autoscaler", Self::join(table, "autoscaler"))];
        Self::top(Origins { aliases, ..Origins::clone(&self.origins) })
    }

    /// A message with the keys in it called what they are called in this scenario.
    pub fn reworded(&self, message: &str) -> String {
        let mut message = message.to_owned();
        for (alias, meant) in &self.origins.aliases {
            message = message.replace(&format!("`{alias}."), &format!("`{meant}."));
        }
        message
    }

    pub fn item(&self, index: usize) -> Self {
        self.child(&Self::item_name(index))
    }

    pub fn is_given(&self) -> bool {
        self.origins.given.contains_key(&self.dotted)
    }

    /// Whether it is given, but only as a guess, which whatever is known overrules.
    pub fn is_guess(&self) -> bool {
        self.origins.guessed.contains(&self.dotted)
    }

    /// Whether it has the value that `learn` has found for it.
    pub fn is_measured(&self) -> bool {
        self.origins.measured.contains(&self.dotted)
    }

    /// Whether it is given, and is no guess.
    pub fn is_stated(&self) -> bool {
        self.is_given() && !self.is_guess()
    }

    /// The same key in a scenario that does not give the key with this dotted name.
    pub fn without(&self, dotted: &str) -> Self {
        let mut origins = Origins::clone(&self.origins);
        origins.given.remove(dotted);
        Self { origins: Arc::new(origins), dotted: self.dotted.clone() }
    }

    /// The scenario's file, if it has one.
    pub fn file(&self) -> Option<&Path> {
        self.origins.file.as_deref()
    }

    /// Its own origin, or else that of the nearest table around it.
    fn origin(&self) -> Option<&Origin> {
        let mut dotted = self.dotted.as_str();
        loop {
            if let Some(origin) = self.origins.given.get(dotted) {
                return Some(origin);
            }
            dotted = dotted.rsplit_once('.')?.0;
        }
    }

    /// What the user calls it: its flag, or its dotted name.
    pub fn name(&self) -> String {
        let dotted: Vec<&str> = self.dotted.split('.').filter(|part| !part.starts_with('#')).collect();
        let dotted = dotted.join(".");
        let offered = self.origins.offered.get(&dotted).filter(|_| self.file().is_none());
        match (self.origins.given.get(&dotted), offered) {
            (Some(Origin::Flag(flag)), _) | (None, Some(flag)) => flag.clone(),
            _ => dotted,
        }
    }

    /// Places an error here, unless it has a place already. A flag needs none.
    pub fn at(&self, error: Error) -> Error {
        match self.origin() {
            Some(Origin::File { source, offset }) => error.at(source.place(*offset)),
            Some(Origin::Change { argument, replaces: None }) => error.at(Place::file(argument)),
            Some(Origin::Change { argument, replaces: Some(line) }) => {
                error.at(Place::file(format_args!("{argument}, in place of {line}")))
            }
            Some(Origin::Flag(_)) => error,
            None => match self.file() {
                Some(file) => error.at(Place::file(crate::base::input::display_name(file))),
                None => error,
            },
        }
    }

    /// An error whose message is the key's name followed by `complaint`.
    pub fn fault(&self, complaint: impl Display) -> Error {
        self.at(Error::input(format!("`{}` {complaint}", self.name())))
    }

    /// The error for a broken rule. `rule` ends the sentence "The key must …".
    pub fn must(&self, rule: &str) -> Error {
        let verb = match self.origin() {
            _ if rule.starts_with("not be set") => "remove",
            Some(Origin::Flag(_)) => "change",
            _ if self.is_given() => "change",
            _ => "set",
        };
        self.fault(format_args!("must {rule}")).help(format!("{verb} `{}`", self.name()))
    }

    /// Refuses the key `name` of this table unless its rule holds.
    pub fn require(&self, name: &str, holds: bool, rule: &str) -> Result<()> {
        if holds { Ok(()) } else { Err(self.child(name).must(rule)) }
    }

    /// The folder that a relative path in this key starts from: that of its file, or for a flag the working one.
    pub fn folder(&self) -> &Path {
        match self.origin() {
            Some(Origin::File { source, .. }) => source.folder(),
            Some(Origin::Flag(_)) => Path::new(""),
            _ => self.file().and_then(Path::parent).unwrap_or(Path::new("")),
        }
    }

    /// A path that was written in this key, as seen from the working folder.
    pub fn locate(&self, path: &Path) -> PathBuf {
        if is_standard_input(path) { path.to_owned() } else { self.folder().join(path) }
    }
}

/// Without the origins, which hold the whole text of the scenario.
impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Key({:?})", self.dotted)
    }
}
