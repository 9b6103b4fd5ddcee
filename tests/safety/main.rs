//! Nothing of the user's is lost, run unasked, given away or left running.

mod baselines;
mod children;
mod foreign_folders;
mod job_file;
mod lone_part;
mod replacing;
mod restore;
mod secrets;
#[path = "../support/mod.rs"]
mod support;

use std::path::Path;

use support::mock::{Mock, Protocol};
use support::{ROOT, Sandbox, files_below};

const SIMULATE: &str = "run s.toml --simulate --out out";

/// With `s.toml`, a short simulation whose model has a rate file, so that its folder has two files in `inputs/`.
fn simulated() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("rates.txt", "0,20;\n10,60;\n");
    sandbox.write("m.dlim", support::dlim(&[(10.0, "ArrivalRatesFromFile", "filePath=\"rates.txt\"")]));
    sandbox.write("s.toml", "[load]\nprofile = 'm.dlim'\n[analysis]\ncapacities = [40, 80]\n");
    sandbox
}

/// Copies in the folders that the first release wrote: `live`, `simulated`, `comparison` and `stress`.
fn add_first_release(sandbox: &Sandbox) {
    let folder = Path::new(ROOT).join("tests/data/format-1");
    for file in files_below(&folder) {
        sandbox.write(file.strip_prefix(&folder).unwrap().to_str().unwrap(), std::fs::read(&file).unwrap());
    }
}

/// A server, and `s.toml` for 3 s of load on it. Its supply is what the script `size` prints.
fn supplied_by(script: &str) -> Mock {
    let mock = Mock::ok(Protocol::Http1);
    let scenario = format!(
        "[load]\nrate = 10\nduration = '3s'\nmax_lateness = '1s'\n\
         [system]\nkind = 'http'\nurl = '{}'\nunit_capacity = 10\n\
         [system.supply]\nkind = 'command'\ninterval = '100ms'\ntimeout = '50s'\ncommand = ['sh', 'size']\n",
        mock.url()
    );
    mock.sandbox.write("s.toml", scenario).write("size", script);
    mock
}

/// The paths of the files below a folder, relative to it.
fn names_in(sandbox: &Sandbox, folder: &str) -> Vec<String> {
    let folder = sandbox.path(folder);
    files_below(&folder)
        .iter()
        .map(|file| file.strip_prefix(&folder).unwrap().display().to_string())
        .collect()
}
