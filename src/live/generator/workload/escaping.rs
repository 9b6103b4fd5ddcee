//! Writing a row's value so that it stays within the place in which it stands.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

const FORM_VALUE: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
/// A value stays within its part of a URL, except that it may hold a path.
const URL_VALUE: &AsciiSet = &FORM_VALUE.remove(b'/');

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Escape {
    Raw,
    Url,
    FormField,
    JsonString,
    Xml,
}

impl Escape {
    pub fn write(self, value: &str, text: &mut String) {
        match self {
            Self::Raw => *text += value,
            Self::Url => text.extend(utf8_percent_encode(value, URL_VALUE)),
            Self::FormField => text.extend(utf8_percent_encode(value, FORM_VALUE)),
            Self::JsonString => {
                let quoted = serde_json::Value::from(value).to_string();
                *text += &quoted[1..quoted.len() - 1];
            }
            Self::Xml => *text += &quick_xml::escape::escape(value),
        }
    }
}

/// What kind of text a placeholder stands in.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Syntax {
    Plain,
    Url,
    Form,
    Json,
    Xml,
}

impl Syntax {
    /// `literal` is the body without its placeholders. Its looks count for more than a form's content type, since
    /// every body has that unless told otherwise.
    pub fn of_body(content_type: &str, literal: &str) -> Self {
        let content_type = content_type.split(';').next().unwrap_or_default().trim().to_ascii_lowercase();
        let is_form = content_type == "application/x-www-form-urlencoded";
        let start = literal.trim_start();
        let looks_like_json = start.starts_with(['{', '[']) && start.contains('"');
        if content_type.contains("json") || (looks_like_json && (is_form || content_type == "text/plain")) {
            Self::Json
        } else if content_type.ends_with("xml") || (is_form && start.starts_with('<')) {
            Self::Xml
        } else if is_form && literal.contains('=') {
            Self::Form
        } else {
            Self::Plain
        }
    }

    /// For a placeholder that follows this much of the literal text.
    pub fn escape_after(self, before: &str) -> Escape {
        match self {
            Self::Url => Escape::Url,
            Self::Form => Escape::FormField,
            Self::Json if ends_in_json_string(before) => Escape::JsonString,
            Self::Xml if before.rfind("<![CDATA[") <= before.rfind("]]>") => Escape::Xml,
            Self::Plain | Self::Json | Self::Xml => Escape::Raw,
        }
    }
}

fn ends_in_json_string(text: &str) -> bool {
    let mut is_inside = false;
    let mut bytes = text.bytes();
    while let Some(byte) = bytes.next() {
        match byte {
            b'"' => is_inside = !is_inside,
            b'\\' => _ = bytes.next(),
            _ => {}
        }
    }
    is_inside
}
