//! Values as YAML, in the way in which manifests are usually written.

use serde_json::Value;

const INDENT: usize = 2;
/// YAML 1.1, which `kubectl` reads, takes these for switches or for nothing.
const RESERVED: [&str; 9] = ["true", "false", "yes", "no", "on", "off", "y", "n", "null"];

/// An empty map or list counts as one.
pub fn is_scalar(value: &Value) -> bool {
    value.as_object().is_none_or(|map| map.is_empty()) && value.as_array().is_none_or(Vec::is_empty)
}

/// It is JSON too.
pub fn inline(value: &Value) -> String {
    match value {
        Value::Array(items) => format!("[{}]", items.iter().map(inline).collect::<Vec<_>>().join(", ")),
        Value::Object(map) => {
            let entries =
                map.iter().map(|(key, value)| format!("{}: {}", Value::from(&key[..]), inline(value)));
            format!("{{{}}}", entries.collect::<Vec<_>>().join(", "))
        }
        scalar => scalar.to_string(),
    }
}

/// Whether a text is still that text without quotes.
fn is_plain(text: &str) -> bool {
    let is_word = text.starts_with(|letter: char| letter.is_ascii_alphabetic());
    let is_quantity = text.strip_suffix(['m', 's']).is_some_and(|number| number.parse::<u64>().is_ok());
    let is_harmless = text.chars().all(|letter| letter.is_ascii_alphanumeric() || "-_./".contains(letter));
    (is_word || is_quantity) && is_harmless && !RESERVED.contains(&text.to_lowercase().as_str())
}

fn scalar(value: &Value) -> String {
    value.as_str().filter(|text| is_plain(text)).map_or_else(|| inline(value), String::from)
}

/// A text gets the quotes that `old` has.
pub fn scalar_like(value: &Value, old: &str) -> String {
    match (value.as_str(), old.chars().next()) {
        (Some(text), Some('\'')) => format!("'{}'", text.replace('\'', "''")),
        (Some(_), Some('"')) => inline(value),
        _ => scalar(value),
    }
}

pub fn entry(key: &str, value: &Value, indent: usize) -> String {
    let key = scalar(&key.into());
    if is_scalar(value) {
        return format!("{:indent$}{key}: {}", "", scalar(value));
    }
    format!("{:indent$}{key}:\n{}", "", block(value, indent + INDENT))
}

pub fn item(value: &Value, indent: usize) -> String {
    format!("{:indent$}- {}", "", block(value, indent + INDENT).trim_start())
}

/// Without a line break at its end.
pub fn block(value: &Value, indent: usize) -> String {
    let lines: Vec<String> = match value {
        Value::Object(map) if !map.is_empty() => {
            map.iter().map(|(key, value)| entry(key, value, indent)).collect()
        }
        Value::Array(items) if !items.is_empty() => items.iter().map(|value| item(value, indent)).collect(),
        other => vec![scalar(other)],
    };
    lines.join("\n")
}
