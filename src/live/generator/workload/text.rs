//! A text with placeholders: `${NAME}` is filled once from the environment, `{{column}}` from each row, and `{{token}}`
//! with the latest token.

use csv::StringRecord;

use super::escaping::{Escape, Syntax};
use super::rows::Rows;
use crate::base::error::{Error, Result};
use crate::base::input::{expand_environment, suggestion};

/// Bytes that are set aside for a placeholder and the text before it, so that most texts are allocated once.
const ROOM_FOR_VALUES: usize = 96;

/// What placeholders may name.
#[derive(Clone, Copy, Default)]
pub struct Known<'a> {
    pub rows: Option<&'a Rows>,
    pub has_token: bool,
}

/// What they are filled with.
#[derive(Clone, Copy, Default)]
pub struct Values<'a> {
    pub row: Option<&'a StringRecord>,
    pub token: &'a str,
}

#[derive(Debug)]
enum Filling {
    Column(usize),
    Token,
}

impl Known<'_> {
    fn filling(self, name: &str) -> Result<Filling> {
        let column = column_named(name, self.rows);
        match (self.has_token && name.trim().eq_ignore_ascii_case("token"), column) {
            (true, Ok(_)) => {
                Err(Error::input("{{token}} could be the fetched token or a column")
                    .help("rename the column"))
            }
            (true, Err(_)) => Ok(Filling::Token),
            (false, column) => column.map(Filling::Column),
        }
    }
}

#[derive(Debug)]
pub struct Text {
    placeholders: Vec<Placeholder>,
    tail: String,
}

#[derive(Debug)]
struct Placeholder {
    /// The text before it.
    literal: String,
    filling: Filling,
    /// Nothing until the place is known, unless it says `|raw`.
    escape: Option<Escape>,
}

impl Text {
    /// A text in which nothing is filled in.
    pub fn plain(text: &str) -> Self {
        Self { placeholders: Vec::new(), tail: text.into() }
    }

    pub fn new(text: &str, known: Known) -> Result<Self> {
        let text = expand_environment(text)?;
        let mut placeholders = Vec::new();
        let mut literal = String::new();
        let mut rest = text.as_str();
        while let Some((before, after)) = rest.split_once("{{") {
            let is_name = |name: &str| !name.trim().is_empty() && !name.contains(['{', '}', '"', ':', '\n']);
            literal += before;
            let Some((name, tail)) = after.split_once("}}").filter(|(name, _)| is_name(name)) else {
                literal.push('{');
                rest = &rest[before.len() + 1..];
                continue;
            };
            let raw = name.rsplit_once('|').filter(|(_, filter)| filter.trim() == "raw");
            let filling = known.filling(raw.map_or(name, |(column, _)| column))?;
            let escape = raw.map(|_| Escape::Raw);
            placeholders.push(Placeholder { literal: std::mem::take(&mut literal), filling, escape });
            rest = tail;
        }
        Ok(Self { placeholders, tail: literal + rest })
    }

    /// Without the placeholders.
    pub fn literal(&self) -> String {
        let pieces = self.placeholders.iter().map(|placeholder| placeholder.literal.as_str());
        pieces.chain([self.tail.as_str()]).collect()
    }

    /// Has each value escaped for its place in a text of this kind.
    pub fn written_in(mut self, syntax: Syntax) -> Self {
        let mut before = String::new();
        for placeholder in &mut self.placeholders {
            before += &placeholder.literal;
            placeholder.escape.get_or_insert_with(|| syntax.escape_after(&before));
        }
        self
    }

    pub fn append(&mut self, mut other: Self) {
        if let Some(first) = other.placeholders.first_mut() {
            first.literal.insert_str(0, &std::mem::take(&mut self.tail));
        }
        self.placeholders.append(&mut other.placeholders);
        self.tail += &other.tail;
    }

    pub fn uses_rows(&self) -> bool {
        self.placeholders.iter().any(|placeholder| matches!(placeholder.filling, Filling::Column(_)))
    }

    pub fn uses_token(&self) -> bool {
        self.placeholders.iter().any(|placeholder| matches!(placeholder.filling, Filling::Token))
    }

    pub fn fill(&self, values: Values) -> String {
        let mut text = String::with_capacity(self.tail.len() + ROOM_FOR_VALUES * self.placeholders.len());
        for Placeholder { literal, filling, escape } in &self.placeholders {
            text += literal;
            let value = match filling {
                Filling::Column(column) => values.row.map_or("", |row| &row[*column]),
                Filling::Token => values.token,
            };
            escape.unwrap_or(Escape::Raw).write(value, &mut text);
        }
        text + &self.tail
    }
}

fn column_named(name: &str, rows: Option<&Rows>) -> Result<usize> {
    let missing = || Error::input(format!("there is no column for {{{{{name}}}}}"));
    let Some(rows) = rows else { return Err(missing().help("give a CSV file with --rows")) };
    let columns: Vec<&str> = rows.columns.iter().map(String::as_str).collect();
    let found = columns.iter().position(|column| column.eq_ignore_ascii_case(name.trim()));
    found.ok_or_else(|| {
        missing().help(format!(
            "the first row of {} must name the columns; {}",
            rows.file,
            suggestion(name, &columns)
        ))
    })
}
