//! Changes to a scenario from the command line, made to its text so that errors still point at a line.

use std::path::Path;
use std::str::FromStr;

use toml_edit::{DocumentMut, Item, Table, TableLike, Value};

use crate::base::error::{Error, Result};
use crate::base::input::{self, Source};

#[derive(Clone, Debug, PartialEq)]
pub enum Override {
    /// The value is TOML, or else text. An empty one removes the key.
    Set { key: String, value: String },
    /// `[autoscaler]` becomes the table `[autoscalers.NAME]`, or else the policy of that kind.
    Policy(String),
}

impl Override {
    pub fn set(key: &str, value: impl ToString) -> Self {
        Self::Set { key: key.into(), value: value.to_string() }
    }
}

impl FromStr for Override {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let pair = text.split_once('=').filter(|(key, _)| key.split('.').all(|part| !part.trim().is_empty()));
        pair.map(|(key, value)| Self::set(key.trim(), value.trim()))
            .ok_or("write KEY=VALUE, such as system.startup=5s")
    }
}

pub fn apply(source: Source, overrides: &[Override]) -> Result<Source> {
    if overrides.is_empty() {
        return Ok(source);
    }
    // For the better message about a malformed file.
    source.parse_toml::<toml::Table>()?;
    let mut document: DocumentMut = source.text.parse().map_err(|fault| Error::input(format!("{fault}")))?;
    // A change of policy copies a named one as it then is, and drops the keys of the old one.
    let mut ordered = Vec::from_iter(overrides);
    ordered.sort_by_key(|each| match each {
        Override::Set { key, .. } if key.starts_with("autoscalers") => 0,
        Override::Set { key, .. } if key != "autoscaler.kind" => 2,
        _ => 1,
    });
    for each in ordered {
        match each {
            Override::Policy(name) => {
                match document.get("autoscalers").and_then(|all| all.get(name)).cloned() {
                    Some(named) => {
                        document["autoscaler"] = named.into_table().map_or(Item::None, Item::Table)
                    }
                    None => set(&mut document, "autoscaler.kind", name, source.folder())?,
                }
            }
            Override::Set { key, value } => set(&mut document, key, value, source.folder())?,
        }
    }
    Ok(Source { text: document.to_string(), ..source })
}

fn set(document: &mut DocumentMut, dotted: &str, text: &str, folder: &Path) -> Result<()> {
    let (path, key) = dotted.rsplit_once('.').unwrap_or(("", dotted));
    let mut table: &mut dyn TableLike = document.as_table_mut();
    for name in path.split('.').filter(|name| !name.is_empty()) {
        table =
            table.entry(name).or_insert(Item::Table(Table::new())).as_table_like_mut().ok_or_else(|| {
                Error::input(format!("`{dotted}` cannot be set: `{name}` is no table")).help("check the key")
            })?;
    }
    let mut value =
        text.parse::<Value>().ok().filter(|value| !value.is_datetime()).unwrap_or_else(|| text.into());
    // Whoever types a path means it from where they stand.
    let names_file = ["profile", "replay", "mapping", "manifest", "script", "rows"].contains(&key);
    if let Some(file) = value.as_str().map(Path::new).filter(|file| names_file && file.exists()) {
        match folder.join(file) {
            beside if !beside.exists() => value = input::absolute(file).to_string_lossy().as_ref().into(),
            beside if input::is_same_file(file, &beside) => {}
            _ => {
                return Err(Error::input(format!(
                    "`{dotted}={text}` names one file here and another beside the scenario"
                ))
                .help("give an absolute path"));
            }
        }
    }
    if dotted == "autoscaler.kind"
        && table.get(key).and_then(Item::as_str).unwrap_or(super::DEFAULT_POLICY)
            != value.as_str().unwrap_or("")
    {
        table.clear();
    }
    if text.is_empty() {
        table.remove(key)
    } else {
        table.insert(key, Item::Value(value))
    };
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn changed(overrides: &[Override]) -> toml::Table {
        let text = "seed = 1\n[autoscaler]\nupper = 70\n[autoscalers.calm]\nkind = 'fixed'\nunits = 3\n";
        apply(Source::from_bytes("s.toml", text.as_bytes()), overrides).unwrap().parse_toml().unwrap()
    }

    #[test]
    fn values_are_toml_or_text_and_an_empty_one_removes() {
        let table =
            changed(&["system.startup=5s", "slo.percent=99.5", "seed="].map(|text| text.parse().unwrap()));
        assert_eq!(
            (table["system"]["startup"].as_str(), table["slo"]["percent"].as_float(), table.get("seed")),
            (Some("5s"), Some(99.5), None)
        );
    }

    #[test]
    fn another_policy_leaves_none_of_the_old_keys() {
        let by_kind =
            changed(&[Override::set("autoscaler.units", 2), Override::set("autoscaler.kind", "fixed")]);
        assert_eq!(by_kind["autoscaler"].to_string(), r#"{ kind = "fixed", units = 2 }"#);
        assert_eq!(changed(&[Override::Policy("calm".into())])["autoscaler"]["units"].as_integer(), Some(3));
    }

    #[test]
    fn a_named_policy_is_changed_before_it_is_chosen() {
        let table = changed(&[Override::Policy("calm".into()), Override::set("autoscalers.calm.units", 5)]);
        assert_eq!(table["autoscaler"]["units"].as_integer(), Some(5));
    }
}
