//! Long tables, in which a column says what each row measures. Different metrics are never added.

use std::collections::{BTreeSet, HashSet};

use super::doubt;
use super::head::{Content, Head};
use super::names::{
    COUNT_WORDS, IDENTITY_WORDS, OTHER_WORDS, RATE_WORDS, SERIES_WORDS, VAGUE_RANK, is_rate, mentions,
    value_rank, words,
};
use crate::base::error::{Error, Result};

/// Names of columns that always name a metric, with their words joined.
#[rustfmt::skip]
const METRIC_COLUMNS: &[&str] = &[
    "metric", "metrics", "metricname", "field", "measurement", "measure", "measurename", "variable", "kpi",
    "statistic", "indicator", "countername",
];
/// Names of columns that may hold metrics as well as hosts or services.
const OPEN_COLUMNS: &[&str] =
    &["", "name", "series", "type", "kind", "label", "target", "key", "item", "query", "counter"];
/// Names of columns whose cells are parts of a system, whatever words those have.
const PART_COLUMNS: &[&str] =
    &["endpoint", "route", "page", "service", "function", "app", "handler", "operation"];
const STATISTICS: &[&str] =
    &["min", "minimum", "max", "maximum", "avg", "average", "mean", "median", "p50", "p90", "p95", "p99"];
/// A column of any name with more different cells than this holds no metrics.
const MOST_METRICS: usize = 12;
/// The most names of metrics in a message.
const SHOWN: usize = 8;

/// What the name of a metric says that it measures, by the word that says so.
#[derive(PartialEq)]
enum Sort {
    Load(String),
    Other(String),
    /// Something like requests, such as `sessions`.
    Akin(String),
    Unknown,
}

impl Sort {
    fn of(metric: &str) -> Self {
        // A path such as `/errors` is a label, whatever its words.
        if metric.starts_with('/') || metric.contains(" /") {
            return Self::Unknown;
        }
        let words = words(metric);
        let find = |list: &[&str]| words.iter().find(|word| list.contains(&word.as_str())).cloned();
        let is_status = |word: &&String| word.ends_with("4xx") || word.ends_with("5xx");
        if let Some(word) = find(OTHER_WORDS).or_else(|| words.iter().find(is_status).cloned()) {
            return Self::Other(word);
        }
        // Anything can be counted, so `count` tells only if it stands alone.
        let says_what = |word: &&String| COUNT_WORDS.contains(&word.as_str()) && !word.starts_with("count");
        let counted = words.iter().find(says_what).cloned().or_else(|| find(&["request", "req"]));
        match counted.or_else(|| find(RATE_WORDS)) {
            Some(word) if is_rate(metric) => Self::Load(format!("{word} rate")),
            Some(word) => Self::Load(word),
            None if words == ["count"] => Self::Load("count".into()),
            None => find(&["users", "sessions", "visitors", "connections"]).map_or(Self::Unknown, Self::Akin),
        }
    }

    fn is_load(&self) -> bool {
        matches!(self, Self::Load(_))
    }
}

/// A column that names metrics, or may do so.
struct Watched {
    column: usize,
    flag_word: String,
    /// Its name says that it holds metrics. Otherwise it may as well hold hosts, which add up.
    is_sure: bool,
    /// The metric that is read.
    first: String,
    kept: HashSet<String>,
    left_out: BTreeSet<String>,
}

impl Watched {
    /// Whether the rows of this metric are read. `all` are the ones to list if that is in doubt.
    fn admits(&mut self, metric: &str, all: &[&str]) -> Result<bool> {
        if metric.is_empty() || self.kept.contains(metric) {
            return Ok(true);
        }
        if self.left_out.contains(metric) {
            return Ok(false);
        }
        let is_kept = match (Sort::of(&self.first), Sort::of(metric)) {
            (Sort::Load(_), Sort::Other(_)) => false,
            (Sort::Load(_), Sort::Unknown | Sort::Akin(_)) if self.is_sure => false,
            (Sort::Unknown, Sort::Akin(_)) | (Sort::Akin(_), Sort::Unknown) if !self.is_sure => true,
            (first, other) if !self.is_sure && first == other => true,
            _ => return Err(self.doubt(metric, all)),
        };
        if is_kept {
            self.kept.insert(metric.into());
        } else {
            self.left_out.insert(metric.into());
        }
        Ok(is_kept)
    }

    fn doubt(&self, other: &str, all: &[&str]) -> Error {
        let column = &self.flag_word;
        let both = [self.first.as_str(), other];
        let listed = listed(if all.is_empty() { &both } else { all });
        let advice = format!("keep one, or add those that a pattern matches with --where '{column}~PATTERN'");
        let message = format!("the rows are of different metrics, which are not added: {listed}");
        doubt::settled_by(message, &advice, &["--where", &format!("{column}={}", self.first)])
    }
}

fn listed(metrics: &[&str]) -> String {
    let shown: Vec<String> = metrics.iter().take(SHOWN).map(|metric| format!("`{metric:.80}`")).collect();
    shown.join(", ") + if metrics.len() > SHOWN { " and more" } else { "" }
}

/// Keeps the rows of the one metric that is the load, and refuses a table where that is not plain.
#[derive(Default)]
pub struct Metrics {
    watched: Vec<Watched>,
}

pub fn is_metric_column(name: &str) -> bool {
    name == "__name__" || METRIC_COLUMNS.contains(&words(name).concat().as_str())
}

pub fn counts_requests(metric: &str) -> bool {
    Sort::of(metric).is_load()
}

/// Whether the different `cells` of the column `name` may be metrics, given the name of the values.
fn may_hold_metrics(name: &str, cells: &[&str], value_name: &str) -> bool {
    let says_what = value_rank(value_name).is_some_and(|rank| rank < VAGUE_RANK);
    if !says_what && OPEN_COLUMNS.contains(&words(name).concat().as_str()) {
        return true;
    }
    if cells.len() > MOST_METRICS
        || [IDENTITY_WORDS, SERIES_WORDS, PART_COLUMNS].iter().any(|list| mentions(name, list))
    {
        return false;
    }
    let has_load = cells.iter().any(|cell| counts_requests(cell));
    let has_other = cells.iter().any(|cell| matches!(Sort::of(cell), Sort::Other(_)));
    let has_quantity =
        cells.iter().any(|cell| mentions(cell, &["bytes", "latency", "duration", "cpu", "memory"]));
    // Under `count`, `ok` and `error` add up, but `requests` and `errors` do not.
    let is_open = !says_what || words(value_name) == ["count"];
    (is_open && has_load && has_other) || (!says_what && has_quantity)
}

impl Metrics {
    /// Looks at the `labels`, and takes the rows of other metrics out of the head.
    pub fn choose(head: &mut Head, labels: &[usize], value_name: &str) -> Result<Self> {
        let mut watched = Vec::new();
        for &column in labels {
            let name = head.name(column);
            let mut all = head.distinct(column);
            let has_statistics =
                all.len() > 1 && all.iter().all(|cell| STATISTICS.contains(&cell.to_lowercase().as_str()));
            let is_sure = is_metric_column(name) || has_statistics;
            if head.content(column) != Content::Text
                || all.is_empty()
                || !(is_sure || may_hold_metrics(name, &all, value_name))
            {
                continue;
            }
            all.sort_by_key(|metric| !Sort::of(metric).is_load());
            let mut one = Watched {
                column,
                flag_word: head.flag_word(column),
                is_sure,
                first: all[0].into(),
                kept: HashSet::from([all[0].into()]),
                left_out: BTreeSet::new(),
            };
            for metric in &all {
                one.admits(metric, &all)?;
            }
            head.rows.retain(|row| row.get(column).is_none_or(|metric| !one.left_out.contains(metric)));
            watched.push(one);
        }
        Ok(Self { watched })
    }

    /// Refuses a metric whose name says that it is something else than requests.
    pub fn check_is_load(&self) -> Result<()> {
        let sure = || self.watched.iter().filter(|one| one.is_sure);
        let other = sure().find(|one| matches!(Sort::of(&one.first), Sort::Other(_)));
        match other.filter(|_| !sure().any(|one| Sort::of(&one.first).is_load())) {
            Some(one) => Err(doubt::settled_by(
                format!("the metric `{:.80}` does not seem to count requests", one.first),
                "choose one that does with --where, or say that it stands for the load",
                &["--values", "rate"],
            )),
            None => Ok(()),
        }
    }

    pub fn admits(&mut self, cells: &[String]) -> Result<bool> {
        for one in &mut self.watched {
            if !one.admits(cells.get(one.column).map_or("", String::as_str), &[])? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// What was left out so far, if anything.
    pub fn note(&self) -> Option<String> {
        let one = self.watched.iter().find(|one| !one.left_out.is_empty())?;
        let others = listed(&Vec::from_iter(one.left_out.iter().map(String::as_str)));
        Some(format!(
            "read the metric `{:.80}` and left out {others} (--where {}=…)",
            one.first, one.flag_word
        ))
    }
}
