//! A request with placeholders: `${NAME}` is filled once from the environment, and `{{column}}` from each row.

use bytes::Bytes;
use csv::StringRecord;
use http::{HeaderMap, HeaderName, Method, header};

use super::Expectation;
use super::escaping::{Escape, Syntax};
use super::rows::Rows;
use crate::base::error::{Error, Result};
use crate::base::input::{self, expand_environment, suggestion};
use crate::base::settings::Secret;
use crate::experiment::{RequestOptions, TextOrFile};
use crate::live::generator::request::{
    Request, Spellings, Wanted, basic_credentials, header_value, parse_url,
};

#[derive(Debug)]
struct Text {
    placeholders: Vec<Placeholder>,
    tail: String,
}

#[derive(Debug)]
struct Placeholder {
    /// The text before it.
    literal: String,
    column: usize,
    /// Nothing until the place is known, unless it says `|raw`.
    escape: Option<Escape>,
}

impl Text {
    fn new(text: &str, rows: Option<&Rows>) -> Result<Self> {
        let text = expand_environment(text)?;
        let mut placeholders = Vec::new();
        let mut literal = String::new();
        let mut rest = text.as_str();
        while let Some((before, after)) = rest.split_once("{{") {
            let is_name = |name: &str| !name.trim().is_empty() && !name.contains(['{', '}', '"', ':', '\n']);
            literal += before;
            let Some((name, tail)) = after.split_once("}}").filter(|(name, _)| is_name(name)) else {
                literal.push('{');
                rest = &rest[before.len() + 1..];
                continue;
            };
            let raw = name.rsplit_once('|').filter(|(_, filter)| filter.trim() == "raw");
            let column = column_named(raw.map_or(name, |(column, _)| column), rows)?;
            let escape = raw.map(|_| Escape::Raw);
            placeholders.push(Placeholder { literal: std::mem::take(&mut literal), column, escape });
            rest = tail;
        }
        Ok(Self { placeholders, tail: literal + rest })
    }

    /// Without the placeholders.
    fn literal(&self) -> String {
        let pieces = self.placeholders.iter().map(|placeholder| placeholder.literal.as_str());
        pieces.chain([self.tail.as_str()]).collect()
    }

    /// Has each value escaped for its place in a text of this kind.
    fn written_in(mut self, syntax: Syntax) -> Self {
        let mut before = String::new();
        for placeholder in &mut self.placeholders {
            before += &placeholder.literal;
            placeholder.escape.get_or_insert_with(|| syntax.escape_after(&before));
        }
        self
    }

    fn fill(&self, row: &StringRecord) -> String {
        let mut text = String::new();
        for Placeholder { literal, column, escape } in &self.placeholders {
            text += literal;
            escape.unwrap_or(Escape::Raw).write(&row[*column], &mut text);
        }
        text + &self.tail
    }
}

fn column_named(name: &str, rows: Option<&Rows>) -> Result<usize> {
    let missing = || Error::input(format!("there is no column for {{{{{name}}}}}"));
    let Some(rows) = rows else { return Err(missing().help("give a CSV file with --rows")) };
    let columns: Vec<&str> = rows.columns.iter().map(String::as_str).collect();
    let found = columns.iter().position(|column| column.eq_ignore_ascii_case(name.trim()));
    found.ok_or_else(|| {
        missing().help(format!(
            "the first row of {} must name the columns; {}",
            rows.file,
            suggestion(name, &columns)
        ))
    })
}

#[derive(Debug)]
enum Body {
    Text(Text),
    Bytes(Bytes),
}

#[derive(Debug)]
pub struct Template {
    method: Method,
    url: Text,
    headers: Vec<(HeaderName, Text)>,
    pub spellings: Spellings,
    user: Option<Text>,
    body: Body,
    pub expectation: Expectation,
    pub follows: bool,
    wanted: Wanted,
}

impl Template {
    pub fn new(url: &str, options: &RequestOptions, rows: Option<&Rows>) -> Result<Self> {
        let body = match (&options.body, &options.body_file) {
            (Some(_), Some(_)) => {
                return Err(Error::input("both `body` and `body_file` are given").help("keep one of them"));
            }
            (_, Some(path)) => Body::Bytes(input::read_bytes(path)?.into()),
            (Some(text), _) => Body::Text(Text::new(&body_text(text)?, rows)?),
            (None, None) => Body::Bytes(Bytes::new()),
        };
        let has_body = options.body.is_some() || options.body_file.is_some();
        let method = options.method.as_deref().unwrap_or(if has_body { "POST" } else { "GET" });
        let method = Method::from_bytes(method.to_ascii_uppercase().as_bytes())
            .ok()
            .filter(|method| method != Method::CONNECT)
            .ok_or_else(|| {
                Error::input(format!("{method:?} is no method that can be sent"))
                    .help("write one like GET or POST")
            })?;
        let lines = options.header_lines()?;
        let mut headers = lines.iter().map(|line| parse_header(line, rows)).collect::<Result<Vec<_>>>()?;
        let spellings =
            lines.iter().filter_map(|line| Some(line.split_once(':')?.0.trim().to_owned())).collect();
        let has = |name: HeaderName, headers: &[(HeaderName, Text)]| {
            headers.iter().any(|(given, _)| *given == name)
        };
        if options.body.is_some() && !has(header::CONTENT_TYPE, &headers) {
            // As curl does.
            headers.push((header::CONTENT_TYPE, Text::new("application/x-www-form-urlencoded", None)?));
        }
        let content_type = headers.iter().find(|(name, _)| name == header::CONTENT_TYPE);
        let body = match (body, content_type) {
            (Body::Text(text), Some((_, content_type))) => {
                let syntax = Syntax::of_body(&content_type.literal(), &text.literal());
                Body::Text(text.written_in(syntax))
            }
            (body, _) => body,
        };
        let expectation = Expectation::new(options.expect_status.as_ref(), options.expect_body.as_deref())?;
        let mut wanted = expectation.wanted(has(header::ACCEPT_ENCODING, &headers));
        wanted.headers |= options.location;
        let user = options.user.as_deref().map(|user| Text::new(user, rows)).transpose()?;
        Ok(Self {
            method,
            url: Text::new(url, rows)?.written_in(Syntax::Url),
            headers,
            spellings,
            user,
            body,
            expectation,
            follows: options.location,
            wanted,
        })
    }

    pub fn uses_rows(&self) -> bool {
        let has_placeholder = |text: &Text| !text.placeholders.is_empty();
        has_placeholder(&self.url)
            || self.headers.iter().any(|(_, value)| has_placeholder(value))
            || self.user.as_ref().is_some_and(has_placeholder)
            || matches!(&self.body, Body::Text(text) if has_placeholder(text))
    }

    pub fn headers(&self, row: &StringRecord) -> Result<HeaderMap, String> {
        let mut headers = HeaderMap::new();
        for (name, text) in &self.headers {
            headers
                .try_append(name, header_value(name, &text.fill(row))?)
                .map_err(|_| "there are too many headers")?;
        }
        if let Some(user) = &self.user {
            headers.insert(header::AUTHORIZATION, basic_credentials(user.fill(row).as_bytes()));
        }
        Ok(headers)
    }

    pub fn fill(&self, row: &StringRecord) -> Result<Request, String> {
        let body = match &self.body {
            Body::Text(text) => text.fill(row).into(),
            Body::Bytes(bytes) => bytes.clone(),
        };
        Request::new(
            self.method.clone(),
            parse_url(&self.url.fill(row))?,
            self.headers(row)?,
            self.spellings.clone(),
            body,
            self.wanted.clone(),
        )
    }
}

impl Request {
    /// A request without placeholders whose whole reply is kept.
    pub fn single(url: &str, options: &RequestOptions) -> Result<Self> {
        let request = Template::new(url, options, None)?.fill(&StringRecord::new()).map_err(refusal)?;
        Ok(Self { wanted: Wanted::EVERYTHING, ..request })
    }
}

/// Why a template could not be filled, as an error.
pub fn refusal(why: String) -> Error {
    Error::input(why).help("a URL looks like http://host:port/path, and a header stays on one line")
}

fn body_text(body: &TextOrFile) -> Result<String> {
    let path = match body {
        TextOrFile::Text(text) => return Ok(text.clone()),
        TextOrFile::File(path) => path,
    };
    let text = String::from_utf8(input::read_bytes(path)?).map_err(|_| {
        Error::input(format!("{} is not UTF-8 text", path.display()))
            .help("send its bytes as they are with --body-file")
    })?;
    let text = text.trim_start_matches('\u{feff}').to_owned();
    Secret::Body.remember_in(std::slice::from_ref(&text));
    Ok(text)
}

/// No message quotes the value, which may be a credential.
fn parse_header(line: &str, rows: Option<&Rows>) -> Result<(HeaderName, Text)> {
    let parsed =
        line.split_once(':').and_then(|(name, value)| Some((HeaderName::try_from(name.trim()).ok()?, value)));
    let (name, value) = parsed.ok_or_else(|| {
        let start: String =
            line.chars().take_while(|c| c.is_ascii_alphabetic() || *c == '-').take(13).collect();
        Error::input(format!("the header that starts {start:?} is malformed"))
            .help("write it as `Name: value`")
    })?;
    if name == header::CONTENT_LENGTH || name == header::TRANSFER_ENCODING {
        return Err(Error::input(format!("the header `{name}` cannot be set"))
            .help("leave it out: the body's length is always sent"));
    }
    Ok((name, Text::new(value, rows)?))
}
