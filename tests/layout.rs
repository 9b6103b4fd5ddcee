//! The layout of `src/`: which folder may import which, and that no files import each other in a circle.

#[path = "support/mod.rs"]
mod support;

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use support::{ROOT, files_below};

/// Each may import only from those before it.
const FOLDERS: [&str; 12] = [
    "base",
    "load",
    "signals",
    "scaling",
    "experiment",
    "record",
    "sim",
    "live",
    "study",
    "config",
    "report",
    "cli",
];

/// A module's path from the crate's root, such as `["live", "supply", "json"]`.
type Module = Vec<String>;

/// The code of each module, less its comments and its tests.
fn modules() -> BTreeMap<Module, String> {
    let source = Path::new(ROOT).join("src");
    let mut modules = BTreeMap::new();
    for file in files_below(&source) {
        let relative = file.strip_prefix(&source).unwrap().to_str().unwrap();
        let Some(stem) = relative.strip_suffix(".rs") else { continue };
        let module: Module = stem.trim_end_matches("/mod").split('/').map(str::to_owned).collect();
        if FOLDERS.contains(&module[0].as_str())
            && !module.iter().any(|name| name == "tests" || name == "testing")
        {
            let text = std::fs::read_to_string(&file).unwrap();
            let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
            let lines: Vec<&str> = code.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
            modules.insert(module, lines.join("\n"));
        }
    }
    modules
}

/// Spreads a path with braces, such as `a::{b, c::{d, e}}`, into one for each item. It reads no further than the path.
fn spread(tokens: &mut std::iter::Peekable<std::slice::Iter<&str>>, mut prefix: Module) -> Vec<Module> {
    loop {
        match tokens.next() {
            Some(&"{") => {
                let mut paths = Vec::new();
                while tokens.next_if(|token| **token == "}").is_none() {
                    paths.extend(spread(tokens, prefix.clone()));
                    while tokens.next_if(|token| ![",", "}"].contains(token)).is_some() {}
                    tokens.next_if(|token| **token == ",");
                }
                return paths;
            }
            Some(name) => prefix.push((*name).into()),
            None => return vec![prefix],
        }
        if tokens.next_if(|token| **token == "::").is_none() {
            return vec![prefix];
        }
    }
}

/// Every path in the code that starts with `crate` or `super`, from the crate's root.
fn paths_in(module: &Module, code: &str) -> Vec<Module> {
    let mut spaced = code.replace("::", " :: ");
    for mark in ["{", "}", ",", "(", ")", "<", ">", ";", "&", "[", "]", "|", "$", "!", "."] {
        spaced = spaced.replace(mark, &format!(" {mark} "));
    }
    let words: Vec<&str> = spaced.split_whitespace().collect();
    let mut paths = Vec::new();
    for (index, pair) in words.windows(2).enumerate() {
        let starts_a_path = ["crate", "super"].contains(&pair[0]) && pair[1] == "::";
        if !starts_a_path || (index > 0 && words[index - 1] == "::") {
            continue;
        }
        for written in spread(&mut words[index..].iter().peekable(), Module::new()) {
            let mut path = if pair[0] == "crate" { Module::new() } else { module.clone() };
            for name in written {
                match name.as_str() {
                    "super" => _ = path.pop(),
                    "crate" | "self" => {}
                    _ => path.push(name),
                }
            }
            paths.push(path);
        }
    }
    paths
}

/// The module that defines what a path names. A `pub use child::Item` is followed to the child.
fn defining_module(path: &Module, modules: &BTreeMap<Module, String>) -> Module {
    let mut found = Module::new();
    let mut names = path.iter();
    let mut name = names.next();
    while let Some(wanted) = name {
        let child = [found.clone(), vec![wanted.clone()]].concat();
        if modules.contains_key(&child) {
            found = child;
            name = names.next();
            continue;
        }
        let exports = modules.get(&found).into_iter().flat_map(|code| code.split("pub use ").skip(1));
        let names_it = |export: &&str| {
            export
                .split(';')
                .next()
                .unwrap()
                .split(|c: char| !c.is_alphanumeric() && c != '_')
                .any(|word| word == wanted)
        };
        let exporter = exports.filter(names_it).filter_map(|export| export.split("::").next());
        match exporter
            .map(|child| [found.clone(), vec![child.to_owned()]].concat())
            .find(|child| modules.contains_key(child))
        {
            Some(child) => found = child,
            None => break,
        }
    }
    found
}

/// What each module imports. A module and those inside it count as one thing, so neither imports the other.
fn imports() -> BTreeMap<Module, BTreeSet<Module>> {
    let modules = modules();
    let of_module = |(module, code): (&Module, &String)| {
        let imported = paths_in(module, code).into_iter().map(|path| defining_module(&path, &modules));
        (
            module.clone(),
            imported.filter(|other| !module.starts_with(other) && !other.starts_with(module)).collect(),
        )
    };
    modules.iter().map(of_module).collect()
}

#[test]
fn a_folder_imports_only_from_those_before_it() {
    let rank = |module: &Module| FOLDERS.iter().position(|folder| *folder == module[0]).unwrap();
    let imports = imports();
    assert!(imports.values().flatten().count() > 1_000, "the imports were not found");
    for (module, imported) in &imports {
        for other in imported {
            assert!(rank(other) <= rank(module), "{} imports {}", module.join("::"), other.join("::"));
        }
    }
}

#[test]
fn only_config_and_cli_know_of_flags() {
    for (module, code) in modules() {
        assert!(
            ["config", "cli"].contains(&module[0].as_str()) || !code.contains("clap"),
            "{}",
            module.join("::")
        );
    }
}

/// An import between two folders' insides is one between those folders, so circles are looked for among siblings.
#[test]
fn no_modules_import_each_other_in_a_circle() {
    let mut edges = BTreeSet::new();
    for (module, imported) in imports() {
        for other in imported {
            let shared = module.iter().zip(&other).take_while(|(ours, theirs)| ours == theirs).count();
            edges.insert((module[..=shared].join("::"), other[..=shared].join("::")));
        }
    }
    // Whatever is in no circle is peeled away: a module that imports nothing, or that nothing imports.
    loop {
        let before = edges.clone();
        edges.retain(|(from, to)| {
            before.iter().any(|(other, _)| other == to) && before.iter().any(|(_, other)| other == from)
        });
        if edges.len() == before.len() {
            break;
        }
    }
    assert!(edges.is_empty(), "{edges:#?}");
}
