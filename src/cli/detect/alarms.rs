//! Alarms and their score, printed one alarm at a time.

use serde::Serialize;
use serde_json::json;

use crate::base::error::Result;
use crate::base::units::{grouped, readable, readable_duration};
use crate::cli::{output, rows};
use crate::load::trace::{Trace, Values};
use crate::report::table;
use crate::signals::detect::score::{Labelled, Outcome, Score};

/// An alarm as it is printed.
#[derive(Serialize)]
pub struct AlarmLine {
    time: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    date: Option<String>,
    row: usize,
    value: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    outcome: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    time_before_peak_s: Option<f64>,
}

impl AlarmLine {
    pub fn new(time: f64, row: usize, value: f64) -> Self {
        Self { time, date: None, row, value, outcome: None, time_before_peak_s: None }
    }

    pub fn in_trace(trace: &Trace, row: usize) -> Self {
        Self { date: rows::date(trace, row), ..Self::new(rows::time(trace, row), row, trace.values[row]) }
    }

    pub fn judged(self, outcome: Outcome, trace: Labelled) -> Self {
        let (word, lead) = match outcome {
            Outcome::Hit(label) => {
                ("hit", Some((trace.labels[label].peak as f64 - self.row as f64) * trace.step))
            }
            Outcome::Repeat => ("repeat", None),
            Outcome::Outside => ("outside", None),
        };
        Self { outcome: Some(word), time_before_peak_s: lead, ..self }
    }
}

/// JSON is one object all the same: its list of alarms comes first, and grows by a line for each.
pub struct Printer {
    json: bool,
    unit: &'static str,
    printed: u64,
}

impl Printer {
    pub fn new(json: bool, kind: Values) -> Self {
        Self { json, unit: if kind == Values::Rate { "/s" } else { " requests" }, printed: 0 }
    }

    /// False once nobody reads the output any more.
    pub fn print(&mut self, alarm: &AlarmLine) -> Result<bool> {
        let line = if self.json {
            format!("{} {}", if self.printed == 0 { "{\"alarms\": [\n " } else { "," }, json!(alarm))
        } else {
            let date = alarm.date.as_ref().map(|date| format!(" ({date})")).unwrap_or_default();
            let verdict = match (alarm.time_before_peak_s, alarm.outcome) {
                (Some(lead), _) => format!("; hit, {}", before_peak(lead)),
                (None, Some("repeat")) => "; miss, a repeat within a label".into(),
                (None, Some(_)) => "; miss, outside the labels".into(),
                (None, None) => String::new(),
            };
            format!("alarm at {} s{date}: {}{}{verdict}", alarm.time, readable(alarm.value), self.unit)
        };
        self.printed += 1;
        let mut delivered = false;
        output::stream(|out| writeln!(out, "{line}").and_then(|()| out.flush()).map(|()| delivered = true))?;
        Ok(delivered)
    }

    pub fn finish(self, detector: &str, rows: usize, step: f64, score: Option<Score>) -> Result<()> {
        if self.json {
            let opening = if self.printed == 0 { "{\"alarms\": [" } else { "" };
            let rest = json!({"detector": detector, "rows": rows, "step_s": step, "score": score});
            return output::text(&format!("{opening}],{}\n", &format!("{rest:#}")[1..]));
        }
        let mut fields = vec![
            ("detector", detector.to_owned()),
            (
                "alarms",
                format!(
                    "{} in {} × {}",
                    grouped(self.printed),
                    grouped(rows as u64),
                    readable_duration(step)
                ),
            ),
        ];
        if let Some(score) = &score {
            fields.extend(score_fields(score));
        }
        output::text(&format!("{}{}", if self.printed > 0 { "\n" } else { "" }, table::fields(&fields)))
    }
}

/// Hours come late, so that leads of about two hours are all in one unit.
pub fn lead_time(seconds: f64) -> String {
    if (180.0..60_000.0).contains(&seconds.abs()) {
        format!("{} min", readable(seconds / 60.0))
    } else {
        readable_duration(seconds)
    }
}

fn before_peak(seconds: f64) -> String {
    if seconds == 0.0 {
        return "at the peak".into();
    }
    format!("{} {} the peak", lead_time(seconds.abs()), if seconds < 0.0 { "after" } else { "before" })
}

pub fn score_fields(score: &Score) -> Vec<(&'static str, String)> {
    let none = |what: &str| format!("undefined without {what}");
    let percent = |share: Option<f64>, what: &str| share.map_or(none(what), |share| format!("{share:.1} %"));
    let Score { spikes, hits, misses, outside, .. } = score;
    vec![
        ("recall", format!("{} ({hits} of {spikes} hit)", percent(score.recall, "labels"))),
        (
            "precision",
            format!(
                "{} (misses: {misses}, outside the labels: {outside})",
                percent(score.precision, "alarms")
            ),
        ),
        ("F-score", percent(score.f_score, "labels")),
        ("average time", score.time_before_peak_s.map_or(none("hits"), before_peak)),
        ("relative change", percent(score.relative_change, "hits")),
    ]
}
