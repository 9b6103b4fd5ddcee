//! What is sent: flags of `load`, and keys of `[request]` and `[[requests]]`.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::base::error::Result;
use crate::base::input::{REDACTED, Source, is_harmless_header, redact, redact_url};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, clap::Args)]
#[serde(default)]
pub struct RequestOptions {
    /// [default: GET, or POST with a body]
    #[arg(long, short = 'X', alias = "request", help_heading = "Request")]
    pub method: Option<String>,
    /// `Name: value`, or @FILE with one a line. ${NAME} takes a value from the environment
    #[arg(long = "header", short = 'H', value_name = "HEADER", help_heading = "Request")]
    pub headers: Vec<String>,
    /// The body, or @FILE; ${NAME} and {{column}} are filled in
    #[arg(
        long,
        short = 'd',
        alias = "data",
        value_name = "TEXT",
        allow_hyphen_values = true,
        help_heading = "Request"
    )]
    pub body: Option<String>,
    /// A file whose bytes are the body, as they are
    #[arg(
        long,
        alias = "data-binary",
        value_name = "FILE",
        conflicts_with = "body",
        help_heading = "Request"
    )]
    #[arg(value_parser = |path: &str| Ok::<_, String>(PathBuf::from(path.trim_start_matches('@'))))]
    pub body_file: Option<PathBuf>,
    /// Basic authentication
    #[arg(long, short = 'u', value_name = "NAME:PASSWORD", help_heading = "Request")]
    pub user: Option<String>,
    /// The Host header, and the name that the certificate must bear
    #[arg(long, value_name = "NAME", help_heading = "Request")]
    pub host: Option<String>,
    /// Follow redirects, as part of the same request
    #[arg(long, short = 'L', help_heading = "Request")]
    pub location: bool,
    /// Accept gzip
    #[arg(long, help_heading = "Request")]
    pub compressed: bool,
    /// The statuses that count as success, such as 200,3xx,400-404 [default: below 400]
    #[arg(long, value_name = "LIST", help_heading = "Request")]
    #[serde(deserialize_with = "statuses")]
    pub expect_status: Option<String>,
    /// Text that the body of a success holds
    #[arg(long, value_name = "TEXT", help_heading = "Request")]
    pub expect_body: Option<String>,
    /// A CSV file with a header; each request takes the next row's values for {{column}}
    #[arg(long, value_name = "CSV", help_heading = "Request")]
    pub rows: Option<PathBuf>,
    /// Take rows at random
    #[arg(long, requires = "rows", help_heading = "Request")]
    pub random_rows: bool,

    /// A Lua script for HTTP-Load-Generator, which names the URLs
    #[arg(long, alias = "lua", value_name = "FILE", help_heading = "Script")]
    pub script: Option<PathBuf>,
    /// Users, each with its own interpreter and cookies, and one request at a time [default: 128]
    #[arg(long, value_name = "N", requires = "script", help_heading = "Script")]
    pub users: Option<usize>,
    /// Take a random idle user, not the one idle longest
    #[arg(long, requires = "script", help_heading = "Script")]
    pub randomize_users: bool,
    /// Give each user its own math.random; HTTP-Load-Generator's users all draw the same numbers
    #[arg(long, requires = "script", help_heading = "Script")]
    pub distinct_users: bool,
    /// Let the script use files and start programs
    #[arg(long, requires = "script", help_heading = "Script")]
    pub allow_script_io: bool,
}

/// An entry of a mix. What it leaves out comes from `[request]`, whose headers it adds to.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NamedRequest {
    pub name: String,
    pub weight: Option<Weight>,
    /// Absolute, or relative to the target's.
    #[serde(alias = "path")]
    pub url: Option<String>,
    pub method: Option<String>,
    #[serde(default)]
    pub headers: Vec<String>,
    pub body: Option<String>,
    pub body_file: Option<PathBuf>,
    #[serde(default, deserialize_with = "statuses")]
    pub expect_status: Option<String>,
    pub expect_body: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "a weight is a number or the path of a profile")]
pub enum Weight {
    Fixed(f64),
    Profile(PathBuf),
}

/// A single status may be a number.
fn statuses<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Option<String>, D::Error> {
    let value = toml::Value::deserialize(deserializer)?;
    Ok(Some(value.as_str().map_or_else(|| value.to_string().replace(['[', ']'], ""), str::to_owned)))
}

fn redact_parts(headers: &mut [String], body: &mut Option<String>) {
    for header in headers.iter_mut().filter(|header| !header.starts_with('@')) {
        *header = match header.split_once(':') {
            Some((name, _)) if is_harmless_header(name) => continue,
            Some((name, value)) => format!("{name}: {}", redact(value.trim())),
            None => REDACTED.into(),
        };
    }
    body.iter_mut().filter(|body| !body.starts_with('@')).for_each(|body| *body = redact(body));
}

/// A leading `@` marks a file.
fn relocate_parts(
    headers: &mut [String],
    body: &mut Option<String>,
    file: &mut Option<PathBuf>,
    locate: &dyn Fn(&mut PathBuf),
) {
    for text in headers.iter_mut().chain(body) {
        if let Some(mut path) = text.strip_prefix('@').map(PathBuf::from) {
            locate(&mut path);
            *text = format!("@{}", path.display());
        }
    }
    file.iter_mut().for_each(locate);
}

impl RequestOptions {
    /// Takes out whatever may be a credential.
    pub fn redact(&mut self) {
        redact_parts(&mut self.headers, &mut self.body);
        self.user = self.user.as_deref().map(redact);
    }

    /// With those from files and those that other options imply.
    pub fn header_lines(&self) -> Result<Vec<String>> {
        let mut lines = Vec::new();
        for given in &self.headers {
            match given.strip_prefix('@') {
                Some(path) => lines.extend(
                    Source::read(path.as_ref())?
                        .lines()
                        .map(|line| line.1.to_owned())
                        .filter(|line| !line.starts_with('#')),
                ),
                None => lines.push(given.clone()),
            }
        }
        lines.extend(self.host.iter().map(|host| format!("Host: {host}")));
        lines.extend(self.compressed.then(|| "Accept-Encoding: gzip".into()));
        Ok(lines)
    }

    /// Passes each path to `locate`.
    pub fn relocate(&mut self, locate: &dyn Fn(&mut PathBuf)) {
        relocate_parts(&mut self.headers, &mut self.body, &mut self.body_file, locate);
        self.rows.iter_mut().chain(&mut self.script).for_each(locate);
    }
}

impl NamedRequest {
    pub fn redact(&mut self) {
        redact_parts(&mut self.headers, &mut self.body);
        self.url = self.url.as_deref().map(redact_url);
    }

    pub fn relocate(&mut self, locate: &dyn Fn(&mut PathBuf)) {
        relocate_parts(&mut self.headers, &mut self.body, &mut self.body_file, locate);
        if let Some(Weight::Profile(path)) = &mut self.weight {
            locate(path);
        }
    }
}
