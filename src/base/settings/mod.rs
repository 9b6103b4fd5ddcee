//! Settings, each declared once. One declaration gives the field, its default, its limits, its key in a scenario, its
//! flag with its help, and its row in the manual.
//!
//! Nothing here knows TOML or flags. `config` turns both into [`Given`] values, and notes where each came from.

mod given;
mod key;
mod nested;
mod paths;
mod setting;
mod table;
mod value;

pub use given::{Entries, Given};
pub use key::{Key, Origin, Origins};
pub use nested::Inner;
pub use paths::Paths;
pub use setting::{Secret, Setting};
pub use table::Table;
pub use value::{Choice, Kind, Shape, Value};

use crate::base::error::Result;

/// A struct that [`settings!`] has declared.
pub trait Settings: Values + Default + Clone {
    fn declared() -> Vec<Setting>;

    /// Sets the field that `setting` declares. Any other setting changes nothing.
    fn set(&mut self, setting: &Setting, given: &Given, key: &Key) -> Result<()>;
}

/// What settings hold, for writing them out again.
pub trait Values {
    /// Those that are set, in the order of their declaration.
    fn values(&self) -> Vec<(Setting, Given)>;
}

/// Declares a struct whose fields are settings.
///
/// A field's comment is its help. `= value` gives a default other than that of its type, and `#[setting(…)]` lists
/// calls of [`Setting`]'s methods. The structs named after `including` share its table.
macro_rules! settings {
    (
        $(#[$attribute:meta])*
        pub struct $name:ident {
            $(
                $(#[doc = $help:literal])+
                $(#[setting($($method:ident $(($($argument:expr),*))?),+)])?
                $field:ident: $type:ty $(= $default:expr)?,
            )*
        }
        $(including { $($part:ident: $part_type:ty,)+ })?
    ) => {
        $(#[$attribute])*
        #[derive(Clone, Debug, PartialEq)]
        pub struct $name {
            $($(#[doc = $help])+ pub $field: $type,)*
            $($(pub $part: $part_type,)+)?
        }

        impl Default for $name {
            fn default() -> Self {
                Self {
                    $($field: $crate::base::settings::settings!(@default $($default)?),)*
                    $($($part: Default::default(),)+)?
                }
            }
        }

        impl $crate::base::settings::Settings for $name {
            fn declared() -> Vec<$crate::base::settings::Setting> {
                let defaults = Self::default();
                let own = vec![$(
                    $crate::base::settings::Setting::new($crate::base::settings::key_of(stringify!($field)), concat!($($help),+), &defaults.$field)
                        $($(.$method($($($argument),*)?))+)?,
                )*];
                [own, $($(<$part_type as $crate::base::settings::Settings>::declared(),)+)?].concat()
            }

            fn set(
                &mut self,
                setting: &$crate::base::settings::Setting,
                given: &$crate::base::settings::Given,
                key: &$crate::base::settings::Key,
            ) -> $crate::base::error::Result<()> {
                $(
                    if setting.name == $crate::base::settings::key_of(stringify!($field)) {
                        self.$field = setting.read(given, key)?;
                    }
                )*
                $($($crate::base::settings::Settings::set(&mut self.$part, setting, given, key)?;)+)?
                Ok(())
            }
        }

        impl $crate::base::settings::Values for $name {
            fn values(&self) -> Vec<($crate::base::settings::Setting, $crate::base::settings::Given)> {
                let written = vec![$($crate::base::settings::Value::write(&self.$field),)*];
                let declared = <Self as $crate::base::settings::Settings>::declared();
                let own = $crate::base::settings::paired(declared, written);
                [own, $($($crate::base::settings::Values::values(&self.$part),)+)?].concat()
            }
        }
    };
    (@default) => { Default::default() };
    (@default $default:expr) => { $default };
}
pub(crate) use settings;

/// A field that has the name of a keyword, as `r#where` has, is known by the bare word.
pub fn key_of(field: &'static str) -> &'static str {
    field.trim_start_matches("r#")
}

/// Each setting with its value, less those that have none.
pub fn paired(declared: Vec<Setting>, written: Vec<Option<Given>>) -> Vec<(Setting, Given)> {
    declared.into_iter().zip(written).filter_map(|(setting, value)| Some((setting, value?))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::units::Seconds;

    settings! {
        pub struct Part {
            /// A switch
            quick: bool,
        }
    }

    settings! {
        pub struct Outer {
            /// A name
            #[setting(required)]
            name: String,
            /// A time
            /// on two lines
            #[setting(within(1, 60))]
            wait: Seconds = Seconds(5.0),
            /// A count
            count: Option<u32>,
        }
        including { part: Part, }
    }

    fn read(entries: &[(&str, Given)]) -> Result<Outer> {
        let entries = entries.iter().map(|(name, value)| (name.to_string(), value.clone())).collect();
        Table::new(&Given::Table(entries), Key::default().child("outer"))?.take_all()
    }

    fn text(text: &str) -> Given {
        Given::Text(text.into())
    }

    #[test]
    fn what_is_not_given_takes_its_default() {
        let outer = read(&[("name", text("a")), ("quick", Given::Switch(true))]).unwrap();
        let part = Part { quick: true };
        assert_eq!(outer, Outer { name: "a".into(), wait: Seconds(5.0), count: None, part });
    }

    #[test]
    fn the_comment_is_the_help() {
        assert_eq!(Outer::declared()[1].help, "A time on two lines");
    }

    #[test]
    fn values_are_written_with_their_defaults_and_without_what_is_unset() {
        let values = read(&[("name", text("a"))]).unwrap().values();
        let written: Vec<_> = values.into_iter().map(|(setting, value)| (setting.name, value)).collect();
        assert_eq!(written, [("name", text("a")), ("wait", text("5s"))]);
    }

    #[test]
    fn each_fault_names_its_key() {
        let refusal = |entries: &[(&str, Given)]| read(entries).unwrap_err().to_string();
        assert!(refusal(&[]).contains("`name` is missing from [outer]"));
        assert!(refusal(&[("nmae", text("a"))]).contains("did you mean `name`?"));
        let too_long = refusal(&[("name", text("a")), ("wait", text("2m"))]);
        assert!(too_long.contains("`outer.wait` must lie between 1s and 1m"), "{too_long}");
        let negative = refusal(&[("name", text("a")), ("count", Given::Whole(-1))]);
        assert!(negative.contains("`outer.count` must be a whole number"), "{negative}");
    }
}
