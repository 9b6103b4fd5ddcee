//! Scripts that set a request's method, headers and body, and read its reply.

use crate::support::mock::{ALL, Answer, Mock, Protocol, over};
use crate::support::{Ran, outcomes};

/// One user makes this many requests. In the script, `base` is the server's URL.
fn play(mock: &Mock, script: &str, count: u32, flags: &str) -> Ran {
    mock.sandbox.write("s.lua", format!("base = '{}'\n{script}", mock.url()));
    mock.load(&format!("--script s.lua --users 1 --rate {} --duration 250ms {flags}", 4 * count))
}

#[test]
fn a_journey_signs_in_with_json_and_uses_what_the_reply_says() {
    let script = r#"
        function onCall(n)
            if n == 1 then return {url = base .. "/login", json = {name = 'a"b', tags = {1, 2.5, true}}} end
            local user = reply.json.users[1]
            return {method = "put", url = base .. "/users/" .. user.id, body = reply.status .. " " .. reply.headers["X-Shard"],
                    headers = {Authorization = "Bearer " .. user.token, ["Content-Type"] = "text/plain", Cookie = "own=1"}}
        end"#;
    over(ALL, |protocol| {
        let user = r#"{"users": [{"id": 9007199254740993, "token": "t1"}]}"#;
        let mock = Mock::new(protocol, move |_| {
            Answer { status: 201, ..Answer::text(user) }.with("x-shard", "7").with("set-cookie", "s=2")
        });
        assert_eq!(outcomes(&play(&mock, script, 2, "-H 'Authorization: none'").json()), [2, 0, 0, 0, 0]);
        let [login, change] = &mock.seen()[..] else { panic!() };
        assert_eq!((login.method.as_str(), login.header("content-type")), ("POST", Some("application/json")));
        assert_eq!(login.body, r#"{"name":"a\"b","tags":[1,2.5,true]}"#);
        assert_eq!((change.method.as_str(), change.target.as_str()), ("PUT", "/users/9007199254740993"));
        assert_eq!(change.body, "201 7");
        let headers = ["authorization", "content-type", "cookie"].map(|name| change.header(name).unwrap());
        assert_eq!(headers, ["Bearer t1", "text/plain", "own=1; s=2"]);
    });
}

#[test]
fn a_script_sees_a_failed_reply_while_the_page_stays_the_last_good_one() {
    let script = r#"
        function onCall(n)
            local page = html.getMatches(".*")[1]
            return {url = base .. "/" .. n, body = json.encode({tostring(reply.status), reply.body or "-", page or "-", reply.json == nil})}
        end"#;
    let mock = Mock::new(Protocol::Http1, |seen| {
        if seen.index == 1 { Answer { status: 401, ..Answer::text("who") } } else { Answer::ok() }
    });
    assert_eq!(outcomes(&play(&mock, script, 3, "").json()), [2, 1, 0, 0, 0]);
    let last = &mock.seen()[2];
    assert_eq!((last.target.as_str(), &last.body[..]), ("/2", &br#"["401","who","ok",true]"#[..]));
    assert!(mock.seen()[0].body.starts_with(br#"["nil","-""#));
}

#[test]
fn a_faulty_request_is_named() {
    let mock = Mock::ok(Protocol::Http1);
    let cases = [
        ("{url = base, header = {}}", "did you mean `headers`"),
        ("{method = 'GET'}", "no `url`"),
        ("{url = base, body = 'a', json = 1}", "both"),
        ("{url = base, headers = {'A: 1'}}", "is a table like"),
        ("{url = base, headers = {A = 'a\\r\\nB: 1'}}", "line break"),
        ("{url = base, headers = {['Content-Length'] = 1}}", "cannot be set"),
        ("{url = base, json = cycle}", "holds itself"),
        ("{url = base, json = json.decode('{')}", "no JSON"),
    ];
    for (request, words) in cases {
        let script = format!("cycle = {{}}; cycle[1] = cycle; function onCall() return {request} end");
        play(&mock, &script, 1, "").refused(&[words]);
    }
}
