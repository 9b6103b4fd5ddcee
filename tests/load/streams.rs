//! The time to the first byte, and replies that never end.

use std::io::Write;

use serde_json::json;

use crate::support::mock::{ALL, Answer, Mock, over};
use crate::support::raw::RawServer;
use crate::support::{PATIENT, assert_within, figure, outcomes, pause, run};

const FEW: &str = "--rate 20 --duration 200ms";

fn endless(status: u16) -> Answer {
    Answer { status, delay: 0.2, stalls: true, ..Answer::text("data: 1\n\n") }
}

#[test]
fn the_first_byte_is_timed_apart_from_the_end() {
    let server = RawServer::answering(|_, _, stream| {
        pause(0.2);
        stream.write_all(b"HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\no")?;
        pause(0.8);
        stream.write_all(b"k").map(|()| true)
    });
    let summary = run(&format!("load {} {FEW} --spacing even --json {PATIENT}", server.url()), "").json();
    assert_within(&summary, "first_byte_ms.p50", 200.0..=800.0);
    assert_within(&summary, "latency_ms.p50", 1000.0..=2000.0);
}

#[test]
fn a_reply_in_one_piece_begins_as_it_ends_and_one_that_times_out_still_has_its_first_byte() {
    over(ALL, |protocol| {
        let mock =
            Mock::new(protocol, |seen| if seen.target == "/" { Answer::status(204) } else { endless(200) })
                .distant();
        let whole = mock.load(FEW).json();
        assert_eq!(whole["first_byte_ms"], whole["latency_ms"]);
        let stalled = mock.load(&format!("/events {FEW} --timeout 1500ms")).json();
        assert_eq!(stalled["errors"], json!({"timed_out": 4}));
        assert_within(&stalled, "first_byte_ms.p50", 240.0..=1200.0);
    });
}

#[test]
fn a_stream_ends_after_its_time_or_size_and_is_judged_by_what_has_come() {
    over(ALL, |protocol| {
        let mock = Mock::new(protocol, |seen| match seen.target.as_str() {
            "/" => endless(200),
            "/bad" => endless(500),
            _ => Answer::never(),
        })
        .distant();
        let timed =
            mock.load(&format!("{FEW} --timeout 1s --stream-time 1200ms --expect-body 'data: 1'")).json();
        assert_eq!((outcomes(&timed), &timed["latency_is_lower_bound"]), ([4, 0, 0, 0, 0], &json!(false)));
        let streamed = figure(&timed, "latency_ms.mean") - figure(&timed, "first_byte_ms.mean");
        assert!((1199.0..1700.0).contains(&streamed), "{streamed}");
        let errors = |flags: &str| mock.load(&format!("{flags} {FEW} --timeout 1s")).json()["errors"].clone();
        assert_eq!(errors("--stream-bytes 9"), json!({}));
        assert_eq!(errors("--stream-bytes 10"), json!({"timed_out": 4}));
        assert_eq!(errors("--stream-bytes 9 --expect-body 'data: 2'"), json!({"bad_body": 4}));
        assert_eq!(errors("/bad --stream-time 100ms"), json!({"bad_status": 4}));
        assert_eq!(errors("/silent --stream-time 100ms"), json!({"timed_out": 4}));
        let flags = if protocol.is_http2() { "--http2" } else { "" };
        let once = format!("load {} --once --insecure --stream-time 200ms {flags}", mock.url());
        mock.sandbox.run(&once).exits(0).printing("data: 1");
    });
}

#[test]
fn a_packed_stream_is_searched_as_far_as_it_has_come() {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::best());
    encoder.write_all(b"data: 1\n\n").and_then(|()| encoder.flush()).unwrap();
    let start = encoder.get_ref().clone();
    let mock = Mock::new(ALL[0], move |_| Answer {
        stalls: true,
        ..Answer::text(start.clone()).with("content-encoding", "gzip")
    });
    let summary =
        mock.load(&format!("{FEW} --compressed --stream-time 300ms --expect-body 'data: 1'")).json();
    assert_eq!(outcomes(&summary), [4, 0, 0, 0, 0]);
}
