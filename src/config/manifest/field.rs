//! A field of an object, which remembers that it was read.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::fmt::Display;

use serde_json::Value;

use super::documents::{Contents, FILL_IT_IN, RENDER_IT};
use super::object::{Object, Role, Step, scalar_text};
use super::{fingerprint, quantity};
use crate::base::error::{Error, Result};
use crate::base::input::suggestion;
use crate::base::secrets::excerpt;
use crate::scaling::policy::adjustable::{Adjustable, Form, Lever};

/// An unknown key this near to a known one, in letters changed, is taken for a slip of the pen.
const TYPO_DISTANCE: usize = 2;

/// The most that a message shows of a value.
const SHOWN_CHARS: usize = 60;

/// What became of a field. One without any is not modelled.
#[derive(Clone, Debug)]
pub enum Use {
    /// Fields inside it were asked for.
    Entered,
    Modelled,
    /// It is read, but has no effect on this run.
    Dormant,
    /// It cannot affect behaviour.
    Irrelevant,
    /// It only matters that it is there.
    Present,
    /// Only this harmless part of its text is modelled. The fingerprint is that of the rest.
    Gist {
        gist: String,
        fingerprint: String,
    },
}

/// The reading of one autoscaler and of what belongs to it.
pub struct Reading<'a> {
    pub contents: &'a Contents,
    /// By the object's index and the field's path.
    pub uses: RefCell<BTreeMap<(usize, Vec<Step>), Use>>,
    warnings: RefCell<Vec<String>>,
    /// Warnings that rest on files or objects which the essentials do not hold.
    pub notes: RefCell<Vec<String>>,
    /// Those of the warnings for which a cluster would refuse the manifests.
    pub refusals: RefCell<Vec<String>>,
    pub assumed: RefCell<Vec<(String, String, &'static str)>>,
    /// Each with the index of its object.
    pub adjustable: RefCell<Vec<(usize, Adjustable)>>,
}

fn add_once(list: &RefCell<Vec<String>>, sentence: String) {
    let sentence = sentence.replace(char::is_control, " ");
    if !list.borrow().contains(&sentence) {
        list.borrow_mut().push(sentence);
    }
}

impl<'a> Reading<'a> {
    pub fn of(contents: &'a Contents) -> Self {
        Self {
            contents,
            uses: RefCell::default(),
            warnings: RefCell::default(),
            notes: RefCell::default(),
            refusals: RefCell::default(),
            assumed: RefCell::default(),
            adjustable: RefCell::default(),
        }
    }

    /// Makes the object part of the essentials.
    pub fn root(&'a self, index: usize) -> Field<'a> {
        let root =
            Field { reading: self, index, path: Vec::new(), value: &self.contents.objects[index].value };
        let metadata = root.get("metadata");
        for field in
            [root.get("apiVersion"), root.get("kind"), metadata.get("name"), metadata.get("namespace")]
        {
            field.text();
        }
        metadata.pass_over_bookkeeping();
        root.get("status").mark(Use::Irrelevant);
        root
    }

    /// The objects of one role that may be in the namespace of another, with their indices.
    pub fn beside(&self, other: &Object, role: Role) -> Vec<(usize, &'a Object)> {
        let all = self.contents.objects.iter().enumerate();
        all.filter(|(_, object)| object.role == role && object.may_share_namespace(other)).collect()
    }

    pub fn warn(&self, sentence: impl Into<String>) {
        add_once(&self.warnings, sentence.into());
    }

    pub fn note(&self, sentence: String) {
        add_once(&self.notes, sentence);
    }

    /// `source` is `default` or `guess`.
    pub fn assume(&self, key: impl Into<String>, value: impl Display, source: &'static str) {
        self.assumed.borrow_mut().push((key.into(), value.to_string(), source));
    }

    pub fn all_warnings(&self) -> Vec<String> {
        [self.warnings.borrow().clone(), self.notes.borrow().clone()].concat()
    }
}

/// Annotations that tools leave behind, by the start of their keys.
const BOOKKEEPING: [&str; 16] = [
    "kubectl.kubernetes.io/",
    "kubernetes.io/change-cause",
    "deployment.kubernetes.io/",
    "autoscaling.alpha.kubernetes.io/conditions",
    "autoscaling.alpha.kubernetes.io/current-metrics",
    "meta.helm.sh/",
    "argocd.argoproj.io/",
    "rollout.argoproj.io/",
    "config.kubernetes.io/",
    "client.knative.dev/",
    "serving.knative.dev/creator",
    "serving.knative.dev/lastModifier",
    "run.googleapis.com/client-",
    "run.googleapis.com/operation-id",
    "run.googleapis.com/urls",
    "run.googleapis.com/ingress-status",
];

/// It need not be there. `null` counts as absent, as it does for the API server.
#[derive(Clone)]
pub struct Field<'a> {
    pub reading: &'a Reading<'a>,
    index: usize,
    path: Vec<Step>,
    value: &'a Value,
}

impl<'a> Field<'a> {
    pub fn object(&self) -> &'a Object {
        &self.reading.contents.objects[self.index]
    }

    /// Reading a value outweighs any other use of it.
    pub fn mark(&self, used: Use) {
        let mut uses = self.reading.uses.borrow_mut();
        let key = (self.index, self.path.clone());
        let is_weaker = matches!(used, Use::Entered | Use::Irrelevant);
        match uses.get(&key) {
            Some(Use::Modelled | Use::Dormant | Use::Present | Use::Gist { .. }) if is_weaker => {}
            _ => _ = uses.insert(key, used),
        }
    }

    /// Lets a search change it. `number` is the value that holds now.
    pub fn offer(&self, lever: Lever, number: impl Into<f64>, form: Form) {
        let path = self.path.iter().map(Step::to_string).collect();
        let adjustable = Adjustable { lever, path, number: number.into(), form };
        self.reading.adjustable.borrow_mut().push((self.index, adjustable));
    }

    /// For a field that matters by being there, even if its value is irrelevant.
    pub fn keep_key(&self) {
        if let Some(used @ Use::Irrelevant) =
            self.reading.uses.borrow_mut().get_mut(&(self.index, self.path.clone()))
        {
            *used = Use::Present;
        }
    }

    fn child(&self, step: Step, value: &'a Value) -> Self {
        Self { reading: self.reading, index: self.index, path: [&self.path[..], &[step]].concat(), value }
    }

    pub fn get(&self, key: &str) -> Self {
        self.mark(Use::Entered);
        self.child(Step::Key(key.into()), &self.value[key])
    }

    /// Its value, without counting it as read.
    pub fn peek(&self) -> &'a Value {
        self.value
    }

    pub fn is_given(&self) -> bool {
        !self.value.is_null()
    }

    pub fn given(self) -> Option<Self> {
        self.is_given().then_some(self)
    }

    pub fn is_text(&self) -> bool {
        self.value.is_string()
    }

    pub fn entries(&self) -> Vec<(&'a str, Self)> {
        let keys = self.value.as_object().into_iter().flat_map(|entries| entries.keys());
        keys.map(|key| (key.as_str(), self.get(key))).filter(|(_, field)| field.is_given()).collect()
    }

    pub fn items(&self) -> Result<Vec<Self>> {
        self.mark(Use::Entered);
        match self.value {
            Value::Array(items) => Ok(items
                .iter()
                .enumerate()
                .map(|(index, item)| self.child(Step::Index(index), item))
                .collect()),
            Value::Null => Ok(Vec::new()),
            _ => Err(self.fault("must be a list").help("start each of its entries with a hyphen")),
        }
    }

    /// Of `metadata`, only annotations can affect behaviour.
    pub fn pass_over_bookkeeping(&self) {
        for (key, field) in self.entries() {
            if key != "annotations" && key != "labels" {
                field.mark(Use::Irrelevant);
            }
        }
        for (_, label) in self.get("labels").entries() {
            label.mark(Use::Irrelevant);
        }
        for (key, field) in self.get("annotations").entries() {
            if BOOKKEEPING.iter().any(|start| key.starts_with(start)) {
                field.mark(Use::Irrelevant);
            }
        }
    }

    /// The value goes into run folders, so this is for no field that may hold a secret or an address.
    pub fn text(&self) -> Option<String> {
        let text = scalar_text(self.value)?;
        self.mark(Use::Modelled);
        Some(text.trim().to_owned()).filter(|text| !text.is_empty())
    }

    /// The harmless part of a text that may hold secrets. `split` gives that part, and what of the text is not modelled.
    pub fn gist(&self, split: impl Fn(&str) -> (String, String)) -> Option<String> {
        let (gist, fingerprint) = match fingerprint::parts_of(self.value) {
            Some((gist, fingerprint)) => (gist.to_owned(), fingerprint.to_owned()),
            None => {
                let (gist, rest) = split(&scalar_text(self.value)?);
                (gist.trim().to_owned(), fingerprint::of(&rest.into()))
            }
        };
        self.mark(Use::Gist { gist: gist.clone(), fingerprint });
        Some(gist)
    }

    /// `expected` ends the sentence "It must be …".
    pub fn parsed<T>(&self, expected: &str, parse: impl Fn(&str) -> Option<T>) -> Result<Option<T>> {
        if self.value.is_array() || self.value.is_object() {
            return Err(self.fault(format_args!("must be {expected}")));
        }
        let Some(text) = self.text() else { return Ok(None) };
        if let Some(value) = parse(&text) {
            return Ok(Some(value));
        }
        let error = self.fault(format_args!("is {:?}, but must be {expected}", excerpt(&text, SHOWN_CHARS)));
        Err(match text {
            _ if text.contains("{{") => error.help(format!("this is a template: {RENDER_IT}")),
            _ if text.contains(['$', '<', '%']) && !text.ends_with('%') => {
                error.help(format!("this is a template: {FILL_IT_IN}"))
            }
            _ => error,
        })
    }

    /// Kubernetes holds these in 32 bits with a sign.
    pub fn whole(&self) -> Result<Option<u32>> {
        self.whole_within(0, i32::MAX as u32)
    }

    pub fn whole_within(&self, least: u32, most: u32) -> Result<Option<u32>> {
        let expected = match most {
            0x7fff_ffff => format!("a whole number, {least} or more"),
            _ => format!("a whole number from {least} to {most}"),
        };
        let fits =
            |number: &f64| number.fract() == 0.0 && (f64::from(least)..=f64::from(most)).contains(number);
        self.parsed(&expected, |text| text.parse().ok().filter(fits).map(|number| number as u32))
    }

    pub fn quantity(&self) -> Result<Option<f64>> {
        self.parsed("a quantity such as 2, 500m or 1Gi", quantity::parse)
    }

    /// In any of the spellings that Go takes.
    pub fn switch(&self) -> Result<Option<bool>> {
        self.parsed("true or false", |text| match text.to_lowercase().as_str() {
            "true" | "t" | "1" | "yes" => Some(true),
            "false" | "f" | "0" | "no" => Some(false),
            _ => None,
        })
    }

    pub fn choice<T: Copy>(&self, choices: &[(&str, T)]) -> Result<Option<T>> {
        let names: Vec<&str> = choices.iter().map(|choice| choice.0).collect();
        self.parsed(&names.join(" or "), |text| {
            choices.iter().find(|choice| choice.0 == text).map(|choice| choice.1)
        })
    }

    pub fn required<T>(&self, read: impl Fn(&Self) -> Result<Option<T>>) -> Result<T> {
        read(self)?.ok_or_else(|| self.missing())
    }

    pub fn missing(&self) -> Error {
        self.fault("is missing").help("add it, or check its indentation")
    }

    /// The known key that this one is a slip for.
    fn meant_by<'k>(&self, key: &str, known: &[&'k str]) -> Option<&'k str> {
        known.iter().copied().find(|name| {
            strsim::damerau_levenshtein(&key.to_lowercase(), &name.to_lowercase()) <= TYPO_DISTANCE
                && self.value[name].is_null()
        })
    }

    /// For a map of which only these keys are known here.
    pub fn warn_of_typos(&self, known: &[&str]) {
        for (key, field) in self.entries() {
            if let Some(meant) = self.meant_by(key, known).filter(|_| !known.contains(&key)) {
                field.warn_of_refusal(format_args!(
                    "is ignored, and `kubectl apply` refuses it. Write `{meant}`"
                ));
            }
        }
    }

    /// `kubectl apply` refuses any other key, while the API server drops it for other clients. So a key that is surely
    /// mistyped is an error, and one that may belong to another version is a warning.
    pub fn only(&self, known: &[&str]) -> Result<()> {
        if self.is_given() && !self.value.is_object() {
            return Err(self
                .fault("must hold keys with values")
                .help("check the indentation of what follows it"));
        }
        for (key, field) in self.entries().into_iter().filter(|(key, _)| !known.contains(key)) {
            if let Some(meant) = self.meant_by(key, known) {
                return Err(field.fault("is an unknown key").help(suggestion(key, &[meant])));
            }
            let version = self.object().value["apiVersion"].as_str().unwrap_or("its version");
            field.warn_of_refusal(format_args!(
                "is not a valid field at this place in {version}, and is ignored. `kubectl apply` refuses it, and \
                 other clients drop it"
            ));
        }
        Ok(())
    }

    /// Refuses those keys of this object that belong into `home`.
    pub fn refuse_strays(&self, keys: &[&str], home: &str) -> Result<()> {
        match self.entries().into_iter().find(|(key, _)| keys.contains(key)) {
            Some((_, stray)) => {
                Err(stray.fault(format_args!("belongs into `{home}`")).help("check its indentation"))
            }
            None => Ok(()),
        }
    }

    /// Such as `spec.metrics[0].type`.
    pub fn name(&self) -> String {
        let mut name = String::new();
        for step in &self.path {
            match step {
                Step::Key(key) if key.contains('/') => name = key.clone(),
                Step::Key(key) if name.is_empty() => name += key,
                Step::Key(key) => name += &format!(".{key}"),
                Step::Index(index) => name += &format!("[{index}]"),
            }
        }
        name
    }

    fn sentence(&self, complaint: impl Display) -> String {
        format!("`{}` of {} {complaint}", self.name(), self.object().title()).replace(char::is_control, " ")
    }

    pub fn fault(&self, complaint: impl Display) -> Error {
        Error::input(self.sentence(complaint))
            .at(self.object().place(&self.path))
            .help("correct the manifest")
    }

    pub fn warn(&self, complaint: impl Display) {
        self.reading.warn(self.sentence(complaint));
    }

    /// For what a cluster would not accept.
    pub fn warn_of_refusal(&self, complaint: impl Display) {
        let sentence = self.sentence(complaint);
        add_once(&self.reading.refusals, sentence.clone());
        self.reading.warn(sentence);
    }
}
