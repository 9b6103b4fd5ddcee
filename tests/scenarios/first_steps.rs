//! `init`, `serve`, help, completions and the library.

use std::time::Duration;

use loadtide::{Profile, Scenario, Spacing, Summary};
use rustix::process::Signal;

use crate::staircase;
use crate::support::{PATIENT, Running, Sandbox, files_below, run};

#[test]
fn init_writes_a_scenario_that_passes_and_overwrites_nothing() {
    let sandbox = Sandbox::new();
    sandbox.run("init").exits(0).noting("loadtide run scenario.toml");
    sandbox.run("run scenario.toml --simulate").exits(0).printing("Passed").printing("was met");
    sandbox.write("scenario.toml", "mine").run("init").refused(&["scenario.toml already exists"]);
    assert_eq!(sandbox.read("scenario.toml"), "mine");
}

#[test]
fn serve_answers_on_loopback_and_init_makes_a_scenario_for_its_url() {
    let sandbox = Sandbox::new();
    let (mut service, url) = sandbox.serve("--unit-capacity 400");
    assert!(url.starts_with("http://127.0.0.1:"));
    sandbox.run(&format!("init {url}")).exits(0);
    sandbox
        .run("run scenario.toml --set load.duration=1s --set load.max_lateness=1s --set slo.latency=5s")
        .exits(0);
    sandbox
        .run(&format!(
            "load {url} --http2 --rate 50 --duration 200ms --threshold 'error_percent == 0' {PATIENT}"
        ))
        .exits(0);
    service.signal(Signal::INT);
    service.finish().exits(130);
}

#[test]
fn every_shipped_scenario_is_in_order() {
    let sandbox = Sandbox::with_examples();
    for path in
        files_below(&sandbox.path("scenarios")).iter().filter(|path| path.extension().unwrap() == "toml")
    {
        loadtide::Scenario::open(path).unwrap_or_else(|error| panic!("{error}"));
    }
}

#[test]
fn every_command_has_examples_completions_and_a_place_in_the_manual() {
    let (manual, completions) = (run("man", "").exits(0).out, run("completions bash", "").exits(0).out);
    let commands = "init,run,load,compare,stress,serve,metrics,merge,report,restore,kubernetes,detect,forecast,burstiness,\
        model sample,model arrivals,model show,model convert,model extract,model check,trace convert,trace smooth,trace synth";
    for command in commands.split(',') {
        run(&format!("{command} --help"), "")
            .exits(0)
            .printing("Example")
            .printing(&format!("loadtide {command}"));
        assert!(manual.contains(&format!(".SH \"LOADTIDE {}\"", command.to_uppercase())), "{command}");
    }
    assert!(completions.contains("--max-in-flight"));
}

#[test]
fn colour_is_only_for_those_who_want_it() {
    let sandbox = staircase("");
    let has_colour = |variable| {
        Running::of(sandbox.command("run s.toml --simulate").env(variable, "1"))
            .finish()
            .out
            .contains('\u{1b}')
    };
    assert_eq!(["CLICOLOR_FORCE", "NO_COLOR", "UNRELATED"].map(has_colour), [true, false, false]);
}

#[test]
fn the_library_gives_what_the_commands_give() {
    let sandbox = staircase("[analysis]\ncapacities = [80, 160, 240, 320]");
    let profile = Profile::open(sandbox.path("m.dlim")).unwrap();
    assert_eq!(
        (profile.duration(), profile.rate(Duration::from_secs(15)), profile.notes()),
        (Duration::from_secs(30), 100.0, &[][..])
    );
    assert_eq!(
        profile.arrivals(Spacing::Poisson, 1).count(),
        sandbox.run("model arrivals m.dlim").times().len()
    );
    let scenario = Scenario::open(sandbox.path("s.toml")).unwrap();
    assert_eq!(
        serde_json::json!(scenario.simulate().unwrap().elasticity()),
        crate::simulate(&sandbox, "")["elasticity"]
    );
    let live = scenario.with("load.duration", "1s").unwrap().run(sandbox.path("live")).unwrap();
    let stored = Summary::open(sandbox.path("live")).unwrap();
    assert!(
        live.passed()
            && live.problems().is_empty()
            && stored.to_json() == live.to_json()
            && stored.requests().sent > 0
    );
    assert!(stored.metric("p96").is_err() && stored.warnings() == live.warnings());
}

#[test]
fn five_commands_draw_a_plot_beside_their_usual_output() {
    let sandbox = Sandbox::with_examples();
    let hours: String = (0..240).map(|hour| format!("{},{}\n", hour * 3600, 900 + hour % 24 * 50)).collect();
    sandbox.write("t.csv", format!("time,requests\n{hours}864000,90000\n"));
    for (words, series) in [
        ("model show models/steps.dlim", "\"rate\""),
        ("model extract t.csv --out m.dlim", "model, without noise"),
        ("detect t.csv", "alarm at 864000 s"),
        ("forecast t.csv --horizon 1d", "90 % interval"),
        ("trace smooth t.csv --sample 2", "\"smoothed\""),
    ] {
        assert_eq!(sandbox.run(&format!("{words} --plot p.html")).exits(0).out, sandbox.run(words).out);
        assert!(sandbox.read("p.html").contains(series), "{words}");
        sandbox.run(&format!("{words} --plot t.csv")).refused(&[".html"]);
    }
}
