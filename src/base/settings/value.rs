//! The types that a setting can have.

use std::path::PathBuf;

use super::{Given, Key};
use crate::base::error::{Error, Result};
use crate::base::input::suggestion;
use crate::base::units::{Bytes, Rate, Seconds};

#[derive(Clone, Debug, PartialEq)]
pub enum Kind {
    Switch,
    Whole,
    Number,
    Duration,
    Rate,
    Text,
    Path,
    /// The names of each value. All but the first are other spellings.
    Choice(Vec<&'static [&'static str]>),
    Table,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Shape {
    pub kind: Kind,
    pub is_list: bool,
}

impl Shape {
    pub fn of(kind: Kind) -> Self {
        Self { kind, is_list: false }
    }
}

pub trait Value: Sized {
    fn shape() -> Shape;

    fn read(given: &Given, key: &Key) -> Result<Self>;

    /// Nothing for a value that is unset or off.
    fn write(&self) -> Option<Given>;

    /// The number that a setting's limits apply to.
    fn magnitude(&self) -> Option<f64> {
        None
    }
}

/// An enum whose variants are chosen by name.
pub trait Choice: Copy + PartialEq + 'static {
    /// Each variant with its name, and any other spellings after that.
    const NAMES: &[(Self, &[&str])];

    fn name(self) -> &'static str {
        Self::NAMES.iter().find(|(variant, _)| *variant == self).map_or("", |(_, names)| names[0])
    }

    fn named(name: &str) -> Option<Self> {
        Self::NAMES.iter().find(|(_, names)| names.contains(&name)).map(|(variant, _)| *variant)
    }
}

impl Key {
    /// The error for a value of another type than the `expected` one.
    pub fn wrong_type(&self, given: &Given, expected: &str) -> Error {
        let error = self.fault(format_args!("must be {expected}, not {}", given.description()));
        match given {
            Given::Word(_) => error.help("correct it"),
            _ => error.help("correct it; text and durations go in double quotes, numbers do not"),
        }
    }
}

impl<C: Choice> Value for C {
    fn shape() -> Shape {
        Shape::of(Kind::Choice(C::NAMES.iter().map(|(_, names)| *names).collect()))
    }

    fn read(given: &Given, key: &Key) -> Result<Self> {
        let name = String::read(given, key)?;
        C::named(&name).ok_or_else(|| {
            let known: Vec<&str> = C::NAMES.iter().map(|(_, names)| names[0]).collect();
            key.fault(format_args!("has the unknown value `{name}`")).help(suggestion(&name, &known))
        })
    }

    fn write(&self) -> Option<Given> {
        Some(Given::Text(self.name().into()))
    }
}

impl Value for bool {
    fn shape() -> Shape {
        Shape::of(Kind::Switch)
    }

    fn read(given: &Given, key: &Key) -> Result<Self> {
        match given {
            Given::Switch(switch) => Ok(*switch),
            _ => Err(key.wrong_type(given, "true or false")),
        }
    }

    fn write(&self) -> Option<Given> {
        self.then_some(Given::Switch(true))
    }
}

/// TOML has no whole numbers past those of `i64`, so a larger one, which only a seed can be, is written as text.
fn read_whole(given: &Given) -> Option<i128> {
    match given {
        Given::Whole(whole) => Some((*whole).into()),
        Given::Word(word) => word.trim().parse().ok(),
        Given::Text(text) => text.parse().ok().filter(|&whole| whole > i128::from(i64::MAX)),
        _ => None,
    }
}

macro_rules! whole_numbers {
    ($($type:ty: $expected:literal,)+) => {$(
        impl Value for $type {
            fn shape() -> Shape {
                Shape::of(Kind::Whole)
            }

            fn read(given: &Given, key: &Key) -> Result<Self> {
                let whole = read_whole(given).and_then(|whole| Self::try_from(whole).ok());
                whole.ok_or_else(|| key.wrong_type(given, $expected))
            }

            fn write(&self) -> Option<Given> {
                let fitting = i64::try_from(*self as i128);
                Some(fitting.map_or_else(|_| Given::Text(self.to_string()), Given::Whole))
            }

            fn magnitude(&self) -> Option<f64> {
                Some(*self as f64)
            }
        }
    )+};
}

whole_numbers! {
    i32: "a whole number",
    u16: "a whole number from 0 to 65,535",
    u32: "a whole number from 0 to 4,294,967,295",
    u64: "a whole number, 0 or more",
    usize: "a whole number, 0 or more",
}

impl Value for f64 {
    fn shape() -> Shape {
        Shape::of(Kind::Number)
    }

    fn read(given: &Given, key: &Key) -> Result<Self> {
        let number = match given {
            Given::Whole(whole) => Some(*whole as f64),
            Given::Number(number) => Some(*number),
            Given::Word(word) => word.trim().parse().ok(),
            _ => None,
        };
        number.ok_or_else(|| key.wrong_type(given, "a number"))
    }

    fn write(&self) -> Option<Given> {
        Some(Given::Number(*self))
    }

    fn magnitude(&self) -> Option<f64> {
        Some(*self)
    }
}

/// Reads a number, or a text with a unit, through the type's own parser.
fn read_quantity<T: std::str::FromStr<Err = String>>(given: &Given, key: &Key, expected: &str) -> Result<T> {
    let text = match given {
        Given::Whole(whole) => whole.to_string(),
        Given::Number(number) => number.to_string(),
        Given::Text(text) | Given::Word(text) => text.clone(),
        _ => return Err(key.wrong_type(given, expected)),
    };
    text.parse().map_err(|why: String| key.at(Error::input(why)).help(format!("change `{}`", key.name())))
}

impl Value for Seconds {
    fn shape() -> Shape {
        Shape::of(Kind::Duration)
    }

    fn read(given: &Given, key: &Key) -> Result<Self> {
        read_quantity(given, key, "a duration such as \"90s\"")
    }

    fn write(&self) -> Option<Given> {
        Some(Given::Text(self.to_string()))
    }

    fn magnitude(&self) -> Option<f64> {
        Some(self.0)
    }
}

impl Value for Rate {
    fn shape() -> Shape {
        Shape::of(Kind::Rate)
    }

    fn read(given: &Given, key: &Key) -> Result<Self> {
        read_quantity(given, key, "a number of requests a second")
    }

    fn write(&self) -> Option<Given> {
        Some(Given::Number(self.0))
    }

    fn magnitude(&self) -> Option<f64> {
        Some(self.0)
    }
}

impl Value for Bytes {
    fn shape() -> Shape {
        Shape::of(Kind::Text)
    }

    fn read(given: &Given, key: &Key) -> Result<Self> {
        read_quantity(given, key, "an amount of memory such as \"512Mi\"")
    }

    fn write(&self) -> Option<Given> {
        Some(Given::Text(self.to_string()))
    }

    fn magnitude(&self) -> Option<f64> {
        Some(self.0)
    }
}

impl Value for String {
    fn shape() -> Shape {
        Shape::of(Kind::Text)
    }

    fn read(given: &Given, key: &Key) -> Result<Self> {
        given.as_text().map(str::to_owned).ok_or_else(|| key.wrong_type(given, "text"))
    }

    fn write(&self) -> Option<Given> {
        Some(Given::Text(self.clone()))
    }
}

/// It is read as a path from the working folder, wherever it was written.
impl Value for PathBuf {
    fn shape() -> Shape {
        Shape::of(Kind::Path)
    }

    fn read(given: &Given, key: &Key) -> Result<Self> {
        match given {
            Given::Path(path) => Ok(path.clone()),
            Given::Text(text) | Given::Word(text) => Ok(key.locate(text.as_ref())),
            _ => Err(key.wrong_type(given, "a path")),
        }
    }

    fn write(&self) -> Option<Given> {
        Some(Given::Path(self.clone()))
    }
}

impl<V: Value> Value for Option<V> {
    fn shape() -> Shape {
        V::shape()
    }

    fn read(given: &Given, key: &Key) -> Result<Self> {
        V::read(given, key).map(Some)
    }

    fn write(&self) -> Option<Given> {
        self.as_ref()?.write()
    }

    fn magnitude(&self) -> Option<f64> {
        self.as_ref()?.magnitude()
    }
}

impl<V: Value> Value for Vec<V> {
    fn shape() -> Shape {
        Shape { is_list: true, ..V::shape() }
    }

    fn read(given: &Given, key: &Key) -> Result<Self> {
        let Given::List(items) = given else {
            let error = key.fault(format_args!("must be a list, not {}", given.description()));
            return Err(error.help("write it in square brackets, with commas between the items"));
        };
        items.iter().enumerate().map(|(index, item)| V::read(item, &key.item(index))).collect()
    }

    fn write(&self) -> Option<Given> {
        Some(Given::List(self.iter().filter_map(V::write).collect()))
    }
}
