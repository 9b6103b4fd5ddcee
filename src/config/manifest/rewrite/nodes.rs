//! Where each value of a YAML document stands in its text.

use std::ops::Range;

use serde_saphyr::granit_parser::{Event, Parser, Span, StructureStyle};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    /// An alias counts as one.
    Scalar,
    Map,
    List,
}

#[derive(Debug)]
pub struct Node {
    pub shape: Shape,
    /// Up to the end of its last value, without any comment behind that.
    pub bytes: Range<usize>,
    /// It stands in braces or brackets.
    pub is_inline: bool,
    pub children: Vec<Child>,
}

#[derive(Debug)]
pub struct Child {
    /// Its key, or its number in a list.
    pub name: String,
    /// Where its key or its hyphen stands.
    pub start: usize,
    pub node: Node,
}

impl Node {
    /// Of two with one name the last counts, as for `kubectl`.
    pub fn child(&self, name: &str) -> Option<&Child> {
        self.children.iter().rfind(|child| child.name == name)
    }

    /// Whether a child has its lines to itself, and is not the only one.
    pub fn can_lose_a_line(&self, text: &str, name: &str) -> bool {
        let begins_its_line = |child: &Child| text[..child.start].trim_end_matches(' ').ends_with('\n');
        !self.is_inline && self.children.len() > 1 && self.child(name).is_some_and(begins_its_line)
    }
}

/// The document must have been read before, which limits its depth.
pub fn parse(text: &str) -> Option<Node> {
    let mut reader = Reader { text, events: Parser::new_from_str(text).map_while(Result::ok) };
    reader.next_node()
}

struct Reader<'a, Events> {
    text: &'a str,
    events: Events,
}

impl<'a, Events: Iterator<Item = (Event<'a>, Span)>> Reader<'a, Events> {
    /// Nothing at the end of the map or list that it is in.
    fn next_node(&mut self) -> Option<Node> {
        loop {
            let (event, span) = self.events.next()?;
            let start = span.start.byte_offset()?;
            let (shape, style) = match event {
                Event::MappingStart { style, .. } => (Shape::Map, style),
                Event::SequenceStart { style, .. } => (Shape::List, style),
                Event::MappingEnd { .. } | Event::SequenceEnd { .. } => return None,
                Event::Scalar { .. } | Event::Alias { .. } => {
                    let length = self.text.get(start..span.end.byte_offset()?)?.trim_end().len();
                    let bytes = start..start + length;
                    return Some(Node {
                        shape: Shape::Scalar,
                        bytes,
                        is_inline: false,
                        children: Vec::new(),
                    });
                }
                _ => continue,
            };
            return self.collection(shape, start, style == StructureStyle::Flow);
        }
    }

    fn collection(&mut self, shape: Shape, start: usize, is_inline: bool) -> Option<Node> {
        let mut children = Vec::new();
        while let Some(node) = self.next_node() {
            children.push(match shape {
                Shape::Map => self.entry(node)?,
                _ => {
                    let hyphen = if is_inline { None } else { self.text[..node.bytes.start].rfind('-') };
                    Child {
                        name: children.len().to_string(),
                        start: hyphen.unwrap_or(node.bytes.start),
                        node,
                    }
                }
            });
        }
        let mut end = children.last().map_or(start, |child: &Child| child.node.bytes.end);
        if is_inline {
            end += self.text[end..].find(['}', ']'])? + 1;
        }
        Some(Node { shape, bytes: start..end, is_inline, children })
    }

    fn entry(&mut self, key: Node) -> Option<Child> {
        let mut node = self.next_node()?;
        // The parser puts a missing value at the colon, or at whatever comes next.
        if matches!(&self.text[node.bytes.clone()], "" | ":") {
            let behind_colon = key.bytes.end + self.text[key.bytes.end..].find(':')? + 1;
            node.bytes = behind_colon..behind_colon;
        }
        let name = self.text[key.bytes.clone()].trim_matches(['"', '\'']).to_owned();
        Some(Child { name, start: key.bytes.start, node })
    }
}
