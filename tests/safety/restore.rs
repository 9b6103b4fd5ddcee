//! `restore` shows what a folder would have it run.

use std::fs::File;

use crate::support::{BINARY, Running, Sandbox};

const SHOWN: &str = r#"touch done "a b\u{1b}[2K""#;

fn left_resized() -> Sandbox {
    let sandbox = Sandbox::new();
    let command = serde_json::json!({"words": ["touch", "done", "a b\u{1b}[2K"], "folder": sandbox.path("")});
    sandbox.write(
        "out/restore.json",
        serde_json::json!({"format": 1, "undo": {"command": command}}).to_string(),
    );
    sandbox
}

#[test]
fn a_dry_run_shows_the_command_and_a_script_still_runs_it_unasked() {
    let sandbox = left_resized();
    sandbox.run("restore out --dry-run").exits(0).printing(SHOWN);
    assert!(!sandbox.path("done").exists());
    sandbox.run("restore out").exits(0).noting(SHOWN).noting("is put back");
    assert!(sandbox.path("done").exists());
}

#[test]
fn a_dry_run_shows_the_cluster_and_its_kubeconfig() {
    let pin = r#"{"workload": {"deployment": "web", "kubeconfig": "/theirs/config"}, "replicas": 3}"#;
    let sandbox = Sandbox::new();
    sandbox.write("out/restore.json", format!(r#"{{"format": 1, "undo": {{"kubernetes": {pin}}}}}"#));
    let ran = sandbox.run("restore out --dry-run").exits(0);
    ran.printing("workload.kubeconfig = /theirs/config")
        .printing("replicas = 3")
        .printing("credential plugin");
}

#[test]
#[ignore = "needs `script` from util-linux"]
fn on_a_terminal_it_asks_unless_told_not_to() {
    for (flags, typed, code) in [("", "\n", 130), ("", "y\n", 0), ("--yes", "n\n", 0)] {
        let sandbox = left_resized();
        let typed = File::open(sandbox.write("typed", typed).path("typed")).unwrap();
        let mut on_terminal = sandbox.program("script", "--quiet --return /dev/null --command");
        on_terminal.arg(format!("{BINARY} restore out {flags}")).stdin(typed);
        Running::of(&mut on_terminal).finish().exits(code).printing(SHOWN);
        assert_eq!(sandbox.path("done").exists(), code == 0);
        assert_eq!(sandbox.path("out/restore.json").exists(), code != 0);
    }
}
