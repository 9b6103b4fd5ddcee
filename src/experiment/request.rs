//! What is sent: the keys of `[request]` and `[[requests]]`.

use std::ops::RangeInclusive;
use std::path::PathBuf;

use crate::base::error::{Error, Result};
use crate::base::input::Source;
use crate::base::settings::{Given, Key, Kind, Secret, Shape, Value, settings};

/// Each class has its own histograms.
const MAX_CLASSES: usize = 1_000;

settings! {
    pub struct RequestOptions {
        /// The HTTP method
        #[setting(heading("Request"), short('X'), alias("request"), value_name("METHOD"), unset("GET, or POST with a body"))]
        method: Option<String>,
        /// Headers, each as 'Name: value' or as @FILE with one on each line. ${NAME} takes a value from the environment
        #[setting(heading("Request"), long("header"), short('H'), value_name("HEADER"), secret(Secret::Header))]
        headers: Vec<TextOrFile>,
        /// The body, as text or as @FILE. ${NAME} and {{column}} are filled in
        #[setting(heading("Request"), short('d'), alias("data"), takes_hyphens, secret(Secret::Body))]
        body: Option<TextOrFile>,
        /// A file whose bytes are the body, as they are
        #[setting(heading("Request"), alias("data-binary"), conflicts("body"), takes_at_sign)]
        body_file: Option<PathBuf>,
        /// The name and password for basic authentication, with a colon between them
        #[setting(heading("Request"), short('u'), value_name("NAME:PASSWORD"), secret(Secret::User))]
        user: Option<String>,
        /// The Host header, and the name that the certificate must bear
        #[setting(heading("Request"), value_name("NAME"), unset("the URL's"))]
        host: Option<String>,
        /// Follow redirects, as part of the same request
        #[setting(heading("Request"), short('L'))]
        location: bool,
        /// Accept gzip
        #[setting(heading("Request"))]
        compressed: bool,
        /// The statuses that count as success, such as 200,3xx,400-404
        #[setting(heading("Request"), value_name("LIST"), unset("200-399"))]
        expect_status: Option<Statuses>,
        /// Text that the body of a success holds
        #[setting(heading("Request"))]
        expect_body: Option<String>,
        /// A CSV file with a header. Each request takes the next row's values for {{column}}
        #[setting(heading("Request"), value_name("CSV"))]
        rows: Option<PathBuf>,
        /// Take rows at random
        #[setting(heading("Request"), requires("rows"))]
        random_rows: bool,

        /// A Lua script for HTTP-Load-Generator, which names the URLs
        #[setting(heading("Script"), alias("lua"))]
        script: Option<PathBuf>,
        /// The script's users. Each has its own interpreter and cookies, and one request at a time
        #[setting(heading("Script"), requires("script"), unset("128"))]
        users: Option<usize>,
        /// Take a random idle user, not the one idle longest
        #[setting(heading("Script"), requires("script"))]
        randomize_users: bool,
        /// Give each user its own math.random. HTTP-Load-Generator's users all draw the same numbers
        #[setting(heading("Script"), requires("script"))]
        distinct_users: bool,
        /// Let the script use files and start programs
        #[setting(heading("Script"), requires("script"))]
        allow_script_io: bool,
    }
}

settings! {
    /// An entry of a mix. What it leaves out comes from `[request]`, whose headers it adds to.
    pub struct RequestClass {
        /// The name under which its figures are given
        #[setting(required)]
        name: String,
        /// How often it is chosen, set against the other weights: a number, or a profile for a weight that varies
        weight: Weight,
        /// How many times the usual service time it takes in a simulation or in the built-in service
        #[setting(within(0.001, 1_000), unset("1"))]
        work: Option<f64>,
        /// Its URL, absolute or relative to the system's
        #[setting(also_named("path"), secret(Secret::Url))]
        url: Option<String>,
        /// Its HTTP method
        method: Option<String>,
        /// Headers that are added to those of `[request]`, or replace those of the same name
        #[setting(secret(Secret::Header))]
        headers: Vec<TextOrFile>,
        /// Its body, as text or as @FILE
        #[setting(secret(Secret::Body))]
        body: Option<TextOrFile>,
        /// A file whose bytes are its body
        body_file: Option<PathBuf>,
        /// The statuses that count as its success
        expect_status: Option<Statuses>,
        /// Text that the body of its success holds
        expect_body: Option<String>,
    }
}

impl RequestOptions {
    /// The headers, with those from files and those that other keys imply.
    pub fn header_lines(&self) -> Result<Vec<String>> {
        let mut lines = Vec::new();
        for header in &self.headers {
            match header {
                TextOrFile::Text(line) => lines.push(line.clone()),
                TextOrFile::File(path) => {
                    let source = Source::read(path)?;
                    let uncommented = source.lines().filter(|(_, line)| !line.starts_with('#'));
                    lines.extend(uncommented.map(|(_, line)| line.to_owned()));
                }
            }
        }
        Secret::Header.remember_in(&lines);
        if let Some(host) = &self.host {
            lines.push(format!("Host: {host}"));
        }
        if self.compressed {
            lines.push("Accept-Encoding: gzip".into());
        }
        Ok(lines)
    }
}

impl RequestClass {
    /// The request of this class, with whatever it leaves out taken from `common`.
    pub fn over(&self, common: &RequestOptions) -> RequestOptions {
        let is_replaced = |header: &TextOrFile| self.headers.iter().any(|own| own.is_same_header(header));
        let kept = common.headers.iter().filter(|header| !is_replaced(header));
        let mut request = RequestOptions {
            method: self.method.clone().or(common.method.clone()),
            headers: kept.chain(&self.headers).cloned().collect(),
            expect_status: self.expect_status.clone().or(common.expect_status.clone()),
            expect_body: self.expect_body.clone().or(common.expect_body.clone()),
            ..common.clone()
        };
        if self.body.is_some() || self.body_file.is_some() {
            request.body = self.body.clone();
            request.body_file = self.body_file.clone();
        }
        request
    }

    /// The rules for the mix as a whole. `list` is `[[requests]]`.
    pub fn check_all(classes: &[Self], list: &Key) -> Result<()> {
        if classes.len() > MAX_CLASSES {
            let error = Error::input("the mix has more than 1,000 requests");
            return Err(list.at(error.help("vary one request with --rows")));
        }
        for (index, class) in classes.iter().enumerate() {
            if classes[..index].iter().any(|earlier| earlier.name == class.name) {
                let error = Error::input(format!("the request {:?} is named twice", class.name));
                return Err(list
                    .item(index)
                    .child("name")
                    .at(error.help("give each request a name of its own")));
            }
        }
        if !classes.is_empty() && classes.iter().all(|class| class.weight == Weight::Fixed(0.0)) {
            return Err(list
                .at(Error::input("every weight of the mix is 0").help("give one request a weight above 0")));
        }
        Ok(())
    }
}

/// A text, or a file that holds it, which is written `@FILE`.
#[derive(Clone, Debug, PartialEq)]
pub enum TextOrFile {
    Text(String),
    File(PathBuf),
}

impl TextOrFile {
    fn is_same_header(&self, other: &Self) -> bool {
        let name = |line: &str| line.split(':').next().unwrap_or_default().trim().to_ascii_lowercase();
        match (self, other) {
            (Self::Text(ours), Self::Text(theirs)) => name(ours) == name(theirs),
            _ => self == other,
        }
    }

    /// For a text that was not read from a scenario, so that a file is seen from the working folder.
    pub fn of_word(word: &str) -> Self {
        word.strip_prefix('@').map_or_else(|| Self::Text(word.into()), |path| Self::File(path.into()))
    }
}

impl Value for TextOrFile {
    fn shape() -> Shape {
        Shape::of(Kind::Text)
    }

    fn read(given: &Given, key: &Key) -> Result<Self> {
        Ok(match Self::of_word(&String::read(given, key)?) {
            Self::File(path) => Self::File(key.locate(&path)),
            text => text,
        })
    }

    fn write(&self) -> Option<Given> {
        Some(match self {
            Self::Text(text) => Given::Text(text.clone()),
            Self::File(path) => Given::TextIn(path.clone()),
        })
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Weight {
    Fixed(f64),
    Profile(PathBuf),
}

impl Default for Weight {
    fn default() -> Self {
        Self::Fixed(1.0)
    }
}

impl Value for Weight {
    fn shape() -> Shape {
        Shape::of(Kind::Number)
    }

    fn read(given: &Given, key: &Key) -> Result<Self> {
        if let Given::Text(text) = given {
            let path = PathBuf::read(given, key)?;
            if text.parse::<f64>().is_ok() && !path.exists() {
                return Err(key
                    .fault("is in quotes, so it names a file")
                    .help("write a number without quotes"));
            }
            return Ok(Self::Profile(path));
        }
        match f64::read(given, key) {
            Ok(weight) if weight.is_finite() && weight >= 0.0 => Ok(Self::Fixed(weight)),
            Ok(_) => Err(key.fault("is a negative or infinite weight").help("give a number, 0 or more")),
            Err(_) => Err(key.wrong_type(given, "a number or the path of a profile")),
        }
    }

    fn write(&self) -> Option<Given> {
        match self {
            Self::Fixed(weight) => weight.write(),
            Self::Profile(path) => path.write(),
        }
    }
}

/// HTTP statuses, written like `200,3xx,400-404`.
#[derive(Clone, Debug, PartialEq)]
pub struct Statuses {
    pub written: String,
    pub ranges: Vec<RangeInclusive<u16>>,
}

impl Statuses {
    pub fn parse(written: &str) -> Option<Self> {
        let range = |item: &str| {
            let item = item.trim().to_ascii_lowercase();
            let (low, high) = item.split_once('-').unwrap_or((&item, &item));
            let low = low.trim().replace('x', "0").parse().ok()?;
            let high = high.trim().replace('x', "9").parse().ok()?;
            (100 <= low && low <= high && high <= 999).then_some(low..=high)
        };
        Some(Self { written: written.into(), ranges: written.split(',').map(range).collect::<Option<_>>()? })
    }
}

/// A status may also be a number, and several may be a list.
impl Value for Statuses {
    fn shape() -> Shape {
        Shape::of(Kind::Text)
    }

    fn read(given: &Given, key: &Key) -> Result<Self> {
        let text = |item: &Given| item.as_text().map_or_else(|| item.description(), str::to_owned);
        let written = match given {
            Given::List(items) => items.iter().map(text).collect::<Vec<_>>().join(", "),
            single => text(single),
        };
        Self::parse(&written).ok_or_else(|| {
            key.at(Error::input(format!("{written:?} is no list of statuses"))
                .help("write it like 200,3xx,400-404"))
        })
    }

    fn write(&self) -> Option<Given> {
        self.written.write()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_of_statuses_hold_codes_classes_and_ranges() {
        assert_eq!(Statuses::parse("201, 3XX,404-405").unwrap().ranges, [201..=201, 300..=399, 404..=405]);
        for list in ["", "ok", "20", "300-200"] {
            assert_eq!(Statuses::parse(list), None, "{list}");
        }
    }

    #[test]
    fn a_class_replaces_headers_of_the_same_name_and_the_whole_body() {
        let texts = |lines: &[&str]| lines.iter().map(|line| TextOrFile::of_word(line)).collect::<Vec<_>>();
        let common = RequestOptions {
            headers: texts(&["A: 1", "B: 2"]),
            body_file: Some("common.bin".into()),
            ..RequestOptions::default()
        };
        let body = Some(TextOrFile::of_word("own"));
        let request =
            RequestClass { headers: texts(&["a: 3"]), body, ..RequestClass::default() }.over(&common);
        assert_eq!(request.headers, texts(&["B: 2", "a: 3"]));
        assert_eq!((request.body.is_some(), request.body_file), (true, None));
    }
}
