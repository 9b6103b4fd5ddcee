//! A model's tree as indented text.

use super::Model;
use super::tree::{Clock, Formula, Function, Kind};
use crate::base::units::readable;

impl Model {
    /// One line for each function, listing at most `most_containers` of each sequence.
    pub fn outline(&self, most_containers: usize) -> Vec<String> {
        let mut lines = vec![describe(&self.root().kind)];
        children(self.root(), "", most_containers, &mut lines);
        lines
    }
}

fn children(function: &Function, indent: &str, most: usize, lines: &mut Vec<String>) {
    let mut rows: Vec<(String, Option<&Function>)> = Vec::new();
    match &function.kind {
        Kind::Absolute(inner) => rows.push(("of".into(), Some(inner))),
        Kind::Sequence(sequence) => {
            for (container, (begin, end)) in
                sequence.containers.iter().zip(sequence.layout(0.0).spans).take(most)
            {
                let clock = match container.clock {
                    Clock::Container => String::new(),
                    other => format!(" on {}", other.literal()),
                };
                let label =
                    format!("{} to {}{}{clock}:", readable(begin), readable(end), quoted(&container.name));
                rows.push((label, container.function.as_ref()));
            }
            if sequence.containers.len() > most {
                rows.push((format!("… {} more containers", sequence.containers.len() - most), None));
            }
        }
        _ => {}
    }
    rows.extend(
        function.combinators.iter().map(|(operator, operand)| (operator.literal().into(), Some(operand))),
    );
    for (index, (label, inner)) in rows.iter().enumerate() {
        let (branch, stem) = if index + 1 == rows.len() { ("└─", "   ") } else { ("├─", "│  ") };
        match inner {
            Some(inner) => {
                lines.push(format!("{indent}{branch} {label} {}", describe(&inner.kind)));
                children(inner, &format!("{indent}{stem}"), most, lines);
            }
            None if label.ends_with(':') => lines.push(format!("{indent}{branch} {label} empty")),
            None => lines.push(format!("{indent}{branch} {label}")),
        }
    }
}

fn describe(kind: &Kind) -> String {
    let details = match kind {
        Kind::Sequence(sequence) => {
            let loops =
                sequence.loop_limit.map(|loops| format!("{loops} × {}", readable(sequence.loop_length())));
            let until = sequence.time_limit.map(|time| format!("until {}", readable(time)));
            let limits = match (loops, until) {
                (Some(loops), Some(until)) => format!("{loops}, {until}"),
                (Some(limit), None) | (None, Some(limit)) => limit,
                (None, None) => "endless".into(),
            };
            format!("{} ({limits})", quoted(&sequence.name))
        }
        Kind::Formula(Formula::Constant(value)) => format!(" {}", readable(*value)),
        Kind::Formula(Formula::Trend { start, end, .. }) => {
            format!(" {} → {}", readable(*start), readable(*end))
        }
        Kind::Formula(Formula::Polynomial(terms)) => format!(" of degree {}", terms.len().saturating_sub(1)),
        Kind::Formula(Formula::RatesFromFile { path, rows }) => {
            format!("{} ({} rows)", quoted(path), rows.len())
        }
        Kind::Lasting(noise) => {
            let percent = 100.0 * noise.mean_of(|deviation| deviation * deviation).sqrt();
            format!(" of {} %, in rows of {}", readable(percent), readable(noise.step))
        }
        _ => kind.parameters().iter().map(|(name, value)| format!(" {name}={}", readable(*value))).collect(),
    };
    format!("{}{details}", kind.type_name())
}

fn quoted(name: &str) -> String {
    if name.is_empty() { String::new() } else { format!(" {name:?}") }
}
