//! The simulation against queueing theory, against itself, and against a live run.

use crate::support::{CAPPED, Sandbox, assert_within, figure, outcomes};
use crate::{ROOMY, decisions, simulate, staircase};

/// Erlang's C formula: the mean wait of M/M/c, in service times.
fn mean_wait(servers: u32, utilisation: f64) -> f64 {
    let load = f64::from(servers) * utilisation;
    let blocking = (1..=servers).fold(1.0, |b, k| load * b / (f64::from(k) + load * b));
    blocking / (1.0 - utilisation * (1.0 - blocking)) / (f64::from(servers) - load)
}

#[test]
fn waiting_times_match_m_m_c_within_three_percent() {
    for (servers, utilisation) in [(1, 0.5), (4, 0.8), (16, 0.9)] {
        let scenario = format!(
            "[load]\nrate = {}\nduration = '80m'\n[system]\nunit_capacity = 1000\nworkers = {servers}\nqueue = 100000\nservice_time = 'exponential'\n\
             [autoscaler]\nkind = 'fixed'\nunits = 1\n[analysis]\ncapacities = [999]\n[watch]\nforecasters = []",
            1000.0 * utilisation
        );
        let wait = figure(&simulate(Sandbox::new().write("s.toml", scenario), ""), "latency_ms.mean")
            / f64::from(servers)
            - 1.0;
        assert!(
            (wait / mean_wait(servers, utilisation) - 1.0).abs() < 0.03,
            "M/M/{servers}: {wait} against {}",
            mean_wait(servers, utilisation)
        );
    }
}

#[test]
fn the_same_seed_gives_the_same_figures_also_from_the_stored_scenario() {
    let sandbox = staircase("");
    let flags =
        "--set system.startup_spread=1s --set system.mean_time_to_failure=20s --set system.routing=random";
    let [other, first] = [4, 3].map(|seed| simulate(&sandbox, &format!("{flags} --seed {seed}")));
    assert_eq!(first["capacity"], other["capacity"]);
    assert_ne!(first["requests"], other["requests"]);
    std::fs::remove_file(sandbox.path("m.dlim")).unwrap();
    assert_eq!(sandbox.run("run out/scenario.toml --simulate --json").json(), first);
}

#[test]
fn a_live_run_and_its_simulation_have_the_same_arrivals_and_nearly_the_same_supply() {
    let sandbox = staircase("[analysis]\ncapacities = [80, 160, 240, 320, 400, 480]");
    let flags = "--set load.duration=9s --set system.startup=1s";
    let (live, simulated) =
        (sandbox.run(&format!("run s.toml --json {flags} --out live")).json(), simulate(&sandbox, flags));
    assert_eq!(
        sandbox.column("live/intervals.csv", "planned"),
        sandbox.column("out/intervals.csv", "planned")
    );
    for metric in ["elasticity.accuracy_under", "elasticity.accuracy_over"] {
        assert_within(&live, metric, figure(&simulated, metric) - 0.6..=figure(&simulated, metric) + 0.6);
    }
}

#[test]
fn cold_units_lagging_metrics_and_failures_each_make_things_worse() {
    let sandbox = staircase("");
    let violations =
        |flags: &str| figure(&simulate(&sandbox, &format!("{ROOMY} {flags}")), "slo.violations_percent");
    let usual = violations("");
    for flags in [
        "--set system.cold_factor=4",
        "--set autoscaler.lag=3s",
        "--set autoscaler.window=10s",
        "--set system.fail_at=[17,17,18]",
    ] {
        assert!(violations(flags) > usual + 1.0, "{flags}");
    }
}

#[test]
fn starting_and_draining_units_cost_money_and_are_no_supply() {
    let summary = simulate(&staircase(""), "--set system.shutdown=3s --set system.unit_hour_price=7200");
    assert!(
        figure(&summary, "cost.unit_seconds") > figure(&summary, "elasticity.supply_unit_seconds") + 10.0
    );
    assert!((figure(&summary, "cost.total") / figure(&summary, "cost.unit_seconds") - 2.0).abs() < 1e-9);
}

#[test]
fn a_client_gives_up_at_its_timeout() {
    let summary = simulate(&staircase("[autoscaler]\nkind = 'fixed'\nunits = 1"), "--set load.timeout=500ms");
    assert!(
        outcomes(&summary)[2] > 0
            && summary["latency_ms"]["max"] == 500.0
            && summary["latency_is_lower_bound"] == true
    );
}

#[test]
fn a_real_system_is_simulated_with_its_measured_capacities() {
    // Its second unit adds only half as much as its first.
    let scenario = "[load]\nrate = 150\nduration = '20m'\n[system]\nkind = 'http'\nurl = 'http://shop.invalid/'\nstartup = '30s'\n\
        [analysis]\ncapacities = [100, 150, 190]\n[slo]\nlatency = '200ms'\n[autoscaler]\nkind = 'fixed'\nunits = 2";
    let sandbox = Sandbox::new();
    sandbox.write("s.toml", scenario);
    assert_within(&simulate(&sandbox, "--set load.rate=145"), "slo.violations_percent", 0.0..=5.0);
    assert_within(&simulate(&sandbox, "--set load.rate=156"), "slo.violations_percent", 5.0..=100.0);
    sandbox.run("run s.toml --simulate --set system.startup=").refused(&["system.startup"]);
}

#[test]
fn ten_million_requests_need_no_more_memory_than_a_few() {
    let sandbox = staircase("[watch]\nforecasters = []");
    let limits = CAPPED.replace("1000000", "40000");
    let summary = sandbox
        .start_limited(&limits, "run s.toml --simulate --json --out out --set load.duration=14h")
        .finish()
        .json();
    assert!(figure(&summary, "requests.planned") > 1e7 && decisions(&sandbox).len() < 50_000);
}

#[test]
fn a_long_trace_is_watched_by_its_rows_whose_edges_are_no_spikes() {
    // Two days in minutes that swing by a quarter, and one spike.
    let row = |minute: u64| {
        let requests = if (2000..2030).contains(&minute) { 30_000 } else { 4_800 + minute * 7919 % 2_400 };
        format!("{},{requests}\n", minute * 60)
    };
    let sandbox = Sandbox::new();
    sandbox.write("t.csv", format!("time,requests\n{}", (0..2_880).map(row).collect::<String>()));
    sandbox.write("s.toml", "[load]\nprofile = 't.csv'\n[watch]\nforecasters = []");
    let summary = simulate(&sandbox, "");
    assert_eq!(summary["alarms"].as_array().unwrap().len(), 1, "{}", summary["alarms"]);
    assert_within(&summary, "alarms.0.time", 120_060.0..=120_180.0);
}

#[test]
fn a_real_system_that_is_slow_or_hardly_scales_is_simulated_at_its_capacity_too() {
    for (capacities, capacity) in [("5, 10, 15", 15.0), ("12, 24, 36", 36.0), ("100, 110, 115", 115.0)] {
        let sandbox = Sandbox::new();
        sandbox.write(
            "s.toml",
            format!(
                "[load]\nrate = 1\nduration = '1h'\n[system]\nkind = 'http'\nurl = 'http://shop.invalid/'\nstartup = '30s'\n\
                 [analysis]\ncapacities = [{capacities}]\n[slo]\nlatency = '100ms'\n[autoscaler]\nkind = 'fixed'\nunits = 3\n\
                 [watch]\nforecasters = []"
            ),
        );
        let at = |share: f64| simulate(&sandbox, &format!("--set load.rate={}", share * capacity));
        assert_within(&at(0.85), "slo.violations_percent", 0.0..=5.0);
        assert_within(&at(1.15), "slo.violations_percent", 5.0..=100.0);
    }
}
