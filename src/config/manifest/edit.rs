//! Changes to an autoscaler's fields that stand in a scenario or on the command line, as `manifest.spec.minReplicas`.

use serde_json::{Map, Value};

use crate::base::error::Result;
use crate::base::settings::{Given, Key};
use crate::scaling::policy::adjustable::FieldChange;

pub const TABLE: &str = "manifest";
/// The keys of these maps have dots of their own, as in `autoscaling.knative.dev/target`.
const FREE_MAPS: [&str; 2] = ["annotations", "labels"];

#[derive(Clone, Debug)]
pub struct Edit {
    /// Names of fields, and numbers of items from 0.
    pub(super) path: Vec<String>,
    /// Nothing removes the field.
    value: Option<Value>,
    key: Key,
}

/// One for each value in the table that is no table itself.
pub fn edits(table: &Given, key: &Key) -> Vec<Edit> {
    let mut edits = Vec::new();
    collect(table, key, &mut Vec::new(), &mut edits);
    edits
}

fn collect(given: &Given, key: &Key, names: &mut Vec<String>, edits: &mut Vec<Edit>) {
    let Given::Table(entries) = given else {
        let path = path_of(names);
        let value = (given.as_text() != Some("")).then(|| as_the_field_takes_it(as_json(given), &path));
        return edits.push(Edit { path, value, key: key.clone() });
    };
    for (name, inner) in entries {
        names.push(name.clone());
        collect(inner, &key.child(name), names, edits);
        names.pop();
    }
}

/// `metrics[0]` is another way to write `metrics.0`.
fn path_of(names: &[String]) -> Vec<String> {
    let mut path = Vec::new();
    for (index, name) in names.iter().enumerate() {
        path.extend(name.split(['[', ']']).filter(|part| !part.is_empty()).map(String::from));
        if FREE_MAPS.contains(&name.as_str()) && index + 1 < names.len() {
            path.push(names[index + 1..].join("."));
            break;
        }
    }
    path
}

/// Annotations, labels and the metadata of a trigger hold only text.
fn as_the_field_takes_it(value: Value, path: &[String]) -> Value {
    let holds_text = match path {
        [.., list, _, map, _] if list == "triggers" && map == "metadata" => true,
        [.., map, _] => FREE_MAPS.contains(&map.as_str()),
        _ => false,
    };
    if holds_text && (value.is_number() || value.is_boolean()) { value.to_string().into() } else { value }
}

fn as_json(given: &Given) -> Value {
    match given {
        Given::Switch(switch) => (*switch).into(),
        Given::Whole(whole) => (*whole).into(),
        Given::Number(number) => (*number).into(),
        Given::List(items) => items.iter().map(as_json).collect(),
        Given::Table(entries) => entries.iter().map(|(name, value)| (name.clone(), as_json(value))).collect(),
        other => other.as_text().unwrap_or_default().into(),
    }
}

/// With the smallest size as its example.
pub(super) fn advice_on_paths(autoscaler: &Value) -> String {
    let path = match autoscaler["kind"].as_str() {
        Some("HorizontalPodAutoscaler") => "spec.minReplicas",
        Some("ScaledObject") => "spec.minReplicaCount",
        Some("HTTPScaledObject") => "spec.replicas.min",
        Some("Revision") => "metadata.annotations.autoscaling.knative.dev/min-scale",
        _ => "spec.template.metadata.annotations.autoscaling.knative.dev/min-scale",
    };
    format!("give a field's whole path, as in manifest.{path}")
}

impl Edit {
    pub fn of(change: &FieldChange) -> Self {
        Self { path: change.path.clone(), value: Some(change.value.clone()), key: Key::default() }
    }

    pub fn removes(&self) -> bool {
        self.value.is_none()
    }

    /// Maps on the way are made as they are needed. A list grows by an item that follows its last.
    pub fn apply(&self, object: &mut Value) -> Result<()> {
        let is_of_object = self.path.len() > 1 && ["spec", "metadata"].contains(&self.path[0].as_str());
        let Some((last, before)) = self.path.split_last().filter(|_| is_of_object) else {
            let error = self.key.fault("is not a field of an autoscaler");
            return Err(error.help(advice_on_paths(object)));
        };
        let mut parent = object;
        for name in before {
            parent = self.step_into(parent, name)?;
        }
        match (&self.value, parent) {
            (Some(value), Value::Array(items)) if *last == items.len().to_string() => {
                items.push(value.clone())
            }
            (Some(value), parent) => *self.step_into(parent, last)? = value.clone(),
            (None, Value::Array(items)) => drop(items.remove(self.index_in(items, last)?)),
            (None, parent) => {
                if parent.as_object_mut().and_then(|fields| fields.remove(last)).is_none() {
                    return Err(self
                        .key
                        .fault("cannot be removed, since the manifest has no such field")
                        .help("check its path"));
                }
            }
        }
        Ok(())
    }

    fn step_into<'a>(&self, parent: &'a mut Value, name: &str) -> Result<&'a mut Value> {
        if parent.is_null() && name.parse::<usize>().is_err() {
            *parent = Map::new().into();
        }
        match parent {
            Value::Object(fields) => Ok(fields.entry(name).or_insert(Value::Null)),
            Value::Array(items) => {
                let index = self.index_in(items, name)?;
                Ok(&mut items[index])
            }
            _ => {
                let error = self
                    .key
                    .fault(format_args!("cannot be set: the manifest has nothing there that holds `{name}`"));
                Err(error.help("check its path. If a list does not exist yet, set the whole list, as in [{type = \"Pods\", value = 4}]"))
            }
        }
    }

    fn index_in(&self, items: &[Value], name: &str) -> Result<usize> {
        name.parse().ok().filter(|&index| index < items.len()).ok_or_else(|| {
            let error =
                self.key.fault(format_args!("has `{name}` where the manifest has a list of {}", items.len()));
            error.help("give the number of an item there, counted from 0")
        })
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn edited(dotted: &str, value: Given) -> Result<Value> {
        let table = dotted.rsplit('.').fold(value, |inner, name| Given::Table(vec![(name.into(), inner)]));
        let mut object = json!({"spec": {"minReplicas": 1, "metrics": [{"target": 50}]}});
        for edit in edits(&table, &Key::default().child(TABLE)) {
            edit.apply(&mut object)?;
        }
        Ok(object)
    }

    #[test]
    fn a_path_reaches_items_new_maps_and_keys_with_dots() {
        for path in ["spec.metrics.0.target", "spec.metrics[0].target"] {
            assert_eq!(edited(path, Given::Whole(70)).unwrap()["spec"]["metrics"], json!([{"target": 70}]));
        }
        let annotated = edited("spec.template.metadata.annotations.a.b/c", Given::Whole(5)).unwrap();
        assert_eq!(annotated["spec"]["template"], json!({"metadata": {"annotations": {"a.b/c": "5"}}}));
        assert_eq!(
            edited("spec.minReplicas", Given::Text(String::new())).unwrap()["spec"].get("minReplicas"),
            None
        );
    }

    #[test]
    fn a_path_that_leads_nowhere_is_refused() {
        for (path, words) in [
            ("minReplicas", "whole path"),
            ("spec.metrics.2", "a list of 1"),
            ("spec.minReplicas.x", "holds `x`"),
        ] {
            assert!(edited(path, Given::Whole(1)).unwrap_err().to_string().contains(words), "{path}");
        }
    }
}
