//! Warnings for models whose values, though the same as LIMBO's, are unlikely to be what was meant.

use super::Model;
use super::tree::{Function, Kind};

#[derive(Default)]
struct Affected {
    late: Vec<String>,
    below_absolute: Vec<String>,
    without_length: Vec<String>,
}

impl Model {
    /// One warning for each kind of quirk that the model has.
    pub fn quirks(&self) -> Vec<String> {
        let mut found = Affected::default();
        found.search(self.root(), 0.0, 0.0);
        let kinds = [
            (
                found.late,
                "LIMBO starts a sequence late when the sequence around it does not start at 0 (quirk Q1)",
            ),
            (
                found.below_absolute,
                "LIMBO does not lay out a sequence below an AbsoluteValueFunction, so it counts as ended unless \
                 the file stores a layout (quirk Q2)",
            ),
            (
                found.without_length,
                "a container of zero or negative duration breaks LIMBO's validity rules, and a negative one \
                 makes its neighbours overlap and add up (quirk Q19)",
            ),
        ];
        let affected = kinds.into_iter().filter(|(names, _)| !names.is_empty());
        affected
            .map(|(names, quirk)| {
                let more =
                    if names.len() > 1 { format!(" and {} more", names.len() - 1) } else { String::new() };
                format!("{quirk}. The values are kept as LIMBO has them; this affects {}{more}", names[0])
            })
            .collect()
    }
}

impl Affected {
    /// `delay` is the start of the sequence whose container holds the function.
    fn search(&mut self, function: &Function, start: f64, delay: f64) {
        for (_, operand) in &function.combinators {
            self.search(operand, start, delay);
        }
        match &function.kind {
            Kind::Absolute(inner) => self.search(inner, start, delay),
            Kind::Sequence(sequence) => {
                if sequence.stored_layout.is_some() {
                    self.below_absolute.push(label("sequence", &sequence.name));
                } else if delay != 0.0 {
                    self.late.push(label("sequence", &sequence.name));
                }
                for (container, (begin, _)) in sequence.containers.iter().zip(sequence.layout(start).spans) {
                    if container.duration <= 0.0 {
                        self.without_length.push(label("container", &container.name));
                    }
                    if let Some(inner) = &container.function {
                        self.search(inner, begin, start);
                    }
                }
            }
            _ => {}
        }
    }
}

fn label(element: &str, name: &str) -> String {
    if name.is_empty() { format!("an unnamed {element}") } else { format!("the {element} {name:?}") }
}
