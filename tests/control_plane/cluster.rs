//! Starting the control plane of `stand_in/cluster.py`, and talking to it with kubectl.

// The tests and the benchmark each use their own part of this.
#![allow(dead_code)]

use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use serde_json::Value;

use crate::support::{ROOT, Ran, Running};

/// It ends when this is dropped, or with this process.
pub struct Cluster {
    /// That of its administrator.
    pub kubeconfig: PathBuf,
    balancer: String,
    _program: Running,
}

/// The folder of Kubernetes' programs.
fn binaries() -> PathBuf {
    let usual = || std::env::home_dir().unwrap().join(".cache/loadtide/control-plane");
    let folder = std::env::var_os("LOADTIDE_CONTROL_PLANE").map_or_else(usual, PathBuf::from);
    assert!(folder.join("kubectl").exists(), ".ci/build-control-plane must fill {}", folder.display());
    folder
}

impl Cluster {
    /// `speed` divides the periods of the controller, the kubelet and metrics-server.
    pub fn start(speed: u32) -> Self {
        let mut command = Command::new("python3");
        command.arg(format!("{ROOT}/tests/control_plane/stand_in/cluster.py")).arg(binaries());
        command.arg(format!("--speed={speed}")).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut program = Running::of(&mut command);
        let access: Value =
            serde_json::from_str(&program.first_line()).expect("the control plane did not come up");
        Self {
            kubeconfig: access["kubeconfig"].as_str().unwrap().into(),
            balancer: access["balancer"].as_str().unwrap().into(),
            _program: program,
        }
    }

    /// Where the pods with the label `app: web` take requests.
    pub fn url(&self, namespace: &str) -> String {
        format!("{}/{namespace}/web", self.balancer)
    }

    /// The words are split as by a shell.
    pub fn kubectl(&self, words: &str, input: &str) -> Ran {
        let mut command = Command::new(binaries().join("kubectl"));
        command.arg("--kubeconfig").arg(&self.kubeconfig);
        command.arg("--cache-dir").arg(self.kubeconfig.with_file_name("cache"));
        command.args(shlex::split(words).unwrap());
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut running = Running::of(&mut command);
        let mut pipe = running.child().stdin.take().unwrap();
        let input = input.to_owned();
        std::thread::spawn(move || pipe.write_all(input.as_bytes()));
        running.finish()
    }

    /// Version 1.20 knows the HPA of `autoscaling/v2`, field for field, as `v2beta2`.
    #[track_caller]
    pub fn create(&self, namespace: &str, yaml: &str) {
        let yaml = yaml.replace("autoscaling/v2\n", "autoscaling/v2beta2\n");
        self.kubectl(&format!("create --validate=false -n {namespace} -f -"), &yaml).exits(0);
    }
}
