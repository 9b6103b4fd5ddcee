//! A table's column names and first rows, from which its layout is found.

use super::names::{OTHER_WORDS, SERIES_WORDS, mentions, value_rank, words};
use super::{date, number};
use crate::base::error::{Error, Result};
use crate::base::input::suggestion;

#[derive(Debug, Default)]
pub struct Head {
    /// Empty if there is no header.
    pub names: Vec<String>,
    pub rows: Vec<Vec<String>>,
    /// Rows end in `;`, as LIMBO's do.
    pub terminated: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Content {
    Number,
    Date,
    TimeOfDay,
    Text,
}

pub fn content(cell: &str) -> Content {
    if number::is_number(cell) {
        return Content::Number;
    }
    match date::parse(cell) {
        Some(spelled) if spelled.day.is_some() => Content::Date,
        Some(_) => Content::TimeOfDay,
        None => Content::Text,
    }
}

impl Head {
    pub fn width(&self) -> usize {
        self.rows.iter().map(Vec::len).max().unwrap_or(0).max(self.names.len())
    }

    pub fn name(&self, column: usize) -> &str {
        self.names.get(column).map_or("", String::as_str)
    }

    /// What to call a column in a message.
    pub fn label(&self, column: usize) -> String {
        match self.name(column) {
            "" => format!("column {}", column + 1),
            name => format!("`{name:.60}`"),
        }
    }

    /// The cells of a column that are not missing.
    pub fn cells(&self, column: usize) -> impl Iterator<Item = &str> {
        let cells = self.rows.iter().filter_map(move |row| row.get(column));
        cells.map(String::as_str).filter(|cell| !number::is_missing(cell))
    }

    /// What at least half of a column's first cells are.
    pub fn content(&self, column: usize) -> Content {
        let found: Vec<Content> = self.cells(column).take(50).map(content).collect();
        let prevails = |kind: &Content| {
            !found.is_empty() && found.iter().filter(|each| *each == kind).count() * 2 >= found.len()
        };
        [Content::Number, Content::Date, Content::TimeOfDay]
            .into_iter()
            .find(prevails)
            .unwrap_or(Content::Text)
    }

    /// Whether a column tells one series from another. Text does. So do whole numbers that do not just count the
    /// rows, if their name says so or if they differ among rows that mostly share their times.
    pub fn is_label(&self, column: usize, shares_times: bool) -> bool {
        let name = self.name(column);
        let numbers = self.numbers(column);
        let may_be =
            numbers.iter().all(|number| number.fract() == 0.0) && !numbers.is_sorted_by(|a, b| a < b);
        let is_measure = value_rank(name).is_some() || mentions(name, OTHER_WORDS);
        let is_named = words(name)
            .iter()
            .all(|word| word == "id" || word == "http" || SERIES_WORDS.contains(&word.as_str()))
            && mentions(name, SERIES_WORDS);
        let is_shared = shares_times && !numbers.is_sorted();
        self.content(column) == Content::Text || (may_be && (is_named || (is_shared && !is_measure)))
    }

    /// The column with this name, in any letter case, and with spaces or underscores.
    pub fn named(&self, wanted: &str) -> Option<usize> {
        let position = |plain: fn(&str) -> String| {
            let wanted = plain(wanted.trim());
            self.names.iter().position(|name| plain(name) == wanted)
        };
        // `Context Tokens` and `context_tokens` are `ContextTokens`, but InfluxDB's `_time` is not `time`.
        let joined = |name: &str| {
            let is_kept = |&(place, letter): &(usize, char)| place == 0 || !" _".contains(letter);
            name.to_lowercase().char_indices().filter(is_kept).map(|(_, letter)| letter).collect()
        };
        position(str::to_lowercase).or_else(|| position(joined))
    }

    /// The column with this number from 1.
    pub fn numbered(&self, wanted: &str) -> Option<usize> {
        let number: usize = wanted.trim().parse().ok()?;
        (1..=self.width()).contains(&number).then(|| number - 1)
    }

    /// What to call a column in a flag.
    pub fn flag_word(&self, column: usize) -> String {
        match self.name(column) {
            "" => (column + 1).to_string(),
            name => name.into(),
        }
    }

    pub fn numbers(&self, column: usize) -> Vec<f64> {
        self.cells(column).filter_map(number::loosely).collect()
    }

    /// The different cells of a column, in the order in which they first come.
    pub fn distinct(&self, column: usize) -> Vec<&str> {
        let mut seen = std::collections::HashSet::new();
        let cells = self.rows.iter().filter_map(|row| row.get(column)).map(String::as_str);
        cells.filter(|cell| !cell.is_empty() && seen.insert(*cell)).collect()
    }

    /// A column by its name, or failing that by its number.
    pub fn find(&self, wanted: &str, flag: &str) -> Result<usize> {
        self.named(wanted).or_else(|| self.numbered(wanted)).ok_or_else(|| {
            const SHOWN: usize = 60;
            let names: Vec<&str> = self.names.iter().take(SHOWN).map(String::as_str).collect();
            let by_number = format!("give a number from 1 to {}", self.width());
            Error::input(format!("there is no column `{wanted}` for {flag}")).help(if names.is_empty() {
                by_number
            } else {
                suggestion(wanted, &names)
            })
        })
    }
}
