//! Whether reading and extraction take time in proportion to the trace: each is timed on a synthetic trace
//! and on one ten times as long.

use std::hint::black_box;
use std::path::Path;
use std::time::Instant;

use loadtide::internals::base::units::DAY;
use loadtide::internals::load::extract::{Method, Options, extract};
use loadtide::internals::load::model::TrendShape;
use loadtide::internals::load::synth::{Base, Between, Burstiness, Outline, Recipe, Scatter, Spikes};
use loadtide::internals::load::trace::{ReadOptions, Trace, read_shaped};

/// Ten times the rows may take this many times as long. Quadratic growth would take 100.
const LIMIT: f64 = 20.0;

fn trace(days: f64) -> Trace {
    let (count, height) = (Between::new(days / 2.0, days / 2.0), Between::new(2.0, 6.0));
    let recipe = Recipe {
        base: Base::Daily { mean: 100.0, amplitude: 0.5, peak_s: 43_200.0 },
        weekend: None,
        duration: days * DAY,
        step: 900.0,
        spikes: Spikes {
            count,
            starts: Vec::new(),
            height,
            rise: None,
            plateau: None,
            decay: None,
            shape: Outline::Flanks(TrendShape::Linear),
        },
        scatter: Scatter::Poisson,
        burstiness: Some(Burstiness { hurst: 0.8, strength: 0.1 }),
        seed: 1,
    };
    recipe.make(&mut Vec::new()).unwrap().trace
}

/// The fastest of three runs, in seconds.
fn time(work: impl Fn()) -> f64 {
    let once = |_| {
        let start = Instant::now();
        work();
        start.elapsed().as_secs_f64()
    };
    (0..3).map(once).fold(f64::MAX, f64::min)
}

fn main() {
    let traces = [trace(36.0), trace(360.0)];
    let reading = traces.each_ref().map(|trace| {
        let mut csv = Vec::new();
        trace.write_csv(&mut csv).unwrap();
        time(|| {
            drop(black_box(
                read_shaped(
                    Path::new("t"),
                    &csv[..],
                    &ReadOptions::default(),
                    &Default::default(),
                    &mut Vec::new(),
                )
                .unwrap(),
            ))
        })
    });
    let extractions = [Method::Fit, Method::Simple, Method::Periodic, Method::HighLevel].map(|method| {
        let options = Options { method, ..Options::default() };
        let times = traces
            .each_ref()
            .map(|trace| time(|| drop(black_box(extract(trace, &options, &mut Vec::new()).unwrap()))));
        (format!("{method:?}"), times)
    });
    println!("{:10}{:>8} rows{:>8} rows   ratio", "", traces[0].values.len(), traces[1].values.len());
    for (name, [short, long]) in std::iter::once(("Reading".into(), reading)).chain(extractions) {
        println!("{name:10}{:10.1} ms{:10.1} ms{:8.1}", short * 1e3, long * 1e3, long / short);
        assert!(long / short < LIMIT, "{name} does not grow linearly");
    }
}
