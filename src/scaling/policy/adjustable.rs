//! The fields of an autoscaler's manifest that a search may change.

use serde_json::Value;

/// What a field does. Times are in seconds.
#[derive(Clone, Debug, PartialEq)]
pub enum Lever {
    /// Of the metric or trigger with this name.
    Target(String),
    /// A target that is a percentage of a hard limit, and so cannot pass 100.
    ShareOfLimit(String),
    Min,
    Max,
    /// The whole `behavior` block. It has no number.
    Behavior,
    Polling,
    Cooldown,
    /// The pods of the `cron` trigger with this name.
    Floor(String),
    /// The list of KEDA's triggers. Its number is their count.
    Triggers,
    /// Knative's.
    StableWindow,
    DownDelay,
    PanicThreshold,
    /// The name of Knative's revision, which must change whenever its template does. It has no number.
    RevisionName,
}

/// How a number is written into a field.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Form {
    Whole,
    /// As Kubernetes writes quantities, with a fraction in thousandths.
    Quantity,
    QuotedQuantity,
    /// In quotes, as in annotations and in a trigger's metadata.
    Text,
    /// Such as `60s`.
    Duration,
}

#[derive(Clone, Debug)]
pub struct Adjustable {
    pub lever: Lever,
    /// Names of fields and numbers of items, from the top of the autoscaler. The field need not be there yet.
    pub path: Vec<String>,
    /// The value that holds now, which may be a default.
    pub number: f64,
    pub form: Form,
}

#[derive(Clone, Debug, PartialEq)]
pub struct FieldChange {
    pub path: Vec<String>,
    pub value: Value,
}

/// The file that holds an autoscaler, before and after some changes.
pub struct Rewritten {
    pub file: String,
    pub before: String,
    pub after: String,
    /// Otherwise `after` holds the autoscaler alone, written anew.
    pub keeps_the_rest: bool,
}

impl Form {
    pub fn write(self, number: f64) -> Value {
        match self {
            Self::Quantity | Self::QuotedQuantity if number.fract() != 0.0 => {
                format!("{}m", (number * 1e3).round()).into()
            }
            Self::Whole | Self::Quantity => (number as i64).into(),
            Self::Text | Self::QuotedQuantity => number.to_string().into(),
            Self::Duration => format!("{number}s").into(),
        }
    }
}
