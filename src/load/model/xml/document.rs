//! XML text to a tree of elements with resolved namespaces, within limits.

use quick_xml::events::{BytesStart, Event};
use quick_xml::name::{NamespaceResolver, QName, ResolveResult};
use quick_xml::{NsReader, XmlVersion};

use super::{NAMESPACE, OLD_NAMESPACE, XMI, XSI};
use crate::base::error::{Error, Result};
use crate::base::input::Source;
use crate::load::model::lasting;

/// Evaluation recurses once a level, so the depth must stay far inside a thread's stack.
pub const MAX_DEPTH: usize = 200;
pub const MAX_ELEMENTS: usize = 1_000_000;

#[derive(Debug, Default)]
pub struct Element {
    pub name: String,
    /// Whether the name is in one of DLIM's namespaces, as only the root's is.
    pub is_dlim: bool,
    /// The byte at which the element starts.
    pub offset: usize,
    /// The local part of `xsi:type`.
    pub type_name: Option<String>,
    pub id: Option<String>,
    pub attributes: Vec<(String, String)>,
    pub children: Vec<Element>,
    /// What follows the mark of lasting noise in a comment inside it.
    pub lasting_noise: Option<String>,
}

/// The root element and the comment above it.
pub fn parse(source: &Source) -> Result<(Element, String)> {
    let mut reader = NsReader::from_str(&source.text);
    let mut open = Vec::<Element>::new();
    let mut root = None;
    let mut comment = String::new();
    let mut count = 0;
    loop {
        let offset = reader.buffer_position() as usize;
        let malformed = |why: String| {
            let error = Error::input(format!("the XML is malformed: {why}"));
            error.at(source.place(offset)).help("repair the file here, or save the model again from LIMBO")
        };
        let event = reader.read_event().map_err(|fault| malformed(fault.to_string()))?;
        if let Event::Start(start) | Event::Empty(start) = &event {
            count += 1;
            if open.len() >= MAX_DEPTH || count > MAX_ELEMENTS {
                let limit = format!("{MAX_DEPTH} levels of nesting and {MAX_ELEMENTS} elements");
                return Err(Error::input(format!("the model is past the limit of {limit}"))
                    .at(source.place(offset))
                    .help(
                        "flatten or shorten the model; a long series of rates is better given as a trace",
                    ));
            }
            if root.is_some() {
                return Err(malformed("a second root element follows the first".into()));
            }
            open.push(element(start, reader.resolver(), offset).map_err(malformed)?);
        }
        match event {
            Event::Empty(_) | Event::End(_) => match (open.pop(), open.last_mut()) {
                (Some(closed), Some(parent)) => parent.children.push(closed),
                (closed, _) => root = closed,
            },
            Event::Comment(text) if count == 0 && comment.is_empty() => {
                comment = text.trim().lines().map(str::trim).collect::<Vec<_>>().join("\n");
            }
            Event::Comment(text) => {
                if let Some((parent, rest)) = open.last_mut().zip(text.trim().strip_prefix(lasting::MARK)) {
                    parent.lasting_noise = Some(rest.to_owned());
                }
            }
            Event::Text(text) if text.trim().is_empty() => {}
            Event::Text(_) | Event::CData(_) | Event::GeneralRef(_) => {
                return Err(malformed("there is text outside any tag".into()));
            }
            Event::DocType(_) => return Err(malformed("a DLIM file has no DOCTYPE".into())),
            Event::Eof => {
                let why = open
                    .last()
                    .map_or("there is no element".into(), |e| format!("<{}> is not closed", e.name));
                return root.map(|root| (root, comment)).ok_or_else(|| malformed(why));
            }
            _ => {}
        }
    }
}

fn element(start: &BytesStart, namespaces: &NamespaceResolver, offset: usize) -> Result<Element, String> {
    let is_in = |resolved: &ResolveResult, wanted: &[&str]| match resolved {
        ResolveResult::Bound(namespace) => wanted.contains(&namespace.0),
        _ => false,
    };
    let (namespace, name) = namespaces.resolve_element(start.name());
    let is_dlim = is_in(&namespace, &[NAMESPACE, OLD_NAMESPACE]);
    let mut element = Element { name: name.into_inner().to_owned(), is_dlim, offset, ..Element::default() };
    for attribute in start.attributes() {
        let attribute = attribute.map_err(|fault| fault.to_string())?;
        if attribute.key.as_namespace_binding().is_some() {
            continue;
        }
        let value = attribute.normalized_value(XmlVersion::Explicit1_0).map_err(|fault| fault.to_string())?;
        let (namespace, name) = namespaces.resolve_attribute(attribute.key);
        match name.into_inner() {
            _ if matches!(namespace, ResolveResult::Unknown(_)) => {
                return Err(format!("the prefix of `{}` is not declared", attribute.key.0));
            }
            _ if !is_in(&namespace, &[XMI, XSI]) => {
                element.attributes.push((attribute.key.0.into(), value.into()))
            }
            "type" => {
                let (namespace, name) = namespaces.resolve_element(QName(value.trim()));
                if !is_in(&namespace, &[NAMESPACE, OLD_NAMESPACE]) {
                    return Err(format!("the type `{value}` needs the prefix that is bound to {NAMESPACE}"));
                }
                element.type_name = Some(name.into_inner().to_owned());
            }
            "id" => element.id = Some(value.into()),
            _ => {}
        }
    }
    Ok(element)
}
