//! The values on which a modelled result rests, each with where it came from.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Assumption {
    /// The key of a scenario that sets it.
    pub key: String,
    /// As it would be written there.
    pub value: serde_json::Value,
    pub source: Provenance,
    /// How it follows from a manifest, or how a guess or a default can be measured.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub note: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Provenance {
    Scenario,
    Manifest,
    Measured,
    Default,
    Guess,
}

impl Provenance {
    pub fn name(self) -> &'static str {
        match self {
            Self::Scenario => "scenario",
            Self::Manifest => "manifest",
            Self::Measured => "measured",
            Self::Default => "default",
            Self::Guess => "guess",
        }
    }
}

impl Assumption {
    /// The note of a value that the autoscaler's workload would have given.
    pub const NO_WORKLOAD: &str = "the workload is not among the manifests";

    pub fn is_for_want_of_workload(&self) -> bool {
        self.note.as_deref() == Some(Self::NO_WORKLOAD)
    }

    /// The value without the quotes of a text.
    pub fn shown_value(&self) -> String {
        match &self.value {
            serde_json::Value::String(text) => text.clone(),
            serde_json::Value::Number(number) => {
                number.as_f64().map(crate::base::units::readable).unwrap_or_default()
            }
            serde_json::Value::Array(items) if items.iter().any(serde_json::Value::is_object) => {
                format!("a list of {}", items.len())
            }
            serde_json::Value::Object(entries) => {
                let shown = entries
                    .iter()
                    .map(|(name, value)| format!("{name} {}", value.to_string().trim_matches('"')));
                shown.collect::<Vec<_>>().join(", ")
            }
            other => other.to_string(),
        }
    }
}
