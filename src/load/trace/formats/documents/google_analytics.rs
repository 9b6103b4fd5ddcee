//! A report of the Google Analytics Data API, which has the names of its columns apart from its rows.

use serde_json::Value;

use super::{Gathered, items, text};
use crate::base::error::Result;
use crate::load::trace::Gaps;

pub fn is_report(document: &Value) -> bool {
    document["metricHeaders"].is_array()
}

pub fn read(report: &Value, table: &mut Gathered) -> Result<()> {
    let rows = items(&report["rows"]);
    for row in rows {
        let mut cells = Vec::new();
        for (headers, values) in [("dimensionHeaders", "dimensionValues"), ("metricHeaders", "metricValues")]
        {
            for (header, value) in items(&report[headers]).iter().zip(items(&row[values])) {
                cells.push((text(&header["name"]), text(&value["value"])));
            }
        }
        table.push(cells);
    }
    if let Some(all) = report["rowCount"].as_u64().filter(|&all| all > rows.len() as u64) {
        table.warnings.push(format!("this page has {} of the report's {all} rows", rows.len()));
    }
    // A row whose metrics are all 0 is left out.
    table.known.flags.gaps = Some(Gaps::Zero);
    Ok(())
}
