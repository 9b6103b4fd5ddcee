//! The fitted parts as a DLIM tree that a person can edit.
//!
//! The root holds the season in requests a second. Every other part is a named factor around 1.

use std::ops::Range;

use super::bursts::Burst;
use super::layer::Layer;
use super::search::Parts;
use crate::load::extract::names::{TimeNames, rounded};
use crate::load::extract::series::Series;
use crate::load::model::{
    BurstShape, Container, DEFAULT_ORDER, Formula, Function, Model, Operator, Sequence, TrendShape,
};

pub struct Writer<'a> {
    series: &'a Series,
    parts: &'a Parts,
    name: &'a str,
    /// The rows of each outage, and the share of the usual load that is left in it.
    outages: Vec<(Range<usize>, f64)>,
}

impl<'a> Writer<'a> {
    pub fn new(series: &'a Series, parts: &'a Parts, outages: Vec<Range<usize>>, name: &'a str) -> Self {
        let mut fitted = vec![0.0; series.len()];
        parts.add_to(&mut fitted, 1.0);
        for value in &mut fitted {
            *value = value.exp();
        }
        let with_share = |rows: Range<usize>| {
            let usual = fitted[rows.clone()].iter().sum::<f64>().max(f64::MIN_POSITIVE);
            let share = (series.rates[rows.clone()].iter().sum::<f64>() / usual).min(1.0);
            (rows, share)
        };
        let outages = outages.into_iter().map(with_share).collect();
        Self { series, parts, name, outages }
    }

    /// The model with its rates multiplied by `scale`.
    pub fn model(&self, scale: f64) -> Model {
        let series = self.series;
        let layers = &self.parts.layers;
        let times = TimeNames::of(self.series);
        let level = layers.iter().map(Layer::mean).sum::<f64>() + scale.ln();
        let titles = ["season", "week"][..layers.len() - 1].iter().chain(&["trend"]);
        let used = titles.zip(layers).filter(|(_, layer)| layer.containers() > 0);
        let mut sequences = used.enumerate().map(|(index, (title, layer))| {
            let lift = if index == 0 { level } else { 0.0 } - layer.mean();
            Sequence::until(*title, series.duration, lines(layer, title, lift, series, &times))
        });
        let root = Sequence { name: self.name.into(), ..sequences.next().unwrap_or_default() };
        let mut factors: Vec<Function> = sequences.map(Function::from).collect();
        let bursts = self.parts.bursts.iter().map(|burst| burst_event(burst, series, &times));
        if let Some(bursts) = Sequence::of_events("bursts", bursts) {
            factors.push(bursts.into());
        }
        let outages = self.outages.iter().map(|(rows, share)| outage_event(rows, *share, series, &times));
        if let Some(outages) = Sequence::of_events("outages", outages) {
            factors.push(outages.into());
        }
        Model::new(root, factors.into_iter().map(|factor| (Operator::Mult, factor)).collect())
    }
}

fn outage_event(rows: &Range<usize>, share: f64, series: &Series, times: &TimeNames) -> (f64, Container) {
    let edge = |row: usize| match row == series.len() {
        true => series.duration,
        false => (series.time(row) - series.step / 2.0).max(0.0),
    };
    let start = edge(rows.start);
    let end = edge(rows.end);
    let name = format!("outage from {}", times.overall(start));
    (start, Container::new(name, end - start, Function::constant(rounded(share))))
}

/// A straight line between logarithms is an exponential trend between the values.
fn lines(layer: &Layer, title: &str, lift: f64, series: &Series, times: &TimeNames) -> Vec<Container> {
    let last = layer.corners.len() - 1;
    let time =
        |index: usize| if index == last { layer.length } else { layer.corners[index].at * series.step };
    let line = |index: usize| {
        let [from, to] =
            [index, index + 1].map(|end| rounded((layer.corners[end].value + lift).exp().max(1e-300)));
        let moment = if layer.repeats {
            times.in_cycle(time(index), layer.length)
        } else {
            times.overall(time(index))
        };
        let function = if from == to {
            Function::constant(from)
        } else {
            Function::trend(TrendShape::Exponential, from, to)
        };
        Container::new(format!("{title} from {moment}"), time(index + 1) - time(index), function)
    };
    (0..last).map(line).collect()
}

fn burst_event(burst: &Burst, series: &Series, times: &TimeNames) -> (f64, Container) {
    let [start, peak, end] = [burst.start, burst.peak, burst.end].map(|row| series.time(row));
    let shape = BurstShape::Exponential;
    let function = Formula::Burst {
        shape,
        base: 1.0,
        peak: rounded(burst.height.exp()),
        peak_time: peak - start,
        order: DEFAULT_ORDER,
    };
    (start, Container::new(format!("burst at {}", times.overall(peak)), end - start, function))
}
