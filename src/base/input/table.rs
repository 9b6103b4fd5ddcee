//! A TOML table whose keys are shared out among several structs, with whatever is left an error.

use serde::de::{self, DeserializeOwned, IntoDeserializer};
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::{Source, suggestion};
use crate::base::error::{Error, Place, Result};

pub struct Table<'a> {
    source: &'a Source,
    /// The table's dotted name with a dot after it; empty at the top.
    prefix: String,
    entries: Spanned<DeTable<'a>>,
    known: Vec<&'static str>,
}

impl<'a> Table<'a> {
    pub fn root(source: &'a Source) -> Result<Self> {
        let entries = DeTable::parse(&source.text).map_err(|fault| source.toml_error(&fault))?;
        Ok(Self { source, prefix: String::new(), entries, known: Vec::new() })
    }

    pub fn has(&self, key: &str) -> bool {
        self.entries.get_ref().contains_key(key)
    }

    /// Takes out an inner table, which is empty if absent.
    pub fn table(&mut self, key: &'static str) -> Result<Self> {
        self.known.push(key);
        let entries = match self.entries.get_mut().remove(key).map(|value| (value.span(), value.into_inner()))
        {
            None => Spanned::new(0..0, DeTable::new()),
            Some((span, DeValue::Table(entries))) => Spanned::new(span, entries),
            Some(_) => {
                return Err(self.fault(key, "must be a table").help(format!("write [{}{key}]", self.prefix)));
            }
        };
        Ok(Self { source: self.source, prefix: format!("{}{key}.", self.prefix), entries, known: Vec::new() })
    }

    /// Takes out one key's value.
    pub fn value<T: DeserializeOwned>(&mut self, key: &'static str) -> Result<Option<T>> {
        self.known.push(key);
        let value = self.entries.get_mut().remove(key).map(|value| T::deserialize(value.into_deserializer()));
        value.transpose().map_err(|fault| self.source.toml_error(&fault))
    }

    /// Takes out the keys that are fields of the struct `T`.
    pub fn take<T: DeserializeOwned>(&mut self) -> Result<T> {
        let mut fields: &[&str] = &[];
        let _ = T::deserialize(FieldNames(&mut fields));
        self.known.extend(fields);
        let taken: DeTable =
            fields.iter().filter_map(|field| self.entries.get_mut().remove_entry(*field)).collect();
        let taken = Spanned::new(self.entries.span(), DeValue::Table(taken));
        T::deserialize(taken.into_deserializer()).map_err(|fault| self.source.toml_error(&fault))
    }

    /// Takes out the keys of `T` and refuses any other.
    pub fn take_all<T: DeserializeOwned>(&mut self) -> Result<T> {
        // A mistyped key is the likelier cause of a missing one, so it is reported first.
        let taken = self.take();
        self.finish().and(taken)
    }

    pub fn finish(&self) -> Result<()> {
        match self.entries.get_ref().keys().min_by_key(|key| key.span().start) {
            Some(key) => Err(Error::input(format!("unknown key `{}{}`", self.prefix, key.get_ref()))
                .at(self.source.place(key.span().start))
                .help(suggestion(key.get_ref(), &self.known))),
            None => Ok(()),
        }
    }

    /// An error at a key, whose message is the key followed by `complaint`.
    pub fn fault(&self, key: &str, complaint: impl std::fmt::Display) -> Error {
        Error::input(format!("`{}{key}` {complaint}", self.prefix)).at(self.place(key))
    }

    pub fn place(&self, key: &str) -> Place {
        self.source.key_place(&format!("{}{key}", self.prefix))
    }

    /// Refuses the first key whose rule does not hold. Each rule ends the sentence "The key must …".
    pub fn require(&self, rules: &[(&str, bool, &str)]) -> Result<()> {
        match rules.iter().find(|rule| !rule.1) {
            Some((key, _, rule)) => {
                Err(self.fault(key, format_args!("must {rule}")).help(format!("change `{key}`")))
            }
            None => Ok(()),
        }
    }
}

/// A deserializer that only learns a struct's field names.
struct FieldNames<'a>(&'a mut &'static [&'static str]);

impl<'de> de::Deserializer<'de> for FieldNames<'_> {
    type Error = de::value::Error;

    fn deserialize_any<V: de::Visitor<'de>>(self, _: V) -> Result<V::Value, Self::Error> {
        Err(de::Error::custom("no value is wanted"))
    }

    fn deserialize_struct<V: de::Visitor<'de>>(
        self,
        _: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Self::Error> {
        *self.0 = fields;
        self.deserialize_any(visitor)
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit unit_struct
        newtype_struct seq tuple tuple_struct map enum identifier ignored_any
    }
}
