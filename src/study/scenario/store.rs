//! A scenario written out again with its defaults: for a run folder, or for a launcher's workers.

use std::cell::RefCell;
use std::path::{Path, PathBuf};

use serde::Serialize;
use toml::{Table, Value};

use super::{Scenario, SystemKind};
use crate::base::error::{Error, Result};
use crate::base::input::{self, REDACTED, redact_command, redact_url};
use crate::base::units::{Nanos, SECOND};
use crate::live::generator::{RequestOptions, Weight};
use crate::load::profile::Profile;
use crate::record::Folder;
use crate::record::folder::INPUTS;

/// The load as it was read, before any shaping.
pub enum Original<'a> {
    Profile(&'a Profile),
    Recorded(&'a [Nanos]),
    /// A model that is in the folder already, under the name in `load.profile`.
    Beside,
}

/// What is unset, off or empty is left out.
fn table_of(parts: &[Result<Table, toml::ser::Error>]) -> Value {
    let is_set = |value: &Value| {
        *value != Value::Boolean(false) && value.as_array().is_none_or(|items| !items.is_empty())
    };
    Value::Table(
        parts
            .iter()
            .flatten()
            .flatten()
            .filter(|(_, value)| is_set(value))
            .map(|(key, value)| (key.clone(), value.clone()))
            .collect(),
    )
}

fn part(value: &impl Serialize) -> Result<Table, toml::ser::Error> {
    Table::try_from(value)
}

impl Scenario {
    fn to_table(&self) -> Table {
        let mut system = vec![part(&self.system)];
        // For a real system these say how to simulate it, and one that is absent is not the same as its default.
        let mut service = part(&self.service);
        service.iter_mut().for_each(|keys| {
            keys.retain(|key, _| {
                self.system.kind == SystemKind::Builtin || self.has(&format!("system.{key}"))
            })
        });
        system.push(service);
        system.push(Ok(["supply", "resize"]
            .into_iter()
            .filter_map(|name| Some((name.into(), self.raw(&format!("system.{name}"))?.clone())))
            .collect()));
        let mut thresholds = Table::new();
        for threshold in &self.thresholds {
            let earlier = thresholds
                .get(&threshold.metric)
                .and_then(Value::as_str)
                .map(|earlier| format!("{earlier}, "))
                .unwrap_or_default();
            thresholds.insert(threshold.metric.clone(), Value::String(earlier + &threshold.limit));
        }
        let tables = [
            ("name", Some(self.name.as_str().into())),
            ("seed", Some(Value::Integer(self.seed as i64))),
            (
                "load",
                Some(table_of(&[
                    part(&self.load),
                    part(&self.shaping),
                    part(&self.reading),
                    part(&self.query),
                    part(&self.launch),
                    part(&self.client),
                ])),
            ),
            ("request", Some(table_of(&[part(&self.request)]))),
            (
                "requests",
                Some(Value::Array(self.requests.iter().map(|request| table_of(&[part(request)])).collect())),
            ),
            ("system", Some(table_of(&system))),
            ("autoscaler", self.raw("autoscaler").cloned()),
            ("slo", self.slo.map(|slo| table_of(&[part(&slo)]))),
            ("analysis", Some(table_of(&[part(&self.analysis)]))),
            ("calibration", self.calibration.map(|keys| table_of(&[part(&keys)]))),
            ("watch", part(&self.watch).ok().map(Value::Table)),
            ("thresholds", Some(thresholds.into())),
            ("regression", self.raw("regression").cloned()),
            ("stress", self.raw("stress").cloned()),
        ];
        let is_empty = |value: &Value| {
            value.as_table().is_some_and(Table::is_empty) || value.as_array().is_some_and(Vec::is_empty)
        };
        tables
            .into_iter()
            .filter_map(|(name, value)| Some((name.into(), value.filter(|value| !is_empty(value))?)))
            .collect()
    }

    /// With absolute paths, so that it means the same wherever it is put. Secrets stay in.
    fn portable(&self) -> Self {
        let mut copy = self.clone();
        copy.relocate(&|path| *path = input::absolute(path));
        let folder = self.source.folder();
        let absolute =
            |path: &str| Value::String(input::absolute(&folder.join(path)).to_string_lossy().into());
        for name in ["supply", "resize"] {
            let Some(table) = copy.raw_table(&["system", name]) else { continue };
            if let Some(headers) = table.get_mut("headers").filter(|_| name == "supply") {
                *headers = self.supply_request().headers.into();
            }
            if table.contains_key("command") {
                table.entry("directory").or_insert(".".into());
            }
            for (_, value) in table
                .iter_mut()
                .filter(|(key, _)| ["directory", "kubeconfig", "cacert"].contains(&key.as_str()))
            {
                *value = value.as_str().map_or(value.clone(), absolute);
            }
        }
        copy
    }

    fn raw_table(&mut self, path: &[&str]) -> Option<&mut Table> {
        path.iter().try_fold(&mut self.raw, |table, name| table.get_mut(*name)?.as_table_mut())
    }

    /// Writes out the policy's kind where it is the default.
    pub fn name_policy(&mut self) {
        let kind = Value::from(self.policy_kind());
        let table = self.raw.entry("autoscaler").or_insert(Table::new().into()).as_table_mut();
        table.into_iter().for_each(|table| _ = table.insert("kind".into(), kind.clone()));
    }

    /// The headers with which the supply is asked for.
    fn supply_request(&self) -> RequestOptions {
        let headers = self.raw("system.supply.headers").and_then(|headers| headers.clone().try_into().ok());
        let mut request =
            RequestOptions { headers: headers.unwrap_or_default(), ..RequestOptions::default() };
        request.relocate(&|path| *path = input::absolute(&self.source.folder().join(&path)));
        request
    }

    /// What a launcher's workers need. They read the supply only if it is in the replies.
    pub fn to_job(&self, reads_supply: bool) -> String {
        let mut copy = self.portable();
        copy.launch = Default::default();
        copy.raw.remove("autoscaler");
        if let Some(system) = copy.raw_table(&["system"]) {
            system.retain(|key, _| key != "resize" && (key != "supply" || reads_supply));
        }
        copy.to_table().to_string()
    }

    /// Writes the scenario without secrets, and copies of the inputs that a simulation needs, so that the run
    /// can be repeated after the originals have changed.
    pub fn store(&self, folder: &Folder, original: Original, file: &str) -> Result<()> {
        let (mut copy, inputs) = (self.portable(), Inputs { folder, names: RefCell::default() });
        match original {
            Original::Profile(profile) if self.load.profile.is_some() => {
                copy.load.profile = Some(inputs.profile(profile)?)
            }
            Original::Profile(_) => {}
            Original::Beside => copy.load.profile.clone_from(&self.load.profile),
            Original::Recorded(times) => {
                let lines: String =
                    times.iter().map(|time| format!("{}.{:09}\n", time / SECOND, time % SECOND)).collect();
                copy.load.replay = Some(inputs.write("arrivals.txt", lines.as_bytes())?);
                (copy.shaping.from, copy.shaping.to) = (None, None);
            }
        }
        (copy.reading, copy.query) = Default::default();
        if let Some(path) = copy.analysis.mapping.as_mut() {
            *path = inputs.copy(&super::mapping_file(path))?;
        }
        for request in &mut copy.requests {
            if let Some(Weight::Profile(path)) = &mut request.weight {
                *path = inputs.profile(&Profile::open(path, &Default::default(), &mut Vec::new())?)?;
            }
        }
        copy.redact();
        for (key, value) in copy.raw_table(&["autoscaler"]).into_iter().flatten() {
            match (key.as_str(), value) {
                ("manifest", Value::String(path)) => {
                    *path = inputs.manifest(&self.read_beside(path)?)?.to_string_lossy().into()
                }
                ("command", Value::Array(words)) => {
                    words.iter_mut().try_for_each(|word| inputs.script(word, self.source.folder()))?
                }
                _ => {}
            }
        }
        folder.write(file, copy.to_table().to_string())
    }

    pub fn redact(&mut self) {
        self.system.url = self.system.url.as_deref().map(redact_url);
        self.launch.launcher = self.launch.launcher.as_deref().map(|line| {
            let words = redact_command(&shlex::split(line).unwrap_or_default());
            shlex::try_join(words.iter().map(String::as_str)).unwrap_or_default()
        });
        self.request.redact();
        self.requests.iter_mut().for_each(|request| request.redact());
        for path in [&["system", "supply"][..], &["system", "resize"], &["autoscaler"]] {
            for (key, value) in self.raw_table(path).into_iter().flatten() {
                let words = || {
                    value
                        .as_array()
                        .into_iter()
                        .flatten()
                        .filter_map(Value::as_str)
                        .map(str::to_owned)
                        .collect::<Vec<_>>()
                };
                *value = match key.as_str() {
                    "url" => redact_url(value.as_str().unwrap_or_default()).into(),
                    "command" | "restore" => redact_command(&words()).into(),
                    "headers" => {
                        let mut options = RequestOptions { headers: words(), ..RequestOptions::default() };
                        options.redact();
                        options.headers.into()
                    }
                    _ => continue,
                };
            }
        }
    }

    /// In a pod the cluster is the pod's own, nothing is resized, and the Job is the launcher.
    pub fn prepare_for_pod(&mut self) {
        self.launch = Default::default();
        self.raw.remove("autoscaler");
        self.raw_table(&["system"]).into_iter().for_each(|system| _ = system.remove("resize"));
        self.raw_table(&["system", "supply"])
            .into_iter()
            .for_each(|supply| supply.retain(|key, _| key != "kubeconfig" && key != "context"));
    }

    /// The files that requests are made from, which a stored scenario names but does not copy.
    pub fn request_files(&self) -> Vec<PathBuf> {
        let (files, mut copy) = (RefCell::new(Vec::from_iter(self.client.cacert.clone())), self.clone());
        let note = |path: &mut PathBuf| files.borrow_mut().push(path.clone());
        copy.request.relocate(&note);
        self.supply_request().relocate(&note);
        for request in &mut copy.requests {
            request.weight = None;
            request.relocate(&note);
        }
        files.into_inner()
    }

    /// Whether the requests, or their files of headers, hold anything that may be a credential.
    pub fn has_literal_secrets(&self) -> Result<bool> {
        let (mut redacted, mut all) = (self.clone(), self.supply_request());
        redacted.redact();
        all.headers.extend(
            self.requests.iter().flat_map(|named| &named.headers).chain(&self.request.headers).cloned(),
        );
        all.headers = all.header_lines()?;
        all.redact();
        Ok(redacted.to_job(true).contains(REDACTED) || all.headers.concat().contains(REDACTED))
    }

    /// A stored scenario cannot be sent live until its secrets are put back.
    pub fn refuse_redacted(&self) -> Result<()> {
        let Some((number, _)) =
            self.source.lines().find(|(_, line)| line.contains(REDACTED) && !line.starts_with('#'))
        else {
            return Ok(());
        };
        Err(Error::input("a value was left out of this stored scenario, since it may be a credential")
            .at(self.source.line_place(number))
            .help("put it back, or write ${NAME} and set that variable"))
    }
}

/// The `inputs` folder of a run. Its methods return paths relative to the run folder.
struct Inputs<'a> {
    folder: &'a Folder,
    names: RefCell<Vec<String>>,
}

impl Inputs<'_> {
    fn claim(&self, wanted: &str) -> String {
        let mut names = self.names.borrow_mut();
        let name = if names.iter().any(|name| name == wanted) {
            format!("{}-{wanted}", names.len())
        } else {
            wanted.to_owned()
        };
        names.push(name.clone());
        format!("{INPUTS}/{name}")
    }

    fn write(&self, name: &str, bytes: &[u8]) -> Result<PathBuf> {
        let name = self.claim(name);
        self.folder.write(&name, bytes).map(|()| name.into())
    }

    fn copy(&self, path: &Path) -> Result<PathBuf> {
        let copy =
            self.write(&path.file_name().unwrap_or_default().to_string_lossy(), &input::read_bytes(path)?)?;
        let permissions = std::fs::metadata(path)
            .and_then(|file| std::fs::set_permissions(self.folder.path.join(&copy), file.permissions()));
        permissions.map(|()| copy).map_err(|cause| Error::unreadable(path, &cause))
    }

    /// A trace is stored as its counts or rates, so that nothing else of a log is kept.
    fn profile(&self, profile: &Profile) -> Result<PathBuf> {
        let stem: String =
            Path::new(&profile.name).file_stem().unwrap_or_default().to_string_lossy().replace(' ', "-");
        let Some(model) = profile.model() else {
            return self.write(&format!("{stem}.csv"), profile.curve().to_csv().as_bytes());
        };
        let name = self.claim(&format!("{stem}.dlim"));
        self.folder.write_model(&name, model).map(|()| name.into())
    }

    /// Only what a policy reads: the same file may hold a Secret, or a Deployment with passwords.
    fn manifest(&self, source: &input::Source) -> Result<PathBuf> {
        let documents = source
            .objects()?
            .into_iter()
            .filter_map(crate::scaling::policy::essentials)
            .map(|object| format!("---\n{object:#}\n"));
        self.write(
            &source.path.file_name().unwrap_or_default().to_string_lossy(),
            documents.collect::<String>().as_bytes(),
        )
    }

    /// A word of a command that names a file relative to the scenario.
    fn script(&self, word: &mut Value, folder: &Path) -> Result<()> {
        if let Some(path) = word
            .as_str()
            .filter(|word| Path::new(word).is_relative())
            .map(|word| folder.join(word))
            .filter(|path| path.is_file())
        {
            *word = self.copy(&path)?.to_string_lossy().as_ref().into();
        }
        Ok(())
    }
}
