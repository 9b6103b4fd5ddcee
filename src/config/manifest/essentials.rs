//! The part of the manifests that a run folder keeps, and the list of what is not modelled. The files may hold Secrets,
//! passwords and addresses, so no value is kept but those that a reader asked for.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Map, Value, json};

use super::field::{Reading, Use};
use super::fingerprint;
use super::object::{NOTES, Step, scalar_text};

const HEADING: &str =
    "# What loadtide reads of a manifest. A value that it does not model is replaced by a fingerprint.\n";

pub struct Summary {
    pub text: String,
    pub unmodelled: BTreeMap<String, String>,
}

pub fn summarise(reading: &Reading) -> Summary {
    let uses = reading.uses.borrow();
    let mut walk = Walk { uses: &uses, at: (0, Vec::new()), unmodelled: BTreeMap::new() };
    let mut documents = Vec::new();
    for index in uses.keys().map(|key| key.0).collect::<BTreeSet<usize>>() {
        let object = &reading.contents.objects[index];
        walk.at.0 = index;
        documents.extend(walk.visit(&object.value, object.kind(), false));
    }
    let notes = reading.notes.borrow();
    if !notes.is_empty() {
        documents.push(json!({"kind": NOTES, "notes": *notes}));
    }
    let text: String = documents.iter().map(|document| format!("---\n{}", as_text(document))).collect();
    Summary { text: format!("{HEADING}{text}"), unmodelled: walk.unmodelled }
}

/// YAML, for people to edit. JSON where YAML would not give every text back as it is.
fn as_text(document: &Value) -> String {
    let reads_back =
        |yaml: &String| serde_saphyr::from_str::<Value>(yaml).is_ok_and(|read| read == *document);
    serde_saphyr::to_string(document).ok().filter(reads_back).unwrap_or_else(|| format!("{document:#}\n"))
}

struct Walk<'a> {
    uses: &'a BTreeMap<(usize, Vec<Step>), Use>,
    at: (usize, Vec<Step>),
    unmodelled: BTreeMap<String, String>,
}

impl Walk<'_> {
    /// What is kept of the value at `self.at`. `label` is its readable path.
    fn visit(&mut self, value: &Value, label: &str, is_credential: bool) -> Option<Value> {
        let uses = self.uses;
        match (uses.get(&self.at), value) {
            (Some(Use::Irrelevant), _) | (_, Value::Null) => None,
            (Some(Use::Present), _) => Some("".into()),
            (Some(Use::Modelled), _) => Some(value.clone()),
            (Some(Use::Dormant), _) => {
                self.list(label, fingerprint::of(value));
                Some(value.clone())
            }
            (Some(Use::Gist { gist, fingerprint }), _) => {
                self.list(label, fingerprint.clone());
                Some(fingerprint::stand_in(gist, fingerprint).into())
            }
            (Some(Use::Entered), Value::Object(entries)) => Some(self.visit_entries(entries, label)),
            (Some(Use::Entered), Value::Array(items)) => Some(self.visit_items(items, label)),
            _ if *value == json!({}) || *value == json!([]) => Some(value.clone()),
            _ => {
                let fingerprint = match fingerprint::parts_of(value) {
                    Some((_, fingerprint)) => fingerprint.into(),
                    None if is_credential && !value.is_object() => fingerprint::of_text(""),
                    None => fingerprint::of(value),
                };
                self.list(label, fingerprint.clone());
                Some(fingerprint::stand_in("", &fingerprint).into())
            }
        }
    }

    /// Two objects of one kind, or two items of one name, share a label.
    fn list(&mut self, label: &str, fingerprint: String) {
        let entry = self.unmodelled.entry(label.replace(char::is_control, " "));
        entry
            .and_modify(|earlier| *earlier = fingerprint::of_text(&format!("{earlier}{fingerprint}")))
            .or_insert(fingerprint);
    }

    fn visit_entries(&mut self, entries: &Map<String, Value>, label: &str) -> Value {
        let is_named_credential =
            entries.get("name").and_then(Value::as_str).is_some_and(fingerprint::is_credential);
        let separator = if self.at.1.is_empty() { ' ' } else { '.' };
        let mut kept = Map::new();
        for (key, value) in entries {
            let is_credential = fingerprint::is_credential(key) || (is_named_credential && key == "value");
            self.at.1.push(Step::Key(key.clone()));
            let visited = self.visit(value, &format!("{label}{separator}{key}"), is_credential);
            let is_bare =
                |value: &Value| ["labels", "annotations"].contains(&key.as_str()) && *value == json!({});
            if let Some(value) = visited.filter(|value| !is_bare(value)) {
                kept.insert(key.clone(), value);
            }
            self.at.1.pop();
        }
        kept.into()
    }

    /// An item goes by its name if that was read, so that another one before it changes no label.
    fn visit_items(&mut self, items: &[Value], label: &str) -> Value {
        let mut kept = Vec::new();
        for (index, item) in items.iter().enumerate() {
            self.at.1.extend([Step::Index(index), Step::Key("name".into())]);
            let is_name_read = matches!(self.uses.get(&self.at), Some(Use::Modelled));
            let name =
                scalar_text(&item["name"]).filter(|_| is_name_read).unwrap_or_else(|| index.to_string());
            self.at.1.pop();
            kept.push(self.visit(item, &format!("{label}[{name}]"), false).unwrap_or_default());
            self.at.1.pop();
        }
        kept.into()
    }
}
