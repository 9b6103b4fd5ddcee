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
/// A longer request goes by POST. Proxies commonly refuse a URL from 4 or 8 kB on.
const LONGEST_URL: usize = 2_000;

/// The path without a route of the API at its end. Kubernetes' service proxy has `/api/v1` further up as well.
fn base_of(path: &str) -> &str {
    let path = path.trim_end_matches('/');
    match path.rsplit_once("/api/v1") {
        Some((base, "")) => base,
        Some((base, route)) if route.rfind('/') == Some(0) => base,
        _ => path,
    }
}

/// Why an answer may lack some of the data. VictoriaMetrics sets a flag; Thanos and a remote read warn.
fn signs_of_partial(answer: &Value) -> Vec<String> {
    // The query engine's own remarks are about the query, and say nothing of the data.
    let mut signs: Vec<String> = warnings_of(answer).filter(|text| !text.starts_with("PromQL ")).collect();
    if answer["isPartial"] == true {
        signs.push("the answer is partial, since a part of the storage did not answer".into());
    }
    signs
}

fn warnings_of(answer: &Value) -> impl Iterator<Item = String> {
    answer["warnings"].as_array().into_iter().flatten().filter_map(Value::as_str).map(str::to_owned)
}

impl JsonClient {
    /// A successful answer.
    fn ask_prometheus(&self, route: &str, parameters: &[(&str, &str)]) -> Result<Value> {
        let mut url = self.request.url.clone();
        url.set_path(&format!("{}/api/v1/{route}", base_of(self.request.url.path())));
        let mut whole_url = url.clone();
        whole_url.query_pairs_mut().extend_pairs(parameters);
        let mut posted = None;
        if whole_url.as_str().len() > LONGEST_URL {
            let form = url::form_urlencoded::Serializer::new(String::new()).extend_pairs(parameters).finish();
            posted = self.post(url, form)?;
        }
        let (status, answer) = match posted {
            Some(answered) => answered,
            None => self.get(whole_url)?,
        };
        if answer["status"] == "success" {
            return Ok(answer);
        }
        let reason = answer["error"].as_str().or(answer["message"].as_str());
        let message = format!("Prometheus answered {status}: {}", reason.unwrap_or("no reason given"));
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
        let answer = self.client.ask_prometheus("query", &[("query", &self.query)])?;
        if let Some(sign) = signs_of_partial(&answer).first() {
            return Err(Error::environment(format!("the answer may lack some units: {sign}"))
                .help("check that all the stores behind the server are up"));
        }
        let data = &answer["data"];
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
        let server = Server::new(&address, self)?;
        let (start, end) = self.span("-1d")?;
        let answer = server.fetch(query, start, end, self.query_step.map_or(60.0, |step| step.0))?;
        Ok((self.name(path).to_owned(), Box::new(Cursor::new(answer.to_string()))))
    }

    /// The start and the end, in seconds since 1970.
    pub fn span(&self, usual_start: &str) -> Result<(f64, f64)> {
        let now = Timestamp::now().as_second() * 1000;
        let start = millis(self.query_start.as_deref().unwrap_or(usual_start), now)?;
        let end = millis(self.query_end.as_deref().unwrap_or("now"), now)?;
        Ok((start as f64 / 1e3, end as f64 / 1e3))
    }
}

/// A server that is asked for ranges. Times are seconds since 1970.
pub struct Server {
    client: JsonClient,
}

impl Server {
    pub fn new(address: &str, keys: &RangeQuery) -> Result<Self> {
        let endpoint = Endpoint {
            url: address.into(),
            headers: keys.query_header.0.iter().map(|header| TextOrFile::of_word(header)).collect(),
            cacert: keys.query_cacert.clone(),
            insecure: false,
            timeout: RANGE_TIMEOUT,
        };
        Ok(Self { client: JsonClient::new(&endpoint)? })
    }

    /// One answer joined from as many requests as the server's limit on points makes necessary.
    pub fn fetch(&self, query: &str, start: f64, end: f64, step: f64) -> Result<Value> {
        let [start, end, step] = [start, end, step].map(|seconds| (seconds * 1e3).round() as i64);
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
            let mut answer = self.client.ask_prometheus(
                "query_range",
                &[("query", query), ("start", &from), ("end", &to), ("step", &step)],
            )?;
            warnings.extend(warnings_of(&answer));
            warnings.extend(signs_of_partial(&answer));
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_route_at_the_end_is_cut_from_a_path() {
        const PROXY: &str = "/api/v1/namespaces/monitoring/services/prometheus:9090/proxy";
        for base in ["", "/select/0/prometheus", PROXY, "/api/v1beta"] {
            for end in ["", "/", "/api/v1", "/api/v1/", "/api/v1/query", "/api/v1/query_range"] {
                assert_eq!(base_of(&format!("{base}{end}")), base);
            }
        }
    }

    #[test]
    fn a_remark_on_the_query_is_no_sign_of_a_partial_answer() {
        let count = |answer| signs_of_partial(&answer).len();
        assert_eq!(
            count(json!({"isPartial": false, "warnings": ["PromQL info: might not be a counter"]})),
            0
        );
        assert_eq!(count(json!({"isPartial": true})), 1);
        assert_eq!(count(json!({"warnings": ["receive series from store: unavailable"]})), 1);
    }
}
