//! Every shape of reply, over every protocol; TLS; and replies that break the rules.

use std::io::Write;
use std::net::Ipv6Addr;

use crate::support::mock::{ALL, Answer, Mock, Protocol, Setup, over};
use crate::support::raw::RawServer;
use crate::support::{PATIENT, outcomes, run, tls};

const FEW: &str = "--rate 50 --duration 200ms";

#[test]
fn every_shape_of_reply_is_read_to_its_end_and_keeps_the_connection() {
    over(ALL, |protocol| {
        let mock = Mock::new(protocol, |seen| match seen.index % 6 {
            0 => Answer::status(200),
            1 => Answer::status(204),
            2 => Answer::status(304),
            3 => Answer { pieces: ["a", "bc", "def"].map(Into::into).to_vec(), ..Answer::ok() },
            4 => Answer::text(vec![b'x'; 3 << 20]),
            _ => Answer::ok(),
        })
        .distant();
        for method in ["GET", "HEAD"] {
            let summary = mock
                .load(&format!("--rate 24 --duration 500ms -X {method} --max-connections 1 --max-streams 1"))
                .json();
            assert_eq!(
                (outcomes(&summary), &summary["connections"]["opened"]),
                ([12, 0, 0, 0, 0], &1.into()),
                "{method}"
            );
        }
        assert!(mock.seen().iter().all(|seen| seen.is_http2 == protocol.is_http2()));
    });
}

#[test]
fn a_large_body_is_sent_whole() {
    over(ALL, |protocol| {
        let (mock, body) = (
            Mock::ok(protocol).distant(),
            (0..5_000_000u32).map(|index| (index % 251) as u8).collect::<Vec<_>>(),
        );
        mock.sandbox.write("body.bin", &body);
        assert_eq!(
            outcomes(&mock.load("--rate 10 --duration 200ms -X PUT --data-binary @body.bin").json()),
            [2, 0, 0, 0, 0]
        );
        assert!(mock.seen().iter().all(|seen| seen.body == body && seen.method == "PUT"));
    });
}

#[test]
fn ipv6_and_a_host_override_work_on_every_protocol() {
    over(ALL, |protocol| {
        let mock = Mock::ok(Setup { address: (Ipv6Addr::LOCALHOST, 0).into(), ..protocol.into() });
        mock.load(FEW).exits(0);
        mock.load(&format!("{FEW} --host shop.test -H 'Connection: keep-alive'")).exits(0);
        let hosts: Vec<String> = mock.seen().into_iter().map(|seen| seen.host).collect();
        assert_eq!((hosts[0].clone(), hosts[19].as_str()), (mock.setup.address.to_string(), "shop.test"));
    });
}

#[test]
fn a_certificate_must_be_trusted_and_bear_the_name_unless_told_otherwise() {
    let mock = Mock::ok(Protocol::TlsHttp2);
    let load = |flags: &str| mock.sandbox.command(&format!("load {} {FEW} {PATIENT} {flags}", mock.url()));
    let run = |mut command| crate::support::Running::of(&mut command).finish();
    run(load("")).exits(3).noting("certificate").noting("--cacert");
    run(load("--cacert ca.pem --host other.test")).exits(3).noting("other.test");
    assert_eq!(mock.count(), 0);
    run(load("--insecure")).exits(0);
    let mut by_the_system = load("");
    by_the_system.env("SSL_CERT_FILE", mock.sandbox.path("ca.pem"));
    run(by_the_system).exits(0);
}

#[test]
fn a_client_certificate_is_presented() {
    over([Protocol::TlsHttp1, Protocol::TlsHttp2], |protocol| {
        let mock = Mock::ok(Setup { wants_certificate: true, ..protocol.into() }).distant();
        mock.sandbox.write("client.pem", &tls::PKI.client);
        let without = mock.load(FEW);
        assert!(
            mock.count() == 0 && (without.out.clone() + &without.notes).contains("CertificateRequired"),
            "{without:?}"
        );
        assert_eq!(outcomes(&mock.load(&format!("{FEW} --cert client.pem")).json()), [10, 0, 0, 0, 0]);
    });
}

#[test]
fn a_server_of_another_protocol_is_found_before_the_load() {
    Mock::ok(Protocol::TlsHttp1).load(&format!("{FEW} --http2")).exits(3).noting("cannot reach");
    let plain = Mock::ok(Protocol::Http1);
    plain.load(&format!("{FEW} --http2")).exits(3).noting("cannot reach");
    run(&format!("load https://{} --rate 1", plain.setup.address), "").exits(3).noting("cannot reach");
}

/// The errors of ten requests to a server that writes `head` once and then `tail` for as long as anyone reads.
fn errors_for(head: &'static str, tail: &'static str) -> serde_json::Value {
    let server = RawServer::answering(move |_, _, stream| {
        stream.write_all(head.as_bytes())?;
        let block = tail.repeat(1000);
        for _ in 0..if tail.is_empty() { 0 } else { 1 << 20 } {
            stream.write_all(block.as_bytes())?;
        }
        Ok(false)
    });
    run(&format!("load {} {FEW} --spacing even --timeout 1s --json {PATIENT}", server.url()), "").json()["errors"].clone()
}

#[test]
fn interim_and_close_delimited_replies_succeed() {
    for reply in [
        "HTTP/1.0 200 OK\r\n\r\nuntil the end",
        "HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 Hints\r\nLink: x\r\n\r\nHTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: 0\r\n\r\n",
    ] {
        assert_eq!(errors_for(reply, ""), serde_json::json!({}), "{reply}");
    }
}

#[test]
fn a_hostile_reply_is_a_counted_error() {
    const CHUNKED: &str = "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n";
    let cases = [
        ("HTTP/1.1 200 OK\r\n", "X-Filler: endless\r\n", "protocol"),
        ("HTTP/1.1 200 OK\r\nX: ", "endless", "protocol"),
        ("", "HTTP/1.1 100 Continue\r\n\r\n", "protocol"),
        (CHUNKED, "zz\r\n", "protocol"),
        (CHUNKED, "0", "protocol"),
        ("SSH-2.0-OpenSSH\r\n", "", "protocol"),
        ("HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nshort", "", "closed"),
        (CHUNKED, "5\r\nhello\r\n", "timed_out"),
    ];
    std::thread::scope(|scope| {
        for (head, tail, kind) in cases {
            scope.spawn(move || {
                assert_eq!(errors_for(head, tail), serde_json::json!({kind: 10}), "{head}{tail}")
            });
        }
    });
}
