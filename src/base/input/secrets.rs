//! Secrets in a scenario: taking them from the environment, and leaving literal ones out of a stored copy.

use crate::base::error::{Error, Result};
pub use crate::base::secrets::REDACTED;
use crate::base::secrets::remember_variable;

/// Headers whose values are never credentials. Any other may be one.
const HARMLESS_HEADERS: [&str; 10] = [
    "accept",
    "accept-encoding",
    "accept-language",
    "cache-control",
    "connection",
    "content-length",
    "content-type",
    "host",
    "te",
    "user-agent",
];

/// Replaces each `${NAME}` by that variable's value. `$${` stands for `${` itself. The values are remembered as
/// secrets.
pub fn expand_environment(text: &str) -> Result<String> {
    let mut expanded = String::new();
    let mut rest = text;
    while let Some((before, after)) = rest.split_once("${") {
        let is_name =
            |name: &str| !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
        expanded += before;
        rest = after;
        match after.split_once('}').filter(|(name, _)| is_name(name)) {
            _ if before.ends_with('$') => expanded += "{",
            None => expanded += "${",
            Some((name, tail)) => {
                let value = std::env::var(name).map_err(|_| {
                    Error::input(format!("the environment variable {name} is not set"))
                        .help(format!("export it, or write $${{{name}}} for the text itself"))
                })?;
                remember_variable(name, &value);
                expanded += &value;
                rest = tail;
            }
        }
    }
    Ok(expanded + rest)
}

pub fn is_harmless_header(name: &str) -> bool {
    HARMLESS_HEADERS.iter().any(|harmless| harmless.eq_ignore_ascii_case(name.trim()))
}

/// The value if it only refers to the environment or to a column, perhaps after a scheme such as `Bearer`.
pub fn redact(value: &str) -> String {
    let is_reference = |part: &str| {
        let name = part.strip_prefix("${").and_then(|rest| rest.strip_suffix('}'));
        let name = name.or_else(|| part.strip_prefix("{{")?.strip_suffix("}}"));
        name.is_some_and(|name| !name.contains(['{', '}']))
    };
    let credential = ["Bearer ", "Basic ", "Token "].iter().find_map(|scheme| value.strip_prefix(scheme));
    let keeps = value.is_empty() || credential.unwrap_or(value).split(':').all(is_reference);
    if keeps { value.into() } else { REDACTED.into() }
}

/// A URL, which need not be well-formed, without its fragment.
pub(super) struct UrlParts<'a> {
    scheme: &'a str,
    pub user: Option<&'a str>,
    host_and_path: &'a str,
    pub query: Option<&'a str>,
}

impl<'a> UrlParts<'a> {
    pub fn of(url: &'a str) -> Self {
        let url = url.split('#').next().unwrap_or(url);
        let (address, query) =
            url.split_once('?').map_or((url, None), |(address, query)| (address, Some(query)));
        let host_start = address.find("://").map_or(0, |scheme| scheme + 3);
        let (scheme, rest) = address.split_at(host_start);
        // A password may hold an unescaped slash, but a colon comes before it.
        let user_end = rest.rfind('@').filter(|&at| {
            rest[..at].split_once('/').is_none_or(|(first, _)| {
                first.split_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_err())
            })
        });
        let host_and_path = user_end.map_or(rest, |at| &rest[at + 1..]);
        Self { scheme, user: user_end.map(|at| &rest[..at]), host_and_path, query }
    }
}

/// A URL with its user and its query's values redacted.
pub fn redact_url(url: &str) -> String {
    let UrlParts { scheme, user, host_and_path, query } = UrlParts::of(url);
    let user = user.map(|user| redact(user) + "@").unwrap_or_default();
    let address = format!("{scheme}{user}{host_and_path}");
    let Some(query) = query else { return address };
    let pair = |pair: &str| {
        pair.split_once('=').map_or_else(|| redact(pair), |(key, value)| format!("{key}={}", redact(value)))
    };
    format!("{address}?{}", query.split('&').map(pair).collect::<Vec<_>>().join("&"))
}

pub(super) fn is_sensitive(word: &str) -> bool {
    let word = word.to_lowercase();
    ["-u", "--user", "-a"].contains(&word.as_str())
        || ["token", "secret", "passw", "key", "auth", "bearer", "cookie", "credential"]
            .iter()
            .any(|hint| word.contains(hint))
}

/// The flag before a command's word, if it says that the word is a credential.
pub(super) fn sensitive_flag_before(words: &[String], index: usize) -> Option<&str> {
    let flag = &words[index.checked_sub(1)?];
    // curl's `-u me:password` has a colon, and `python3 -u policy.py` has none.
    let is_other_option = flag == "-u" && !words[index].contains(':');
    (flag.starts_with('-') && !flag.contains('=') && is_sensitive(flag) && !is_other_option).then_some(flag)
}

/// A command with the words that look like credentials redacted.
pub fn redact_command(words: &[String]) -> Vec<String> {
    let redacted = words.iter().enumerate().map(|(index, word)| match word.split_once(['=', ':']) {
        _ if sensitive_flag_before(words, index).is_some() => redact(word),
        Some((name, value)) if is_sensitive(name) => {
            format!("{}{}", &word[..=name.len()], redact(value.trim()))
        }
        _ if word.contains(char::is_whitespace) && is_sensitive(word) => REDACTED.into(),
        _ if word.contains("://") => redact_url(word),
        _ => word.clone(),
    });
    redacted.collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn variables_expand_and_a_missing_one_is_named() {
        assert_eq!(
            expand_environment("${CARGO_PKG_NAME} $${HOME} ${a.b} $5").unwrap(),
            "loadtide ${HOME} ${a.b} $5"
        );
        assert!(expand_environment("${LOADTIDE_UNSET}").unwrap_err().to_string().contains("LOADTIDE_UNSET"));
    }

    #[test]
    fn urls_lose_their_user_and_query_values() {
        assert_eq!(
            redact_url("http://me:p/w@h:80/a?key=k&id={{id}}#f"),
            "http://REDACTED@h:80/a?key=REDACTED&id={{id}}"
        );
        assert_eq!(redact_url("http://h:80/@me"), "http://h:80/@me");
    }

    #[test]
    fn commands_lose_what_looks_like_a_credential() {
        let words = ["curl", "--token", "t", "--api-key=k", "-H", "Authorization: Bearer ${T}", "-s"]
            .map(String::from);
        assert_eq!(
            redact_command(&words).join(" "),
            "curl --token REDACTED --api-key=REDACTED -H Authorization:Bearer ${T} -s"
        );
        let words = ["python3", "-u", "policy.py", "-u", "me:password"].map(String::from);
        assert_eq!(redact_command(&words).join(" "), "python3 -u policy.py -u REDACTED");
    }
}
