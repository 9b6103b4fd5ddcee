//! Kubernetes manifests: YAML or JSON, with any number of objects in a file.

use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::base::error::{Error, Place, Result};
use crate::base::input::{Source, explain};

/// An error at the first line with `field`, whose message is the field followed by `complaint`.
pub fn fault(source: &Source, field: &str, complaint: impl std::fmt::Display) -> Error {
    Error::input(format!("`{field}` {complaint}")).at(source.word_place(field)).help("correct the manifest")
}

impl Source {
    /// Every object of the file, with those of a `List` spread out.
    pub fn objects(&self) -> Result<Vec<Value>> {
        let documents: Vec<Value> = serde_saphyr::from_multiple(&self.text).map_err(|fault| {
            let line = fault.location().map_or(1, |location| location.line().max(1) as usize);
            let why = fault.without_snippet().to_string();
            Error::input(format!("the YAML is malformed: {}", why.lines().next().unwrap_or_default()))
                .at(self.line_place(line))
                .help("give a plain manifest; render Helm or Kustomize templates first")
        })?;
        let spread =
            |document: Value| document["items"].as_array().cloned().unwrap_or_else(|| vec![document]);
        Ok(documents.into_iter().flat_map(spread).collect())
    }

    /// The one object of these kinds, or the one among them with this name.
    pub fn object(&self, kinds: &[&str], api_group: &str, name: Option<&str>) -> Result<Value> {
        let is_wanted = |object: &Value| {
            kinds.iter().any(|kind| object["kind"] == *kind)
                && object["apiVersion"].as_str().is_some_and(|version| version.starts_with(api_group))
                && name.is_none_or(|name| object["metadata"]["name"] == name)
        };
        let mut found: Vec<Value> = self.objects()?.into_iter().filter(is_wanted).collect();
        let kind = kinds[0];
        let place = Place::file(self.name());
        match found.len() {
            1 => {
                self.only_keys(&found[0], &["apiVersion", "kind", "metadata", "spec", "status"])?;
                Ok(found.remove(0))
            }
            0 => {
                let named = name.map(|name| format!(" named {name:?}")).unwrap_or_default();
                let error = Error::input(format!("the file holds no {kind}{named} of {api_group}"));
                Err(error.at(place).help("check `autoscaler.manifest` and `autoscaler.kind`"))
            }
            count => Err(Error::input(format!("the file holds {count} objects of kind {kind}"))
                .at(place)
                .help("choose one by its name with `autoscaler.name`")),
        }
    }

    /// Any other key is most likely indented wrongly, and would be ignored.
    pub fn only_keys(&self, part: &Value, known: &[&str]) -> Result<()> {
        let mut keys = part.as_object().into_iter().flat_map(|entries| entries.keys());
        let Some(key) = keys.find(|key| !known.contains(&key.as_str())) else { return Ok(()) };
        Err(Error::input(format!("`{key}` does not belong beside {}", known.join(", ")))
            .at(self.word_place(key))
            .help("check its indentation"))
    }

    /// Reads part of an object into a type that lists every field we honour.
    pub fn strictly<T: DeserializeOwned>(&self, part: &Value) -> Result<T> {
        T::deserialize(part).map_err(|fault| {
            let message = fault.to_string();
            let word = message.split(['`', '"']).nth(1).unwrap_or("spec");
            let error = explain(&message).at(self.word_place(word));
            if message.starts_with("unknown") { error } else { error.help("correct the manifest") }
        })
    }

    /// The first line that holds a word, other than in a comment; else the file.
    pub fn word_place(&self, word: &str) -> Place {
        let holds = |line: &str| line.split(|c: char| ": \"',{}[]".contains(c)).any(|each| each == word);
        let found = self.lines().find(|(_, line)| !line.starts_with('#') && holds(line));
        found.map_or_else(|| Place::file(self.name()), |(number, _)| self.line_place(number))
    }
}
