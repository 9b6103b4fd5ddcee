//! The answer of Azure Monitor's metrics API, which `az monitor metrics list` prints.
//!
//! The requests of an interval are its `total`. `count` says how many samples went into that.

use serde_json::Value;

use super::{Gathered, items, label, text};
use crate::base::error::Result;

pub fn is_answer(document: &Value) -> bool {
    document["value"][0]["timeseries"].is_array()
}

pub fn read(answer: &Value, table: &mut Gathered) -> Result<()> {
    let mut has_value = false;
    for metric in items(&answer["value"]) {
        let unit = text(&metric["unit"]);
        for series in items(&metric["timeseries"]) {
            let mut labels = vec![label("metric", text(&metric["name"]["value"])), label("unit", &unit)];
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
