//! Wall clocks that jump or are off, made by libfaketime.

use std::process::Command;

use crate::support::mock::{Mock, Protocol};
use crate::support::{
    BINARY, PATIENT, Running, assert_mentions, assert_within, epoch_in, figure, outcomes, wait_until,
};

/// `loadtide` with its wall clock as far off as the file `offset` says at each moment. The `faketime` program
/// finds the library; its own fixed offset is dropped.
fn with_offset(mock: &Mock, words: &str) -> Command {
    let mut command = mock.sandbox.program("faketime", &format!("-m -f +0 env -u FAKETIME {BINARY} {words}"));
    command.env("FAKETIME_TIMESTAMP_FILE", mock.sandbox.path("offset"));
    command.env("FAKETIME_NO_CACHE", "1").env("FAKETIME_DONT_FAKE_MONOTONIC", "1");
    command
}

#[test]
#[ignore = "needs faketime"]
fn pitfall_13_a_jump_of_the_wall_clock_changes_neither_schedule_nor_latency() {
    for jump in [3600.0, -3600.0] {
        let mock = Mock::ok(Protocol::Http1);
        mock.sandbox.write("offset", "+0");
        let running =
            Running::of(&mut with_offset(&mock, &mock.words("--rate 100 --duration 3s --json --shard 0/2")));
        wait_until("load", || mock.count() >= 50);
        std::fs::rename(
            mock.sandbox.write("next", format!("{jump:+}")).path("next"),
            mock.sandbox.path("offset"),
        )
        .unwrap();
        let summary = running.finish().json();
        assert_eq!(outcomes(&summary), [150, 0, 0, 0, 0]);
        assert_within(&summary, "latency_ms.max", 0.0..=1000.0);
        assert!(mock.seen().iter().all(|seen| (seen.time - seen.index as f64 / 50.0).abs() < 0.5));
        // A shard compares its clock with the server's Date headers, which shows that it was indeed moved.
        let bound = figure(
            &mock.sandbox.json("out/ending.json"),
            if jump > 0.0 { "clock_offset_s.1" } else { "clock_offset_s.0" },
        );
        assert!((bound + jump).abs() < 5.0, "{bound}");
    }
}

#[test]
#[ignore = "needs faketime"]
fn a_shard_whose_clock_is_off_is_named() {
    let (mock, at) = (Mock::ok(Protocol::Http1), epoch_in(2.0));
    let words = |index: u32| {
        format!("load {} --rate 90 --duration 3s {PATIENT} --start-at {at} --shard {index}/3", mock.url())
    };
    mock.sandbox.write("offset", "-3");
    let shards = [
        mock.sandbox.start(&words(0)),
        Running::of(&mut with_offset(&mock, &words(1))),
        mock.sandbox.start(&words(2)),
    ];
    let log = shards.map(|shard| shard.finish().exits(0).out).concat();
    let summary = mock.sandbox.feed("merge - --out whole --json", log).json_with(3);
    assert_mentions(&summary["problems"], "shard 1/3: its clock is off");
    assert_eq!(summary["requests"]["succeeded"], mock.count());
}

#[test]
#[ignore = "needs faketime"]
fn a_launcher_names_a_worker_whose_clock_is_off_by_a_second() {
    for (offset, way) in [("+1", "ahead of"), ("-1", "behind")] {
        let mock = Mock::ok(Protocol::Http1);
        let script = format!(
            "export PMI_SIZE=2 FAKETIME_DONT_FAKE_MONOTONIC=1\nPMI_RANK=0 \"$@\" &\nPMI_RANK=1 faketime -m -f {offset} \"$@\"\nwait"
        );
        mock.sandbox.write("launch.sh", script);
        let summary =
            mock.load("--rate 20 --duration 1s --launcher 'sh launch.sh' --launch-time 2500ms").json_with(3);
        assert_mentions(&summary["problems"], "shard 1/2: its clock is off");
        assert_mentions(&summary["problems"], way);
    }
}
