//! The part of a manifest that a run folder keeps. The same file may hold a Secret, or a Deployment with passwords.

use serde_json::{Value, json};

use super::keda;
use crate::base::error::Result;
use crate::base::input::Source;

/// The objects that a policy reads, each cut down to what it reads of them.
pub fn of_file(source: &Source) -> Result<String> {
    let objects = source.objects()?.into_iter().filter_map(of_object);
    Ok(objects.map(|object| format!("---\n{object:#}\n")).collect())
}

fn of_object(mut object: Value) -> Option<Value> {
    let version = object.get("apiVersion")?.clone();
    let kind = object.get("kind")?.clone();
    let metadata = of_metadata(&object["metadata"]);
    let group = version.as_str()?.split('/').next()?;
    let (key, content) = match (group, kind.as_str()?) {
        ("autoscaling", _) => ("spec", object["spec"].take()),
        ("keda.sh", "ScaledObject") => ("spec", keda::without_sources(object["spec"].take())),
        ("serving.knative.dev", "Revision") => ("spec", of_revision(&object["spec"])),
        ("serving.knative.dev", _) => {
            let template = &object["spec"]["template"];
            let kept = json!({"metadata": of_metadata(&template["metadata"]), "spec": of_revision(&template["spec"])});
            ("spec", json!({"template": kept}))
        }
        (_, "ConfigMap") if metadata["name"] == "config-autoscaler" => ("data", object["data"].take()),
        _ => return None,
    };
    Some(json!({"apiVersion": version, "kind": kind, "metadata": metadata, key: content}))
}

fn of_metadata(metadata: &Value) -> Value {
    let mut annotations = metadata["annotations"].as_object().cloned().unwrap_or_default();
    annotations.retain(|key, _| key.starts_with("autoscaling."));
    json!({"name": metadata["name"], "annotations": annotations})
}

fn of_revision(spec: &Value) -> Value {
    json!({"containerConcurrency": spec["containerConcurrency"]})
}
