//! A request leaves as it was written, and a reply is judged by what it says.

use std::io::{BufRead, BufReader, Write};
use std::sync::{Arc, Mutex};

use flate2::Compression;
use flate2::write::{DeflateEncoder, GzEncoder, ZlibEncoder};
use serde_json::{Value, json};

use crate::support::mock::{ALL, Answer, Mock, Protocol, Seen, over};
use crate::support::raw::RawServer;
use crate::support::{PATIENT, Sandbox, outcomes};

const ONE: &str = "--rate 10 --duration 100ms";

#[test]
fn a_grpc_status_other_than_0_is_a_failure_in_a_header_and_in_a_trailer() {
    over(ALL, |protocol| {
        let mock = Mock::new(protocol, |seen| {
            let (place, status) = seen.target[1..].split_once('/').unwrap();
            if place == "header" {
                return Answer::status(200).with("grpc-status", status);
            }
            let trailers =
                http::HeaderMap::from_iter([("grpc-status".parse().unwrap(), status.parse().unwrap())]);
            Answer { trailers: Some(trailers), ..Answer::ok().with("trailer", "grpc-status") }
        })
        .distant();
        for place in ["header", "trailer"] {
            let load = |status: u8| mock.load(&format!("/{place}/{status} {ONE} -H 'TE: trailers'")).json();
            assert_eq!(
                (&load(0)["errors"], &load(14)["errors"]),
                (&json!({}), &json!({"bad_status": 1})),
                "{place}"
            );
            assert!(
                mock.sandbox.read("out/ending.json").contains("200 with the gRPC status 14 (UNAVAILABLE)")
            );
        }
        assert!(mock.seen().iter().all(|seen| seen.header("te") == Some("trailers")));
    });
}

#[test]
fn once_shows_only_the_headers_that_http2_has_sent() {
    let mock = Mock::ok(Protocol::Http2);
    let words = format!("load {} --http2 --once -H 'TE: trailers' -H 'Connection: keep-alive'", mock.url());
    let shown = mock.sandbox.run(&words).exits(0).printing("> te: trailers");
    assert!(
        !shown.out.contains("> connection") && mock.seen()[0].header("te") == Some("trailers"),
        "{shown:?}"
    );
}

/// `/in` sets a cookie for `shop.test` and redirects to a page that wants it.
fn sign_in(seen: &Seen) -> Answer {
    match (seen.target.as_str(), seen.header("cookie")) {
        ("/in", Some("theme=dark; session=old")) => Answer::status(302)
            .with("location", "/account")
            .with("set-cookie", "session=new; Domain=shop.test"),
        ("/account", Some("theme=dark; session=new")) => Answer::ok(),
        _ => Answer::status(401),
    }
}

#[test]
fn a_cookie_that_a_redirect_sets_goes_along_with_that_request_alone() {
    over(ALL, |protocol| {
        let mock = Mock::new(protocol, sign_in);
        let flags = "--rate 20 --duration 200ms --host shop.test -H 'Cookie: theme=dark; session=old'";
        assert_eq!(outcomes(&mock.load(&format!("/in -L {flags}")).json()), [4, 0, 0, 0, 0]);
        mock.sandbox
            .write("in.lua", format!("function onCall(n) if n == 1 then return '{}/in' end end", mock.url()));
        assert_eq!(outcomes(&mock.load(&format!("--script in.lua {flags}")).json()), [4, 0, 0, 0, 0]);
    });
}

#[test]
fn a_scripts_tag_names_the_method() {
    let mock = Mock::ok(Protocol::Http1);
    let tags = "{'[PUT]', '[DELETE]', '[patch]', '[HEAD]', '[POST]', '[login]', ''}";
    mock.sandbox.write("s.lua", format!("function onCall(n) return ({tags})[n] .. '{}' end", mock.url()));
    mock.load("--script s.lua --users 1 --rate 14 --duration 500ms").exits(0);
    let methods: Vec<String> = mock.seen().into_iter().map(|seen| seen.method).collect();
    assert_eq!(methods, ["PUT", "DELETE", "PATCH", "HEAD", "POST", "GET", "GET"]);
}

#[test]
fn a_rows_value_is_escaped_for_its_place_unless_it_is_raw() {
    const VALUE: &str = "a\"b\\ &c=<d>\n+é";
    let mock = Mock::ok(Protocol::Http1);
    mock.sandbox.write("rows.csv", format!("v,n,query\n\"{}\",7,a=1&b=2\n", VALUE.replace('"', "\"\"")));
    let send = |flags: &str| {
        mock.load(&format!("{flags} {ONE} --rows rows.csv")).exits(0);
        mock.seen().pop().unwrap()
    };
    for content_type in ["", "-H 'Content-Type: application/vnd.api+json'"] {
        let body = send(&format!("{content_type} {}", r#"-d '{"q\"": "<{{v}}>", "n": {{n}}}'"#)).body;
        assert_eq!(
            serde_json::from_slice::<Value>(&body).unwrap(),
            json!({"q\"": format!("<{VALUE}>"), "n": 7})
        );
    }
    let form = send("-d 'v={{v}}&{{query|raw}}'").body;
    let fields: Vec<String> =
        url::form_urlencoded::parse(&form).map(|(name, value)| format!("{name}:{value}")).collect();
    assert_eq!(fields, [&format!("v:{VALUE}"), "a:1", "b:2"]);
    let xml = send("-H 'Content-Type: text/xml' -d '<a>{{query}}<![CDATA[{{query}}]]></a>'").body;
    assert_eq!(xml, "<a>a=1&amp;b=2<![CDATA[a=1&b=2]]></a>");
    assert_eq!(send("-d '{{v}}'").body, VALUE);
    assert_eq!(send("/?{{query|raw}}&c={{query}}").target, "/?a=1&b=2&c=a%3D1%26b%3D2");
}

fn packed<E: Write>(mut encoder: E, plain: &[u8], finish: fn(E) -> std::io::Result<Vec<u8>>) -> Vec<u8> {
    encoder.write_all(plain).unwrap();
    finish(encoder).unwrap()
}

#[test]
fn the_expected_text_is_found_in_a_packed_body() {
    // The same text, packed by the reference libraries.
    const BROTLI: &[u8] =
        b"\x1b\x3f\x00\xf8\x8d\x94\x6e\xc6\x42\xd4\x20\x64\x65\x74\x0a\xcd\x2d\xfe\x09\x07\xc8\xa2\x02";
    const ZSTD: &[u8] =
        b"\x28\xb5\x2f\xfd\x20\x40\x75\x00\x00\x40\x74\x68\x65\x20\x65\x6e\x64\x20\x01\x00\xdd\x59\xb8";
    let text = "the end ".repeat(8).into_bytes();
    let level = Compression::best();
    let cases = [
        ("br", BROTLI.to_vec()),
        ("zstd", [ZSTD, ZSTD].concat()),
        ("deflate", packed(ZlibEncoder::new(Vec::new(), level), &text, ZlibEncoder::finish)),
        ("deflate", packed(DeflateEncoder::new(Vec::new(), level), &text, DeflateEncoder::finish)),
        ("br, gzip", packed(GzEncoder::new(Vec::new(), level), BROTLI, GzEncoder::finish)),
        ("br", text),
    ];
    let mock = Mock::new(Protocol::Http1, move |seen| {
        let (coding, body) = cases[seen.index].clone();
        Answer::text(body).with("content-encoding", coding)
    });
    let flags = "-H 'Accept-Encoding: gzip, deflate, br, zstd' --expect-body 'the end the end the end'";
    assert_eq!(outcomes(&mock.load(&format!("--rate 12 --duration 500ms {flags}")).json()), [5, 1, 0, 0, 0]);
    assert!(mock.sandbox.read("out/ending.json").contains("the body is not br"));
}

#[test]
fn a_headers_name_keeps_its_case_through_a_redirect_and_in_a_script() {
    let lines = Arc::<Mutex<Vec<String>>>::default();
    let noted = lines.clone();
    let server = RawServer::new(move |mut stream, _| {
        let head: Vec<String> = BufReader::new(&stream)
            .lines()
            .map_while(Result::ok)
            .take_while(|line| !line.is_empty())
            .collect();
        let is_first = head.first().is_some_and(|line| line.starts_with("GET / "));
        noted.lock().unwrap().extend(head);
        let status = if is_first { "302 Found\r\nLocation: /next" } else { "200 OK" };
        write!(stream, "HTTP/1.1 {status}\r\nConnection: close\r\nContent-Length: 0\r\n\r\n")
    });
    let sandbox = Sandbox::new();
    sandbox.write("s.lua", format!("function onCall(n) return '{}' end", server.url()));
    for flags in ["-L", "--script s.lua"] {
        sandbox
            .run(&format!(
                "load {} {flags} -H 'SOAPAction: get' {ONE} --spacing even {PATIENT}",
                server.url()
            ))
            .exits(0);
    }
    assert_eq!(lines.lock().unwrap().iter().filter(|line| *line == "SOAPAction: get").count(), 4);
}

#[test]
fn a_file_that_set_names_is_found_in_the_working_folder() {
    let mock = Mock::ok(Protocol::TlsHttp1);
    let load = "rate = 10\nduration = '100ms'\nspacing = 'even'\nmax_lateness = '1s'";
    mock.sandbox
        .write("away/s.toml", format!("[system]\nkind = 'http'\nurl = '{}'\n[load]\n{load}", mock.url()));
    mock.sandbox.write("body.txt", "here").write("headers.txt", "X-From: here");
    for body in ["body_file=body.txt", "body=@body.txt"] {
        let changes = format!(
            "--set request.{body} --set 'request.headers=[\"@headers.txt\"]' --set load.cacert=ca.pem"
        );
        mock.sandbox.run(&format!("run away/s.toml {changes}")).exits(0);
        let seen = mock.seen().pop().unwrap();
        assert_eq!((&seen.body[..], seen.header("x-from")), (&b"here"[..], Some("here")));
    }
}
