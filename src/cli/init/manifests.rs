//! `init` for Kubernetes manifests.

use std::path::{Path, PathBuf};

use super::{Files, SCENARIO};
use crate::base::error::{Error, Result};
use crate::base::input::{Source, is_standard_input};
use crate::cli::output;
use crate::config::manifest::Manifests;
use crate::config::starter::{self, Subject, TRAFFIC_FILE};

/// Where piped manifests are kept, since the scenario must name a file.
const PIPED: &str = "manifests.yaml";

pub fn files(paths: &[String], name: Option<&str>) -> Result<Files> {
    let mut files = Files::new();
    let mut named = paths.to_vec();
    let manifests = if paths.iter().any(|path| is_standard_input(Path::new(path))) {
        if paths.len() > 1 {
            let error = Error::input("piped manifests cannot be combined with files");
            return Err(error.help("save them to a file, and name that with the others"));
        }
        let source = Source::read(Path::new(&paths[0]))?;
        files.push((PIPED.into(), without_secrets(&source.text).into_bytes()));
        named = vec![PIPED.into()];
        Manifests::of_source(source)?
    } else {
        Manifests::read(&paths.iter().map(PathBuf::from).collect::<Vec<_>>())?
    };
    let found = manifests.choose(name)?;
    let scaling = manifests.scaling(&found)?;
    let needs_name = manifests.autoscalers().len() > 1;
    let starter =
        starter::for_manifest(&Subject { found: &found, scaling: &scaling, paths: &named, needs_name });
    let workload = scaling.pod.as_ref().map(|pod| &pod.owner).filter(|owner| **owner != scaling.title);
    match workload {
        Some(owner) => output::status(&format!("read {} and {owner}", scaling.title)),
        None => output::status(&format!("read {}", scaling.title)),
    }
    for trigger in scaling.keda().iter().flat_map(|object| &object.without_target) {
        output::note(&format!(
            "the target of the trigger `{trigger}` is not known: enter it under [autoscaler.targets] in {SCENARIO}"
        ));
    }
    files.push((TRAFFIC_FILE.into(), starter.traffic.into_bytes()));
    files.push((SCENARIO.into(), starter.scenario.into_bytes()));
    Ok(files)
}

/// A rendered chart holds its Secrets, which nobody asked to have written to disk. The other documents stay as they are.
fn without_secrets(text: &str) -> String {
    let mut documents = vec![String::new()];
    for line in text.split_inclusive('\n') {
        if line.starts_with("---") {
            documents.push(String::new());
        }
        let last = documents.len() - 1;
        documents[last] += line;
    }
    let count = documents.len();
    documents.retain(|document| !document.lines().any(|line| !line.starts_with(' ') && names_a_secret(line)));
    if documents.len() < count {
        output::note(&format!("Secrets are left out of {PIPED}"));
    }
    let kept = documents.concat();
    if kept
        .lines()
        .any(|line| line.len() - line.trim_start().len() <= LIST_ITEM_DEPTH && names_a_secret(line))
    {
        output::note(&format!("{PIPED} may hold a Secret inside a list; look before you share that file"));
    }
    kept
}

/// How far the fields of a List's items are indented at most, in YAML or in JSON.
const LIST_ITEM_DEPTH: usize = 12;

fn names_a_secret(line: &str) -> bool {
    let bare: String = line.chars().filter(|c| !c.is_whitespace() && !"\"',-".contains(*c)).collect();
    bare == "kind:Secret" && !line.starts_with('-')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn secrets_are_left_out_and_references_to_them_stay() {
        let secret = "---\n# Source: a\napiVersion: v1\nkind: \"Secret\"\ndata: {token: aHVzaA==}\n";
        let other = "---\nkind: Gateway\nspec:\n  certificate:\n    kind: Secret\n";
        assert_eq!(without_secrets(&format!("{secret}{other}{secret}")), other);
    }
}
