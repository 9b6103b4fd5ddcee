//! A DLIM model of the history, whose periodic parts are carried forward at the level of the last period.

use super::{Member, Method, Outlook, Past, Prediction, Setting, season};
use crate::base::error::Result;
use crate::base::numeric::{mean, quantile};
use crate::load::extract::{NoiseMode, Options, extract};
use crate::load::model::{Kind, Model, Noise, Operator, Sequence};
use crate::load::trace::{Trace, Values};

pub const MEMBER: Member = Member {
    name: "dlim",
    about: "the season and week of an extracted DLIM model, at the level of the last period",
    build: |spec, setting| {
        Ok(Box::new(Dlim { setting, containers: spec.optional_count("containers", 4..=10_000)? }))
    },
};

struct Dlim {
    setting: Setting,
    containers: Option<usize>,
}

impl Method for Dlim {
    fn window(&self) -> usize {
        self.setting.rows_in(28.0).max(10_000)
    }

    fn least_rows(&self) -> usize {
        self.setting.rows_in_given(2.0).max(6)
    }

    fn predict(&mut self, Past { values, .. }: Past, horizon: usize) -> Result<Outlook> {
        let period = self.setting.period_of(values, 2.0).ok_or_else(|| season::missing(MEMBER.name))?;
        let trace = Trace::new(0.0, self.setting.step, values.to_vec(), Values::Count);
        let options = Options {
            period: Some(period * trace.step),
            max_containers: self.containers,
            noise: Some(NoiseMode::Eliminate),
            ..Options::default()
        };
        let parts = periodic_parts(&extract(&trace, &options, &mut Vec::new())?.model);
        let shape = |row| {
            parts
                .iter()
                .map(|part| part.rate(trace.model_time(row) % part.duration(), Noise::Off).max(0.0))
                .product()
        };
        let shape: Vec<f64> = (0..values.len() + horizon).map(shape).collect();
        let rows = values.len();
        let cycle = period as usize;
        let level_before =
            |end: usize| mean(&values[end - cycle..end]) / mean(&shape[end - cycle..end]).max(1e-300);

        // The last periods, each at the level of the one before, give the intervals.
        let mut errors = Vec::new();
        for start in (cycle.max(rows.saturating_sub((7 * cycle).max(200)))..rows).step_by(cycle) {
            let level = level_before(start);
            let rows = start..rows.min(start + cycle);
            errors.extend(rows.map(|row| ((level * shape[row]).sqrt() - values[row].sqrt()).abs()));
        }
        // The shape was fitted to these same periods, which makes their errors too small.
        let cycles = rows as f64 / period;
        let reach = quantile(&mut errors, self.setting.level) * ((cycles + 1.0) / (cycles - 1.0)).sqrt();
        let level = level_before(rows);
        let predictions =
            shape[rows..].iter().map(|shape| Prediction::around_root(level * shape, reach)).collect();
        let containers: usize = parts.iter().map(Model::container_count).sum();
        Ok(Outlook {
            predictions,
            model: format!("{containers} containers with {}", self.setting.describe(Some(period))),
        })
    }
}

/// One loop of each factor of the model that loops. Trend, bursts and outages do not, and are left behind.
fn periodic_parts(model: &Model) -> Vec<Model> {
    let mut sequences = vec![model.sequence()];
    for (operator, factor) in &model.root().combinators {
        if *operator == Operator::Mult
            && let Kind::Sequence(sequence) = &factor.kind
        {
            sequences.push(sequence);
        }
    }
    let looping = sequences.into_iter().filter(|part| part.final_duration() > 1.001 * part.loop_length());
    looping.map(|part| Model::new(Sequence::once(&part.name, part.containers.clone()), Vec::new())).collect()
}
