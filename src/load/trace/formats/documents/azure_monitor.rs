//! The answer of Azure Monitor's metrics API, which `az monitor metrics list` prints.
//!
//! The requests of an interval are its `total`. `count` says how many samples went into that.

use serde_json::Value;

use super::{Gathered, items, label, text};
use crate::base::error::Result;

pub fn is_answer(document: &Value) -> bool {
    metrics(document).first().is_some_and(|(_, metric)| metric["timeseries"].is_array())
}

/// Each with its resource, which only the answer to a batch names apart. `--query value` leaves the bare list.
fn metrics(document: &Value) -> Vec<(String, &Value)> {
    let answers = document["values"].as_array().map_or(std::slice::from_ref(document), Vec::as_slice);
    let mut found = Vec::new();
    for answer in answers {
        for metric in items(answer.get("value").unwrap_or(answer)) {
            found.push((text(&answer["resourceid"]), metric));
        }
    }
    found
}

pub fn read(answer: &Value, table: &mut Gathered) -> Result<()> {
    let mut has_value = false;
    for (resource, metric) in metrics(answer) {
        let unit = text(&metric["unit"]);
        for series in items(&metric["timeseries"]) {
            let mut labels = vec![label("metric", text(&metric["name"]["value"])), label("unit", &unit)];
            labels.extend((!resource.is_empty()).then(|| label("resource", &resource)));
            for dimension in items(&series["metadatavalues"]) {
                labels.push((text(&dimension["name"]["value"]), text(&dimension["value"])));
            }
            // Application Insights has one sample for each request, and offers only their count.
            let is_per_request = text(&metric["name"]["value"]).starts_with("requests/count");
            for point in items(&series["data"]) {
                let value = match &point["total"] {
                    _ if unit.ends_with("PerSecond") => &point["average"],
                    Value::Null if is_per_request => &point["count"],
                    total => total,
                };
                has_value |= !value.is_null();
                let mut cells = labels.clone();
                for statistic in ["total", "average", "count", "minimum", "maximum"] {
                    cells.extend(
                        point[statistic].is_number().then(|| label(statistic, text(&point[statistic]))),
                    );
                }
                let time = point.get("timeStamp").unwrap_or(&point["timestamp"]);
                table.push_point(text(time), "value", text(value), &cells);
            }
        }
    }
    if !has_value {
        table
            .warnings
            .push("only the aggregation Total counts requests; ask for it with --aggregation Total".into());
    }
    Ok(())
}
