//! Memory, descriptors and connection attempts stay bounded.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use loadtide::internals::live::generator::Network;
use rustix::io::Errno;

use crate::run_with;
use crate::support::mock::{ALL, Answer, Mock, Protocol, over};
use crate::support::{ROOT, assert_mentions, assert_within, figure, outcomes, pause, wait_until};

#[test]
fn pitfall_14_a_target_that_never_replies_fills_only_finite_limits() {
    over(ALL, |protocol| {
        let (mock, began) = (Mock::new(protocol, |_| Answer::never()), std::time::Instant::now());
        let summary = mock
            .load("--rate 2000 --duration 1s --max-in-flight 50 --max-queue 100 --timeout 1h --drain 500ms")
            .json_with(3);
        assert_eq!((outcomes(&summary), mock.count()), ([0, 0, 0, 1950, 50], 50));
        assert!(mock.connections() <= 51 && began.elapsed().as_secs() < 20);
    });
}

#[test]
fn pitfall_15_bodies_are_dropped_as_they_stream_and_a_year_starts_at_once() {
    over([Protocol::Http1, Protocol::Http2], |protocol| {
        let mebibyte = bytes::Bytes::from(vec![b'x'; 1 << 20]);
        let mock =
            Mock::new(protocol, move |_| Answer { pieces: vec![mebibyte.clone(); 150], ..Answer::ok() });
        let words = mock.words("--rate 1 --duration 100ms --timeout 1m --expect-body missing --json");
        assert_eq!(
            mock.sandbox.start_limited("ulimit -d 100000", &words).finish().json()["errors"]["bad_body"],
            1
        );
    });
    let mock = Mock::ok(Protocol::Http1);
    let _load = mock.start_load(&format!("--profile {ROOT}/models/two-peaks.toml --duration 365d"));
    wait_until("the first request of the year", || mock.count() > 0);
}

/// A network that counts attempts to connect, and lets `fails` refuse them by their number.
fn counting(fails: impl Fn(u64) -> Option<Errno> + Send + Sync + 'static) -> (Network, Arc<AtomicU64>) {
    let (real, attempts) = (Network::default(), Arc::<AtomicU64>::default());
    let counter = attempts.clone();
    let connect = Arc::new(move |address| {
        fails(counter.fetch_add(1, Ordering::Relaxed))
            .map_or_else(|| (real.connect)(address), |code| Err(code.into()))
    });
    (Network { connect, lookup: real.lookup }, attempts)
}

#[test]
fn pitfall_16_a_target_that_goes_away_costs_an_attempt_a_request_and_is_found_again() {
    over(ALL, |protocol| {
        let (mut mock, (network, attempts)) = (Mock::ok(protocol), counting(|_| None));
        let url = mock.url();
        let load =
            std::thread::spawn(move || run_with(network, &url, protocol, "rate = 100\nduration = '3s'"));
        wait_until("some load", || mock.count() > 20);
        mock.close();
        let before = mock.count();
        pause(1.0);
        mock.open();
        let summary = load.join().unwrap();
        assert_within(&summary, "errors.connect", 50.0..=200.0);
        // Beyond the failed requests: the check, and the ten connections that are kept open, twice.
        assert!(attempts.load(Ordering::Relaxed) as f64 <= figure(&summary, "requests.failed") + 40.0);
        assert!(
            mock.count() > before + 50 && summary["error_examples"].as_object().unwrap().len() <= 3,
            "{summary:#}"
        );
    });
}

#[test]
fn pitfall_17_running_out_of_descriptors_or_ports_is_our_fault_and_has_a_remedy() {
    over(ALL, |protocol| {
        let mock = Mock::new(protocol, |_| Answer::after(1.0));
        let ran = mock
            .sandbox
            .start_limited("ulimit -n 64", &mock.words("--rate 200 --duration 1s --max-streams 1 --json"))
            .finish();
        let summary = ran.noting("the limit of 64 open files").json_with(3);
        assert_eq!(outcomes(&summary)[1..3], [0, 0]);
        assert_within(&summary, "errors.no_resources", 100.0..=190.0);
        assert_mentions(&summary["problems"], "ulimit -n");

        let (network, _) = counting(|attempt| (attempt > 0).then_some(Errno::ADDRNOTAVAIL));
        let summary = run_with(network, &mock.url(), protocol, "rate = 100\nduration = '200ms'");
        assert_eq!(outcomes(&summary), [0, 0, 0, 20, 0]);
        assert_mentions(&summary["problems"], "ip_local_port_range");
    });
}

#[test]
#[cfg(target_os = "linux")]
fn the_table_of_descriptors_has_its_full_size_before_the_first_request() {
    let mock = Mock::ok(Protocol::Http1);
    let mut load = mock.start_load("--rate 10 --duration 20s --max-connections 600");
    wait_until("some load", || mock.count() > 0);
    let status = std::fs::read_to_string(format!("/proc/{}/status", load.child().id())).unwrap();
    let size = status.lines().find_map(|line| line.strip_prefix("FDSize:")).unwrap();
    assert!(size.trim().parse::<u32>().unwrap() > 600, "{size}");
}
