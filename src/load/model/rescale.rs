//! The same model on other axes.

use super::Model;
use super::tree::{Formula, Function, Kind, Operator};

impl Model {
    /// A model whose rate at `time_factor` · t is `rate_factor` times this one's at t.
    pub fn rescaled(&self, time_factor: f64, rate_factor: f64) -> Self {
        let mut root = self.root().clone();
        if time_factor != 1.0 {
            stretch(&mut root, time_factor);
        }
        if rate_factor != 1.0 {
            multiply(&mut root, rate_factor);
        }
        let Kind::Sequence(sequence) = root.kind else {
            unreachable!("rescaling keeps every function's kind")
        };
        Self::new(sequence, root.combinators).described(&self.description)
    }
}

/// `MULT` applies before `ADD` and `SUB`, so their operands need the factor too.
fn multiply(function: &mut Function, factor: f64) {
    for (_, term) in function.combinators.iter_mut().filter(|(operator, _)| *operator != Operator::Mult) {
        multiply(term, factor);
    }
    function.combinators.push((Operator::Mult, Function::constant(factor)));
}

fn stretch(function: &mut Function, factor: f64) {
    for (_, operand) in &mut function.combinators {
        stretch(operand, factor);
    }
    match &mut function.kind {
        Kind::Formula(Formula::Sin { period, phase, .. }) => {
            *period *= factor;
            *phase *= factor;
        }
        Kind::Formula(Formula::Burst { peak_time, .. }) => *peak_time *= factor,
        Kind::Formula(Formula::Polynomial(terms)) => {
            for (power, (coefficient, offset)) in (0..).zip(terms.iter_mut().rev()) {
                *coefficient /= factor.powi(power);
                *offset *= factor;
            }
        }
        Kind::Formula(Formula::RatesFromFile { rows, .. }) => {
            *rows = rows.iter().map(|(time, rate)| (time * factor, *rate)).collect();
        }
        Kind::Lasting(noise) => noise.step *= factor,
        Kind::Absolute(inner) => stretch(inner, factor),
        Kind::Sequence(sequence) => {
            sequence.time_limit = sequence.time_limit.map(|time| (time * factor).min(f64::MAX));
            for container in &mut sequence.containers {
                container.duration *= factor;
                if let Some(inner) = &mut container.function {
                    stretch(inner, factor);
                }
            }
            if let Some(layout) = &mut sequence.stored_layout {
                layout.start *= factor;
                layout.loop_length *= factor;
                layout.final_duration *= factor;
                for (begin, end) in &mut layout.spans {
                    *begin *= factor;
                    *end *= factor;
                }
            }
        }
        _ => {}
    }
}
