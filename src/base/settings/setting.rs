//! What is declared about one setting.

use super::{Given, Key, Kind, Shape, Value};
use crate::base::error::Result;
use crate::base::input::literals::Literals;
use crate::base::units::{Seconds, readable};

#[derive(Clone, Debug)]
pub struct Setting {
    pub name: &'static str,
    /// Another name for the key.
    pub other_name: Option<&'static str>,
    /// A sentence without its full stop, for the flag and for the manual.
    pub help: &'static str,
    pub shape: Shape,
    pub default: Option<Given>,
    /// What happens when it is not given, where no value says that.
    pub unset: Option<&'static str>,
    pub is_required: bool,
    /// It is a folder, by default the one that holds the scenario.
    pub is_beside_scenario: bool,
    pub secret: Option<Secret>,
    pub flag: Flag,
    limits: Limits,
}

/// In what way a value may hold a credential, which must then not be stored.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Secret {
    Body,
    /// `name:password`.
    User,
    Header,
    /// `name=value; name=value`.
    Cookies,
    /// `name=value`, of a form.
    Field,
    Url,
    /// A list of words.
    Command,
    /// The same in one text, quoted as in a shell.
    CommandLine,
}

impl Secret {
    /// From now on, the credentials that are written out in this value are scrubbed from every output.
    pub fn remember_in(self, texts: &[String]) {
        let mut literals = Literals::default();
        let add = match self {
            Self::Body => Literals::add_body,
            Self::User => Literals::add_user,
            Self::Header => Literals::add_header,
            Self::Cookies => Literals::add_cookies,
            Self::Field => Literals::add_form_field,
            Self::Url => Literals::add_url,
            Self::CommandLine => Literals::add_command_line,
            Self::Command => {
                literals.add_command(texts);
                return literals.remember();
            }
        };
        for text in texts {
            add(&mut literals, text);
        }
        literals.remember();
    }
}

/// How the setting looks on the command lines that offer it.
#[derive(Clone, Debug, Default)]
pub struct Flag {
    /// By default the key's name, with hyphens.
    pub long: Option<&'static str>,
    pub short: Option<char>,
    pub alias: Option<&'static str>,
    pub value_name: Option<&'static str>,
    pub heading: Option<&'static str>,
    /// Other settings of the same struct, by their keys.
    pub requires: Option<&'static str>,
    pub conflicts: Vec<&'static str>,
    /// The value may begin with a hyphen.
    pub takes_hyphens: bool,
    /// An `@` before the path is passed over, as curl's users write one.
    pub takes_at_sign: bool,
}

/// For a duration they are in seconds.
#[derive(Clone, Copy, Debug, Default)]
struct Limits {
    least: Option<f64>,
    above: Option<f64>,
    most: Option<f64>,
    is_whole: bool,
    /// Ends the sentence "The key must …", in place of the bare numbers.
    rule: Option<&'static str>,
}

impl Setting {
    pub fn new<V: Value>(name: &'static str, help: &'static str, default: &V) -> Self {
        Self {
            name,
            other_name: None,
            help: help.trim(),
            shape: V::shape(),
            default: default.write(),
            unset: None,
            is_required: false,
            is_beside_scenario: false,
            secret: None,
            flag: Flag::default(),
            limits: Limits::default(),
        }
    }

    /// Reads a value of the setting's type, within its limits.
    pub fn read<V: Value>(&self, given: &Given, key: &Key) -> Result<V> {
        if let Some(secret) = self.secret {
            secret.remember_in(&given.texts());
        }
        let value = V::read(given, key)?;
        self.check_limits(value.magnitude(), key)?;
        Ok(value)
    }

    fn check_limits(&self, magnitude: Option<f64>, key: &Key) -> Result<()> {
        let (Some(number), Some(rule)) = (magnitude, self.rule_text()) else { return Ok(()) };
        let Limits { least, above, most, is_whole, .. } = self.limits;
        let holds = number.is_finite()
            && least.is_none_or(|least| number >= least)
            && above.is_none_or(|above| number > above)
            && most.is_none_or(|most| number <= most)
            && (!is_whole || number.fract() == 0.0);
        if holds { Ok(()) } else { Err(key.must(&rule)) }
    }

    /// The limits as the end of the sentence "The key must …".
    fn rule_text(&self) -> Option<String> {
        let Limits { least, above, most, rule, .. } = self.limits;
        let show = |limit: f64| match self.shape.kind {
            Kind::Duration if limit > 0.0 => Seconds(limit).to_string(),
            _ => readable(limit),
        };
        match (rule, least, above, most) {
            (Some(rule), ..) => Some(rule.into()),
            (_, Some(least), _, Some(most)) => {
                Some(format!("lie between {} and {}", show(least), show(most)))
            }
            (_, Some(least), _, None) => Some(format!("be {} or more", show(least))),
            (_, _, Some(above), Some(most)) => {
                Some(format!("be above {} and at most {}", show(above), show(most)))
            }
            (_, _, Some(above), None) => Some(format!("be above {}", show(above))),
            (_, _, _, Some(most)) => Some(format!("be at most {}", show(most))),
            (None, None, None, None) => None,
        }
    }

    /// What holds when it is not given, in words. Nothing for what is simply off or empty.
    pub fn default_text(&self) -> Option<String> {
        let show = |value: &Given| match value {
            Given::Number(number) => number.to_string(),
            other => other.as_text().map_or_else(|| other.description(), str::to_owned),
        };
        match (self.unset, self.default.as_ref()) {
            (Some(words), _) => Some(words.into()),
            (None, Some(Given::List(items))) if items.is_empty() => None,
            (None, Some(Given::List(items))) => Some(items.iter().map(show).collect::<Vec<_>>().join(",")),
            (None, value) => value.map(show),
        }
    }

    /// The name of its flag, without the two hyphens before it.
    pub fn flag_name(&self) -> String {
        self.flag.long.map_or_else(|| self.name.replace('_', "-"), str::to_owned)
    }
}

/// What `#[setting(…)]` can say of the key.
impl Setting {
    pub fn required(mut self) -> Self {
        self.is_required = true;
        self.default = None;
        self
    }

    pub fn beside_scenario(mut self) -> Self {
        self.is_beside_scenario = true;
        self.default = None;
        self.unset("the scenario's folder")
    }

    pub fn unset(mut self, what_happens: &'static str) -> Self {
        self.unset = Some(what_happens);
        self
    }

    pub fn also_named(mut self, name: &'static str) -> Self {
        self.other_name = Some(name);
        self
    }

    pub fn secret(mut self, secret: Secret) -> Self {
        self.secret = Some(secret);
        self
    }

    pub fn at_least(mut self, least: impl Into<f64>) -> Self {
        self.limits.least = Some(least.into());
        self
    }

    pub fn at_most(mut self, most: impl Into<f64>) -> Self {
        self.limits.most = Some(most.into());
        self
    }

    pub fn above(mut self, bound: impl Into<f64>) -> Self {
        self.limits.above = Some(bound.into());
        self
    }

    pub fn within(self, least: impl Into<f64>, most: impl Into<f64>) -> Self {
        self.at_least(least).at_most(most)
    }

    pub fn rule(mut self, rule: &'static str) -> Self {
        self.limits.rule = Some(rule);
        self
    }

    /// A duration that is not rounded to nothing on a clock of nanoseconds.
    pub fn positive_time(self) -> Self {
        self.at_least(0.5e-9).rule("be above 0")
    }

    /// How often a policy acts, or over what time it averages. Policies are asked once a second.
    pub fn period(mut self) -> Self {
        self.limits.is_whole = true;
        self.within(1, 86_400).rule("be whole seconds, from 1s to 1d")
    }

    /// How old a policy's signals are.
    pub fn lag(mut self) -> Self {
        self.limits.is_whole = true;
        self.at_most(3_600).rule("be whole seconds, at most 1h")
    }
}

/// What `#[setting(…)]` can say of the flag.
impl Setting {
    pub fn long(mut self, name: &'static str) -> Self {
        self.flag.long = Some(name);
        self
    }

    pub fn short(mut self, letter: char) -> Self {
        self.flag.short = Some(letter);
        self
    }

    pub fn alias(mut self, name: &'static str) -> Self {
        self.flag.alias = Some(name);
        self
    }

    pub fn value_name(mut self, name: &'static str) -> Self {
        self.flag.value_name = Some(name);
        self
    }

    pub fn heading(mut self, heading: &'static str) -> Self {
        self.flag.heading = Some(heading);
        self
    }

    pub fn requires(mut self, other: &'static str) -> Self {
        self.flag.requires = Some(other);
        self
    }

    pub fn conflicts(mut self, other: &'static str) -> Self {
        self.flag.conflicts.push(other);
        self
    }

    pub fn takes_hyphens(mut self) -> Self {
        self.flag.takes_hyphens = true;
        self
    }

    pub fn takes_at_sign(mut self) -> Self {
        self.flag.takes_at_sign = true;
        self
    }
}
