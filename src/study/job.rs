//! The Kubernetes objects that run a scenario as an Indexed Job, and the rights that reading its supply needs.

use std::collections::BTreeMap;
use std::path::Path;

use base64::Engine;
use serde_json::{Value, json};

use super::Plan;
use crate::base::error::{Error, Result};
use crate::record::Folder;
use crate::record::folder::{INPUTS, SCENARIO};

const MOUNT: &str = "/scenario";
/// Kubernetes refuses a larger ConfigMap.
const MAX_CONFIG_BYTES: usize = 1 << 20;

pub struct JobOptions {
    pub name: String,
    pub namespace: Option<String>,
    pub image: String,
    pub workers: u64,
    pub start_at: f64,
    /// A Secret whose keys become variables, for `${NAME}`.
    pub secret: Option<String>,
}

fn object(version: &str, kind: &str, name: &str, namespace: Option<&str>, mut rest: Value) -> Value {
    let mut object = json!({"apiVersion": version, "kind": kind, "metadata": {"name": name, "labels": {"app.kubernetes.io/name": "loadtide"}}});
    namespace.into_iter().for_each(|namespace| object["metadata"]["namespace"] = namespace.into());
    object
        .as_object_mut()
        .into_iter()
        .zip(rest.as_object_mut())
        .for_each(|(object, rest)| object.append(rest));
    object
}

/// A ServiceAccount, with a Role and its binding if the scenario reads a workload.
pub fn rights(plan: &Plan, options: &JobOptions) -> Result<Vec<Value>> {
    let (name, namespace) = (options.name.as_str(), options.namespace.as_deref());
    let Some(workload) = plan.scenario.workload()? else {
        return Ok(vec![object("v1", "ServiceAccount", name, namespace, json!({}))]);
    };
    let (theirs, (resource, _, target)) = (workload.namespace.as_deref().or(namespace), workload.identity());
    let ours = namespace.or(theirs);
    let mut rules = vec![
        json!({"apiGroups": ["apps"], "resources": [resource], "resourceNames": [target], "verbs": ["get", "list", "watch"]}),
    ];
    if plan.scenario.text("system.resize.kind") == Some("kubernetes") {
        rules.push(json!({"apiGroups": ["apps"], "resources": [format!("{resource}/scale")], "resourceNames": [target], "verbs": ["get", "patch"]}));
        rules.push(json!({"apiGroups": ["autoscaling"], "resources": ["horizontalpodautoscalers"], "verbs": ["get", "list", "patch"]}));
    }
    let mut subject = json!({"kind": "ServiceAccount", "name": name});
    ours.into_iter().for_each(|namespace| subject["namespace"] = namespace.into());
    let binding = json!({"subjects": [subject], "roleRef": {"apiGroup": "rbac.authorization.k8s.io", "kind": "Role", "name": name}});
    Ok(vec![
        object("v1", "ServiceAccount", name, ours, json!({})),
        object("rbac.authorization.k8s.io/v1", "Role", name, theirs, json!({"rules": rules})),
        object("rbac.authorization.k8s.io/v1", "RoleBinding", name, theirs, binding),
    ])
}

/// The rights, a ConfigMap with the scenario and its inputs, and the Job.
pub fn manifests(plan: &Plan, options: &JobOptions) -> Result<Vec<Value>> {
    let scenario = &plan.scenario;
    scenario.require(
        "",
        &[
            ("system.kind", plan.is_real(), "be \"http\" for a Job"),
            (
                "analysis.mapping",
                !plan.needs_mapping() || plan.given_mapping.is_some(),
                "be given for a Job, whose workers cannot probe; or else `system.unit_capacity`",
            ),
            (
                "system.supply.directory",
                !scenario.has("system.supply.command")
                    || scenario.text("system.supply.directory").is_some_and(|path| path.starts_with('/')),
                "be an absolute path in the image, since the supply's command runs in a pod",
            ),
        ],
    )?;
    if scenario.has_literal_secrets()? {
        return Err(Error::input(
            "the scenario holds values that may be credentials, which a ConfigMap would expose",
        )
        .help("write header values, query values and bodies as ${NAME}, and name a Secret with --secret"));
    }
    // A fault in the requests would otherwise show only in the pods. With a Secret, their values are not known here.
    if options.secret.is_none() {
        plan.traffic(scenario.system.url.as_deref())?;
    }
    let mut objects = rights(plan, options)?;
    let namespace = objects[0]["metadata"]["namespace"].as_str().map(str::to_owned);
    let files = pack(plan)?;
    if files.values().map(Vec::len).sum::<usize>() > MAX_CONFIG_BYTES {
        return Err(Error::input("the scenario's files are larger than the 1 MiB of a ConfigMap")
            .help("fit a model to the trace with `model extract`"));
    }
    let (mut text, mut binary, mut items) = (json!({}), json!({}), Vec::new());
    for (index, (path, bytes)) in files.into_iter().enumerate() {
        let key = format!("{index}-{}", path.replace(|c: char| !c.is_ascii_alphanumeric() && c != '.', "-"));
        match String::from_utf8(bytes) {
            Ok(content) => text[&key] = content.into(),
            Err(content) => binary[&key] = base64::prelude::BASE64_STANDARD.encode(content.as_bytes()).into(),
        }
        items.push(json!({"key": key, "path": path}));
    }
    let (name, workers) = (&options.name, options.workers);
    let container = json!({
        "name": "loadtide",
        "image": options.image,
        "args": ["run", format!("{MOUNT}/{SCENARIO}"), "--quiet", "--out", "-", "--workers", workers.to_string(), "--start-at", options.start_at.to_string()],
        "envFrom": options.secret.iter().map(|secret| json!({"secretRef": {"name": secret}})).collect::<Value>(),
        // No limit on CPU: throttling would show as lateness.
        "resources": {"requests": {"cpu": scenario.client.threads.unwrap_or(1).to_string(), "memory": "128Mi"}},
        "securityContext": {"allowPrivilegeEscalation": false, "readOnlyRootFilesystem": true, "runAsNonRoot": true, "capabilities": {"drop": ["ALL"]}},
        "volumeMounts": [{"name": "scenario", "mountPath": MOUNT, "readOnly": true}],
    });
    let pod = json!({
        "restartPolicy": "Never",
        "serviceAccountName": name,
        "containers": [container],
        "volumes": [{"name": "scenario", "configMap": {"name": name, "items": items}}],
    });
    // A failed worker must neither run again, which would repeat its load, nor take the others with it.
    let job = json!({"spec": {
        "completionMode": "Indexed", "completions": workers, "parallelism": workers, "backoffLimitPerIndex": 0,
        "template": {"metadata": {"labels": {"app.kubernetes.io/name": "loadtide"}}, "spec": pod},
    }});
    objects.push(object(
        "v1",
        "ConfigMap",
        name,
        namespace.as_deref(),
        json!({"data": text, "binaryData": binary}),
    ));
    objects.push(object("batch/v1", "Job", name, namespace.as_deref(), job));
    Ok(objects)
}

/// A path as it ends a TOML string. Without the closing quote, `a.csv` would also match in `a.csv.gz`.
fn quoted(path: &str) -> String {
    toml::Value::from(path).to_string()[1..].to_owned()
}

/// The scenario and its files, by their paths below the mount.
fn pack(plan: &Plan) -> Result<BTreeMap<String, Vec<u8>>> {
    let scratch = tempfile::tempdir().map_err(|cause| Error::unwritable(&std::env::temp_dir(), &cause))?;
    let (folder, mut plan) = (Folder::at(scratch.path())?, plan.clone());
    plan.scenario.require(
        "load.",
        &[(
            "cert",
            plan.scenario.client.cert.is_none(),
            "not be set: mount a client certificate from a Secret yourself",
        )],
    )?;
    plan.scenario.prepare_for_pod();
    plan.store(&folder, plan.scenario.seed)?;
    let mut text =
        String::from_utf8_lossy(&crate::base::input::read_bytes(&folder.file(SCENARIO))?).into_owned();
    let mut files = BTreeMap::new();
    for entry in std::fs::read_dir(folder.file(INPUTS)).into_iter().flatten().flatten() {
        files.insert(
            format!("{INPUTS}/{}", entry.file_name().to_string_lossy()),
            crate::base::input::read_bytes(&entry.path())?,
        );
    }
    let authority =
        plan.scenario.text("system.supply.cacert").map(|path| plan.scenario.source.folder().join(path));
    for (index, path) in plan.scenario.request_files().iter().chain(&authority).enumerate() {
        let name =
            format!("files/{index}-{}", Path::new(path).file_name().unwrap_or_default().to_string_lossy());
        text = text.replace(&quoted(&crate::base::input::absolute(path).to_string_lossy()), &quoted(&name));
        files.insert(name, crate::base::input::read_bytes(path)?);
    }
    files.insert(SCENARIO.into(), text.into_bytes());
    Ok(files)
}
