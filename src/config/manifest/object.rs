//! One Kubernetes object, and where in its file each of its fields stands.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use serde_json::Value;
use serde_saphyr::granit_parser::{Event, Parser};

use crate::base::error::Place;
use crate::base::input::Source;

/// What an object is to us.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    Hpa,
    ScaledObject,
    HttpScaledObject,
    /// A Service, a Configuration or a Revision.
    Knative,
    ScaledJob,
    InterceptorRoute,
    Workload,
    LimitRange,
    KnativeConfig,
    /// What the essentials say of the files that they were made from.
    Notes,
}

pub const KNATIVE_CONFIG: &str = "config-autoscaler";
pub const NOTES: &str = "LoadtideNotes";

/// The kinds that are read, each with the start of its `apiVersion`.
pub const KINDS: [(&str, &str, Role); 17] = [
    ("HorizontalPodAutoscaler", "", Role::Hpa),
    ("ScaledObject", "keda.", Role::ScaledObject),
    ("HTTPScaledObject", "http.keda.sh/", Role::HttpScaledObject),
    ("InterceptorRoute", "http.keda.sh/", Role::InterceptorRoute),
    ("ScaledJob", "keda.", Role::ScaledJob),
    ("Service", "serving.knative.dev/", Role::Knative),
    ("Configuration", "serving.knative.dev/", Role::Knative),
    ("Revision", "serving.knative.dev/", Role::Knative),
    ("Deployment", "", Role::Workload),
    ("StatefulSet", "", Role::Workload),
    ("ReplicaSet", "", Role::Workload),
    ("ReplicationController", "", Role::Workload),
    ("DeploymentConfig", "", Role::Workload),
    ("Rollout", "", Role::Workload),
    ("LimitRange", "", Role::LimitRange),
    ("ConfigMap", "", Role::KnativeConfig),
    (NOTES, "", Role::Notes),
];

impl Role {
    pub fn of(value: &Value) -> Option<Self> {
        let version = value["apiVersion"].as_str().unwrap_or_default();
        let row =
            KINDS.iter().find(|(kind, group, _)| value["kind"] == *kind && version.starts_with(group))?;
        match row.2 {
            Self::KnativeConfig if value["metadata"]["name"] != KNATIVE_CONFIG => None,
            // KEDA 1 had no kind of its own for jobs.
            Self::ScaledObject if !value["spec"]["jobTargetRef"].is_null() => Some(Self::ScaledJob),
            role => Some(role),
        }
    }

    pub fn is_unknown(kind: &str) -> bool {
        KINDS.iter().all(|row| row.0 != kind)
    }

    /// The `autoscaler.kind` that simulates it.
    pub fn policy(self) -> Option<&'static str> {
        match self {
            Self::Hpa => Some("hpa"),
            Self::ScaledObject | Self::HttpScaledObject => Some("keda"),
            Self::Knative => Some("knative"),
            _ => None,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Step {
    Key(String),
    Index(usize),
}

impl fmt::Display for Step {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Key(key) => key.fmt(out),
            Self::Index(index) => index.fmt(out),
        }
    }
}

/// One YAML document of a file.
#[derive(Clone, Debug)]
pub struct Document {
    pub source: Arc<Source>,
    pub bytes: Range<usize>,
    pub lines_before: usize,
}

#[derive(Clone, Debug)]
pub struct Object {
    pub role: Role,
    pub value: Value,
    pub document: Document,
    /// Where it stands in its document, if that is a list.
    pub path: Vec<Step>,
}

/// A number or a switch as it would be written. YAML makes one of any name that looks so.
pub fn scalar_text(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Number(_) | Value::Bool(_) => Some(value.to_string()),
        _ => None,
    }
}

impl Object {
    pub fn kind(&self) -> &str {
        self.value["kind"].as_str().unwrap_or_default()
    }

    pub fn name(&self) -> String {
        scalar_text(&self.value["metadata"]["name"]).unwrap_or_default()
    }

    pub fn namespace(&self) -> Option<String> {
        scalar_text(&self.value["metadata"]["namespace"]).filter(|namespace| !namespace.is_empty())
    }

    /// An object without a namespace lands in whichever it is applied to.
    pub fn may_share_namespace(&self, other: &Self) -> bool {
        self.namespace().zip(other.namespace()).is_none_or(|(ours, theirs)| ours == theirs)
    }

    /// Such as `Deployment web`.
    pub fn title(&self) -> String {
        format!("{} {}", self.kind(), self.name()).trim_end().replace(char::is_control, " ")
    }

    pub fn file(&self) -> String {
        self.document.source.name()
    }

    /// The line of a field, or else of the nearest one around it.
    pub fn place(&self, path: &[Step]) -> Place {
        self.document.place(self.document.line_of(&[&self.path[..], path].concat()))
    }
}

/// A mapping or a list that the parser is inside of.
struct Level {
    is_mapping: bool,
    /// How many nodes of it have begun. In a mapping, keys and values take turns.
    nodes: usize,
    step: Step,
}

impl Document {
    pub fn text(&self) -> &str {
        &self.source.text[self.bytes.clone()]
    }

    /// `line` counts from the document's start.
    pub fn place(&self, line: usize) -> Place {
        self.source.line_place(self.lines_before + line.max(1))
    }

    fn line_of(&self, path: &[Step]) -> usize {
        let mut levels: Vec<Level> = Vec::new();
        let mut nearest_line = 1;
        let mut nearest_depth = None;
        for (event, span) in Parser::new_from_str(self.text()).map_while(Result::ok) {
            let key = match &event {
                Event::Scalar { value, .. } => value.to_string(),
                Event::MappingStart { .. } | Event::SequenceStart { .. } | Event::Alias { .. } => {
                    String::new()
                }
                Event::MappingEnd { .. } | Event::SequenceEnd { .. } => {
                    levels.pop();
                    continue;
                }
                _ => continue,
            };
            if let Some(level) = levels.last_mut() {
                if !level.is_mapping {
                    level.step = Step::Index(level.nodes);
                } else if level.nodes % 2 == 0 {
                    level.step = Step::Key(key);
                }
                level.nodes += 1;
            }
            let is_on_the_way = levels.len() <= path.len()
                && levels.iter().zip(path).all(|(level, step)| level.step == *step);
            if is_on_the_way && Some(levels.len()) > nearest_depth {
                nearest_line = span.start.line();
                nearest_depth = Some(levels.len());
            }
            let is_mapping = matches!(event, Event::MappingStart { .. });
            if is_mapping || matches!(event, Event::SequenceStart { .. }) {
                levels.push(Level { is_mapping, nodes: 0, step: Step::Index(0) });
            }
        }
        nearest_line
    }
}
