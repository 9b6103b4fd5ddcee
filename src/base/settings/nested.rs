//! Values that are tables themselves.

use std::collections::BTreeMap;

use super::{Given, Key, Kind, Settings, Shape, Table, Value};
use crate::base::error::Result;

/// A table whose keys are the user's own choice.
impl<V: Value> Value for BTreeMap<String, V> {
    fn shape() -> Shape {
        Shape::of(Kind::Table)
    }

    fn read(given: &Given, key: &Key) -> Result<Self> {
        let mut map = Self::new();
        for (name, value) in Table::new(given, key.clone())?.entries() {
            map.insert(name.clone(), V::read(value, &key.child(name))?);
        }
        Ok(map)
    }

    fn write(&self) -> Option<Given> {
        let entries = self.iter().filter_map(|(name, value)| Some((name.clone(), value.write()?)));
        (!self.is_empty()).then(|| Given::Table(entries.collect()))
    }
}

/// Settings that stand in a table of their own, as the value of another setting.
#[derive(Clone, Debug, PartialEq)]
pub struct Inner<S>(pub S);

impl<S: Settings> Value for Inner<S> {
    fn shape() -> Shape {
        Shape::of(Kind::Table)
    }

    fn read(given: &Given, key: &Key) -> Result<Self> {
        Table::new(given, key.clone())?.take_all().map(Self)
    }

    fn write(&self) -> Option<Given> {
        let entries = self.0.values().into_iter().map(|(setting, value)| (setting.name.to_owned(), value));
        Some(Given::Table(entries.collect()))
    }
}

impl<S> std::ops::Deref for Inner<S> {
    type Target = S;

    fn deref(&self) -> &S {
        &self.0
    }
}
