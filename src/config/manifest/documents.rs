//! The text of a file into objects. Each document is parsed by itself, so that a broken one spoils no other, and only if
//! it can matter: most of a rendered chart is definitions of resources and configuration.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde_json::Value;
use serde_saphyr::{DuplicateKeyPolicy, NonFiniteFloatPolicy, Options};

use super::object::{Document, KINDS, KNATIVE_CONFIG, Object, Role, Step};
use crate::base::error::Error;
use crate::base::input::{Source, lookalike_help};

pub const RENDER_IT: &str = "render it first, as in `helm template CHART | loadtide init -`";
pub const FILL_IT_IN: &str = "fill in its placeholders first, as with `envsubst`";

/// The annotations in which the older versions of the HPA carry, as JSON, what only later ones have fields for.
pub const METRICS_ANNOTATION: &str = "autoscaling.alpha.kubernetes.io/metrics";
pub const BEHAVIOR_ANNOTATION: &str = "autoscaling.alpha.kubernetes.io/behavior";

/// The parser's own limit is too low for the List of a whole cluster.
const MOST_NODES: usize = 5_000_000;

/// All that was found in the files.
#[derive(Clone, Debug, Default)]
pub struct Contents {
    /// What to call the files in a message.
    pub name: String,
    pub objects: Vec<Object>,
    pub broken: Vec<Broken>,
    /// Of every object, whether it is read or not.
    pub kinds: BTreeSet<String>,
    /// What was amiss with the files.
    pub notes: Vec<String>,
}

/// A document that cannot be parsed.
#[derive(Clone, Debug)]
pub struct Broken {
    /// What it seems to hold.
    pub role: Option<Role>,
    pub file: String,
    pub error: Error,
}

impl Contents {
    pub fn named(name: String) -> Self {
        Self { name, ..Self::default() }
    }

    pub fn add(&mut self, source: Source) {
        self.notes.extend(note_on_kustomization(&source));
        for document in split(&Arc::new(source)) {
            let text = document.text();
            if let Some(kind) = stated_kind(text).filter(|kind| !can_matter(kind, text)) {
                self.kinds.insert(kind.into());
            } else if text.contains("kind") {
                self.parse(&document);
            }
        }
    }

    fn parse(&mut self, document: &Document) {
        let text = document.text();
        // `jq` and `kubectl -o json` print one value after another, which is no YAML.
        let as_json: Result<Vec<Value>, _> = serde_json::Deserializer::from_str(text).into_iter().collect();
        match as_json.or_else(|_| serde_saphyr::from_multiple_with_options(text, as_kubectl_reads())) {
            Ok(values) => {
                for value in values {
                    self.add_value(value, document, Vec::new());
                }
            }
            Err(fault) => {
                let error = explain(&fault, document);
                self.broken.push(Broken { role: seeming_role(text), file: document.source.name(), error });
            }
        }
    }

    fn add_value(&mut self, mut value: Value, document: &Document, mut path: Vec<Step>) {
        // A List has `items`, and a template of OpenShift has `objects`.
        if let Some(key) = ["items", "objects"].into_iter().find(|key| value[key].is_array()) {
            path.push(Step::Key(key.into()));
            value = spread_list(value, key);
        }
        if let Value::Array(items) = value {
            for (index, item) in items.into_iter().enumerate() {
                self.add_value(item, document, [&path[..], &[Step::Index(index)]].concat());
            }
            return;
        }
        self.kinds.extend(value["kind"].as_str().map(str::to_owned));
        match Role::of(&value) {
            Some(Role::Notes) => {
                let notes = value["notes"].as_array().into_iter().flatten();
                self.notes.extend(notes.filter_map(Value::as_str).map(str::to_owned));
            }
            Some(role) => {
                unfold_annotations(&mut value);
                self.objects.push(Object { role, value, document: document.clone(), path });
            }
            None => {}
        }
    }
}

/// What a kustomization changes in the objects is not seen here.
fn note_on_kustomization(source: &Source) -> Option<String> {
    const CHANGING_KEYS: [&str; 7] = [
        "patches",
        "patchesStrategicMerge",
        "patchesJson6902",
        "replicas",
        "replacements",
        "transformers",
        "components",
    ];
    if !source.path.file_stem()?.eq_ignore_ascii_case("kustomization") {
        return None;
    }
    let mut keys = source.text.lines().filter_map(|line| Some(line.split_once(':')?.0));
    let key = keys.find(|key| CHANGING_KEYS.contains(key))?;
    Some(format!(
        "{} has `{key}`, which loadtide does not apply; to include them, give the output of `kubectl kustomize`",
        source.name()
    ))
}

/// In a list of one kind, as the API server sends it, the items do not repeat their kind and version.
fn spread_list(mut list: Value, key: &str) -> Value {
    let mut items = list[key].take();
    let kind = list["kind"].as_str().and_then(|kind| kind.strip_suffix("List")).unwrap_or_default();
    for item in items.as_array_mut().into_iter().flatten().filter_map(Value::as_object_mut) {
        if !kind.is_empty() {
            item.entry("kind").or_insert(kind.into());
            item.entry("apiVersion").or_insert(list["apiVersion"].clone());
        }
    }
    items
}

pub fn as_kubectl_reads() -> Options {
    let mut options = Options::default();
    options.duplicate_keys = DuplicateKeyPolicy::LastWins;
    options.non_finite_float_policy = NonFiniteFloatPolicy::AsString;
    options.strict_booleans = true;
    if let Some(budget) = &mut options.budget {
        budget.max_nodes = MOST_NODES;
        budget.max_events = 2 * MOST_NODES;
    }
    options
}

/// A line that starts with `---` starts a document, whatever is open before it.
fn split(source: &Arc<Source>) -> Vec<Document> {
    let mut documents = Vec::new();
    let mut current = Document { source: source.clone(), bytes: 0..0, lines_before: 0 };
    for (index, line) in source.text.split_inclusive('\n').enumerate() {
        if let Some(rest) = line.strip_prefix("---") {
            // `kubectl` also takes a longer row of hyphens, or a comment right behind them.
            let is_bare =
                rest.trim_start_matches('-').split('#').next().unwrap_or_default().trim().is_empty();
            let start = current.bytes.end + if is_bare { line.trim_end_matches('\n').len() } else { 0 };
            let next = Document { source: source.clone(), bytes: start..start, lines_before: index };
            let end = current.bytes.end;
            documents.push(std::mem::replace(&mut current, next));
            current.bytes.end = end;
        }
        current.bytes.end += line.len();
    }
    documents.push(current);
    documents
}

/// The kind of a document in YAML's usual block form.
fn stated_kind(text: &str) -> Option<&str> {
    let value = text.lines().rev().find_map(|line| line.strip_prefix("kind:"))?;
    let kind = value.split('#').next()?.trim().trim_matches(['"', '\'']);
    (!kind.is_empty() && kind.chars().all(|letter| letter.is_ascii_alphanumeric())).then_some(kind)
}

fn can_matter(kind: &str, text: &str) -> bool {
    match KINDS.iter().find(|row| row.0 == kind) {
        Some((_, _, Role::KnativeConfig)) => text.contains(KNATIVE_CONFIG),
        Some((_, group, _)) => text.contains(group),
        None => kind.ends_with("List") || kind == "Template",
    }
}

fn seeming_role(text: &str) -> Option<Role> {
    let is_named = |kind: &str| {
        let mut lines = text.lines().filter(|line| line.contains("kind"));
        lines.any(|line| line.split(|letter: char| !letter.is_alphanumeric()).any(|word| word == kind))
    };
    KINDS.iter().find(|(kind, group, _)| text.contains(group) && is_named(kind)).map(|row| row.2)
}

fn explain(fault: &serde_saphyr::Error, document: &Document) -> Error {
    let text = document.text();
    let is_action = |line: &str| {
        let before = line.split_once("{{").map(|(before, _)| before);
        before.is_some_and(|before| !before.contains(['"', '\'', '#']))
    };
    if let Some(index) = text.lines().position(is_action) {
        return Error::input("this is a template, such as one of a Helm chart, and not yet a manifest")
            .at(document.place(index + 1))
            .help(RENDER_IT);
    }
    let line = fault.location().map_or(1, |location| location.line() as usize);
    let why = fault.without_snippet().to_string();
    // The parser counts lines from the start of the document, and the place from that of the file.
    let why = why.lines().next().unwrap_or_default().split(" at line ").next().unwrap_or_default();
    let remedy = if text.lines().any(|line| line.trim_start().starts_with(['$', '%'])) {
        FILL_IT_IN
    } else if text.lines().any(|line| line.starts_with("```")) {
        "remove the lines with three backticks, which belong to Markdown"
    } else {
        "correct this line or the one before it; YAML is indented with spaces"
    };
    let remedy = text.lines().nth(line.saturating_sub(1)).and_then(lookalike_help).unwrap_or(remedy.into());
    Error::input(format!("the YAML is malformed: {why}")).at(document.place(line)).help(remedy)
}

/// Puts the values of the annotations that hold JSON in place of their text.
fn unfold_annotations(object: &mut Value) {
    let Some(annotations) = object.pointer_mut("/metadata/annotations") else { return };
    for key in [METRICS_ANNOTATION, BEHAVIOR_ANNOTATION] {
        if let Some(annotation) = annotations.get_mut(key)
            && let Some(Ok(value)) = annotation.as_str().map(serde_json::from_str::<Value>)
            && (value.is_object() || value.is_array())
        {
            *annotation = with_small_initials(value);
        }
    }
}

/// The API server writes the keys of `behavior` with capitals there, and reads either form.
fn with_small_initials(value: Value) -> Value {
    match value {
        Value::Array(items) => items.into_iter().map(with_small_initials).collect(),
        Value::Object(entries) => {
            let mut lowered = serde_json::Map::new();
            for (mut key, value) in entries {
                if let Some(initial) = key.get_mut(..1) {
                    initial.make_ascii_lowercase();
                }
                lowered.insert(key, with_small_initials(value));
            }
            lowered.into()
        }
        scalar => scalar,
    }
}
