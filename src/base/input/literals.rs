//! Finding the credentials that are written out in a setting, so that they are scrubbed like those of a `${NAME}`.
//!
//! A stored scenario leaves out whole values. Here only the credential within one is wanted, since a program or a
//! server echoes that alone, and since messages need the rest.

use percent_encoding::percent_decode_str;
use serde_json::Value;

use super::secrets::{REDACTED, UrlParts, is_harmless_header, is_sensitive, sensitive_flag_before};
use crate::base::secrets::{names_a_credential, remember_variable};

/// A larger body is a document and no login, and its many fields would slow down every message.
const LARGEST_SEARCHED_BODY_BYTES: usize = 16 << 10;

/// Values, each with the name under which it was given. The name helps to tell whether it is a credential.
#[derive(Default)]
pub struct Literals(Vec<(String, String)>);

impl Literals {
    pub fn remember(self) {
        for (name, value) in self.0 {
            remember_variable(&name, &value);
        }
    }

    fn add(&mut self, name: &str, value: &str) {
        let is_written_out = !["${", "{{", REDACTED].iter().any(|mark| value.contains(mark));
        if is_written_out {
            self.0.push((name.trim().into(), value.trim().into()));
        }
    }

    /// `name:password`. Without a password, the name is the credential.
    pub fn add_user(&mut self, user: &str) {
        match user.split_once(':') {
            Some((_, password)) if !password.is_empty() => self.add("password", password),
            _ => self.add("user", user.trim_end_matches(':')),
        }
    }

    pub fn add_header(&mut self, line: &str) {
        let Some((name, value)) = line.split_once(':').filter(|(name, _)| !is_harmless_header(name)) else {
            return;
        };
        if !name.trim().eq_ignore_ascii_case("cookie") {
            return self.add(name, value);
        }
        self.add_cookies(value);
    }

    pub fn add_cookies(&mut self, pairs: &str) {
        for (name, value) in pairs.split(';').filter_map(|cookie| cookie.split_once('=')) {
            self.add(name, value);
        }
    }

    pub fn add_form_field(&mut self, field: &str) {
        if let Some((name, value)) = field.split_once('=')
            && names_a_credential(name)
            && !value.starts_with(['@', '<'])
        {
            self.add(name, value);
        }
    }

    pub fn add_url(&mut self, url: &str) {
        let UrlParts { user, query, .. } = UrlParts::of(url);
        if let Some(user) = user {
            self.add_user(&percent_decode_str(user).decode_utf8_lossy());
        }
        for (name, value) in url::form_urlencoded::parse(query.unwrap_or_default().as_bytes()) {
            self.add(&name, &value);
        }
    }

    /// Of JSON or a form, the fields that are named like a credential.
    pub fn add_body(&mut self, body: &str) {
        if body.len() > LARGEST_SEARCHED_BODY_BYTES {
            return;
        }
        if let Ok(json) = serde_json::from_str(body) {
            return self.add_field("", &json);
        }
        for (name, value) in url::form_urlencoded::parse(body.as_bytes()) {
            if names_a_credential(&name) {
                self.add(&name, &value);
            }
        }
    }

    fn add_field(&mut self, name: &str, value: &Value) {
        match value {
            Value::String(text) if names_a_credential(name) => self.add(name, text),
            Value::Array(items) => {
                for item in items {
                    self.add_field(name, item);
                }
            }
            Value::Object(fields) => {
                for (name, value) in fields {
                    self.add_field(name, value);
                }
            }
            _ => {}
        }
    }

    pub fn add_command(&mut self, words: &[String]) {
        for (index, word) in words.iter().enumerate() {
            match sensitive_flag_before(words, index) {
                Some(flag) if !word.starts_with("--") => self.add_option(flag, word),
                _ => self.add_word(word),
            }
        }
    }

    /// Quoted as in a shell.
    pub fn add_command_line(&mut self, line: &str) {
        self.add_command(&shlex::split(line).unwrap_or_default());
    }

    fn add_option(&mut self, name: &str, value: &str) {
        if ["-u", "--user"].contains(&name) { self.add_user(value) } else { self.add(name, value) }
    }

    fn add_word(&mut self, word: &str) {
        let is_header = |name: &str| name.chars().all(|c| c.is_ascii_alphanumeric() || c == '-');
        if word.split_once(':').is_some_and(|(name, _)| is_header(name) && is_sensitive(name)) {
            self.add_header(word);
        } else if let Some(script) = shlex::split(word).filter(|words| words.len() > 1) {
            self.add_command(&script);
        } else if word.contains("://") {
            self.add_url(word);
        } else if let Some((name, value)) = word.split_once('=').filter(|(name, _)| is_sensitive(name)) {
            self.add_option(name, value);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn found(add: fn(&mut Literals, &str), text: &str) -> Vec<String> {
        let mut literals = Literals::default();
        add(&mut literals, text);
        literals.0.into_iter().map(|(_, value)| value).collect()
    }

    #[test]
    fn of_a_command_only_the_credentials_are_taken() {
        let line =
            "curl --token a --api-key=b -H 'Authorization: Bearer c' -u me:d http://me:e@shop/x --token ${T}";
        assert_eq!(found(Literals::add_command_line, line), ["a", "b", "Bearer c", "d", "e"]);
        let script = "sh -c 'TOKEN=a python3 -u p.py; kubectl scale deploy/auth-api --replicas={units}'";
        assert_eq!(found(Literals::add_command_line, script), ["a"]);
    }

    #[test]
    fn of_a_request_only_the_credentials_are_taken() {
        assert_eq!(found(Literals::add_url, "/a?key=a%2Fb&id={{id}}&old=REDACTED"), ["a/b"]);
        assert_eq!(found(Literals::add_header, "Cookie: sid=a; other=${T}"), ["a"]);
        assert!(found(Literals::add_header, "Accept: text/html").is_empty());
        assert_eq!(found(Literals::add_user, "sk_test_1:"), ["sk_test_1"]);
        assert_eq!(found(Literals::add_body, r#"{"item": "x", "login": [{"password": "a"}]}"#), ["a"]);
        assert_eq!(found(Literals::add_body, "item=x&client_secret=a+b"), ["a b"]);
    }
}
