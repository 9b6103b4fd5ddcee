//! Shards, and `merge`.

use std::sync::LazyLock;

use loadtide::internals::record::part::seal;

use crate::support::mock::{Answer, Mock, Protocol};
use crate::support::{
    PATIENT, Running, Sandbox, assert_mentions, assert_within, dlim, epoch_in, figure, outcomes, run,
};
use crate::{assert_problems, scenario, side_by_side};

/// Time enough for a process to start on a busy machine.
const LEAD_S: f64 = 1.5;

#[test]
fn shards_together_send_exactly_the_arrivals_of_one_machine_and_merge_exactly() {
    side_by_side(["even", "poisson"], |spacing| {
        let mock =
            Mock::new(Protocol::Http1, |seen| Answer::status(if seen.index % 7 == 0 { 500 } else { 200 }));
        let sandbox = mock.sandbox.write(
            "ramp.dlim",
            dlim(&[(2.0, "LinearTrend", "functionOutputAtStart=\"0\" functionOutputAtEnd=\"300\"")]),
        );
        let (schedule, at) = (format!("ramp.dlim --spacing {spacing} --seed 5"), epoch_in(LEAD_S));
        let start = |index: usize| {
            let own = format!(
                "--shard {index}/3 --out parts/{index} --request-log {index}.csv --threads {}",
                1 + index % 2
            );
            sandbox.start(&format!(
                "load {} --profile {schedule} --start-at {at} {own} {PATIENT} --json",
                mock.url()
            ))
        };
        let parts = [0, 1, 2].map(start).map(|shard| shard.finish().json());

        let mut sent: Vec<f64> =
            (0..3).flat_map(|index| sandbox.column(&format!("{index}.csv"), "planned_s")).collect();
        sent.sort_by(f64::total_cmp);
        let planned = sandbox.run(&format!("model arrivals {schedule}")).times();
        assert!(planned.len() > 200 && planned.len() == sent.len() && planned.len() == mock.count());
        assert!(planned.iter().zip(&sent).all(|(planned, sent)| (planned - sent).abs() < 1e-6));

        let whole = sandbox.run("merge parts --out whole --json").json();
        let of_parts = |path: &str| parts.each_ref().map(|part| figure(part, path));
        for path in [
            "requests.planned",
            "requests.sent",
            "requests.succeeded",
            "requests.failed",
            "statuses.500",
            "connections.opened",
        ] {
            assert_eq!(figure(&whole, path), of_parts(path).iter().sum::<f64>(), "{path}");
        }
        assert_eq!(
            figure(&whole, "latency_ms.max"),
            of_parts("latency_ms.max").into_iter().fold(0.0, f64::max)
        );
        let mut latencies: Vec<f64> =
            (0..3).flat_map(|index| sandbox.column(&format!("{index}.csv"), "latency_ms")).collect();
        latencies.sort_by(f64::total_cmp);
        let p90 = latencies[(0.9 * latencies.len() as f64).ceil() as usize - 1];
        assert_within(&whole, "latency_ms.p90", p90 * 0.99 - 0.002..=p90 * 1.01 + 0.002);
        let in_first_second = planned.iter().filter(|&&time| time < 1.0).count();
        assert_eq!(
            sandbox.column("whole/intervals.csv", "planned"),
            [in_first_second, planned.len() - in_first_second].map(|n| n as f64)
        );
        assert_eq!(
            sandbox.run("merge parts/2 parts/0 parts/1 --out again --json").json(),
            whole,
            "in any order"
        );
    });
}

#[test]
fn the_first_shard_brings_supply_gaps_and_demand_and_thresholds_wait_for_the_merge() {
    let mock = Mock::ok(Protocol::Http1);
    let (sandbox, at) = (&mock.sandbox, epoch_in(LEAD_S));
    let supply = "kind = 'command'\ncommand = ['cat', 'size']\nmax_gap_percent = 90\n[thresholds]\naccuracy_over = '< 0.1'";
    sandbox.write("size", "2").write("s.toml", scenario(&mock.url(), supply));
    let start = |index: u32| {
        sandbox.start(&format!(
            "run s.toml --set load.warmup=1s --shard {index}/2 --start-at {at} --out p{index}"
        ))
    };
    let shards = [0, 1].map(start);
    for (requests, size) in [(28, ""), (36, "6")] {
        crate::support::wait_until("load", || mock.count() >= requests);
        sandbox.write("size", size);
    }
    for shard in shards {
        shard.finish().exits(0);
    }
    let (first, whole) =
        (sandbox.json("p0/summary.json"), sandbox.run("merge p1 p0 --out whole --json").json_with(1));
    assert_eq!((&whole["elasticity"], &whole["warmup_requests"]), (&first["elasticity"], &20.into()));
    let gaps = figure(&first, "supply_gap_percent");
    assert!(gaps > 0.0 && (figure(&whole, "supply_gap_percent") - gaps).abs() < 1e-6);
    assert_eq!(sandbox.read("whole/supply.csv"), sandbox.read("p0/supply.csv"));
    sandbox.write(
        "p1/histograms.jsonl",
        sandbox.read("p1/histograms.jsonl").split_inclusive('\n').next().unwrap(),
    );
    assert_problems(&sandbox.run("merge p1 p0 --out cut --json").json_with(3), &["shard 1/2: damaged"]);
}

/// What three shards of 20 requests printed, and then two more for shard 1: with another seed, and begun late.
static PRINTED: LazyLock<[String; 5]> = LazyLock::new(|| {
    let (mock, at) = (Mock::ok(Protocol::Http1), epoch_in(LEAD_S));
    let shards = [(0, 1, at), (1, 1, at), (2, 1, at), (1, 2, at), (1, 1, at - LEAD_S - 0.1)].map(
        |(index, seed, at)| {
            let own = format!("--shard {index}/3 --seed {seed} --start-at {at} --catch-up 9s");
            mock.sandbox
                .start(&format!("load {} --rate 30 --duration 2s --spacing even {PATIENT} {own}", mock.url()))
        },
    );
    shards.map(|shard| shard.finish().exits(0).out)
});

/// Asserts the problems and the requests kept, whether the parts come as files or as one log.
#[track_caller]
fn assert_merged(parts: &[&str], problems: &[&str], kept: u64) {
    let sandbox = Sandbox::new();
    for (index, part) in parts.iter().enumerate() {
        sandbox.write(&format!("logs/{index}"), part);
    }
    for ran in
        [sandbox.run("merge logs --out a --json"), sandbox.feed("merge - --out b --json", parts.concat())]
    {
        let summary = ran.json_with(3);
        assert_problems(&summary, problems);
        assert_eq!(outcomes(&summary), [kept, 0, 0, 0, 0]);
    }
}

/// What each line of a part carries.
fn contents(part: &str) -> String {
    part.split_inclusive('\n').map(|line| line.splitn(4, ' ').nth(3).unwrap()).collect()
}

fn sealed(contents: &str) -> String {
    contents.lines().map(seal).collect()
}

#[test]
fn each_faulty_part_is_named_and_the_others_are_kept() {
    let [a, b, c, foreign, late] = PRINTED.each_ref().map(String::as_str);
    assert_eq!(outcomes(&run("merge - --out whole --json", [c, a, b].concat()).json()), [60, 0, 0, 0, 0]);
    assert_merged(&[a, c], &["shard 1/3: missing"], 40);
    assert_merged(&[a, b, b, c], &["shard 1/3: repeated"], 60);
    assert_merged(&[foreign, a, c], &["shard 1/3: missing", "shard 1/3 in "], 40);
    assert_merged(&[a, b, foreign, c], &["shard 1/3 in "], 60);
    assert_mentions(
        &run("merge - --out whole --json", [a, b, foreign, c].concat()).json_with(3),
        "foreign, with another seed",
    );
    assert_merged(&[a, late, c], &["shard 1/3: it was late", "shard 1/3: started late or early"], 60);

    let last_second = b.lines().rfind(|line| line.contains(r#""from":1,"#)).unwrap();
    assert_merged(
        &[a, &b[..b.find(last_second).unwrap() + 99], c],
        &["shard 1/3: stopped before the end"],
        50,
    );
    assert_merged(&[a, &b.replace(last_second, ""), c], &["shard 1/3: damaged"], 50);
    assert_merged(&[a, &b.replacen(r#""sent":10"#, r#""sent":11"#, 1), c], &["shard 1/3: damaged"], 50);
    let ahead = sealed(
        &(contents(b).split("clock_offset_s").next().unwrap().to_owned() + r#"clock_offset_s":[-31,-29]}"#),
    );
    assert_merged(&[a, &ahead, c], &["shard 1/3: its clock is off"], 60);
}

#[test]
fn what_is_no_part_is_refused_and_no_damage_makes_merge_panic() {
    let part = &contents(&PRINTED[0]);
    run("merge - --out whole", "error: cannot connect\n").refused(&["no part to merge", "cannot connect"]);
    run("merge - --out whole", sealed(&part.replace(r#""format":1"#, r#""format":99"#))).refused(&["99"]);
    let numbers = fancy_regex::Regex::new(r"(?<=[:\[,])\d[\d.]*").unwrap();
    let places: Vec<_> = numbers.find_iter(part).map(|found| found.unwrap().range()).collect();
    side_by_side(["0", "18446744073709551615"], |number| {
        for place in &places {
            let mut damaged = part.clone();
            damaged.replace_range(place.clone(), number);
            let ran = run("merge - --out whole --json", sealed(&damaged) + &PRINTED[1] + &PRINTED[2]);
            assert!(
                [0, 2, 3].contains(&ran.code),
                "{}: {}",
                &part[place.start.saturating_sub(30)..place.end],
                ran.notes
            );
        }
    });
}

#[test]
fn shards_with_nothing_to_send_for_a_while_or_at_all_are_whole() {
    let (mock, at) = (Mock::ok(Protocol::Http1), epoch_in(LEAD_S));
    mock.sandbox.write("short.dlim", crate::support::steps(&[(0.5, 4.0), (2.0, 0.0)]));
    let words = format!("load {} --profile short.dlim --spacing even --start-at {at} {PATIENT}", mock.url());
    let shards = [0, 1, 2].map(|index| mock.sandbox.start(&format!("{words} --shard {index}/3")));
    let log = shards.map(|shard| shard.finish().exits(0).out).concat();
    assert_eq!(outcomes(&run("merge - --out whole --json", log).json()), [2, 0, 0, 0, 0]);
}

#[test]
fn a_share_or_a_start_that_cannot_be_meant_is_refused() {
    let mock = Mock::ok(Protocol::Http1);
    for (flags, words) in [
        ("--shard 3/3", "from 0"),
        ("--start-at 1700000000000", "Unix epoch"),
        ("--start-at nan", "Unix epoch"),
        ("--workers 2", "--shard"),
    ] {
        mock.load(&format!("--rate 10 {flags}")).refused(&[words]);
    }
    assert_eq!(mock.count(), 0);
}

#[test]
fn every_shards_thresholds_count_and_other_requests_are_foreign() {
    let (mock, at) = (Mock::ok(Protocol::Http1), epoch_in(LEAD_S));
    let words = format!("load {} --rate 10 --duration 1s --start-at {at} {PATIENT}", mock.url());
    let own = ["0/2", "1/2 --threshold 'p50 < 0'", "1/2 -X DELETE", "1/2 --timeout 9s"];
    let [first, strict, deleting, hasty] =
        own.map(|own| mock.sandbox.start(&format!("{words} --shard {own}"))).map(|shard| shard.finish().out);
    let merge = |parts: [&str; 2]| run("merge - --out whole", parts.concat());
    merge([&first, &strict]).exits(1);
    merge([&strict, &first]).exits(1);
    merge([&first, &deleting]).exits(3).printing("another method");
    merge([&first, &hasty]).exits(3).printing("another timeout");
}

#[test]
fn workers_that_a_launcher_numbers_each_write_their_own_log() {
    let (mock, at) = (Mock::ok(Protocol::Http1), epoch_in(LEAD_S));
    let load = "--rate 10 --duration 1s --spacing even --request-log log.csv --out parts";
    let workers = ["0", "1"].map(|rank| {
        let mut command =
            mock.sandbox.command(&format!("load {} {load} --start-at {at} {PATIENT}", mock.url()));
        Running::of(command.env("OMPI_COMM_WORLD_RANK", rank).env("OMPI_COMM_WORLD_SIZE", "2"))
    });
    for worker in workers {
        worker.finish().exits(0);
    }
    assert_eq!(["log-0.csv", "log-1.csv"].map(|log| mock.sandbox.column(log, "planned_s").len()), [5, 5]);
}
