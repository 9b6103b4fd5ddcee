//! TOML files, with errors at the offending key.

use serde::de::DeserializeOwned;
use toml::de::{DeTable, DeValue};

use super::{Source, lookalike_help, suggestion};
use crate::base::error::{Error, Place, Result};

impl Source {
    pub fn parse_toml<T: DeserializeOwned>(&self) -> Result<T> {
        toml::from_str(&self.text).map_err(|fault| self.toml_error(&fault))
    }

    pub fn toml_error(&self, fault: &toml::de::Error) -> Error {
        let place = fault.span().map_or_else(|| Place::file(self.name()), |span| self.place(span.start));
        let line = place.line.and_then(|number| self.text.lines().nth(number - 1));
        let is_malformed = DeTable::parse(&self.text).is_err();
        match line.and_then(lookalike_help).filter(|_| is_malformed) {
            Some(help) => Error::input(fault.message().trim()).help(help).at(place),
            None => explain(fault.message().trim()).at(place),
        }
    }

    /// Where a dotted key such as `load.duration` stands; failing that its table, or else the file.
    pub fn key_place(&self, dotted: &str) -> Place {
        let mut offset = None;
        if let Ok(root) = DeTable::parse(&self.text) {
            let mut table = Some(root.get_ref());
            for name in dotted.split('.') {
                let Some((key, value)) = table.and_then(|table| table.get_key_value(name)) else { break };
                offset = Some(key.span().start);
                table = if let DeValue::Table(inner) = value.get_ref() { Some(inner) } else { None };
            }
        }
        offset.map_or_else(|| Place::file(self.name()), |offset| self.place(offset))
    }
}

/// Puts serde's complaints into a user's words, with the nearest known name.
fn explain(message: &str) -> Error {
    let quoted: Vec<&str> = message.split('`').skip(1).step_by(2).collect();
    match quoted.split_first() {
        Some((word, known)) if message.starts_with("unknown field") => {
            Error::input(format!("unknown key `{word}`")).help(suggestion(word, known))
        }
        Some((word, known)) if message.starts_with("unknown variant") => {
            Error::input(format!("unknown value `{word}`")).help(suggestion(word, known))
        }
        Some((word, _)) if message.starts_with("missing field") => {
            Error::input(format!("the key `{word}` is missing")).help(format!("add `{word}`"))
        }
        _ => {
            let plain = [("f64", "a number"), ("u32", WHOLE), ("u64", WHOLE), ("usize", WHOLE)]
                .iter()
                .fold(message.to_owned(), |text, (rust, words)| {
                    text.replace(&format!("expected {rust}"), &format!("expected {words}"))
                });
            Error::input(plain)
                .help("correct this line; text and durations go in double quotes, numbers do not")
        }
    }
}

const WHOLE: &str = "a whole number, 0 or more";

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Debug, serde::Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Sample {
        period: f64,
    }

    #[test]
    fn a_mistyped_key_is_placed_and_corrected() {
        assert_eq!(Source::from_bytes("a.toml", b"period = 3").parse_toml::<Sample>().unwrap().period, 3.0);
        let error =
            Source::from_bytes("a.toml", b"\nperoid = 3").parse_toml::<Sample>().unwrap_err().to_string();
        assert!(error.contains("a.toml:2:1") && error.contains("did you mean `period`?"), "{error}");
    }

    #[test]
    fn a_pasted_space_or_quote_is_named() {
        for (text, help) in
            [("period =\u{a0}3", "column 9 holds U+00A0"), ("a = “b”", "column 5 holds U+201C")]
        {
            let error =
                Source::from_bytes("a.toml", text.as_bytes()).parse_toml::<Sample>().unwrap_err().to_string();
            assert!(error.contains(help), "{error}");
        }
    }

    #[test]
    fn keys_are_found_inside_tables() {
        let source = Source::from_bytes("a.toml", b"seed = 1\n[load]\nrate = 5\n");
        assert_eq!(source.key_place("load.rate").line, Some(3));
        assert_eq!(source.key_place("load.absent").line, Some(2));
    }
}
