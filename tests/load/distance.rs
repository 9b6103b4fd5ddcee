//! What shows only when a server is a round trip away, or not to be reached: a healthy one is never blamed.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use loadtide::internals::live::generator::Network;
use serde_json::{Value, json};

use crate::run_with;
use crate::support::mock::{ALL, Mock, Protocol, Setup, over};
use crate::support::raw::RawServer;
use crate::support::relay::distant;
use crate::support::{PATIENT, Sandbox, assert_mentions, assert_within, figure, outcomes, pause, run};

const EMPTY_OK: &[u8] = b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n";

fn load_from_afar(server: &RawServer, flags: &str) -> Value {
    let relay = distant(server.address);
    run(&format!("load {} {flags} --spacing even --json {PATIENT}", relay.url()), "").json()
}

#[test]
fn connections_that_carry_one_request_each_open_side_by_side() {
    over(ALL, |protocol| {
        let mock = Mock::ok(protocol).distant();
        let summary = mock.load("--rate 60 --duration 1500ms --connection-requests 1 --timeout 2s").json();
        assert_eq!(outcomes(&summary), [90, 0, 0, 0, 0]);
        // One at a time, the median would be over a second.
        assert_within(&summary, "latency_ms.p50", 40.0..=500.0);
    });
}

const HEADERS: u8 = 1;
const RST_STREAM: u8 = 3;
const SETTINGS: u8 = 4;
const GOAWAY: u8 = 7;

fn frame(kind: u8, flags: u8, stream: &[u8], payload: &[u8]) -> Vec<u8> {
    [&[0, 0, payload.len() as u8, kind, flags], stream, payload].concat()
}

/// A whole reply with the status 200.
fn ok_frame(stream: &[u8]) -> Vec<u8> {
    frame(HEADERS, 5, stream, &[0x88])
}

/// Speaks just enough HTTP/2. `greet` gives a connection's limit on streams by its number, and `answer` the frames
/// for a request's stream.
fn http2_server(
    greet: impl Fn(usize) -> u8 + Send + Sync + 'static,
    answer: impl Fn(&[u8]) -> Vec<u8> + Send + Sync + 'static,
) -> RawServer {
    RawServer::new(move |mut stream, number| {
        stream.read_exact(&mut [0; 24])?;
        stream.write_all(&frame(SETTINGS, 0, &[0; 4], &[0, 3, 0, 0, 0, greet(number)]))?;
        loop {
            let mut head = [0; 9];
            stream.read_exact(&mut head)?;
            stream.read_exact(&mut vec![0; usize::from(head[1]) << 8 | usize::from(head[2])])?;
            match (head[3], head[4] & 1) {
                (SETTINGS, 0) => stream.write_all(&frame(SETTINGS, 1, &[0; 4], &[]))?,
                (HEADERS, _) => stream.write_all(&answer(&head[5..]))?,
                _ => {}
            }
        }
    })
}

/// As nginx with `keepalive_timeout 0`.
#[test]
fn a_server_that_takes_one_request_a_connection_fails_none() {
    let first = [0, 0, 0, 1];
    let farewell = frame(GOAWAY, 0, &[0; 4], &[first, [0; 4]].concat());
    let server = http2_server(
        |_| 128,
        move |stream| {
            if stream == first { [farewell.clone(), ok_frame(stream)].concat() } else { Vec::new() }
        },
    );
    let summary =
        load_from_afar(&server, "--http2 --rate 100 --duration 2s --min-connections 1 --timeout 2s");
    assert_eq!(outcomes(&summary), [200, 0, 0, 0, 0]);
    assert_within(&summary, "latency_ms.p50", 40.0..=400.0);
}

#[test]
fn a_new_connection_to_a_known_server_does_not_wait_for_its_settings() {
    // From the fourth on, the settings come only with the first reply.
    let server = RawServer::new(|mut stream, number| {
        let settings = frame(SETTINGS, 0, &[0; 4], &[0, 3, 0, 0, 0, 128]);
        stream.read_exact(&mut [0; 24])?;
        if number < 3 {
            stream.write_all(&settings)?;
        }
        loop {
            let mut head = [0; 9];
            stream.read_exact(&mut head)?;
            stream.read_exact(&mut vec![0; usize::from(head[1]) << 8 | usize::from(head[2])])?;
            if head[3] == HEADERS {
                stream.write_all(&[settings.clone(), ok_frame(&head[5..])].concat())?;
            }
        }
    });
    let summary =
        load_from_afar(&server, "--http2 --rate 2 --duration 3s --connection-requests 1 --timeout 2s");
    assert_eq!(outcomes(&summary), [6, 0, 0, 0, 0]);
    // None was opened ahead, which would have hidden its handshake.
    assert_eq!(figure(&summary, "connections.opened"), 6.0);
}

#[test]
fn a_request_survives_a_connection_that_closes_before_its_settings() {
    // The fifth is taken for as good as those before it, and is a proxy's without a backend.
    let server = RawServer::new(|mut stream, number| {
        stream.read_exact(&mut [0; 24])?;
        if number == 4 {
            return Ok(());
        }
        stream.write_all(&frame(SETTINGS, 0, &[0; 4], &[0, 3, 0, 0, 0, 128]))?;
        loop {
            let mut head = [0; 9];
            stream.read_exact(&mut head)?;
            stream.read_exact(&mut vec![0; usize::from(head[1]) << 8 | usize::from(head[2])])?;
            if head[3] == HEADERS {
                stream.write_all(&ok_frame(&head[5..]))?;
            }
        }
    });
    let summary = load_from_afar(&server, "--http2 --rate 2 --duration 3s --connection-requests 1");
    assert_eq!(outcomes(&summary), [6, 0, 0, 0, 0]);
}

#[test]
fn every_send_after_a_refused_stream_is_counted() {
    const REFUSED_STREAM: [u8; 4] = [0, 0, 0, 7];
    let seen = Arc::<AtomicUsize>::default();
    let count = seen.clone();
    let server = http2_server(
        |_| 128,
        move |stream| {
            count.fetch_add(1, Ordering::Relaxed);
            frame(RST_STREAM, 0, stream, &REFUSED_STREAM)
        },
    );
    let summary = load_from_afar(&server, "--http2 --rate 10 --duration 300ms");
    assert_eq!((&summary["errors"], seen.load(Ordering::Relaxed)), (&json!({"closed": 3}), 3 * 17));
    assert_eq!([figure(&summary, "requests.attempts"), figure(&summary, "connections.resent")], [51.0, 48.0]);
}

#[test]
fn one_early_goaway_does_not_limit_the_connections_after_it() {
    let requests = AtomicUsize::new(0);
    let server = http2_server(
        |_| 128,
        move |stream| match requests.fetch_add(1, Ordering::Relaxed) {
            0 => [frame(GOAWAY, 0, &[0; 4], &[stream, &[0; 4]].concat()), ok_frame(stream)].concat(),
            // Those that were on their way meanwhile.
            1..=9 if stream != [0, 0, 0, 1] => Vec::new(),
            _ => ok_frame(stream),
        },
    );
    let times = format!(
        "{}{}",
        "0\n".repeat(10),
        (50..250).map(|at| format!("{}\n", f64::from(at) / 100.0)).collect::<String>()
    );
    let relay = distant(server.address);
    let summary = Sandbox::new()
        .write("times.txt", times)
        .run(&format!("load {} --http2 --replay times.txt --min-connections 1 --json {PATIENT}", relay.url()))
        .json();
    assert_eq!(outcomes(&summary), [210, 0, 0, 0, 0]);
    assert_within(&summary, "connections.opened", 2.0..=30.0);
}

#[test]
fn waiting_for_a_connection_that_takes_fewer_than_expected_is_our_lateness() {
    // The first is the check's and the second is opened beforehand. Later ones are slow to open, and take one request.
    let greet = |number| {
        if number < 2 {
            return 5;
        }
        pause(0.5);
        1
    };
    let server = http2_server(greet, |_| Vec::new());
    let summary = Sandbox::new()
        .write("times.txt", "0.5\n".repeat(10))
        .run(&format!(
            "load {} --http2 --replay times.txt --per-request --min-connections 1 --timeout 1500ms --json {PATIENT}",
            server.url()
        ))
        .json();
    assert_within(&summary, "lateness_ms.max", 450.0..=1000.0);
    assert_within(&summary, "lateness_ms.p50", 0.0..=300.0);
    assert_mentions(&summary["warnings"], "accepted fewer requests than earlier");
}

#[test]
fn only_an_idempotent_request_is_sent_again_when_its_connection_has_just_been_closed() {
    let flags = "--replay times.txt --min-connections 0 --max-connections 1";
    let cases =
        [("", 4), ("-X DELETE", 4), ("-d x -H 'Idempotency-Key: 1'", 4), ("-d x", 2), ("--no-resend", 2)];
    std::thread::scope(|scope| {
        for (request, succeeded) in cases {
            scope.spawn(move || {
                let answered = Arc::<AtomicUsize>::default();
                let server = RawServer::answering({
                    let answered = answered.clone();
                    move |_, _, stream| {
                        answered.fetch_add(1, Ordering::Relaxed);
                        stream.write_all(EMPTY_OK)?;
                        // It closes as the next request comes, and does not read it.
                        stream.peek(&mut [0]).map(|_| false)
                    }
                });
                let relay = distant(server.address);
                let summary = Sandbox::new()
                    .write("times.txt", "0\n0.2\n0.4\n0.6\n")
                    .run(&format!("load {} {flags} {request} --json {PATIENT}", relay.url()))
                    .json();
                assert_eq!(outcomes(&summary), [succeeded, 4 - succeeded, 0, 0, 0], "{request}");
                assert_eq!(answered.load(Ordering::Relaxed) as u64, succeeded);
                let resent = if succeeded == 4 { 3.0 } else { 0.0 };
                assert_eq!(figure(&summary, "connections.resent"), resent);
                assert_eq!(figure(&summary, "requests.attempts"), 4.0 + resent);
                assert_eq!(summary["warnings"].to_string().contains("sent again (3 in all)"), resent > 0.0);
            });
        }
    });
}

#[test]
fn a_request_that_is_sent_again_meets_no_other_connection_that_was_just_closed() {
    // Each connection closes as its second request comes, and several of them lie open.
    let server = RawServer::answering(|_, _, stream| {
        stream.write_all(EMPTY_OK)?;
        stream.peek(&mut [0]).map(|_| false)
    });
    let summary = load_from_afar(&server, "--rate 40 --duration 1s --min-connections 8");
    assert_eq!(outcomes(&summary), [40, 0, 0, 0, 0]);
    assert_within(&summary, "connections.resent", 10.0..=40.0);
}

#[test]
fn a_server_that_never_answers_gets_a_request_twice_at_most() {
    let seen = Arc::<AtomicUsize>::default();
    let count = seen.clone();
    let server = RawServer::answering(move |_, _, _| Ok(count.fetch_add(1, Ordering::Relaxed) == usize::MAX));
    let summary = load_from_afar(&server, "--rate 20 --duration 500ms --min-connections 8");
    assert_eq!(summary["errors"], json!({"closed": 10}));
    assert!((11..=20).contains(&seen.load(Ordering::Relaxed)), "{seen:?}");
}

#[test]
fn an_early_refusal_of_an_upload_is_booked_by_its_status() {
    // It closes with the body unread, which resets the connection.
    let server = RawServer::new(|mut stream, _| {
        BufReader::new(&stream).read_line(&mut String::new())?;
        stream.write_all(b"HTTP/1.1 413 Too Large\r\nContent-Length: 0\r\nConnection: close\r\n\r\n")
    });
    let relay = distant(server.address);
    let sandbox = Sandbox::new();
    sandbox.write("body.bin", vec![0; 8 << 20]);
    for (url, rate) in [(server.url(), 200), (relay.url(), 10)] {
        let flags =
            format!("--body-file body.bin --rate {rate} --duration 1s --spacing even --json {PATIENT}");
        let summary = sandbox.run(&format!("load {url} {flags}")).json();
        assert_eq!(
            (&summary["errors"], &summary["statuses"]),
            (&json!({"bad_status": rate}), &json!({"413": rate}))
        );
    }
}

/// A port on loopback whose queue is full, so that the kernel drops further handshakes in silence.
fn swallowing(address: SocketAddr) -> (TcpListener, Vec<TcpStream>) {
    let listener = TcpListener::bind(address).unwrap();
    rustix::net::listen(&listener, 0).unwrap();
    let attempts =
        (0..8).map_while(|_| TcpStream::connect_timeout(&address, Duration::from_millis(200)).ok());
    let queued: Vec<TcpStream> = attempts.collect();
    assert!(queued.len() < 8);
    (listener, queued)
}

#[test]
fn an_address_that_swallows_packets_fails_neither_the_check_nor_a_request() {
    // In both orders, so that the check begins with the silent address once.
    std::thread::scope(|scope| {
        for (healthy, silent) in [([127, 0, 0, 1], [127, 0, 0, 2]), ([127, 0, 0, 2], [127, 0, 0, 1])] {
            scope.spawn(move || {
                let setup = Setup { address: (healthy, 0).into(), ..Protocol::Http1.into() };
                let mock = Mock::ok(setup);
                let port = mock.setup.address.port();
                let _silent = swallowing((silent, port).into());
                let lookup = Arc::new(move |_: &str| Ok(vec![healthy.into(), silent.into()]));
                let summary = run_with(
                    Network { lookup, ..Network::default() },
                    &format!("http://shop.test:{port}/"),
                    Protocol::Http1,
                    "rate = 20\nduration = '1500ms'\nconnection_requests = 1\nmin_connections = 0\ntimeout = '2s'",
                );
                assert_eq!(outcomes(&summary), [30, 0, 0, 0, 0]);
                assert!(figure(&summary, "latency_ms.max") < 1000.0, "{summary:#}");
                assert_mentions(&summary["warnings"], "did not answer within 250 ms");
            });
        }
    });
}
