//! Preparing the files of the printed Job's pod, as the kubelet would.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde_json::Value;

use super::{Running, Sandbox};

pub fn objects(yaml: &str) -> Vec<Value> {
    yaml.split("\n---\n").map(|text| serde_saphyr::from_str(text).unwrap()).collect()
}

fn each(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

/// A folder that stands for the root of the pod, with its volumes filled and its init containers run.
pub fn mount(objects: &[Value]) -> Sandbox {
    let root = Sandbox::new();
    let job = objects.iter().find(|object| object["kind"] == "Job").unwrap();
    let pod = &job["spec"]["template"]["spec"];
    let containers = [each(&pod["initContainers"]), each(&pod["containers"])].concat();
    for mount in containers.iter().flat_map(|container| each(&container["volumeMounts"])) {
        let volume = each(&pod["volumes"]).iter().find(|volume| volume["name"] == mount["name"]).unwrap();
        let folder = mount["mountPath"].as_str().unwrap().trim_start_matches('/');
        for source in each(&volume["projected"]["sources"]).iter().chain([volume]) {
            for item in each(&source["configMap"]["items"]) {
                let bytes = entry(objects, &source["configMap"]["name"], item["key"].as_str().unwrap());
                root.write(&format!("{folder}/{}", item["path"].as_str().unwrap()), bytes);
            }
        }
    }
    for container in each(&pod["initContainers"]) {
        let mut words = Vec::new();
        for word in each(&container["command"]) {
            words.push(word.as_str().unwrap().trim_start_matches('/').replace("$$", "$"));
        }
        Running::of(root.program(&words[0], "").args(&words[1..])).finish().exits(0);
    }
    root
}

fn entry(objects: &[Value], name: &Value, key: &str) -> Vec<u8> {
    let is_meant = |object: &&Value| object["kind"] == "ConfigMap" && object["metadata"]["name"] == *name;
    let config_map = objects.iter().find(is_meant).unwrap();
    match config_map["data"][key].as_str() {
        Some(text) => text.into(),
        None => BASE64_STANDARD.decode(config_map["binaryData"][key].as_str().unwrap()).unwrap(),
    }
}
