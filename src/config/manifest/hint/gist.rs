//! The part of a query that tells what it measures. It holds no label's value and no other quoted text, where addresses,
//! names of customers and keys may stand. Each function gives that part, and the text that is not modelled.

use super::{promql, vocabulary};

pub fn of_promql(query: &str) -> (String, String) {
    let mut gist = String::new();
    let mut rest = query;
    while let Some(start) = rest.find(['{', '"', '\'', '`', '#']) {
        gist += &rest[..start];
        let length = length_of_part(&rest[start..]);
        if rest[start..].starts_with('{') {
            gist.truncate(gist.trim_end().len());
            let follows_a_name = gist.ends_with(|letter: char| letter.is_alphanumeric() || letter == '_');
            gist += &told_by_labels(&rest[start..start + length], follows_a_name);
        }
        rest = &rest[start + length..];
    }
    gist += rest;
    let gist = gist.split_whitespace().collect::<Vec<_>>().join(" ");
    if gist.contains("://") {
        return known_words(query);
    }
    let mut unmodelled: String = query.split_whitespace().collect();
    if let Some((range, _)) = promql::longest_range(&gist) {
        unmodelled = unmodelled.replace(&format!("[{range}]"), "[]");
    }
    (gist, unmodelled)
}

/// The bytes of the comment, quoted text or braces that `text` starts with.
fn length_of_part(text: &str) -> usize {
    if text.starts_with('#') {
        return text.find('\n').unwrap_or(text.len());
    }
    let mut quote = None;
    let mut is_escaped = false;
    let mut depth = 0;
    for (index, letter) in text.char_indices() {
        match (quote, letter) {
            _ if is_escaped => is_escaped = false,
            (Some('"' | '\''), '\\') => is_escaped = true,
            (Some(open), _) if open == letter => quote = None,
            (None, '"' | '\'' | '`') => quote = Some(letter),
            (None, '{') => depth += 1,
            (None, '}') => depth -= 1,
            _ => {}
        }
        if quote.is_none() && depth == 0 {
            return index + letter.len_utf8();
        }
    }
    text.len()
}

/// What a selector adds to its metric's name. Without a name before it, it holds the name itself.
fn told_by_labels(selector: &str, follows_a_name: bool) -> String {
    let selector: String = selector.split_whitespace().collect::<String>().replace('\'', "\"");
    let mut told = String::new();
    if !follows_a_name {
        let name = selector.split_once("__name__").map_or(selector.as_str(), |(_, after)| after);
        let is_named = selector.contains("__name__") || selector.starts_with("{\"");
        let words = known_words(name.split('"').nth(1).filter(|_| is_named).unwrap_or_default()).0;
        told = format!(" series_{}", words.replace(' ', "_"));
    }
    if selector.contains("quantile=") {
        told += "_quantile";
    }
    if ["code=~\"5", "code=\"5", "status=~\"5", "status=\"5"].iter().any(|label| selector.contains(label)) {
        told += "_errors";
    }
    // kube-state-metrics has one metric for all resources.
    for resource in ["cpu", "memory"] {
        if selector.contains(&format!("resource=\"{resource}\"")) {
            told += &format!("_{resource}");
        }
    }
    told
}

pub fn known_words(text: &str) -> (String, String) {
    // The tags of Datadog and the conditions of NRQL choose among series, and do not say what those measure.
    let head = text.split('{').next().filter(|head| !head.trim().is_empty()).unwrap_or(text);
    // Nor does the host of a URL.
    let head =
        head.split_once("://").map_or(head, |(_, rest)| rest.split_once('/').map_or("", |(_, path)| path));
    let tail = text.rsplit_once('}').map_or("", |(_, tail)| tail);
    let mut words = vocabulary::words_of(&format!("{head} {tail}"));
    words.truncate(words.iter().position(|word| word == "where").unwrap_or(words.len()));
    words.retain(|word| vocabulary::is_known(word));
    (words.join(" "), text.into())
}

pub fn divisor(query: &str) -> (String, String) {
    let lowered = query.to_lowercase();
    let selected = lowered.split("from").next().filter(|selected| selected.contains("count"));
    let after_slash =
        selected.and_then(|selected| selected.rsplit_once('/')).map_or("", |(_, after)| after.trim_start());
    let number = after_slash
        .split(|letter: char| !letter.is_ascii_digit() && letter != '.')
        .next()
        .unwrap_or_default();
    (if number.is_empty() { String::new() } else { format!("/ {number}") }, query.into())
}
