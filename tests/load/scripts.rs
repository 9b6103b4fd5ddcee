//! Lua scripts as HTTP-Load-Generator runs them, less its bugs.

use crate::support::mock::{ALL, Answer, Mock, Protocol, Seen, over};
use crate::support::{Ran, assert_mentions, outcomes};

/// Sends `count` arrivals from a script in which `base` is the server's URL.
fn play(mock: &Mock, script: &str, count: u32, flags: &str) -> Ran {
    mock.sandbox.write("s.lua", format!("base = '{}'\n{script}", mock.url()));
    mock.load(&format!("--script s.lua --rate {} --duration 250ms {flags}", 4 * count))
}

fn calls(mock: &Mock) -> Vec<String> {
    mock.seen()
        .iter()
        .map(|seen| format!("{} {} {}", seen.method, seen.target, seen.header("cookie").unwrap_or("-")))
        .collect()
}

fn shop(seen: &Seen) -> Answer {
    match seen.target.split('?').next().unwrap() {
        "/login" => Answer::status(302).with("location", "/home").with("set-cookie", "session=7; Path=/"),
        "/home" => {
            Answer::text("<ul>\n  <a href=\"/item?id=41\">a</a>\n  <a href=\"/item?id=42\">b</a>\n</ul>")
        }
        _ => Answer::ok(),
    }
}

#[test]
fn a_journey_logs_in_follows_redirects_reads_the_page_and_starts_again() {
    let script = r#"
        --[[[ A block comment that opens with three brackets. ]]
        cycles = 0
        function onCycle() cycles = cycles + 1 end
        function onCall(n)
            if n == 1 then return " [POST]" .. base .. "/login?cycle=" .. cycles end
            if n == 2 then
                local ids = html.extractMatches("id=", "\\d+", "\\\">")
                return "[GET]" .. base .. "/item?id=" .. ids[#ids] .. "&links=" .. #html.getMatches("<a.*") .. "&half=" .. 10 / 2
            end
        end"#;
    over(ALL, |protocol| {
        let mock = Mock::new(protocol, shop);
        assert_eq!(outcomes(&play(&mock, script, 3, "--users 1").json()), [3, 0, 0, 0, 0]);
        let home = "GET /home session=7";
        assert_eq!(
            calls(&mock),
            [
                "POST /login?cycle=1 -",
                home,
                "GET /item?id=42&links=2&half=5 session=7",
                "POST /login?cycle=2 -",
                home
            ]
        );
    });
}

#[test]
fn users_have_their_own_state_and_draw_javas_numbers() {
    let script = "function onCall(n) return base .. '/' .. n .. '/' .. math.random(100) end";
    let (same, distinct) = (Mock::ok(Protocol::Http1), Mock::ok(Protocol::Http1));
    play(&same, script, 6, "--users 2").exits(0);
    let mut targets: Vec<String> = same.seen().into_iter().map(|seen| seen.target).collect();
    targets.sort();
    assert_eq!(targets, ["/1/88", "/1/88", "/2/93", "/2/93", "/3/75", "/3/75"]);
    play(&distinct, script, 2, "--users 2 --distinct-users").exits(0);
    assert_ne!(distinct.seen()[0].target, distinct.seen()[1].target);
}

#[test]
fn a_failed_or_timed_out_call_is_counted_as_such_and_made_again() {
    let mock = Mock::new(Protocol::Http1, |seen| {
        [Answer::status(500), Answer::never()].get(seen.index).cloned().unwrap_or(Answer::ok())
    });
    mock.sandbox
        .write("s.lua", format!("function onCall(n) return '{}/' .. n end", mock.url()))
        .write("times.txt", "0\n0.3\n1.5\n1.6\n");
    assert_eq!(
        outcomes(&mock.load("--script s.lua --replay times.txt --users 1 --timeout 800ms").json()),
        [2, 1, 1, 0, 0]
    );
    assert_eq!(calls(&mock), ["GET /1 -", "GET /1 -", "GET /1 -", "GET /2 -"]);
}

#[test]
fn a_lua_error_fails_one_request_and_its_user_carries_on() {
    let mock = Mock::ok(Protocol::Http1);
    let summary =
        play(&mock, "function onCall(n) if n == 2 then math.random(0) end return base end", 6, "--users 1")
            .json();
    assert_eq!((outcomes(&summary), &summary["errors"]["script"]), ([3, 3, 0, 0, 0], &3.into()));
    assert_mentions(&summary["error_examples"], "interval is empty");
}

#[test]
fn a_script_that_cannot_work_is_refused_before_any_load() {
    let mock = Mock::ok(Protocol::Http1);
    for (script, words) in [
        ("function onCall(n) return base ..", "s.lua:2"),
        ("function onCycle() end", "no onCall"),
        ("function onCall(n) end", "returns nil"),
        ("function onCall(n) return base .. '/a\\r\\nX-Evil: 1' end", "control character"),
        ("while true do pcall(function() while true do end end) end", "over a second"),
        ("local s = 'x' while true do s = s .. s end", "memory"),
    ] {
        play(&mock, script, 1, "").refused(&["s.lua", words]);
    }
    assert_eq!(mock.count(), 0);
}

#[test]
fn files_and_programs_need_the_users_leave() {
    let (mock, rest) =
        (Mock::ok(Protocol::Http1), "\nfunction onCall(n) print('to the log') return base end");
    for reach in [
        "io.open('made', 'w')",
        "os.execute('touch made')",
        "io.popen('touch made')",
        "dofile('s.lua')",
        "require('os')",
        "os.getenv('HOME')",
    ] {
        play(&mock, &format!("{reach}{rest}"), 1, "").refused(&["--allow-script-io"]);
    }
    play(&mock, &format!("assert(load(string.dump(function() end))){rest}"), 1, "")
        .refused(&["binary chunk"]);
    assert!(!mock.sandbox.path("made").exists());
    play(&mock, &format!("io.open('made', 'w'){rest}"), 1, "--allow-script-io").noting("to the log").json();
    assert!(mock.sandbox.path("made").exists());
}

#[test]
fn a_given_cookie_shares_one_header_with_the_jar_also_after_a_redirect() {
    let mock = Mock::new(Protocol::Http1, shop);
    let script = "function onCall(n) return base .. '/login?id=' .. string.format('%d', 123456789012345) end";
    play(&mock, script, 1, "--users 1 -H 'Cookie: auth=1'").exits(0);
    assert_eq!(calls(&mock), ["GET /login?id=123456789012345 auth=1", "GET /home auth=1; session=7"]);
}

#[test]
fn a_full_jar_still_takes_a_new_cookie() {
    let mock = Mock::new(Protocol::Http1, |seen| {
        let names = 40 * seen.index..40 * (seen.index + 1);
        names.fold(Answer::ok(), |answer, name| answer.with("set-cookie", format!("c{name}=1")))
    });
    play(&mock, "function onCall(n) return base end", 10, "--users 1").exits(0);
    let last = calls(&mock).pop().unwrap();
    assert!(last.contains("c359=1") && last.matches('=').count() == 300, "{last}");
}

#[test]
fn a_given_cookie_that_is_not_ascii_is_sent() {
    let mock = Mock::ok(Protocol::Http1);
    play(&mock, "function onCall(n) return base end", 1, "-H 'Cookie: who=Zoë'").exits(0);
    assert_eq!(mock.seen()[0].headers["cookie"].as_bytes(), "who=Zoë".as_bytes());
}

#[test]
fn a_pasted_space_in_a_script_and_a_title_above_rows_are_named() {
    let sandbox = crate::support::Sandbox::new();
    sandbox
        .write("j.lua", "function onCall(n)\n  return\u{a0}nil\nend\n")
        .write("rows.csv", "Items\nid\n1\n");
    sandbox.run("load --script j.lua --once").refused(&["j.lua:2", "column 9 holds U+00A0"]);
    let mock = Mock::ok(Protocol::Http1);
    let load = format!("load {}/{{{{id}}}} --rows rows.csv --once", mock.url());
    sandbox.run(&load).refused(&["the first row of rows.csv must name the columns"]);
}

#[test]
fn a_run_that_never_reaches_the_end_of_its_script_says_so() {
    let script = "function onCall(n) if n <= 3 then return base .. '/step' end end";
    let mock = Mock::ok(Protocol::Http1);
    assert_mentions(&play(&mock, script, 8, "--users 4").json()["warnings"], "requests after number 2");
    let warnings = play(&mock, script, 8, "--users 2").json()["warnings"].to_string();
    assert!(!warnings.contains("end of the script"), "{warnings}");
}

#[test]
fn the_requests_that_fail_and_the_page_that_most_end_at_are_named() {
    let mock = Mock::new(Protocol::Http1, |seen| match seen.target.as_str() {
        "/signin" => Answer::ok(),
        target if target.starts_with("/buy") => Answer::status(500),
        _ => Answer::status(302).with("location", "/signin"),
    });
    let script =
        "function onCall(n) return n <= 2 and base .. '/list' or '[POST]' .. base .. '/buy/17?key=k' end";
    let warnings = &play(&mock, script, 5, "--users 1").json()["warnings"];
    assert_mentions(warnings, "did not succeed were POST /buy/* (3)");
    assert_mentions(warnings, "2 of the 2 successes were redirected, and ended at GET /signin");
    let unfollowed = mock.load("--rate 20 --duration 200ms").json();
    assert_mentions(&unfollowed["warnings"], "4 of the 4 successes were redirects");
}
