//! The saved answer to a Prometheus range query.

use serde_json::Value;

use super::{HEAD_LINES, Row, Table};
use crate::base::error::{Error, Result};
use crate::load::trace::ReadOptions;
use crate::load::trace::columns::{Head, added_counters};
use crate::load::trace::lines::Line;

pub fn is_answer(document: &Value) -> bool {
    let has = |pointer| document.pointer(pointer).is_some();
    has("/data/resultType") || has("/resultType") || (has("/status") && has("/errorType"))
}

pub fn open(answer: &Value, options: &ReadOptions, notes: &mut Vec<String>) -> Result<Table> {
    if let Some(reason) = answer.get("error").and_then(Value::as_str) {
        return Err(
            Error::input(format!("Prometheus refused the query: {reason}")).help("correct it and ask again")
        );
    }
    let data = answer.get("data").unwrap_or(answer);
    if data["resultType"] != "matrix" {
        return Err(Error::input("this answers a query for one moment, not for a range of time")
            .help("ask /api/v1/query_range with a start, an end and a step"));
    }
    let warnings = answer["warnings"].as_array().into_iter().flatten().filter_map(Value::as_str);
    notes.extend(warnings.map(|warning| format!("Prometheus warns: {warning}")));
    let chosen = choose(data["result"].as_array().map_or(&[], Vec::as_slice), options)?;
    let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), String::from);
    let mut rows = Vec::new();
    for (number, series) in chosen.iter().enumerate() {
        for point in series["values"].as_array().into_iter().flatten() {
            let line = Line { number: 1, text: point.to_string() };
            rows.push(Row {
                line,
                cells: vec![text(&point[0]), text(&point[1]), format!("series {number}")],
            });
        }
    }
    if rows.is_empty() {
        return Err(
            Error::input("the answer holds no samples").help("check the query's names and its range of time")
        );
    }
    // Functions such as rate() drop the name, so one that is still there belongs to the raw metric.
    let name = chosen[0]["metric"]["__name__"].as_str().unwrap_or("");
    let is_counter = (name.ends_with("_total") || name.ends_with("_count")) && options.values.is_none();
    if (is_counter || options.counter) && chosen.len() > 1 {
        return Err(added_counters().help("query sum(rate(…)), or choose one with --value-column"));
    }
    let names = vec!["time".into(), if is_counter { name } else { "rate" }.into(), "series".into()];
    let head = Head {
        names,
        rows: rows.iter().take(HEAD_LINES).map(|row| row.cells.clone()).collect(),
        terminated: false,
    };
    Ok(Table { chose_values: true, is_counter, ..Table::new("a Prometheus answer", head, rows.into_iter()) })
}

/// The series that `--value-column` names by number, by a whole label or by any part of one. Several need `--duplicates`.
fn choose<'a>(all: &'a [Value], options: &ReadOptions) -> Result<Vec<&'a Value>> {
    let label = |series: &Value| {
        let pairs = series["metric"].as_object().into_iter().flatten();
        pairs
            .map(|(key, value)| format!("{key}={}", value.as_str().unwrap_or("")))
            .collect::<Vec<_>>()
            .join(",")
    };
    let wanted = options.value_column.as_deref().unwrap_or("").replace('"', "");
    let has_pairs = |series: &&Value| format!(",{},", label(series)).contains(&format!(",{wanted},"));
    let chosen: Vec<&Value> = match wanted.parse::<usize>() {
        Ok(number) if (1..=all.len()).contains(&number) => vec![&all[number - 1]],
        _ if wanted.contains('=') => all.iter().filter(has_pairs).collect(),
        _ => all.iter().filter(|series| label(series).contains(&wanted)).collect(),
    };
    if all.is_empty() || chosen.len() == 1 || (chosen.len() > 1 && options.duplicates.is_some()) {
        return Ok(chosen);
    }
    let listed: Vec<String> =
        (1..).zip(all).take(5).map(|(n, series)| format!("{n} {{{}}}", label(series))).collect();
    Err(Error::input(format!("the answer holds {} series: {}", all.len(), listed.join(", ")))
        .help("choose one with --value-column NUMBER or LABEL=VALUE, or add them with --duplicates sum"))
}
