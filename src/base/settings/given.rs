//! A value as the user gave it, before anything is known of what it means.

use std::path::PathBuf;

/// The keys of a table with their values, in the order in which they were given.
pub type Entries = Vec<(String, Given)>;

#[derive(Clone, Debug, PartialEq)]
pub enum Given {
    Switch(bool),
    Whole(i64),
    Number(f64),
    Text(String),
    /// A flag's value. A command line has no types, so it is whatever the setting takes it for.
    Word(String),
    /// A file or folder, as seen from the working folder.
    Path(PathBuf),
    /// A file whose content stands in place of a text, written `@FILE`.
    TextIn(PathBuf),
    List(Vec<Given>),
    Table(Entries),
}

impl Given {
    pub fn as_text(&self) -> Option<&str> {
        match self {
            Self::Text(text) | Self::Word(text) => Some(text),
            _ => None,
        }
    }

    /// The text, or those of a list.
    pub fn texts(&self) -> Vec<String> {
        let items = if let Self::List(items) = self { items } else { std::slice::from_ref(self) };
        items.iter().filter_map(Self::as_text).map(str::to_owned).collect()
    }

    /// A table's value for a key.
    pub fn get(&self, name: &str) -> Option<&Self> {
        let Self::Table(entries) = self else { return None };
        entries.iter().find(|(key, _)| key == name).map(|(_, value)| value)
    }

    pub fn get_mut(&mut self, name: &str) -> Option<&mut Self> {
        let Self::Table(entries) = self else { return None };
        entries.iter_mut().find(|(key, _)| key == name).map(|(_, value)| value)
    }

    /// Visits every value that is neither a list nor a table, however deep it lies.
    pub fn visit_leaves(&mut self, visit: &mut dyn FnMut(&mut Self)) {
        match self {
            Self::List(items) => {
                for item in items {
                    item.visit_leaves(visit);
                }
            }
            Self::Table(entries) => {
                for (_, value) in entries {
                    value.visit_leaves(visit);
                }
            }
            leaf => visit(leaf),
        }
    }

    pub fn visit_paths(&mut self, visit: &mut dyn FnMut(&mut PathBuf)) {
        self.visit_leaves(&mut |leaf| {
            if let Self::Path(path) | Self::TextIn(path) = leaf {
                visit(path);
            }
        });
    }

    /// What it is, for the message that it is the wrong thing. Text is not quoted, since it may be a credential.
    pub fn description(&self) -> String {
        match self {
            Self::Switch(switch) => switch.to_string(),
            Self::Whole(whole) => whole.to_string(),
            Self::Number(number) => format!("{number:?}"),
            Self::Word(word) => word.clone(),
            Self::Text(_) | Self::Path(_) | Self::TextIn(_) => "text".into(),
            Self::List(_) => "a list".into(),
            Self::Table(_) => "a table".into(),
        }
    }
}
