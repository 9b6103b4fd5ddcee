//! Changes fields in the text of a manifest, so that its comments, its layout and its other objects stay as they are.

mod nodes;
mod render;
#[cfg(test)]
mod tests;

use std::ops::Range;

use serde_json::Value;

use super::documents::as_kubectl_reads;
use super::edit::Edit;
use super::object::{Object, Step};
use crate::base::error::Result;
use crate::scaling::policy::adjustable::Rewritten;
use nodes::{Child, Node, Shape};

/// Text to put in place of some bytes.
type Splice = (Range<usize>, String);

pub fn rewrite(object: &Object, edits: &[Edit]) -> Result<Rewritten> {
    let source = &object.document.source;
    let spliced = spliced_document(object, edits);
    let mut rewritten = Rewritten {
        file: source.name(),
        before: source.text.clone(),
        after: source.text.clone(),
        keeps_the_rest: spliced.is_some(),
    };
    match spliced {
        Some(text) => rewritten.after.replace_range(object.document.bytes.clone(), &text),
        None => rewritten.after = written_anew(object, edits)?,
    }
    // A source's text has lost its line ends. One from a pipe cannot be read again.
    let has_returns =
        source.path.is_file() && std::fs::read(&source.path).is_ok_and(|bytes| bytes.contains(&b'\r'));
    if has_returns {
        rewritten.before = rewritten.before.replace('\n', "\r\n");
        rewritten.after = rewritten.after.replace('\n', "\r\n");
    }
    Ok(rewritten)
}

fn written_anew(object: &Object, edits: &[Edit]) -> Result<String> {
    let mut value = object.value.clone();
    for edit in edits {
        edit.apply(&mut value)?;
    }
    // The annotations that hold JSON were unfolded when they were read.
    let annotations = value.pointer_mut("/metadata/annotations").and_then(Value::as_object_mut);
    for annotation in annotations.into_iter().flat_map(|all| all.values_mut()) {
        if annotation.is_object() || annotation.is_array() {
            *annotation = annotation.to_string().into();
        }
    }
    Ok(render::block(&value, 0) + "\n")
}

fn parse(text: &str) -> Option<Value> {
    serde_saphyr::from_str_with_options(text, as_kubectl_reads()).ok()
}

/// Nothing unless the new text reads back as it should. It does not where an anchor shares a field with others.
fn spliced_document(object: &Object, edits: &[Edit]) -> Option<String> {
    let mut text = object.document.text().to_owned();
    let mut whole = parse(&text)?;
    let home: Vec<String> = object.path.iter().map(Step::to_string).collect();
    for edit in edits {
        edit.apply(whole.pointer_mut(&pointer(&home))?).ok()?;
        let path = [&home[..], &edit.path[..]].concat();
        let (bytes, new) = Document { text: &text, wanted: &whole }.splice(&path, edit.removes())?;
        text.replace_range(bytes, &new);
    }
    (parse(&text)? == whole).then_some(text)
}

/// As JSON writes paths.
fn pointer(path: &[String]) -> String {
    path.iter().map(|name| format!("/{}", name.replace('~', "~0").replace('/', "~1"))).collect()
}

struct Document<'a> {
    text: &'a str,
    /// What it is to hold.
    wanted: &'a Value,
}

impl Document<'_> {
    fn splice(&self, path: &[String], removes: bool) -> Option<Splice> {
        let top = nodes::parse(self.text)?;
        let mut parent = &top;
        for (depth, name) in path.iter().enumerate() {
            let value = self.wanted.pointer(&pointer(&path[..=depth]));
            let Some(child) = parent.child(name) else { return self.addition(parent, name, value?) };
            let is_last = depth + 1 == path.len();
            if removes && is_last {
                return Some((
                    self.line_start(child.start)..self.next_line(child.node.bytes.end),
                    String::new(),
                ));
            }
            // Taking a part out of these would leave a stray comma, or nothing at all.
            let loses_a_part = removes
                && depth + 2 == path.len()
                && !child.node.can_lose_a_line(self.text, &path[depth + 1]);
            if is_last || loses_a_part || child.node.children.is_empty() {
                return Some(self.replacement(parent, child, value?));
            }
            parent = &child.node;
        }
        None
    }

    fn replacement(&self, parent: &Node, child: &Child, value: &Value) -> Splice {
        let bytes = child.node.bytes.clone();
        let old = &self.text[bytes.clone()];
        if parent.is_inline || (child.node.is_inline && !child.node.children.is_empty()) {
            return (bytes, render::inline(value));
        }
        if render::is_scalar(value) && child.node.shape == Shape::Scalar && !old.is_empty() {
            return (bytes, render::scalar_like(value, old));
        }
        let indent = self.column(child.start);
        let new = match parent.shape {
            Shape::List => render::item(value, indent),
            _ => render::entry(&child.name, value, indent),
        };
        (child.start..bytes.end, new.trim_start().into())
    }

    fn addition(&self, parent: &Node, name: &str, value: &Value) -> Option<Splice> {
        let last = parent.children.last()?;
        let end = last.node.bytes.end;
        let indent = self.column(last.start);
        if parent.is_inline {
            let is_on_own_line = self.text[self.line_start(last.start)..last.start].trim().is_empty();
            let gap = if is_on_own_line { format!("\n{:indent$}", "") } else { " ".into() };
            let key =
                if parent.shape == Shape::Map { format!("{}: ", Value::from(name)) } else { String::new() };
            return Some((end..end, format!(",{gap}{key}{}", render::inline(value))));
        }
        let new = match parent.shape {
            Shape::List => render::item(value, indent),
            _ => render::entry(name, value, indent),
        };
        // Behind any comment on the last line.
        let line_end = self.text[end..].find('\n').map_or(self.text.len(), |length| end + length);
        Some((line_end..line_end, format!("\n{new}")))
    }

    fn line_start(&self, at: usize) -> usize {
        self.text[..at].rfind('\n').map_or(0, |newline| newline + 1)
    }

    fn next_line(&self, at: usize) -> usize {
        self.text[at..].find('\n').map_or(self.text.len(), |length| at + length + 1)
    }

    fn column(&self, at: usize) -> usize {
        self.text[self.line_start(at)..at].chars().count()
    }
}
