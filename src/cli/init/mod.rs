//! `loadtide init`.

use std::path::PathBuf;

use super::{Exit, output};
use crate::base::error::{Error, Result};
use crate::base::input::redact_url;
use crate::config::manifest::Manifests;
use crate::scaling::policy::kubernetes::Scaler;

/// The paths and contents of the files below `models/` and `scenarios/`.
const SHIPPED: &[(&str, &[u8])] = &include!(concat!(env!("OUT_DIR"), "/shipped.rs"));

const SCENARIO: &str = "scenario.toml";

#[derive(clap::Args)]
#[command(after_help = "Examples:
  loadtide init
  loadtide init hpa.yaml
  loadtide init http://127.0.0.1:8080/
  loadtide init --examples")]
pub struct Args {
    /// An HPA manifest to test, or the URL of a real system [default: the built-in service]
    #[arg(value_name = "MANIFEST|URL")]
    subject: Option<String>,
    /// Write all shipped models and scenarios into models/ and scenarios/
    #[arg(long, conflicts_with = "subject")]
    examples: bool,
    /// Replace files that exist
    #[arg(long)]
    force: bool,
}

fn quoted(text: &str) -> String {
    toml::Value::from(text).to_string()
}

/// The scenario, the model that it names, and the flags to run it with.
fn starter(subject: Option<&str>) -> Result<(String, &'static str, &'static str)> {
    match subject {
        None => Ok((include_str!("builtin.toml").into(), "flash-crowd.dlim", "")),
        Some(url) if url.contains("://") => {
            crate::live::generator::Request::single(url, &Default::default())?;
            if redact_url(url).contains('@') && !url.contains("${") {
                output::note(
                    "the URL holds a credential; consider writing it as ${NAME}, to be taken from the environment",
                );
            }
            Ok((include_str!("http.toml").replace("\"URL\"", &quoted(url)), "flash-crowd.dlim", " --dry-run"))
        }
        Some(path) => {
            let manifests = Manifests::read(&[path.into()])?;
            let Scaler::Hpa(spec) = manifests.scaling(&manifests.choose(None)?)?.scaler else {
                return Err(Error::input(format!("{path} holds no HorizontalPodAutoscaler"))
                    .help("write a scenario with `autoscaler.kind` and `autoscaler.manifest`"));
            };
            let mut others: Vec<String> = spec
                .metrics
                .iter()
                .filter(|metric| metric.name != "cpu")
                .map(|metric| {
                    format!(
                        "{} = \"{}\"",
                        quoted(&metric.name),
                        if metric.name == "memory" { "concurrency" } else { "rps" }
                    )
                })
                .collect();
            others.sort();
            others.dedup();
            let units = (spec.max.min(40) * 3 / 5).max(spec.min.min(1000)).max(1);
            let text = include_str!("hpa.toml").replace("units = 5", &format!("units = {units}"));
            let text = text
                .replace("signals = {}", &format!("signals = {{{}}}", others.join(", ")))
                .replace("\"MANIFEST\"", &quoted(path));
            Ok((text, "daily-cycle.dlim", " --simulate"))
        }
    }
}

impl Args {
    pub fn run(self) -> Result<Exit> {
        let (files, next): (Vec<(PathBuf, Vec<u8>)>, _) = if self.examples {
            (
                SHIPPED.iter().map(|(path, bytes)| (path.into(), bytes.to_vec())).collect(),
                "scenarios/flash-crowd.toml".to_owned(),
            )
        } else {
            let (scenario, model, flags) = starter(self.subject.as_deref())?;
            let shipped = SHIPPED
                .iter()
                .filter(|file| file.0.ends_with(model))
                .map(|file| (model.into(), file.1.to_vec()));
            (shipped.chain([(SCENARIO.into(), scenario.into())]).collect(), format!("{SCENARIO}{flags}"))
        };
        let differs = |(path, bytes): &&(PathBuf, Vec<u8>)| {
            path.exists() && std::fs::read(path).ok().as_ref() != Some(bytes)
        };
        if let Some((path, _)) = files.iter().find(differs).filter(|_| !self.force) {
            return Err(Error::input(format!("{} already exists", path.display()))
                .help("work in another folder, or add --force to replace it"));
        }
        for (path, bytes) in &files {
            let made = path.parent().map_or(Ok(()), std::fs::create_dir_all);
            made.and_then(|()| std::fs::write(path, bytes))
                .map_err(|cause| Error::unwritable(path, &cause))?;
            output::status(&format!("wrote {}", path.display()));
        }
        output::status(&format!("next: loadtide run {next}"));
        Ok(Exit::Done)
    }
}
