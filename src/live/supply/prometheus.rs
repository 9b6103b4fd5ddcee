//! Prometheus: an instant query for supply, and a range query as a trace.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{Cursor, Read};
use std::path::{Path, PathBuf};

use jiff::Timestamp;
use serde_json::{Value, json};

use super::endpoint::JsonClient;
use super::{Source, units};
use crate::base::error::{Error, Result};
use crate::base::input;
use crate::base::units::Seconds;
use crate::experiment::{Endpoint, PrometheusSupply, RangeQuery, TextOrFile};

/// The server refuses more than 11,001 in one answer.
const POINTS_A_REQUEST: i64 = 10_000;
const MAX_POINTS: i64 = 2_000_000;
/// A server may take long over a range of days.
const RANGE_TIMEOUT: Seconds = Seconds(120.0);

impl JsonClient {
    /// A successful answer.
    fn ask_prometheus(&self, route: &str, parameters: &[(&str, &str)]) -> Result<Value> {
        let mut url = self.request.url.clone();
        let base = url.path().split("/api/v1").next().unwrap_or_default().trim_end_matches('/').to_owned();
        url.set_path(&format!("{base}/api/v1/{route}"));
        url.query_pairs_mut().extend_pairs(parameters);
        let (status, answer) = self.get(url)?;
        if answer["status"] == "success" {
            return Ok(answer);
        }
        let message = format!(
            "Prometheus answered {status}: {}",
            answer["error"].as_str().unwrap_or("no reason given")
        );
        Err(if status == 400 {
            Error::input(message).help("correct the query")
        } else {
            Error::environment(message)
        })
    }
}

struct Instant {
    client: JsonClient,
    query: String,
}

pub fn source(keys: &PrometheusSupply) -> Result<Box<dyn Source>> {
    Ok(Box::new(Instant { client: JsonClient::new(&keys.endpoint)?, query: keys.query.clone() }))
}

impl Source for Instant {
    fn read(&mut self) -> Result<u32> {
        let data = &self.client.ask_prometheus("query", &[("query", &self.query)])?["data"];
        let sample = match (data["resultType"].as_str(), data["result"].as_array().map(Vec::as_slice)) {
            (Some("scalar"), Some([_, value])) => value,
            (Some("vector"), Some([only])) => &only["value"][1],
            (Some("vector"), Some([])) => {
                return Err(Error::environment("the query matches no series")
                    .help("to read that as 0, end it with `or vector(0)`"));
            }
            _ => {
                return Err(
                    Error::environment("the query gives more than one number").help("wrap it in sum(…)")
                );
            }
        };
        units(sample.as_str().and_then(|text| text.parse().ok()).unwrap_or(f64::NAN))
    }
}

impl RangeQuery {
    /// Opens a file, or else fetches the range. Returns what to call it, and its bytes.
    pub fn open(&self, path: &Path) -> Result<(PathBuf, Box<dyn Read>)> {
        let address = path.to_string_lossy();
        let Some(query) = &self.query else {
            if address.starts_with("http://") || address.starts_with("https://") {
                return Err(Error::input("a URL is given in place of a file")
                    .help("to read from Prometheus, add --query"));
            }
            return Ok((path.to_owned(), input::open(path)?));
        };
        let headers = self.query_header.as_deref().map(TextOrFile::of_word).into_iter().collect();
        let endpoint =
            Endpoint { url: address.into(), headers, timeout: RANGE_TIMEOUT, ..Endpoint::default() };
        let answer = self.fetch(&JsonClient::new(&endpoint)?, query)?;
        Ok((self.name(path).to_owned(), Box::new(Cursor::new(answer.to_string()))))
    }

    /// One answer joined from as many requests as the server's limit on points makes necessary.
    fn fetch(&self, client: &JsonClient, query: &str) -> Result<Value> {
        let now = Timestamp::now().as_second() * 1000;
        let step = (self.query_step.map_or(60.0, |step| step.0) * 1e3).round() as i64;
        let start = millis(self.query_start.as_deref().unwrap_or("-1d"), now)?;
        let end = millis(self.query_end.as_deref().unwrap_or("now"), now)?;
        if step == 0 || end <= start || (end - start) / step > MAX_POINTS {
            return Err(Error::input("the range is empty, or has more than 2,000,000 points")
                .help("check its start, end and step"));
        }
        let mut series: BTreeMap<String, (Value, Vec<Value>)> = BTreeMap::new();
        let mut points = 0;
        // One may say that the data is partial.
        let mut warnings = BTreeSet::new();
        for from in (start..=end).step_by((step * POINTS_A_REQUEST) as usize) {
            let [from, to, step] = [from, end.min(from + step * (POINTS_A_REQUEST - 1)), step]
                .map(|ms| (ms as f64 / 1e3).to_string());
            let mut answer = client.ask_prometheus(
                "query_range",
                &[("query", query), ("start", &from), ("end", &to), ("step", &step)],
            )?;
            let warned = answer["warnings"].as_array().into_iter().flatten();
            warnings.extend(warned.filter_map(Value::as_str).map(str::to_owned));
            for part in answer.pointer_mut("/data/result").and_then(Value::as_array_mut).into_iter().flatten()
            {
                let entry = series
                    .entry(part["metric"].to_string())
                    .or_insert_with(|| (part["metric"].clone(), Vec::new()));
                let values = part
                    .get_mut("values")
                    .and_then(Value::as_array_mut)
                    .map(std::mem::take)
                    .unwrap_or_default();
                points += values.len();
                entry.1.extend(values);
            }
            if points > 2 * MAX_POINTS as usize {
                return Err(
                    Error::input("the query gives more than 4,000,000 points").help("wrap it in sum(…)")
                );
            }
        }
        let result: Vec<Value> = series
            .into_values()
            .map(|(metric, values)| json!({"metric": metric, "values": values}))
            .collect();
        Ok(
            json!({"status": "success", "warnings": warnings, "data": {"resultType": "matrix", "result": result}}),
        )
    }
}

/// Milliseconds since the epoch.
fn millis(text: &str, now: i64) -> Result<i64> {
    let ago = || {
        text.trim_start_matches("now")
            .strip_prefix('-')?
            .parse::<Seconds>()
            .ok()
            .map(|ago| now - (ago.0 * 1e3) as i64)
    };
    let epoch = || {
        text.parse::<f64>()
            .ok()
            .filter(|seconds| (0.0..1e11).contains(seconds))
            .map(|seconds| (seconds * 1e3).round() as i64)
    };
    let date = || {
        text.parse::<Timestamp>()
            .or_else(|_| format!("{text}T00:00:00Z").parse())
            .ok()
            .map(Timestamp::as_millisecond)
    };
    (text == "now").then_some(now).or_else(ago).or_else(epoch).or_else(date).ok_or_else(|| {
        Error::input(format!("{text:?} is no time"))
            .help("write it like 2025-03-01T12:00:00Z, 1740830400 or -7d")
    })
}
