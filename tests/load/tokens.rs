//! A token that a command or a request renews during the run.

use serde_json::json;

use crate::support::mock::{Answer, Mock, Protocol};
use crate::support::{assert_mentions, outcomes, wait_until};

/// Prints a new token each time.
const COUNTER: &str = "echo >> calls; echo secret-token-$(wc -l < calls | tr -d ' ')";

/// Sends load until the server has seen this value of a header, and returns the summary.
fn load_until(mock: &Mock, flags: &str, name: &str, value: &str) -> serde_json::Value {
    let mut running = mock.start_load(&format!("{flags} --rate 50 --duration 100s"));
    wait_until(value, || mock.seen().iter().any(|seen| seen.header(name) == Some(value)));
    running.signal(rustix::process::Signal::INT);
    running.finish().json_with(130)
}

#[test]
fn a_commands_token_is_renewed_for_every_kind_of_request_and_never_stored() {
    for kind in ["", "/{{id}} --rows rows.csv", "--targets list", "--script s.lua --users 2"] {
        let mock = Mock::ok(Protocol::Http1);
        mock.sandbox.write("token.sh", COUNTER).write("rows.csv", "id\n1\n").write("list", "/a\n");
        mock.sandbox.write("s.lua", format!("function onCall() return '{}' end", mock.url()));
        let flags = format!("{kind} --token-command 'sh token.sh' --token-refresh 200ms");
        let mut running = mock.start_load(&format!("{flags} --rate 50 --duration 100s"));
        let tokens = || {
            std::collections::BTreeSet::from_iter(
                mock.seen().iter().map(|seen| seen.header("authorization").unwrap().to_owned()),
            )
        };
        wait_until("two tokens", || tokens().len() >= 2);
        running.signal(rustix::process::Signal::INT);
        running.finish().exits(130);
        assert!(tokens().iter().all(|token| token.starts_with("Bearer secret-token-")), "{kind}");
        assert!(!mock.sandbox.everything_in("out").contains("secret-token"));
    }
}

#[test]
fn a_servers_token_is_renewed_within_its_lifetime_and_outlasts_a_failure() {
    let issuer = Mock::new(Protocol::Http1, |seen| {
        match seen.index {
        1 => Answer::status(503),
        index => Answer::text(json!({"data": {"jwt": format!("secret-{index}")}, "expires_in": if index == 0 { 0.4 } else { 900.0 }}).to_string()),
    }
    });
    let mock = Mock::ok(Protocol::Http2).distant();
    let flags = format!(
        "--token-url {} --token-body grant=x --token-header 'X-App: 7' --token-field data.jwt -H 'X-Key: {{{{token}}}}'",
        issuer.url()
    );
    let summary = load_until(&mock, &flags, "x-key", "secret-2");
    assert_eq!((outcomes(&summary)[1], issuer.count()), (0, 3));
    assert!(mock.seen().iter().all(|seen| seen.header("authorization").is_none()));
    let asked = &issuer.seen()[0];
    assert_eq!(
        (asked.method.as_str(), &asked.body[..], asked.header("x-app")),
        ("POST", &b"grant=x"[..], Some("7"))
    );
    assert_mentions(&summary["warnings"], "the token could not be renewed");
}

#[test]
fn an_echo_of_the_token_is_not_shown() {
    let mock = Mock::new(Protocol::Http1, |seen| {
        Answer::text(format!("got {}", seen.header("authorization").unwrap()))
    });
    mock.sandbox.write("token.sh", COUNTER);
    mock.sandbox
        .run(&format!("load {} --once --token-command 'sh token.sh'", mock.url()))
        .exits(0)
        .printing("got Bearer REDACTED");
}

#[test]
fn without_a_first_token_no_load_is_sent() {
    let mock = Mock::ok(Protocol::Http1);
    for (command, words) in [("false", "failed"), ("true", "empty"), ("echo {}", "access_token")] {
        mock.load(&format!("--rate 10 --token-command '{command}'")).exits(3).noting(words);
    }
    mock.load("--rate 10 --token-command 'echo abc' -u me:password").refused(&["no {{token}}"]);
    mock.load("--rate 10 --token-refresh 1m").refused(&["token"]);
    assert_eq!(mock.connections(), 0);
}
