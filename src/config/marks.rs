//! The tables that say where a scenario's values came from: `[guesses]`, `[measured]`, and in a stored scenario
//! `[defaults]`.
//!
//! Such a table repeats keys with their values, and marks each for as long as both places agree. So whoever enters a real
//! value has nothing else to change.

use std::collections::BTreeSet;

use crate::base::settings::{Entries, Given, Key, Origins};
use crate::study::workload::is_assumption;

/// Nobody has measured these values.
pub const GUESSES: &str = "guesses";
/// `learn` has found these values in a history.
pub const MEASURED: &str = "measured";
/// The user did not give these keys. They are written out so that the run repeats whatever the defaults become.
pub const DEFAULTS: &str = "defaults";

/// The origins of a scenario's keys, with its marks.
pub fn applied(scenario: &Given, origins: &Origins) -> Origins {
    let mut origins = Origins {
        guessed: still_marked(scenario, GUESSES),
        measured: still_marked(scenario, MEASURED),
        ..origins.clone()
    };
    for dotted in still_marked(scenario, DEFAULTS).iter().filter(|dotted| is_assumption(dotted)) {
        origins.given.remove(dotted);
    }
    origins
}

/// Adds these tables to a scenario that is written out. `top` is that of the scenario that it was made from.
pub fn add_to(scenario: &mut Entries, top: &Key) {
    let guesses = listed(scenario, top, &|key, value| {
        // A table may have gained keys that were not guessed.
        key.is_guess() && (!matches!(value, Given::Table(_)) || key.name().contains("signals."))
    });
    let defaults = listed(scenario, top, &|key, _| !key.is_given() && is_assumption(&key.name()));
    let measured =
        listed(scenario, top, &|key, value| key.is_measured() && !matches!(value, Given::Table(_)));
    for (name, entries) in [(GUESSES, guesses), (MEASURED, measured), (DEFAULTS, defaults)] {
        if !entries.is_empty() {
            scenario.push((name.into(), Given::Table(entries)));
        }
    }
}

fn still_marked(scenario: &Given, table: &str) -> BTreeSet<String> {
    let mut names = BTreeSet::new();
    if let Some(listed) = scenario.get(table) {
        collect(listed, scenario, "", &mut names);
    }
    names
}

fn collect(listed: &Given, actual: &Given, dotted: &str, names: &mut BTreeSet<String>) {
    if listed == actual {
        names.insert(dotted.into());
    }
    let Given::Table(entries) = listed else { return };
    for (name, inner) in entries {
        if let Some(actual) = actual.get(name) {
            collect(inner, actual, &Key::join(dotted, name), names);
        }
    }
}

/// `table` is the key of `entries`.
fn listed(entries: &Entries, table: &Key, is_marked: &dyn Fn(&Key, &Given) -> bool) -> Entries {
    let mut marked = Entries::new();
    for (name, value) in entries {
        let key = table.child(name);
        if is_marked(&key, value) {
            marked.push((name.clone(), value.clone()));
        } else if let Given::Table(inner) = value {
            let inner = listed(inner, &key, is_marked);
            if !inner.is_empty() {
                marked.push((name.clone(), Given::Table(inner)));
            }
        }
    }
    marked
}

#[cfg(test)]
mod tests {
    use crate::base::input::Source;
    use crate::config::{Change, Scenario};
    use crate::experiment::Mode;

    const TEXT: &str = "[load]\nrate = 1\n[system]\nunit_capacity = 50\nworkers = 8\n\
        [guesses]\nsystem.unit_capacity = 50\nsystem.workers = 4\nsystem.cores = 1\n";

    fn guesses(changes: &[Change]) -> Vec<&'static str> {
        let scenario = Scenario::parse(Source::from_bytes("s.toml", TEXT.as_bytes())).unwrap();
        let experiment = scenario.with(changes).unwrap().experiment(Mode::Simulated).unwrap();
        let keys = ["system.unit_capacity", "system.workers", "system.cores"];
        keys.into_iter().filter(|dotted| experiment.key(dotted).is_guess()).collect()
    }

    #[test]
    fn a_key_is_a_guess_until_it_is_changed_or_removed() {
        assert_eq!(guesses(&[]), ["system.unit_capacity"]);
        assert_eq!(guesses(&[Change::set("system.unit_capacity", 25)]), [""; 0]);
    }
}
