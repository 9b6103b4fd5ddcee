//! A credential that another program or a server echoes reaches no output.

use crate::support::mock::{Answer, Mock, Protocol};
use crate::support::{Ran, Running, Sandbox};
use crate::{SIMULATE, simulated, supplied_by};

/// Every encoding but base64 keeps both of its ends as they are.
const TOKEN: &str = "zq7Xw/\"+ 9kVj3";

/// Runs with the token in `${T}` and the fullest log, and finds it redacted in what was printed and stored.
#[track_caller]
fn run_guarded(sandbox: &Sandbox, words: &str) -> Ran {
    let ran = Running::of(sandbox.command(words).env("T", TOKEN).env("LOADTIDE_LOG", "trace")).finish();
    let stored = if sandbox.path("out").exists() { sandbox.everything_in("out") } else { String::new() };
    for text in [&ran.out, &ran.notes, &stored] {
        let leak = text.lines().find(|line| line.contains("zq7Xw") || line.contains("9kVj3"));
        assert_eq!(leak, None, "{words}");
    }
    assert!((ran.out.clone() + &ran.notes).contains("REDACTED"), "{ran:?}");
    ran
}

#[test]
fn a_supply_command_that_echoes_it_at_the_start_or_later() {
    // The message is cut in the middle of the second token.
    let complaint = "echo \"denied: $1 $(printf %0170d 0) $1\" >&2; exit 1";
    let with_token = r#"--set 'system.supply.command=["sh", "size", "${T}"]' --set load.duration=1s"#;
    let mock = supplied_by(complaint);
    run_guarded(&mock.sandbox, &format!("run s.toml --out out {with_token}"))
        .exits(3)
        .noting("denied: REDACTED");
    for output in ["--out out", "--out out --force --json", "--shard 0/2"] {
        let _ = std::fs::remove_file(mock.sandbox.path("read"));
        mock.sandbox.write("size", format!("test -f read || {{ touch read; echo 1; exit; }}; {complaint}"));
        run_guarded(&mock.sandbox, &format!("run s.toml {output} {with_token}")).printing("denied: REDACTED");
    }
    assert!(mock.sandbox.read("out/junit.xml").contains("denied: REDACTED"));
}

#[test]
fn a_resize_command_that_echoes_it() {
    let mock = supplied_by("echo 2");
    let scenario = mock.sandbox.read("s.toml").replace("unit_capacity = 10", "max_units = 2");
    let resize = "[system.resize]\ncommand = ['sh', 'resize', '{units}', '${T}']\n";
    mock.sandbox.write("s.toml", scenario + resize).write("resize", "echo \"denied: $2\" >&2; exit 1");
    run_guarded(&mock.sandbox, "run s.toml --out out").exits(3).noting("could not be put back");
    run_guarded(&mock.sandbox, "restore out").exits(3).noting("${T}");
}

#[test]
fn an_external_policy_that_prints_it_gives_it_as_a_reason_or_answers_with_it() {
    let sandbox = simulated();
    let policy = "[autoscaler]\nkind = 'external'\ncommand = ['sh', 'policy', '${T}']\n";
    sandbox.write("s.toml", sandbox.read("s.toml") + policy);
    let answer = r#"printf '{"units": 1, "reason": "by %s"}\n' "$(echo "$1" | sed 's/"/\\"/')""#;
    sandbox.write("policy", format!("echo \"using $1\" >&2; while read line; do {answer}; done"));
    run_guarded(&sandbox, SIMULATE).exits(0).noting("using REDACTED");
    assert!(sandbox.read("out/decisions.jsonl").contains("by REDACTED"));
    sandbox.write("policy", "while read line; do echo \"$1\"; done");
    run_guarded(&sandbox, &format!("{SIMULATE} --force")).exits(3);
}

#[test]
fn a_server_that_echoes_it_from_a_url_a_header_or_basic_authentication() {
    let mock = Mock::new(Protocol::Http1, |seen| {
        let echo = format!(
            "{} {:?} {}",
            seen.target,
            seen.header("x-key"),
            seen.header("authorization").unwrap_or("")
        );
        Answer {
            status: 400,
            ..Answer::text(serde_json::json!({"status": "error", "error": echo}).to_string())
        }
    });
    let query = format!("trace convert {} --query up --query-header 'X-Key: ${{T}}'", mock.url());
    run_guarded(&mock.sandbox, &query).exits(2);
    let once = format!("load '{}/?key=${{T}}' --user 'me:${{T}}' --rate 1 --once", mock.url());
    let ran = run_guarded(&mock.sandbox, &once).printing("/?key=REDACTED None Basic bWU6REDACTED");
    assert!(!ran.out.contains(&mock.seen()[1].header("authorization").unwrap()[10..20]));
}

#[test]
fn a_value_that_is_also_a_figure_or_a_word_of_the_result_changes_no_result() {
    let sandbox = simulated();
    let policy = "[autoscaler]\nkind = 'external'\ncommand = ['sh', 'policy', '${TOKEN}']\n";
    sandbox.write("s.toml", sandbox.read("s.toml") + policy);
    sandbox.write("policy", "while read line; do echo '{\"units\": 1}'; done");
    let result = |value: &str| {
        let mut run = sandbox.command(&format!("{SIMULATE} --force"));
        Running::of(run.env("TOKEN", value)).finish().exits(0).out + &sandbox.read("out/summary.json")
    };
    let usual = result("");
    for value in ["1", "10.0", "simulated", "planned"] {
        assert_eq!(result(value), usual, "{value}");
    }
}

#[test]
fn one_that_is_written_out_in_a_command_is_not_echoed() {
    let mock = supplied_by("echo \"denied: $2\" >&2; exit 1");
    let command = r#"--set 'system.supply.command=["sh", "size", "--token", "zq7Xw-9kVj3"]'"#;
    run_guarded(&mock.sandbox, &format!("run s.toml --out out {command}"))
        .exits(3)
        .noting("denied: REDACTED");
}

#[test]
fn one_that_is_written_out_in_a_request_is_not_echoed() {
    let mock = Mock::new(Protocol::Http1, |_| Answer::text("no such login as zq7Xw-9kVj3"));
    mock.sandbox.write("headers", "X-Api-Key: zq7Xw-9kVj3\n").write("body", r#"{"password": "zq7Xw-9kVj3"}"#);
    let url = mock.url();
    for request in [
        format!("{url} -H 'Authorization: Bearer zq7Xw-9kVj3'"),
        format!("{url} -H @headers"),
        format!("{url} --user me:zq7Xw-9kVj3"),
        format!("{url} -d password=zq7Xw-9kVj3"),
        format!("{url} -d @body"),
        format!("{url}/?key=zq7Xw-9kVj3"),
        url.replace("://", "://me:zq7Xw-9kVj3@"),
    ] {
        run_guarded(&mock.sandbox, &format!("load {request} --once")).printing("no such login as REDACTED");
    }
}

#[test]
fn a_stored_resize_command_whose_placeholder_was_redacted_can_still_be_simulated() {
    let mock = supplied_by("echo 2");
    let resize = "[system.resize]\ncommand = ['sh', '-c', 'scale auth-api {units}']\nrestore = ['true']\n";
    let sandbox = mock.sandbox.write("s.toml", mock.sandbox.read("s.toml") + resize);
    sandbox.run(&format!("{SIMULATE} --set system.startup=1s --set autoscaler.kind=fixed")).exits(0);
    assert!(!sandbox.read("out/scenario.toml").contains("{units}"));
    sandbox.run("run out/scenario.toml --simulate --out again").exits(0);
    assert_eq!(sandbox.read("out/supply.csv"), sandbox.read("again/supply.csv"));
    sandbox.run("run out/scenario.toml --out live").refused(&["left out of this stored scenario"]);
}
