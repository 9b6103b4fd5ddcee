//! `loadtide learn`.

use std::path::{Component, Path, PathBuf};

use super::display::Display;
use super::results::FormArgs;
use super::{Exit, output, signals};
use crate::base::error::{Error, Result};
use crate::base::input::{Source, absolute, check_writable, folder_of, is_same_file, is_standard_input};
use crate::base::settings::Secret;
use crate::config::manifest::Manifests;
use crate::config::starter::learned::{Draft, Traffic};
use crate::config::starter::learned_replica::ReplicaDraft;
use crate::config::starter::{Sources, Subject};
use crate::config::{self, Change, Flags, Scenario};
use crate::experiment::Mode;
use crate::live::Context;
use crate::record::Folder;
use crate::report::{html, terminal};
use crate::study::learn::replica::{RecordedRun, learn_replica};
use crate::study::learn::sources::{self, PrometheusOptions, TableOptions};
use crate::study::learn::{Beginning, Finding, History, learn};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  loadtide learn http://prometheus:9090 --namespace shop --workload checkout --manifest k8s/
  loadtide learn history.csv --manifest hpa.yaml --manifest deployment.yaml --out checkout.toml
  loadtide learn runs/live --manifest k8s/
  loadtide learn runs/llm --set system.llm.max_batch=256")]
pub struct Args {
    /// The URL of Prometheus, a run folder, or a table with the columns time, rps, replicas, ready and cpu
    #[arg(value_name = "SOURCE")]
    source: PathBuf,
    /// A file or a folder with the autoscaler and its workload. You can repeat this flag. It is optional if SOURCE is
    /// a run with --llm
    #[arg(long, value_name = "PATH")]
    manifest: Vec<PathBuf>,
    /// The name of the autoscaler, if the manifests contain several [default: the name given to --workload]
    #[arg(long)]
    name: Option<String>,
    /// Set a value that you already know, such as system.cores=2 or slo.latency=300ms
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<Change>,
    /// The approximate limit on simulated requests, for the backtest and for each search
    #[arg(long, value_name = "N", default_value_t = 100_000_000, value_parser = clap::value_parser!(u64).range(1_000..))]
    max_requests: u64,
    #[command(flatten)]
    prometheus: Flags<PrometheusOptions>,
    #[command(flatten)]
    table: Flags<TableOptions>,
    /// The scenario file to write. The traffic and the backtest are written next to it
    #[arg(long, short, value_name = "SCENARIO", default_value = "scenario.toml", help_heading = "Output")]
    out: PathBuf,
    /// Overwrite existing files
    #[arg(long, help_heading = "Output")]
    force: bool,
    /// Print the result as JSON
    #[arg(long, help_heading = "Output")]
    json: bool,
    #[command(flatten)]
    form: FormArgs,
    /// Show no progress and no notes
    #[arg(long, short, help_heading = "Output")]
    quiet: bool,
}

/// The files that are written.
struct Files {
    scenario: PathBuf,
    traffic: PathBuf,
    report: PathBuf,
}

impl Args {
    pub fn run(self) -> Result<Exit> {
        let files = self.files()?;
        if let Some(folder) = self.run_with_prompts()? {
            return self.learn_replica(&folder, &files);
        }
        if self.manifest.is_empty() {
            let error = Error::input(
                "--manifest is missing; it is optional only when the source is a run with --llm",
            );
            return Err(error.help("name the file or the folder with the autoscaler and its workload"));
        }
        let manifests = Manifests::read(&self.manifest)?;
        let needs_name = manifests.autoscalers().len() > 1;
        let of_workload = self.prometheus.workload.as_deref().filter(|_| needs_name);
        let found = manifests.choose(self.name.as_deref().or(of_workload))?;
        let service = Subject { scaling: manifests.scaling(&found)?, found };
        let draft = Draft::new(&service, &self.set)?;
        let paths = self.manifests_from(Path::new(""));
        let sources = Sources { paths: &paths, needs_name };
        let subject = draft.subject(&sources, &self.set)?;

        let display = Display::new(self.quiet);
        let context = Context::new(&display, signals::listen()?);
        let history = self.history(subject.container(), &context)?;
        let planner = |findings: &[Finding], beginning: &Beginning| {
            let text = draft.scenario(
                findings,
                &Traffic { file: None, spacing: history.spacing, beginning, caveats: &[] },
                &sources,
            );
            let scenario = Scenario::parse(Source::from_bytes("the learned scenario", text.as_bytes()))?;
            config::plan(scenario.experiment(Mode::Simulated)?, Mode::Simulated, &mut Vec::new())
        };
        let learned = learn(&history, &subject, &planner, self.max_requests as f64, &context)?;
        drop(display);

        let folder = folder_of(&files.scenario);
        std::fs::create_dir_all(folder).map_err(|cause| Error::unwritable(folder, &cause))?;
        let name = files.traffic.file_name().unwrap_or_default().to_string_lossy();
        let traffic = Traffic {
            file: Some(&name),
            spacing: history.spacing,
            beginning: &history.beginning(0),
            caveats: &learned.caveats,
        };
        let sources = Sources { paths: &self.manifests_from(folder), needs_name };
        let scenario = draft.scenario(&learned.values, &traffic, &sources);
        for (path, text) in [(&files.traffic, learned.traffic.to_csv()), (&files.scenario, scenario)] {
            std::fs::write(path, text).map_err(|cause| Error::unwritable(path, &cause))?;
        }
        html::of_learned(&learned, &history).save(&files.report)?;
        if self.json {
            output::json(&learned)?;
        } else {
            output::text(&terminal::of_learned(&learned, self.form.get()))?;
        }
        self.tell_of(&files);
        Ok(Exit::Done)
    }

    fn tell_of(&self, files: &Files) {
        if !self.quiet {
            output::location("scenario", &files.scenario);
            output::location("report", &files.report);
        }
    }

    /// The source, if it is the folder of a run against a language model.
    fn run_with_prompts(&self) -> Result<Option<Folder>> {
        let has_flags_of_others = self.prometheus.first_given().or(self.table.first_given()).is_some();
        if !self.source.is_dir() || has_flags_of_others {
            return Ok(None);
        }
        let folder = Folder::open(&self.source)?;
        Ok(folder.info()?.llm.map(|_| folder))
    }

    fn learn_replica(&self, source: &Folder, files: &Files) -> Result<Exit> {
        let run = RecordedRun::read(source)?;
        let mut subject = None;
        let mut needs_name = false;
        if !self.manifest.is_empty() {
            let manifests = Manifests::read(&self.manifest)?;
            let found = manifests.choose(self.name.as_deref())?;
            needs_name = manifests.autoscalers().len() > 1;
            subject = Some(Subject { scaling: manifests.scaling(&found)?, found });
        }
        let server = subject.as_ref().and_then(|subject| subject.scaling.model_server()).unwrap_or_default();
        let of_workload =
            server.stated().map(|(key, value)| Change::set(&format!("system.llm.{key}"), value));
        let draft = ReplicaDraft::new(&run, &of_workload.chain(self.set.clone()).collect::<Vec<_>>())?;
        let scenario = |findings: &[Finding], traffic: &str, folder: &Path| {
            let sources = Sources { paths: &self.manifests_from(folder), needs_name };
            draft.scenario(findings, traffic, subject.as_ref().map(|subject| (subject, &sources)))
        };
        // A fault in --set is to show before any work is done.
        let unlearned = scenario(&[], "traffic.csv", Path::new(""));
        Scenario::parse(Source::from_bytes("the learned scenario", unlearned.as_bytes()))?
            .experiment(Mode::Simulated)?;

        let display = Display::new(self.quiet);
        let context = Context::new(&display, signals::listen()?);
        let known = draft.stated.entrance().mechanics.replica().unwrap_or_default();
        let learned = learn_replica(&run, known, &|key| draft.stated.key(key).is_given(), &context)?;
        drop(display);

        let folder = folder_of(&files.scenario);
        std::fs::create_dir_all(folder).map_err(|cause| Error::unwritable(folder, &cause))?;
        let name = files.traffic.file_name().unwrap_or_default().to_string_lossy();
        for (path, text) in
            [(&files.traffic, run.to_csv()), (&files.scenario, scenario(&learned.values, &name, folder))]
        {
            std::fs::write(path, text).map_err(|cause| Error::unwritable(path, &cause))?;
        }
        html::of_learned_replica(&learned).save(&files.report)?;
        if self.json {
            output::json(&learned)?;
        } else {
            output::text(&terminal::of_learned_replica(&learned, self.form.get()))?;
        }
        self.tell_of(files);
        Ok(Exit::Done)
    }

    /// Refuses what could not be written, before any work is done.
    fn files(&self) -> Result<Files> {
        if is_standard_input(&self.out) || self.out.is_dir() || self.out.to_string_lossy().ends_with('/') {
            let error = Error::input(
                "--out must be a file name for the scenario; two more files are written next to it",
            );
            return Err(error.help("give a name such as checkout.toml"));
        }
        if self.manifest.iter().any(|path| is_standard_input(path)) {
            let error = Error::input("the scenario must name its manifests, so they cannot be piped in");
            return Err(error.help("save them to a file, and give that file to --manifest"));
        }
        let files = Files {
            scenario: self.out.clone(),
            traffic: self.out.with_extension("traffic.csv"),
            report: self.out.with_extension("backtest.html"),
        };
        for path in [&files.scenario, &files.traffic, &files.report] {
            let is_input = self.manifest.iter().chain([&self.source]).any(|input| is_same_file(input, path));
            if is_input || is_same_file(folder_of(path), &self.source) {
                let error = Error::input(format!("writing {} would overwrite an input", path.display()));
                return Err(error.help("choose another --out"));
            }
            if path.exists() && !self.force {
                let error = Error::input(format!("{} already exists", path.display()));
                return Err(error.help("choose another --out, or add --force to replace it"));
            }
        }
        let existing =
            absolute(&self.out).ancestors().skip(1).find(|folder| folder.exists()).map(check_writable);
        existing.transpose().map_err(|cause| Error::unwritable(&self.out, &cause))?;
        Ok(files)
    }

    /// As a scenario in this folder names them. A path that was given as absolute stays so.
    fn manifests_from(&self, folder: &Path) -> Vec<String> {
        let is_here = folder.as_os_str().is_empty() || is_same_file(folder, Path::new("."));
        let named = |path: &PathBuf| {
            if is_here || path.is_absolute() { path.clone() } else { relative(path, folder) }
        };
        self.manifest.iter().map(|path| named(path).to_string_lossy().into_owned()).collect()
    }

    fn history(&self, container: Option<&str>, context: &Context) -> Result<History> {
        let address = self.source.to_string_lossy();
        let is_url = address.contains("://");
        let is_table = !is_url && !self.source.is_dir();
        let unused =
            self.prometheus.first_given().filter(|_| !is_url).map(|flag| (flag, "a Prometheus' URL"));
        if let Some((flag, kind)) =
            unused.or(self.table.first_given().filter(|_| !is_table).map(|flag| (flag, "a table")))
        {
            let error = Error::input(format!("{flag} is for {kind}, but the source is of another kind"));
            return Err(
                error.help("leave it out, or correct the source; a URL begins with http:// or https://")
            );
        }
        if is_url {
            Secret::Url.remember_in(&[address.to_string()]);
            sources::read_prometheus(&address, &self.prometheus, container, context)
        } else if is_table {
            sources::read_table(&self.source, &self.table)
        } else {
            sources::read_folder(&self.source)
        }
    }
}

/// The way from a folder to a path, both of which exist.
fn relative(path: &Path, folder: &Path) -> PathBuf {
    // `..` leads out of where a link points, so links are resolved. The file's own name may stay one.
    let resolved = |path: &Path| path.canonicalize().unwrap_or_else(|_| absolute(path));
    let path = path.file_name().map_or_else(|| resolved(path), |name| resolved(folder_of(path)).join(name));
    let folder = resolved(folder);
    let shared = path.components().zip(folder.components()).take_while(|(one, other)| one == other).count();
    let up = folder.components().skip(shared).map(|_| Component::ParentDir);
    let way: PathBuf = up.chain(path.components().skip(shared)).collect();
    if way.as_os_str().is_empty() { ".".into() } else { way }
}
