//! Programs that a kubeconfig names to get a token or a certificate.

use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::process::Stdio;
use std::time::Instant;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use rustix::process::Signal;
use serde_json::{Value, json};

use crate::kubeconfig::{Access, asking_for_a_certificate, two_ready};
use crate::side_by_side;
use crate::support::mock::{Answer, Mock, Protocol};
use crate::support::tls::PKI;
use crate::support::{BINARY, Ran, Running, assert_mentions, wait_until};

const API_VERSION: &str = "client.authentication.k8s.io/v1";
const RUN: &str = "--json --out out --set system.supply.max_gap_percent=100";
const HANGS: &str = "trap '' TERM; sleep 100 & echo $$ $! > started; mv started ids; wait";

/// The plugin is this shell script, in which `$run` counts its runs from 1.
fn with_plugin(access: Access, script: &str) -> Access {
    let exec = json!({"apiVersion": API_VERSION, "command": "sh", "args": ["plugin", "--key=s3cr3t-word"]});
    access.sandbox().write("plugin", format!("echo >> runs; run=$(wc -l < runs)\n{script}\n"));
    access.configure(json!({}), json!({"exec": exec}));
    access
}

/// A line of a script.
fn prints(status: Value) -> String {
    format!(
        "cat <<END\n{}\nEND",
        json!({"apiVersion": API_VERSION, "kind": "ExecCredential", "status": status})
    )
}

fn run(access: &Access) -> Ran {
    Running::of(access.command(RUN).env("LOADTIDE_LOG", "trace")).finish()
}

fn tokens(access: &Access) -> Vec<String> {
    let mut tokens: Vec<String> =
        access.api.seen().iter().map(|seen| seen.header("authorization").unwrap().to_owned()).collect();
    tokens.dedup();
    tokens
}

#[track_caller]
fn assert_nothing_leaked(access: &Access, ran: &Ran) {
    let mut shown = format!("{}{}", ran.out, ran.notes);
    if access.sandbox().path("out").exists() {
        shown += &access.sandbox().everything_in("out");
    }
    assert!(!shown.contains("s3cr3t"), "{}", ran.notes);
}

fn wait_until_all_have_ended(access: &Access) {
    for id in access.sandbox().read("ids").split_whitespace() {
        // An orphan stays a zombie until the first process of the machine gets round to it.
        let has_ended = || match std::fs::read_to_string(format!("/proc/{id}/stat")) {
            Ok(state) => state.contains(") Z "),
            Err(_) => true,
        };
        wait_until("the end of the plugin", has_ended);
    }
}

#[test]
fn a_plugin_beside_the_kubeconfig_gets_its_words_its_variables_and_the_cluster() {
    let access = Access::new();
    let token = prints(json!({"token": "$1-$REGION"}));
    access
        .sandbox()
        .write(".kube/login", format!("#!/bin/sh\necho \"$KUBERNETES_EXEC_INFO\" > info\n{token}\n"));
    std::fs::set_permissions(access.sandbox().path(".kube/login"), PermissionsExt::from_mode(0o755)).unwrap();
    let exec = json!({
        "apiVersion": API_VERSION, "command": "./login", "args": ["two words"],
        "env": [{"name": "REGION", "value": "north"}], "provideClusterInfo": true,
    });
    let extensions =
        json!([{"name": "client.authentication.k8s.io/exec", "extension": {"audience": "shop"}}]);
    let seen = access.configure(json!({"extensions": extensions}), json!({"exec": exec})).request();
    assert_eq!(seen.header("authorization"), Some("Bearer two words-north"));
    let cluster = json!({
        "server": access.server(),
        "certificate-authority-data": STANDARD.encode(&PKI.authority),
        "config": {"audience": "shop"},
    });
    let spec = json!({"interactive": false, "cluster": cluster});
    assert_eq!(
        access.sandbox().json("info"),
        json!({"apiVersion": API_VERSION, "kind": "ExecCredential", "spec": spec})
    );
}

#[test]
fn a_token_is_kept_until_it_expires_or_is_refused() {
    let lasting = prints(json!({"token": "s3cr3t-$run", "expirationTimestamp": "2999-01-01T00:00:00Z"}));
    let expired = lasting.replace("2999", "2001");
    let access =
        with_plugin(Access::new(), &format!("if [ $run = 1 ]; then\n{expired}\nelse\n{lasting}\nfi"));
    assert_eq!(run(&access).json()["supply_gap_percent"], 0.0);
    assert_eq!(tokens(&access), ["Bearer s3cr3t-1", "Bearer s3cr3t-2"]);

    // This server repeats the token in its refusal.
    let revoking = Mock::new(Protocol::TlsHttp1, |seen| match seen.header("authorization") {
        Some(token @ "Bearer s3cr3t-1") if seen.index > 3 => {
            Answer { status: 401, ..Answer::text(json!({"message": format!("{token} is void")}).to_string()) }
        }
        _ => two_ready(seen),
    });
    let access = with_plugin(Access::to(revoking), &lasting);
    let ran = run(&access);
    assert_mentions(&ran.json()["error_examples"], "REDACTED is void");
    assert_eq!(tokens(&access), ["Bearer s3cr3t-1", "Bearer s3cr3t-2"]);
    assert_nothing_leaked(&access, &ran);
}

#[test]
fn a_plugin_may_give_a_certificate() {
    let api = Mock::new(asking_for_a_certificate(), two_ready);
    let status = json!({"clientCertificateData": PKI.client, "clientKeyData": PKI.client});
    let access = with_plugin(Access::to(api), &prints(status));
    assert_eq!(access.request().header("authorization"), None);
    assert_eq!(access.sandbox().read("runs"), "\n");
}

#[test]
fn what_a_failing_plugin_prints_is_never_shown_or_stored() {
    let cases = [
        ("echo s3cr3t-out; echo s3cr3t-err >&2; exit 7".to_owned(), "exit status: 7"),
        (r#"echo '{"status": {"token": "s3cr3t-cut'"#.to_owned(), "no ExecCredential"),
        (prints(json!({"clientKeyData": "s3cr3t-key"})), "neither a token nor"),
        (prints(json!({"token": "s3cr3t-token", "expirationTimestamp": "s3cr3t-time"})), "RFC 3339"),
        ("yes s3cr3t".to_owned(), "more than 4 MiB"),
    ];
    side_by_side(cases, |(script, why)| {
        let from_the_start = with_plugin(Access::new(), &script);
        let ran = run(&from_the_start).exits(3).noting("credential plugin").noting(why);
        assert_nothing_leaked(&from_the_start, &ran);

        let expired = prints(json!({"token": "s3cr3t-first", "expirationTimestamp": "2001-01-01T00:00:00Z"}));
        let midway =
            with_plugin(Access::new(), &format!("if [ $run -le 2 ]; then\n{expired}\nexit\nfi\n{script}"));
        let ran = run(&midway);
        assert_mentions(&ran.json()["error_examples"], why);
        assert_nothing_leaked(&midway, &ran);
    });
}

#[test]
fn a_missing_plugin_shows_how_to_install_it() {
    let exec =
        json!({"apiVersion": API_VERSION, "command": "no-such-login", "installHint": "ask Ann for it"});
    Access::new().configure(json!({}), json!({"exec": exec})).try_it().exits(3).noting("ask Ann for it");
}

#[test]
fn a_plugin_that_hangs_blocks_no_signal_and_ends_with_us() {
    side_by_side([Signal::INT, Signal::TERM, Signal::KILL], |signal| {
        let access = with_plugin(Access::new(), HANGS);
        let mut running = Running::of(&mut access.command(RUN));
        wait_until("the plugin", || access.sandbox().path("ids").exists());
        let signalled = Instant::now();
        running.signal(signal);
        running.finish().exits(if signal == Signal::KILL { -1 } else { 130 });
        assert!(signalled.elapsed().as_secs() < 15, "it waited for the timeout");
        wait_until_all_have_ended(&access);
    });
}

#[test]
fn a_plugin_that_hangs_midway_does_not_outlive_the_run() {
    let expired = prints(json!({"token": "first", "expirationTimestamp": "2001-01-01T00:00:00Z"}));
    let access =
        with_plugin(Access::new(), &format!("if [ $run -le 2 ]; then\n{expired}\nexit\nfi\n{HANGS}"));
    run(&access);
    wait_until_all_have_ended(&access);
}

#[test]
#[ignore = "waits for the 30 s that a plugin has"]
fn a_plugin_that_hangs_is_given_up() {
    let access = with_plugin(Access::new(), HANGS);
    run(&access).exits(3).noting("did not end within 30s");
    wait_until_all_have_ended(&access);
}

#[test]
#[ignore = "needs util-linux's script, for a terminal"]
fn at_a_terminal_a_plugin_may_ask_for_a_code() {
    let token = prints(json!({"token": "code-$code"}));
    let script = format!("echo \"$KUBERNETES_EXEC_INFO\" > info; echo 'Your code?' >&2; read code\n{token}");
    let access = with_plugin(Access::new(), &script);
    let words = format!("--quiet --return --command '{BINARY} run s.toml --dry-run' /dev/null");
    let mut running =
        Running::of(access.isolate(access.sandbox().program("script", &words)).stdin(Stdio::piped()));
    let mut keyboard = running.child().stdin.take().unwrap();
    keyboard.write_all(b"4711\n").unwrap();
    running.finish().exits(0).printing("Your code?");
    assert_eq!(tokens(&access), ["Bearer code-4711"]);
    assert_eq!(access.sandbox().json("info")["spec"]["interactive"], true);
}
