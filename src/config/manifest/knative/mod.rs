//! A Knative Service, Configuration or Revision to the autoscaler that it gets.

mod annotations;

use serde_json::Value;

use super::objects::fault;
use crate::base::error::Result;
use crate::base::input::Source;
use crate::scaling::policy::kubernetes::Scaling;
use annotations::Keys;

pub fn read(source: &Source, name: Option<&str>) -> Result<Scaling> {
    let object = source.object(&["Service", "Configuration", "Revision"], "serving.knative.dev/", name)?;
    let revision = if object["kind"] == "Revision" { &object } else { template(source, &object)? };
    if let Some(key) = key_starting_with(&revision["metadata"], "autoscaling.") {
        return Err(fault(source, key, "stands outside `annotations`").help("check its indentation"));
    }
    let is_config =
        |object: &Value| object["kind"] == "ConfigMap" && object["metadata"]["name"] == "config-autoscaler";
    let config = source.objects()?.into_iter().find(is_config).unwrap_or_default();
    // 0 is no limit.
    let limit = source.strictly::<Option<u32>>(&revision["spec"]["containerConcurrency"])?.unwrap_or(0);
    let keys = Keys::new(source, &revision["metadata"]["annotations"], &config["data"])?;
    Ok(super::bare(keys.resolve(limit.into())?))
}

/// The revision of a Service or a Configuration.
fn template<'a>(source: &Source, object: &'a Value) -> Result<&'a Value> {
    let template = &object["spec"]["template"];
    source.only_keys(&object["spec"], &["template", "traffic"])?;
    source.only_keys(template, &["metadata", "spec"])?;
    match key_starting_with(&object["metadata"]["annotations"], annotations::PREFIX) {
        Some(key) => Err(fault(source, key, "has no effect on the Service itself")
            .help("move it to spec.template.metadata")),
        None => Ok(template),
    }
}

fn key_starting_with<'a>(map: &'a Value, start: &str) -> Option<&'a String> {
    map.as_object()?.keys().find(|key| key.starts_with(start))
}
