//! A table whose keys are shared out among several structs. Whatever is left is an error.

use super::{Entries, Given, Key, Settings, Value};
use crate::base::error::{Error, Result};
use crate::base::input::suggestion;

pub struct Table {
    pub key: Key,
    /// Those that nothing has taken yet.
    entries: Entries,
    /// The names that have been asked for, from which a mistyped one is corrected.
    known: Vec<&'static str>,
    /// Says in which other table a key belongs, if in any.
    pub home_of: fn(&str) -> Option<String>,
}

impl Table {
    pub fn new(given: &Given, key: Key) -> Result<Self> {
        let Given::Table(entries) = given else {
            return Err(key.fault("must be a table").help(format!("write [{}]", key.name())));
        };
        Ok(Self { key, entries: entries.clone(), known: Vec::new(), home_of: |_| None })
    }

    fn remove(&mut self, name: &'static str) -> Option<Given> {
        self.known.push(name);
        let index = self.entries.iter().position(|(key, _)| key == name)?;
        Some(self.entries.remove(index).1)
    }

    /// Takes out one key's value.
    pub fn value<V: Value>(&mut self, name: &'static str) -> Result<Option<V>> {
        self.remove(name).map(|given| V::read(&given, &self.key.child(name))).transpose()
    }

    /// Takes out an inner table.
    pub fn optional_table(&mut self, name: &'static str) -> Result<Option<Self>> {
        self.remove(name).map(|given| self.inner(name, &given)).transpose()
    }

    /// Takes out an inner table, which is empty if it was not given.
    pub fn table(&mut self, name: &'static str) -> Result<Self> {
        let given = self.remove(name).unwrap_or(Given::Table(Vec::new()));
        self.inner(name, &given)
    }

    /// The table that one of this table's entries holds.
    pub fn inner(&self, name: &str, given: &Given) -> Result<Self> {
        Ok(Self { home_of: self.home_of, ..Self::new(given, self.key.child(name))? })
    }

    /// Takes out the keys that `S` declares. All are taken out even if one is at fault.
    pub fn take<S: Settings>(&mut self) -> Result<S> {
        let mut settings = S::default();
        let mut outcome = Ok(());
        for setting in S::declared() {
            let names = std::iter::once(setting.name).chain(setting.other_name);
            let found = names.into_iter().find_map(|name| Some((name, self.remove(name)?)));
            let result = match found {
                Some((name, given)) => settings.set(&setting, &given, &self.key.child(name)),
                None if setting.is_required => {
                    let error =
                        Error::input(format!("`{}` is missing from [{}]", setting.name, self.key.name()));
                    Err(self.key.at(error.help(format!("add `{}`. {}.", setting.name, setting.help))))
                }
                None if setting.is_beside_scenario => {
                    settings.set(&setting, &Given::Path(self.key.folder().to_owned()), &self.key)
                }
                None => Ok(()),
            };
            outcome = outcome.and(result);
        }
        outcome.map(|()| settings)
    }

    /// Takes out the keys that `S` declares, and refuses any other.
    pub fn take_all<S: Settings>(&mut self) -> Result<S> {
        // A mistyped key is the likelier cause of a missing one, so it is reported first.
        let taken = self.take();
        self.finish()?;
        taken
    }

    /// For a table whose keys are the user's own choice.
    pub fn entries(&self) -> &Entries {
        &self.entries
    }

    /// Refuses the first key that is left.
    pub fn finish(&self) -> Result<()> {
        let Some((name, _)) = self.entries.first() else { return Ok(()) };
        let key = self.key.child(name);
        let help = (self.home_of)(name).unwrap_or_else(|| suggestion(name, &self.known));
        Err(key.at(Error::input(format!("unknown key `{}`", key.name())).help(help)))
    }
}
