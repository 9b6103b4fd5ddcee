//! The flags of a request that people bring from curl.

use crate::support::mock::{Mock, Protocol, Seen};

const ONE: &str = "--rate 10 --duration 100ms";

fn last_sent(mock: &Mock, flags: &str) -> Seen {
    mock.load(&format!("{ONE} {flags}")).exits(0);
    mock.seen().pop().unwrap()
}

#[test]
fn bodies_are_joined_and_raw_ones_stay_as_they_are() {
    let mock = Mock::ok(Protocol::Http1);
    mock.sandbox.write("rows.csv", "q\na&b\n").write("part", "c=3");
    let seen = last_sent(&mock, "-d a=1 -d 'q={{q}}' -d @part --data-raw '@${X}{{q}}' --rows rows.csv");
    assert_eq!((seen.method.as_str(), &seen.body[..]), ("POST", &b"a=1&q=a%26b&c=3&@${X}{{q}}"[..]));
    assert_eq!(seen.header("content-type"), Some("application/x-www-form-urlencoded"));
}

#[test]
fn a_form_has_its_texts_and_files_and_is_repeated_from_its_folder() {
    let mock = Mock::ok(Protocol::Http1);
    mock.sandbox.write("rows.csv", "q\nx y\n").write("a.png", b"\x89PNG").write("story", "once");
    let flags = "-F 'title={{q}}' -F photo=@a.png -F 'story=<story' -F 'doc=@story;type=text/x-a;filename=b\"c' --rows rows.csv";
    let seen = last_sent(&mock, flags);
    let boundary =
        seen.header("content-type").unwrap().strip_prefix("multipart/form-data; boundary=").unwrap();
    let part = |rest: &str| format!("--{boundary}\r\nContent-Disposition: form-data; name={rest}\r\n");
    let expected = [
        part("\"title\"\r\n\r\nx y"),
        part("\"photo\"; filename=\"a.png\"\r\nContent-Type: image/png\r\n\r\n\u{fffd}PNG"),
        part("\"story\"\r\n\r\nonce"),
        part("\"doc\"; filename=\"b%22c\"\r\nContent-Type: text/x-a\r\n\r\nonce"),
        format!("--{boundary}--\r\n"),
    ];
    assert_eq!(String::from_utf8_lossy(&seen.body), expected.concat());
    mock.sandbox.run("run out/scenario.toml --out again").exits(0);
    assert_eq!((mock.count(), &mock.seen()[1].body), (2, &seen.body));

    last_sent(&mock, "-F password=hunter2hunter2");
    assert!(!mock.sandbox.everything_in("out").contains("hunter2"));
    mock.load(&format!("{ONE} -F nameless")).refused(&["has no `=`"]);
    mock.load(&format!("{ONE} -F a=@missing")).refused(&["missing"]);
}

#[test]
fn cookies_and_the_agent_each_make_one_header() {
    let mock = Mock::ok(Protocol::Http1);
    let jar = "# Netscape HTTP Cookie File\n#HttpOnly_127.0.0.1\tFALSE\t/\tFALSE\t0\tkept\t3\n\
        other.test\tTRUE\t/\tFALSE\t0\tforeign\t4\n127.0.0.1\tFALSE\t/\tFALSE\t1\texpired\t5\n127.0.0.1\tFALSE\t/admin\tFALSE\t0\taside\t6\n";
    mock.sandbox.write("jar", jar);
    let seen = last_sent(&mock, "-H 'Cookie: a=1' -b b=hunter2hunter2 -b jar -A probe/1");
    assert_eq!(Vec::from_iter(seen.headers.get_all("cookie")), ["a=1; b=hunter2hunter2; kept=3"]);
    assert_eq!(Vec::from_iter(seen.headers.get_all("user-agent")), ["probe/1"]);
    assert!(!mock.sandbox.everything_in("out").contains("hunter2"));
    mock.sandbox.write("jar", "a b c");
    mock.load(&format!("{ONE} -b jar")).refused(&["jar:1"]);
}
