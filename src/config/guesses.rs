//! The table `[guesses]`, which repeats the keys whose values nobody has measured.
//!
//! A key is a guess for as long as both places agree. So whoever enters a real value has nothing else to change.

use std::collections::BTreeSet;

use crate::base::settings::{Entries, Given, Key};

pub const TABLE: &str = "guesses";

/// The dotted names of a scenario's guesses.
pub fn still_guessed(scenario: &Given) -> BTreeSet<String> {
    let mut names = BTreeSet::new();
    if let Some(listed) = scenario.get(TABLE) {
        collect(listed, scenario, "", &mut names);
    }
    names
}

fn collect(listed: &Given, actual: &Given, dotted: &str, names: &mut BTreeSet<String>) {
    let Given::Table(entries) = listed else {
        if listed == actual {
            names.insert(dotted.into());
        }
        return;
    };
    for (name, inner) in entries {
        if let Some(actual) = actual.get(name) {
            collect(inner, actual, &Key::join(dotted, name), names);
        }
    }
}

/// The table for a scenario that is written out. `table` is the key of `entries`.
pub fn listed(entries: &Entries, table: &Key) -> Entries {
    let mut guesses = Entries::new();
    for (name, value) in entries {
        let key = table.child(name);
        if key.is_guess() {
            guesses.push((name.clone(), value.clone()));
        } else if let Given::Table(inner) = value {
            let inner = listed(inner, &key);
            if !inner.is_empty() {
                guesses.push((name.clone(), Given::Table(inner)));
            }
        }
    }
    guesses
}

#[cfg(test)]
mod tests {
    use crate::base::input::Source;
    use crate::config::{Change, Scenario};
    use crate::experiment::Mode;

    const TEXT: &str = "[load]\nrate = 1\n[system]\nunit_capacity = 50\nworkers = 8\n\
        [guesses]\nsystem.unit_capacity = 50\nsystem.workers = 4\nsystem.cores = 1\n";

    fn guesses(changes: &[Change]) -> Vec<String> {
        let scenario = Scenario::parse(Source::from_bytes("s.toml", TEXT.as_bytes())).unwrap();
        let experiment = scenario.with(changes).unwrap().experiment(Mode::Simulated).unwrap();
        experiment.keys.guesses().map(String::from).collect()
    }

    #[test]
    fn a_key_is_a_guess_until_it_is_changed_or_removed() {
        assert_eq!(guesses(&[]), ["system.unit_capacity"]);
        assert_eq!(guesses(&[Change::set("system.unit_capacity", 25)]), [""; 0]);
    }
}
