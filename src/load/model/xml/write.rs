//! The DLIM tree to XML that LIMBO loads.

use std::fmt::Write;

use super::{NAMESPACE, XMI, XSI, rate_file};
use crate::load::model::Model;
use crate::load::model::tree::{Clock, Container, Formula, Function, Kind, Sequence};

const PREFIX: &str = "tools.descartes.dlim";

pub struct Written {
    pub xml: String,
    /// The name and text of each file that the XML refers to.
    pub rate_files: Vec<(String, String)>,
}

/// Rate files are named after `stem`.
pub fn write(model: &Model, stem: &str) -> Written {
    let xml = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n".to_owned();
    let written = Written { xml, rate_files: Vec::new() };
    let mut writer = Writer { written, stem, depth: 0, sequence_paths: Vec::new() };
    if !model.description.is_empty() {
        // XML forbids `--` and control characters in a comment.
        let text = model.description.replace("--", "––").replace(|c: char| c.is_control() && c != '\n', " ");
        let _ = writeln!(writer.written.xml, "<!-- {} -->", text.replace('\n', "\n     "));
    }
    let namespaces =
        format!(r#" xmi:version="2.0" xmlns:xmi="{XMI}" xmlns:xsi="{XSI}" xmlns:{PREFIX}="{NAMESPACE}""#);
    writer.function(&format!("{PREFIX}:Sequence"), namespaces, model.root(), "/");
    writer.written
}

struct Writer<'a> {
    written: Written,
    stem: &'a str,
    depth: usize,
    /// The reference path of each enclosing sequence, outermost first.
    sequence_paths: Vec<String>,
}

impl Writer<'_> {
    fn element(&mut self, tag: &str, attributes: &str, children: impl FnOnce(&mut Self)) {
        let indent = "  ".repeat(self.depth);
        let _ = writeln!(self.written.xml, "{indent}<{tag}{attributes}>");
        let opened = self.written.xml.len();
        self.depth += 1;
        children(self);
        self.depth -= 1;
        if self.written.xml.len() == opened {
            self.written.xml.insert(opened - ">\n".len(), '/');
        } else {
            let _ = writeln!(self.written.xml, "{indent}</{tag}>");
        }
    }

    fn inner_function(&mut self, function: &Function, parent_path: &str) {
        let type_attribute = format!(" xsi:type=\"{PREFIX}:{}\"", function.kind.type_name());
        self.function("function", type_attribute, function, &format!("{parent_path}/@function"));
    }

    fn function(&mut self, tag: &str, mut attributes: String, function: &Function, path: &str) {
        attributes.extend(function.kind.parameters().into_iter().map(|(name, value)| number(name, value)));
        match &function.kind {
            Kind::Sequence(sequence) => {
                attributes += &sequence_attributes(sequence);
                self.sequence_paths.push(path.to_owned());
            }
            Kind::Formula(Formula::RatesFromFile { rows, .. }) => {
                attributes += &text("filePath", &self.rate_file_name(rate_file::write(rows)));
            }
            _ => {}
        }
        self.element(tag, &attributes, |writer| {
            for (index, (operator, operand)) in function.combinators.iter().enumerate() {
                writer.element("combine", &text("operator", operator.literal()), |writer| {
                    let path = format!("{path}/@combine.{index}");
                    let Kind::Lasting(noise) = &operand.kind else {
                        return writer.inner_function(operand, &path);
                    };
                    let indent = "  ".repeat(writer.depth);
                    for comment in
                        [&noise.to_text(), "loadtide plays that noise, and other tools the function below."]
                    {
                        let _ = writeln!(writer.written.xml, "{indent}<!-- {comment} -->");
                    }
                    writer.inner_function(&noise.stand_in(), &path);
                });
            }
            writer.own_children(&function.kind, path);
        });
    }

    fn own_children(&mut self, kind: &Kind, path: &str) {
        match kind {
            Kind::Absolute(inner) => self.inner_function(inner, path),
            Kind::Formula(Formula::Polynomial(terms)) => {
                for &(factor, offset) in terms {
                    self.element("factors", &(number("factor", factor) + &number("offset", offset)), |_| {});
                }
            }
            Kind::Sequence(sequence) => {
                if let Some(name) = &sequence.clock {
                    self.element("referenceClock", &text("name", name), |_| {});
                }
                for (index, container) in sequence.containers.iter().enumerate() {
                    let span = sequence.stored_layout.as_ref().map(|layout| layout.spans[index]);
                    self.container(container, span, &format!("{path}/@sequenceFunctionContainers.{index}"));
                }
                self.sequence_paths.pop();
            }
            _ => {}
        }
    }

    fn container(&mut self, container: &Container, stored_span: Option<(f64, f64)>, path: &str) {
        let mut attributes = text("name", &container.name) + &number("duration", container.duration);
        if let Some((start, end)) = stored_span {
            attributes += &(stored("firstIterationStart", start) + &stored("firstIterationEnd", end));
        }
        if let Clock::Sequence(levels @ 1..) | Clock::Loop(levels @ 1..) = container.clock {
            let owner = &self.sequence_paths[self.sequence_paths.len().saturating_sub(1 + levels)];
            attributes += &text("pointOfReferenceClockObject", &format!("{owner}/@referenceClock"));
        }
        if container.clock != Clock::Container {
            attributes += &text("pointOfReferenceClockType", container.clock.literal());
        }
        self.element("sequenceFunctionContainers", &attributes, |writer| {
            if let Some(function) = &container.function {
                writer.inner_function(function, path);
            }
        });
    }

    fn rate_file_name(&mut self, rows: String) -> String {
        let files = &mut self.written.rate_files;
        if let Some((name, _)) = files.iter().find(|(_, known)| *known == rows) {
            return name.clone();
        }
        let name = format!("{}-rates-{}.txt", self.stem, files.len() + 1);
        files.push((name.clone(), rows));
        name
    }
}

fn sequence_attributes(sequence: &Sequence) -> String {
    let mut attributes = text("name", &sequence.name);
    if let Some(time) = sequence.time_limit {
        attributes += &number("terminateAfterTime", time);
    }
    if let Some(loops) = sequence.loop_limit {
        attributes += &text("terminateAfterLoops", &loops.to_string());
    }
    if let Some(layout) = &sequence.stored_layout {
        attributes += &stored("firstIterationStart", layout.start);
        attributes += &stored("firstIterationEnd", layout.start + layout.final_duration);
        attributes += &stored("loopDuration", layout.loop_length);
        attributes += &stored("finalDuration", layout.final_duration);
    }
    attributes
}

/// The shortest digits that read back as the same double.
fn number(name: &str, value: f64) -> String {
    format!(" {name}=\"{value:?}\"")
}

fn stored(name: &str, value: f64) -> String {
    if value == 0.0 || !value.is_finite() { String::new() } else { number(name, value) }
}

/// Nothing for an empty value. Line breaks and tabs survive only as character references.
fn text(name: &str, value: &str) -> String {
    if value.is_empty() {
        return String::new();
    }
    let escaped =
        quick_xml::escape::escape(value).replace('\n', "&#10;").replace('\r', "&#13;").replace('\t', "&#9;");
    format!(" {name}=\"{}\"", escaped.replace(|c: char| c < ' ', " "))
}
