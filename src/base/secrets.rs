//! The secrets that have entered this process, and taking them out of text that leaves it.
//!
//! Whoever reads a secret calls [`remember`]. Errors, the log, standard error and every JSON record pass through
//! [`scrub`] on their way out, so code in between need not care, unless it shortens a text: then it uses [`excerpt`].

use std::borrow::Cow;
use std::sync::{PoisonError, RwLock};

use base64::Engine;
use base64::engine::general_purpose::{STANDARD_NO_PAD, URL_SAFE_NO_PAD};
use serde::Serialize;
use serde_json::Value;

/// Stands for something that may have been a credential.
pub const REDACTED: &str = "REDACTED";

/// A shorter value cannot be told from the words and figures of a message.
const SHORTEST_SECRET: usize = 4;
/// A shorter secret counts only where it stands as a word of its own, since it may be part of another by chance.
const UNMISTAKABLE: usize = 8;
/// This many characters from the start of a secret count too, since another program may have cut it short.
const TELLING_START: usize = 16;
/// A shorter piece of base64 could occur by chance.
const SHORTEST_BASE64: usize = 6;

/// The characters that begin an escape: in plain text, in a URL, and in JSON. Each is tried by itself, since a
/// secret may hold what looks like an escape of another.
const ESCAPES: [&[char]; 3] = [&[], &['%', '+'], &['\\']];

/// Parts of a variable's name that say that it holds a credential.
const SECRET_NAMES: [&str; 9] =
    ["TOKEN", "SECRET", "PASS", "KEY", "AUTH", "BEARER", "COOKIE", "CREDENTIAL", "SESSION"];
/// Ends of a variable's name that say that it holds a place, which a message needs in order to be of use.
const PLACE_NAMES: [&str; 12] = [
    "HOST",
    "HOSTNAME",
    "ADDRESS",
    "PORT",
    "NAMESPACE",
    "CONTEXT",
    "CLUSTER",
    "REGION",
    "HOME",
    "DIR",
    "FILE",
    "PATH",
];
/// Ends of a name that mark a credential even though no scenario refers to the variable.
const INHERITED_NAMES: [&str; 6] = ["TOKEN", "SECRET", "PASSWORD", "PASSWD", "API_KEY", "ACCESS_KEY"];

/// The keys of our records whose text is loadtide's own or stands in the scenario, and is read back by its value.
const VERBATIM_KEYS: [&str; 19] = [
    "name",
    "mode",
    "spacing",
    "version",
    "started",
    "profile_id",
    "request_id",
    "request_names",
    "metric",
    "limit",
    "folder",
    "model",
    "scenario",
    "target",
    "autoscaler",
    "detector",
    "method",
    "ranked_by",
    "hdr",
];

/// A secret belongs to the process, like the environment that it came from.
static KNOWN: RwLock<Secrets> = RwLock::new(Secrets(Vec::new()));

/// From now on this value is taken out of whatever is shown or stored.
pub fn remember(value: &str) {
    KNOWN.write().unwrap_or_else(PoisonError::into_inner).add(value);
}

/// As [`remember`], unless the variable plainly holds no credential: a number, an address or a common word.
pub fn remember_variable(name: &str, value: &str) {
    KNOWN.write().unwrap_or_else(PoisonError::into_inner).add_variable(name, value);
}

pub fn names_a_credential(name: &str) -> bool {
    !names_a_place(name) && SECRET_NAMES.iter().any(|part| name.to_uppercase().contains(part))
}

fn names_a_place(name: &str) -> bool {
    PLACE_NAMES.iter().any(|end| name.to_uppercase().ends_with(end))
}

/// Another program inherits our environment, and may print a credential from it that no scenario names.
pub fn remember_inherited() {
    for (name, value) in std::env::vars_os() {
        let name = name.to_string_lossy().to_uppercase();
        if value.len() >= UNMISTAKABLE && INHERITED_NAMES.iter().any(|end| name.ends_with(end)) {
            remember(&value.to_string_lossy());
        }
    }
}

/// The text with [`REDACTED`] in place of every secret: as it is, URL-encoded, JSON-escaped or in base64.
pub fn scrub(text: &str) -> Cow<'_, str> {
    KNOWN.read().unwrap_or_else(PoisonError::into_inner).scrub(text)
}

/// The start of another program's text. It is scrubbed first, since half a secret would not be recognised.
pub fn excerpt(text: &str, most_chars: usize) -> String {
    scrub(text).chars().take(most_chars).collect()
}

/// A record that is serialised as JSON with its texts scrubbed. Its keys and numbers stay as they are.
pub struct Scrubbed<'a, T>(pub &'a T);

impl<T: Serialize> Serialize for Scrubbed<'_, T> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if KNOWN.read().unwrap_or_else(PoisonError::into_inner).0.is_empty() {
            return self.0.serialize(serializer);
        }
        let mut json = serde_json::to_value(self.0).map_err(serde::ser::Error::custom)?;
        KNOWN.read().unwrap_or_else(PoisonError::into_inner).scrub_json(&mut json);
        json.serialize(serializer)
    }
}

#[derive(Default)]
struct Secrets(Vec<String>);

impl Secrets {
    fn add_variable(&mut self, name: &str, value: &str) {
        if names_a_credential(name) {
            return self.add(value);
        }
        if let Some(url) = url::Url::parse(value).ok().filter(url::Url::has_host) {
            let credential = url.password().unwrap_or(url.username());
            self.add(&percent_encoding::percent_decode_str(credential).decode_utf8_lossy());
            for (key, value) in url.query_pairs() {
                self.add_variable(&key, &value);
            }
        } else if !names_a_place(name) && !looks_harmless(value) {
            self.add(value);
        }
    }

    /// A program may print only a part: a line of a key, a token without its scheme, a password without its user.
    fn add(&mut self, value: &str) {
        let value = value.trim();
        self.add_with_base64(value);
        for line in value.lines() {
            let last_part = line.rsplit([' ', ':']).next().unwrap_or(line);
            for part in [line, last_part] {
                if !looks_harmless(part) {
                    self.add_with_base64(part);
                }
            }
        }
    }

    /// Basic authentication encodes `user:secret`, so the secret may begin at any of the three bytes of a group.
    /// Each form is cut to the characters, of 6 bits each, that depend on the secret alone.
    fn add_with_base64(&mut self, value: &str) {
        if value.len() < SHORTEST_SECRET {
            return;
        }
        self.add_once(value);
        for bytes_before in 0..3_usize {
            let shifted = [&[0; 2][..bytes_before], value.as_bytes()].concat();
            let own = (8 * bytes_before).div_ceil(6)..8 * shifted.len() / 6;
            if own.len() >= SHORTEST_BASE64 {
                self.add_once(&STANDARD_NO_PAD.encode(&shifted)[own.clone()]);
                self.add_once(&URL_SAFE_NO_PAD.encode(&shifted)[own]);
            }
        }
    }

    fn add_once(&mut self, form: &str) {
        if !self.0.iter().any(|known| known == form) {
            self.0.push(form.to_owned());
        }
    }

    fn scrub<'a>(&self, text: &'a str) -> Cow<'a, str> {
        if self.0.is_empty() {
            return Cow::Borrowed(text);
        }
        let mut clean = String::new();
        // All before this has been copied or redacted. Secrets that overlap are redacted as one.
        let mut done = 0;
        for (start, _) in text.char_indices() {
            let Some(end) = self.0.iter().filter_map(|secret| end_of(secret, text, start)).max() else {
                continue;
            };
            if start >= done {
                clean += &text[done..start];
                clean += REDACTED;
            }
            done = done.max(end);
        }
        if done == 0 { Cow::Borrowed(text) } else { Cow::Owned(clean + &text[done..]) }
    }

    fn scrub_json(&self, json: &mut Value) {
        match json {
            Value::String(text) => *text = self.scrub(text).into_owned(),
            Value::Array(items) => {
                for item in items {
                    self.scrub_json(item);
                }
            }
            Value::Object(fields) => {
                for (key, value) in fields {
                    if !VERBATIM_KEYS.contains(&key.as_str()) {
                        self.scrub_json(value);
                    }
                }
            }
            _ => {}
        }
    }
}

/// Whether a value is too short to be a credential, or is a figure, an address or a word such as `production`.
fn looks_harmless(value: &str) -> bool {
    const SHORTEST_CREDENTIAL: usize = 6;
    const LONGEST_WORD: usize = 11;
    let is_word = value.chars().all(|c| c.is_ascii_lowercase());
    let is_figure = value.chars().all(|c| c.is_ascii_digit() || c == '.');
    value.len() < SHORTEST_CREDENTIAL
        || (value.len() <= LONGEST_WORD && (is_word || is_figure))
        || value.parse::<std::net::IpAddr>().is_ok()
        || value.parse::<std::net::SocketAddr>().is_ok()
}

/// Where the secret ends, if it begins at `start`.
fn end_of(secret: &str, text: &str, start: usize) -> Option<usize> {
    let rest = &text[start..];
    let end = start + ESCAPES.iter().filter_map(|escapes| length_at_start(secret, rest, escapes)).max()?;
    let is_distinct = secret.len() >= UNMISTAKABLE || is_mixed(secret) || stands_alone(text, start, end);
    is_distinct.then_some(end)
}

/// Neither a word nor a figure, so no part of a longer one.
fn is_mixed(secret: &str) -> bool {
    !secret.chars().all(|c| c.is_ascii_lowercase()) && !secret.chars().all(|c| c.is_ascii_digit() || c == '.')
}

fn stands_alone(text: &str, start: usize, end: usize) -> bool {
    !continues_a_word(text[..start].chars().rev()) && !continues_a_word(text[end..].chars())
}

/// `beyond` leads away from the word. A point or a comma before a digit is part of a figure.
fn continues_a_word(mut beyond: impl Iterator<Item = char>) -> bool {
    match beyond.next() {
        Some('.' | ',') => beyond.next().is_some_and(|c| c.is_ascii_digit()),
        neighbour => neighbour.is_some_and(char::is_alphanumeric),
    }
}

/// The bytes that the secret, or a telling start of it, takes at the start of `text`.
fn length_at_start(secret: &str, text: &str, escapes: &[char]) -> Option<usize> {
    let mut length = 0;
    for (matched, c) in secret.chars().enumerate() {
        let rest = &text[length..];
        if rest.starts_with(escapes)
            && let Some(bytes) = encoded_length(c, rest)
        {
            length += bytes;
        } else if rest.starts_with(c) {
            length += c.len_utf8();
        } else {
            return (matched >= TELLING_START).then_some(length);
        }
    }
    Some(length)
}

/// Encoders differ in which characters they escape, so each character may come in any of its forms.
fn encoded_length(c: char, text: &str) -> Option<usize> {
    let starts_with = |form: String| {
        text.get(..form.len()).is_some_and(|start| start.eq_ignore_ascii_case(&form)).then_some(form.len())
    };
    match text.chars().next()? {
        '+' if c == ' ' => Some(1),
        '%' => starts_with(c.to_string().bytes().map(|byte| format!("%{byte:02x}")).collect()),
        '\\' => {
            let by_number = c.encode_utf16(&mut [0; 2]).iter().map(|unit| format!("\\u{unit:04x}")).collect();
            let by_letter = if c == '/' { "\\/".to_owned() } else { c.escape_default().to_string() };
            starts_with(by_number).or_else(|| starts_with(by_letter))
        }
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use base64::engine::general_purpose::STANDARD;

    use super::*;

    fn knowing(name: &str, value: &str) -> Secrets {
        let mut secrets = Secrets::default();
        secrets.add_variable(name, value);
        secrets
    }

    #[test]
    fn a_secret_goes_in_each_of_its_encodings() {
        let secrets = knowing("T", "p\"ä/ss w+rd%25&");
        for form in [
            "p\"ä/ss w+rd%25&",
            "p%22%C3%A4%2Fss%20w%2Brd%2525%26",
            "p%22%c3%a4/ss+w%2brd%2525&",
            r#"p\"ä/ss w+rd%25&"#,
            r#"p\"\u00e4\/ss w+rd%25\u0026"#,
        ] {
            assert_eq!(secrets.scrub(&format!("bad <{form}>, é")), "bad <REDACTED>, é");
        }
    }

    #[test]
    fn basic_authentication_is_recognised_whoever_the_user_is() {
        let secrets = knowing("TOKEN", "s3cr3t-value");
        for user in ["", "a:", "me:", "you:"] {
            let header = STANDARD.encode(format!("{user}s3cr3t-value"));
            let left = secrets.scrub(&header).replace(REDACTED, "");
            assert!(left.len() <= header.len() - 15, "{header} became {left}");
        }
    }

    #[test]
    fn parts_and_cut_ends_of_a_secret_go_too() {
        assert_eq!(knowing("H", "Bearer abc123xyz").scrub("token abc123xyz"), "token REDACTED");
        assert_eq!(knowing("KEY", "line-one\nline-two\n").scrub("line-two"), "REDACTED");
        assert_eq!(knowing("T", "0123456789abcdefghijklmn").scrub("0123456789abcdefgh…"), "REDACTED…");
        let url = knowing("URL", "http://me:pa55word@shop:80/a?key=k3y5&page=2");
        assert_eq!(url.scrub("shop:80/a pa55word k3y5 2"), "shop:80/a REDACTED REDACTED 2");
    }

    #[test]
    fn harmless_values_leave_a_message_alone() {
        let text = "100 requests to 127.0.0.1:8080 in team-a1 took 1234.5 ms, 91234 in all";
        let variables = [
            ("TOKEN", "1"),
            ("TOKEN", ""),
            ("TOKEN", "1234"),
            ("PASSWORD", "quest"),
            ("N", "8080"),
            ("WHAT", "requests"),
            ("TARGET", "127.0.0.1:8080"),
            ("NAMESPACE", "team-a1"),
        ];
        for (name, value) in variables {
            assert_eq!(knowing(name, value).scrub(text), text, "{name}={value}");
        }
        assert_eq!(knowing("PASSWORD", "1234").scrub("bad PIN 1234."), "bad PIN REDACTED.");
    }

    #[test]
    fn a_record_keeps_its_keys_its_numbers_and_the_words_that_are_read_back() {
        let mut secrets = knowing("TOKEN", "12345678");
        secrets.add("live");
        let mut json = serde_json::json!({"live": 12345678, "mode": "live", "problems": ["live 12345678"]});
        secrets.scrub_json(&mut json);
        assert_eq!(json.to_string(), r#"{"live":12345678,"mode":"live","problems":["REDACTED REDACTED"]}"#);
    }
}
