//! The method and the path of a request in a log.

use super::formats::access_log;
use super::head::Head;
use super::names::words;

/// Longer ones are attacks or torn lines, and common servers refuse them.
const MAX_TARGET_BYTES: usize = 16_000;
const MAX_METHOD_BYTES: usize = 20;

/// The last words of the names that such columns have, the most telling first.
const METHOD_NAMES: [&str; 2] = ["method", "verb"];
const TARGET_NAMES: [&str; 5] = ["uri", "url", "path", "stem", "target"];
const QUERY_NAMES: [&str; 4] = ["query", "querystring", "query string", "args"];

/// Both in one text, since a log has millions.
#[derive(Clone, Debug, PartialEq)]
pub struct LoggedRequest(Box<str>);

impl LoggedRequest {
    /// Of a whole URL only the path and the query are kept, so that a log cannot choose where load goes.
    fn new(method: &str, target: &str) -> Option<Self> {
        let target = match target.split_once("://").filter(|_| !target.starts_with('/')) {
            Some((_, address)) => address.find('/').map_or("/", |slash| &address[slash..]),
            None => target,
        };
        let is_method = (1..=MAX_METHOD_BYTES).contains(&method.len())
            && method.bytes().all(|byte| byte.is_ascii_uppercase());
        let is_path =
            target.starts_with('/') && target.len() <= MAX_TARGET_BYTES && !target.contains(char::is_control);
        (is_method && method != "CONNECT" && is_path).then(|| Self(format!("{method} {target}").into()))
    }

    pub fn method(&self) -> &str {
        self.0.split_once(' ').unwrap_or_default().0
    }

    /// It starts with a slash.
    pub fn target(&self) -> &str {
        self.0.split_once(' ').unwrap_or_default().1
    }

    /// From `GET /path HTTP/1.1`. Very old logs have no version.
    fn of_request_line(line: &str) -> Option<Self> {
        let (method, rest) = line.split_once(' ')?;
        Self::new(method, rest.rsplit_once(" HTTP/").map_or(rest, |(target, _)| target).trim())
    }
}

/// Finds the request in each row of one file.
pub struct RequestFinder {
    /// The columns of the method and the target, and perhaps one of the query.
    columns: Option<(usize, usize, Option<usize>)>,
}

impl RequestFinder {
    pub fn new(head: &Head) -> Self {
        let names: Vec<String> =
            head.names.iter().map(|name| format!(" {}", words(name).join(" "))).collect();
        let named = |ends: &[&str], suits: &dyn Fn(usize) -> bool| {
            ends.iter().find_map(|end| {
                let is_named = |column: &usize| names[*column].ends_with(&format!(" {end}"));
                let of_request = |column: &usize| !names[*column].contains("refer") && suits(*column);
                // nginx logs `request_uri` beside `uri`, which is rewritten and has no query.
                (0..names.len())
                    .filter(is_named)
                    .filter(of_request)
                    .min_by_key(|&column| !names[column].contains("request"))
            })
        };
        let has_targets = |column| head.cells(column).any(|cell| LoggedRequest::new("GET", cell).is_some());
        let both = named(&METHOD_NAMES, &|_| true).zip(named(&TARGET_NAMES, &has_targets));
        Self { columns: both.map(|(method, target)| (method, target, named(&QUERY_NAMES, &|_| true))) }
    }

    pub fn find(&self, cells: &[String], line: &str) -> Option<LoggedRequest> {
        if line.contains('"') && !line.starts_with('{') && access_log::stamp(line).is_some() {
            // It is the first text in quotes. Later ones, such as the agent, are whatever the visitor likes.
            return LoggedRequest::of_request_line(&unescaped(first_quoted(line)?));
        }
        let Some((method, target, query)) = self.columns else {
            return cells.iter().find_map(|cell| LoggedRequest::of_request_line(cell));
        };
        let method = cells.get(method)?.trim().to_ascii_uppercase();
        let target = cells.get(target)?.trim();
        match query.and_then(|column| cells.get(column)).map(|query| query.trim().trim_start_matches('?')) {
            Some(query) if !["", "-"].contains(&query) && !target.contains('?') => {
                LoggedRequest::new(&method, &format!("{target}?{query}"))
            }
            _ => LoggedRequest::new(&method, target),
        }
    }
}

/// Apache writes a quote within it as `\"`.
fn first_quoted(line: &str) -> Option<&str> {
    let rest = line.split_once('"')?.1;
    let (end, _) = rest.match_indices('"').find(|(index, _)| !rest[..*index].ends_with('\\'))?;
    Some(&rest[..end])
}

/// Servers log a byte that is not printable as `\xC3`, and a quote as `\"`. In a URL they are `%C3` and `%22`.
fn unescaped(text: &str) -> String {
    text.replace("\\\\", "%5C").replace("\\x", "%").replace("\\\"", "%22")
}
