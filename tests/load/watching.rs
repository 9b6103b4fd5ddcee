//! Progress, metrics and HTTP-Load-Generator's files.

use std::io::{Read, Write};
use std::net::TcpStream;

use crate::support::mock::{Answer, Mock, Protocol};
use crate::support::{free_port, wait_until};

#[test]
fn a_log_gets_plain_lines_and_prometheus_gets_counters() {
    let (mock, port) = (Mock::ok(Protocol::Http1), free_port());
    let load = mock.start_load(&format!("--rate 100 --duration 3s --metrics-port {port}"));
    let scrape = || {
        let (mut stream, mut text) = (TcpStream::connect(("127.0.0.1", port)).ok()?, String::new());
        stream
            .write_all(b"GET /metrics HTTP/1.0\r\n\r\n")
            .and_then(|()| stream.read_to_string(&mut text))
            .ok()?;
        text.lines().find_map(|line| {
            line.strip_prefix("loadtide_requests_ended_total{outcome=\"succeeded\"} ")?.parse::<u32>().ok()
        })
    };
    wait_until("a count of successes", || scrape().is_some_and(|count| count > 50));
    let ran = load.finish().exits(0).noting("measuring").noting("planned");
    assert!(!ran.notes.contains(['\u{1b}', '\r']));
}

#[test]
fn http_load_generators_profile_is_read_and_its_results_are_written() {
    let mock = Mock::new(Protocol::Http1, |seen| {
        if seen.index < 4 {
            Answer::status(500)
        } else {
            Answer::after(if seen.index == 19 { 1.0 } else { 0.0 })
        }
    });
    mock.sandbox.write("arrivalrates.csv", "0.5,10;\n1.5,10;\n");
    mock.load("--profile arrivalrates.csv --hlg-results log.csv").exits(0);
    let (header, column) = (mock.sandbox.read("log.csv"), |name| mock.sandbox.column("log.csv", name));
    assert!(header.starts_with("Target Time,Load Intensity,Successful Transactions,Failed Transactions,Dropped Transactions,Avg Response Time,Final Batch Dispatch Time,"));
    assert_eq!(
        (&column("Target Time")[..3], &column("Load Intensity")[..3]),
        (&[0.5, 1.5, 2.5][..], &[10.0, 10.0, 0.0][..])
    );
    assert_eq!(
        ["Successful Transactions", "Failed Transactions"].map(|name| column(name).iter().sum::<f64>()),
        [16.0, 4.0]
    );
}
