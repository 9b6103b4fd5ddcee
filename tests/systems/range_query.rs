//! A Prometheus range query in the place of a trace's file.

use std::collections::HashMap;

use serde_json::json;

use crate::support::mock::{Answer, Mock, Protocol};
use crate::support::{Ran, Running, figure};

const START: u64 = 1_700_000_040;

fn rate_at(time: u64) -> u64 {
    100 + (time - START) / 60 % 24
}

/// It refuses more than 11,001 points, as Prometheus does.
fn prometheus() -> Mock {
    Mock::new(Protocol::Http1, |seen| {
        let query = seen.target.strip_prefix("/api/v1/query_range?").unwrap();
        let keys: HashMap<_, _> = url::form_urlencoded::parse(query.as_bytes()).collect();
        let [start, end, step] = ["start", "end", "step"].map(|key| keys[key].parse::<u64>().unwrap());
        if (end - start) / step > 11_000 || keys["query"] == "(" {
            return Answer {
                status: 400,
                ..Answer::text(json!({"status": "error", "error": "bad data"}).to_string())
            };
        }
        let values: Vec<_> = (start..=end)
            .step_by(step as usize)
            .map(|time| json!([time, rate_at(time).to_string()]))
            .collect();
        let result =
            Vec::from_iter((keys["query"] != "none").then(|| json!({"metric": {}, "values": values})));
        let warnings = Vec::from_iter((start > START).then_some("a store is down"));
        Answer::text(json!({"status": "success", "warnings": warnings, "data": {"resultType": "matrix", "result": result}}).to_string())
    })
}

/// `URL` in the words stands for the server and a range of this many minutes.
fn ask(mock: &Mock, words: &str, minutes: u64) -> Ran {
    let range = format!("{} --query-start {START} --query-end {}", mock.url(), START + 60 * minutes);
    mock.sandbox.run(&words.replace("URL", &range))
}

#[test]
fn a_long_range_is_split_without_a_lost_or_repeated_point_and_warnings_are_passed_on() {
    for (minutes, requests) in [(10_000, 2), (25_000, 3)] {
        let mock = prometheus();
        let rows =
            ask(&mock, "trace convert URL --query q --rates", minutes).noting("a store is down").rows();
        let expected = (0..=minutes).map(|minute| rate_at(START + 60 * minute) as f64);
        assert!(rows.iter().map(|row| row.1).eq(expected), "{} rows", rows.len());
        assert_eq!(mock.count(), requests);
    }
}

#[test]
fn every_command_that_reads_a_trace_takes_one() {
    let mock = prometheus();
    let commands = [
        "trace smooth URL",
        "detect URL",
        "forecast URL --horizon 3",
        "burstiness URL",
        "model sample URL --step 1h",
    ];
    for (index, words) in
        commands.into_iter().chain(["model extract URL --out m.dlim --method simple"]).enumerate()
    {
        ask(&mock, &format!("{words} --query q"), 240).exits(0);
        assert_eq!(mock.count(), index + 1, "{words}");
    }
    mock.sandbox.write("same.csv", ask(&mock, "trace convert URL --query q --rates", 240).exits(0).out);
    assert_eq!(figure(&ask(&mock, "model check same.csv URL --query q --json", 240).json(), "rows"), 241.0);
}

#[test]
fn credentials_reach_the_server_and_no_file() {
    let mock = prometheus();
    let url = format!("{}/?key=s3cr3t", mock.url());
    let range = format!("--query q --query-start 2023-11-14T22:14:00Z --query-end {}", START + 14_400);
    let mut command = mock.sandbox.command(&format!(
        "model extract {url} {range} --query-header 'X-Org: ${{ORG}}' --method simple --out m.dlim"
    ));
    let ran = Running::of(command.env("ORG", "shop")).finish().exits(0);
    assert!(mock.seen()[0].header("x-org") == Some("shop") && mock.seen()[0].target.contains("key=s3cr3t"));
    assert!(!(mock.sandbox.read("m.dlim") + &ran.out + &ran.notes).contains("s3cr3t"));
}

#[test]
fn a_bad_query_or_range_is_refused_with_its_remedy() {
    let mock = prometheus();
    ask(&mock, "trace convert URL --query '('", 9).refused(&["bad data", "correct the query"]);
    ask(&mock, "trace convert URL --query none", 9).refused(&["no samples"]);
    ask(&mock, "trace convert URL --query q", 0).refused(&["the range is empty"]);
    ask(&mock, "trace convert URL --query q --query-step 1ms", 9000).refused(&["2,000,000 points"]);
    mock.sandbox
        .run(&format!("trace convert {} --query q --query-start soon", mock.url()))
        .refused(&["no time", "-7d"]);
    mock.sandbox.run(&format!("trace convert {}", mock.url())).refused(&["add --query"]);
}

fn three_points() -> Answer {
    let values = [0, 60, 120].map(|offset| json!([START + offset, "5"]));
    let data = json!({"resultType": "matrix", "result": [{"metric": {}, "values": values}]});
    Answer::text(json!({"status": "success", "isPartial": true, "data": data}).to_string())
}

#[test]
fn a_service_proxy_gets_its_whole_path_and_every_header() {
    const PROXY: &str = "/api/v1/namespaces/m/services/prometheus:9090/proxy";
    let mock = Mock::new(Protocol::Http1, |_| three_points());
    let headers = "--query-header 'X-Scope-OrgID: a,b' --query-header 'Authorization: Bearer t0k3n'";
    let words = format!("trace convert {}{PROXY} --query q {headers}", mock.url().trim_end_matches('/'));
    mock.sandbox.run(&words).exits(0).noting("partial");
    let seen = &mock.seen()[0];
    assert!(seen.target.starts_with(&format!("{PROXY}/api/v1/query_range?")), "{}", seen.target);
    assert_eq!(
        (seen.header("x-scope-orgid"), seen.header("authorization")),
        (Some("a,b"), Some("Bearer t0k3n"))
    );
}

#[test]
fn a_long_query_goes_by_post_unless_that_is_refused() {
    let query = "q".repeat(3_000);
    for takes_post in [true, false] {
        let mock = Mock::new(Protocol::Http1, move |seen| {
            if seen.method == "POST" && !takes_post { Answer::status(405) } else { three_points() }
        });
        assert_eq!(ask(&mock, &format!("trace convert URL --rates --query {query}"), 2).values(), [5.0; 3]);
        let seen = mock.seen();
        assert!(seen[0].method == "POST" && seen[0].body.starts_with(format!("query={query}&").as_bytes()));
        assert_eq!(seen.len(), if takes_post { 1 } else { 2 });
    }
}

#[test]
fn a_redirect_and_a_refusal_are_called_what_they_are() {
    let cases = [
        (Answer::status(302).with("location", "/login?state=s3cr3t"), "redirects to /login"),
        (Answer { status: 401, ..Answer::text("no org id\n") }, "denied, with status 401: no org id"),
        (Answer { status: 403, ..Answer::text(r#"{"message": "forbidden"}"#) }, "403: forbidden"),
    ];
    for (answer, words) in cases {
        let mock = Mock::new(Protocol::Http1, move |_| answer.clone());
        let ran = ask(&mock, "trace convert URL --query q", 9).exits(3).noting(words).noting("header");
        assert!(!ran.notes.contains("s3cr3t") && mock.count() == 1);
    }
}
