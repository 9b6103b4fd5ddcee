//! The load follows its plan.

use rustix::process::Signal;

use crate::support::mock::{ALL, Answer, Mock, Protocol, over};
use crate::support::{assert_mentions, assert_within, dlim, figure, outcomes, pause, run, steps, wait_until};
use crate::{gaps, median};

/// The planned time and the name of each request, in order.
fn logged(mock: &Mock) -> Vec<(String, String)> {
    let log = mock.sandbox.read("log.csv");
    let mut rows: Vec<_> = log
        .lines()
        .skip(1)
        .map(|row| (row.split(',').next().unwrap().into(), row.rsplit(',').next().unwrap().into()))
        .collect();
    rows.sort();
    rows
}

#[test]
fn pitfall_01_arrivals_never_wait_for_replies() {
    over(ALL, |protocol| {
        let mock = Mock::new(protocol, |_| Answer::after(2.5));
        assert_eq!(outcomes(&mock.load("--rate 50 --duration 1s").json()), [50, 0, 0, 0, 0]);
        assert!(mock.seen().iter().all(|seen| seen.time < 2.4));
    });
}

#[test]
fn pitfall_02_a_shortfall_is_shown_and_names_the_cap() {
    over(ALL, |protocol| {
        let mock = Mock::new(protocol, |_| Answer::after(1.0));
        let summary =
            mock.load("--rate 100 --duration 2s --max-in-flight 10 --threshold 'dropped == 0'").json_with(3);
        let column = |name| mock.sandbox.column("out/intervals.csv", name);
        assert_eq!(
            (column("planned"), column("sent")[1], column("dropped")[1]),
            (vec![100.0; 2], 0.0, 100.0)
        );
        assert_eq!(
            (outcomes(&summary)[0], &summary["thresholds"][0]["passed"]),
            (mock.count() as u64, &false.into())
        );
        assert_mentions(&summary["problems"], "cap of 10 requests in flight");
    });
}

#[test]
fn pitfall_03_the_schedule_and_the_mix_are_the_same_on_any_threads() {
    assert_eq!(run("model arrivals - --spacing even", steps(&[(30.0, 30.0)])).times().len(), 900);
    over(ALL, |protocol| {
        let mock = Mock::ok(protocol);
        mock.sandbox.write("mix.toml", "requests = [{ name = 'a', weight = 3 }, { name = 'b' }]");
        let [one, four] = [1, 4].map(|threads| {
            let summary = mock.load(&format!("--rate 300 --duration 500ms --spacing poisson --seed 7 --mix mix.toml --request-log log.csv --threads {threads}")).json();
            assert_eq!((&summary["seed"], &summary["connections"]["threads"]), (&7.into(), &threads.into()));
            logged(&mock)
        });
        let planned = mock.sandbox.feed("model arrivals - --seed 7", steps(&[(0.5, 300.0)])).out;
        assert_eq!(one, four);
        assert_eq!(
            one.iter().map(|row| row.0.as_str()).collect::<Vec<_>>(),
            planned.lines().collect::<Vec<_>>()
        );
    });
}

#[test]
fn pitfall_04_fractions_carry_and_bad_rates_are_refused() {
    for (duration, rate, count) in [(100.0, 0.1, 10), (10.0, 2.5, 25), (100.0, 0.9, 90)] {
        assert_eq!(run("model arrivals - --spacing even", steps(&[(duration, rate)])).times().len(), count);
    }
    let mock = Mock::ok(Protocol::Http1);
    for rate in ["NaN", "inf", "-1"] {
        mock.load(&format!("--rate {rate}")).refused(&["--rate", "finite"]);
    }
    mock.sandbox
        .write("t.csv", "time,rate\n0,5\n1,-5\n2,5\n")
        .write("dip.dlim", steps(&[(0.4, 10.0), (0.4, -10.0), (0.4, 10.0)]));
    mock.load("--profile t.csv").refused(&["t.csv:3"]);
    assert_eq!(mock.count(), 0);
    assert_mentions(&mock.load("--profile dip.dlim").json()["warnings"], "negative");
    assert_eq!(mock.count(), 8);
}

#[test]
fn pitfall_05_zero_is_silence_that_lasts_its_time() {
    let ramp = dlim(&[(100.0, "LinearTrend", "functionOutputAtEnd=\"50\"")]);
    assert_eq!(run("model arrivals - --spacing even", ramp).times().len(), 2500);
    let mock = Mock::ok(Protocol::Http1);
    mock.sandbox.write("m.dlim", steps(&[(1.0, 0.0), (1.0, 20.0), (1.0, 0.0)]));
    // A loop that polled through the silence would be ended by the limit on processor seconds.
    let (began, ran) = (
        std::time::Instant::now(),
        mock.sandbox.start_limited("ulimit -t 2", &mock.words("--profile m.dlim")).finish(),
    );
    assert!(began.elapsed().as_secs_f64() >= 3.0 && ran.code == 0, "{ran:?}");
    assert_eq!(
        (mock.sandbox.column("out/intervals.csv", "planned"), mock.count()),
        (vec![0.0, 20.0, 0.0], 20)
    );
}

#[test]
fn pitfall_06_the_schedule_belongs_to_the_run_and_not_to_a_connection() {
    over([Protocol::Http1, Protocol::Http2], |protocol| {
        for connections in [1, 128, 1000] {
            let mock = Mock::ok(protocol);
            mock.load(&format!(
                "--rate 128 --duration 500ms --min-connections {connections} --max-connections {connections}"
            ))
            .exits(0);
            let gap = median(gaps(&mock.seen().iter().map(|seen| seen.time).collect::<Vec<_>>()));
            assert!((0.005..0.011).contains(&gap), "{gap} with {connections} connections");
        }
    });
    let gaps = gaps(&run("model arrivals -", steps(&[(200.0, 128.0)])).times());
    let variation =
        (gaps.iter().map(|gap| (gap * 128.0 - 1.0).powi(2)).sum::<f64>() / gaps.len() as f64).sqrt();
    assert!((variation - 1.0).abs() < 0.03, "{variation}");
}

/// Of 2,500 requests that are 0.2 ms apart, how many left at about that distance from the one before.
fn leaving_on_their_own(protocol: Protocol) -> usize {
    let mock = Mock::ok(protocol);
    let summary = mock.load("--rate 5000 --duration 500ms --request-log log.csv").json();
    assert!(figure(&summary, "lateness_ms.max") > 0.0);
    let column = |name| mock.sandbox.column("log.csv", name);
    let mut sent: Vec<f64> = column("planned_s")
        .iter()
        .zip(column("lateness_ms"))
        .map(|(planned, late)| planned + late / 1e3)
        .collect();
    sent.sort_by(f64::total_cmp);
    gaps(&sent).iter().filter(|gap| (100e-6..300e-6).contains(*gap)).count()
}

#[test]
fn pitfall_07_requests_leave_between_the_ticks_of_a_millisecond_timer() {
    for protocol in [Protocol::Http1, Protocol::Http2] {
        // With such a timer, four of five would leave together with the one before. A busy machine spoils some runs.
        assert!((0..5).any(|_| leaving_on_their_own(protocol) > 600), "{protocol:?}");
    }
}

#[test]
fn pitfall_08_after_a_pause_old_arrivals_are_dropped_and_later_ones_keep_their_times() {
    over(ALL, |protocol| {
        let mock = Mock::ok(protocol);
        let mut load = mock.start_load("--rate 100 --duration 4s --max-lateness 5ms");
        wait_until("the first request", || mock.count() > 0);
        load.signal(Signal::STOP);
        pause(2.0);
        load.signal(Signal::CONT);
        let summary = load.finish().json_with(3);
        assert_within(&summary, "errors.behind", 95.0..=190.0);
        assert_within(&summary, "lateness_ms.max", 900.0..=1900.0);
        assert_eq!(
            (outcomes(&summary).iter().sum::<u64>(), mock.sandbox.column("out/intervals.csv", "sent")[3]),
            (400, 100.0)
        );
        assert_mentions(&summary["problems"], "fell behind");
    });
}

#[test]
fn each_second_at_the_server_holds_the_models_integral() {
    let mock = Mock::ok(Protocol::Http1);
    // Each second ends in silence, so that a busy machine cannot push a request into the next.
    let burst = |peak| format!("peak=\"{peak}\" peakTime=\"0.1\"");
    let (low, high, rest) = (burst(400), burst(2000), (0.6, "Constant", ""));
    mock.sandbox.write(
        "m.dlim",
        dlim(&[
            (0.4, "LinearIncreaseAndDecline", &low),
            rest,
            (0.4, "LinearIncreaseAndDecline", &high),
            rest,
        ]),
    );
    mock.load("--profile m.dlim").exits(0);
    let first = mock.seen().iter().filter(|seen| seen.time < 0.8).count();
    assert_eq!((first, mock.count() - first), (80, 400));
}

#[test]
fn a_warm_up_is_sent_and_left_out_of_every_figure() {
    let mock = Mock::ok(Protocol::Http1);
    let summary =
        mock.load("--rate 40 --duration 500ms --warmup 500ms --warmup-rate 20 --warmup-pause 200ms").json();
    assert_eq!(
        (outcomes(&summary), &summary["warmup_requests"], mock.count()),
        ([20, 0, 0, 0, 0], &10.into(), 30)
    );
}

#[test]
fn recorded_times_are_replayed_as_they_are() {
    let mock = Mock::ok(Protocol::Http1);
    mock.sandbox.write("times.txt", "0.05\n0.051\n0.3\n0.3\n0.725\n");
    mock.load("--replay times.txt --request-log log.csv --threads 2").exits(0);
    assert_eq!(
        logged(&mock).iter().map(|row| row.0.parse().unwrap()).collect::<Vec<f64>>(),
        [0.05, 0.051, 0.3, 0.3, 0.725]
    );
    assert_eq!(mock.sandbox.run("run out/scenario.toml --json").json()["requests"]["succeeded"], 5);
}

#[test]
fn spinning_sends_the_same_requests() {
    assert_eq!(
        outcomes(&Mock::ok(Protocol::Http1).load("--rate 500 --duration 300ms --spin").json()),
        [150, 0, 0, 0, 0]
    );
}
