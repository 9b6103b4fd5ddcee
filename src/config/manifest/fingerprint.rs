//! Tells whether a value has changed, without keeping it.

use aws_lc_rs::digest::{SHA256, digest};
use serde_json::Value;

use super::object::scalar_text;
use crate::base::input::redact_url;

/// Stands before a fingerprint in the essentials. In PromQL it starts a comment.
const MARK: &str = "#unmodelled:";

/// Two bytes miss one change in 65,536, and are too few to pick a secret out of a long list of guesses.
const BYTES: usize = 2;

/// A name that ends so is that of a credential. Its value has no part in a fingerprint, since it may be on a short list.
const CREDENTIALS: [&str; 9] =
    ["password", "passwd", "_pass", "pwd", "secret", "token", "apikey", "_key", "credentials"];

pub fn is_credential(name: &str) -> bool {
    let name = name.to_lowercase().replace('-', "_");
    CREDENTIALS.iter().any(|ending| name.ends_with(ending))
}

pub fn of_text(text: &str) -> String {
    digest(&SHA256, text.as_bytes()).as_ref()[..BYTES].iter().map(|byte| format!("{byte:02x}")).collect()
}

/// The order of keys and the quoting of numbers make no difference.
pub fn of(value: &Value) -> String {
    of_text(&canonical(value))
}

fn canonical(value: &Value) -> String {
    match value {
        Value::Array(items) => format!("[{}]", items.iter().map(canonical).collect::<Vec<_>>().join(",")),
        Value::Object(entries) => {
            let is_named_credential = value["name"].as_str().is_some_and(is_credential);
            let mut parts = Vec::new();
            for (key, value) in entries {
                let is_left_out = is_credential(key) || (is_named_credential && key == "value");
                parts.push(format!("{key:?}:{}", if is_left_out { String::new() } else { canonical(value) }));
            }
            parts.sort();
            format!("{{{}}}", parts.join(","))
        }
        scalar => {
            let text = scalar_text(scalar).unwrap_or_default();
            format!("{:?}", text.split(' ').map(without_credential).collect::<Vec<_>>())
        }
    }
}

/// Of a word such as `--password=x` or `amqp://me:x@host`.
fn without_credential(word: &str) -> String {
    let (address, query) = word.split_once('?').unwrap_or((word, ""));
    match word.split_once('=') {
        _ if address.contains("://") => format!("{}?{query}", redact_url(address)),
        Some((name, _)) if is_credential(name) => name.into(),
        _ => word.into(),
    }
}

/// What stands for a value in the essentials. `gist` is the harmless part of it that a reader needs.
pub fn stand_in(gist: &str, fingerprint: &str) -> String {
    format!("{gist} {MARK}{fingerprint}").trim_start().into()
}

/// The gist and the fingerprint of a stand-in.
pub fn parts_of(value: &Value) -> Option<(&str, &str)> {
    let (gist, fingerprint) = value.as_str()?.rsplit_once(MARK)?;
    let is_fingerprint =
        fingerprint.len() == 2 * BYTES && fingerprint.bytes().all(|byte| byte.is_ascii_hexdigit());
    is_fingerprint.then_some((gist.trim_end(), fingerprint))
}
