//! The answer to a search of Elasticsearch or OpenSearch: a date histogram, alone or below other buckets, or else the hits.

use serde_json::Value;

use super::{Gathered, Labels, flatten, items, label, text};
use crate::base::error::{Error, Result};
use crate::load::trace::Gaps;
use crate::load::trace::head::{Content, content};
use crate::load::trace::names::{is_other_measure, value_rank};

/// Its place in a row of a histogram.
const DOC_COUNT: usize = 1;

pub fn is_answer(document: &Value) -> bool {
    document["aggregations"].is_object()
        || (document["hits"]["hits"].is_array() && document.get("took").is_some())
}

/// A date histogram, and the buckets above it.
struct Histogram<'a> {
    /// The names of the aggregations down to it.
    path: Vec<&'a str>,
    labels: Labels,
    buckets: Vec<&'a Value>,
    /// Documents that the buckets above have left out.
    others: u64,
}

pub fn read(answer: &Value, table: &mut Gathered) -> Result<()> {
    if answer["timed_out"] == true || answer["_shards"]["failed"].as_u64() > Some(0) {
        table.warnings.push("the search timed out or failed on some shards, so documents are missing".into());
    }
    let mut found = Vec::new();
    let top = Histogram { path: Vec::new(), labels: Vec::new(), buckets: Vec::new(), others: 0 };
    find(&answer["aggregations"], &top, &mut found);
    // One that is broken down by host counts the same documents as one that is not.
    let Some(depth) = found.iter().map(|histogram| histogram.path.len()).min() else {
        return hits(answer, table);
    };
    found.retain(|histogram| histogram.path.len() == depth);
    if let Some(others) = found.iter().map(|histogram| histogram.others).max().filter(|&others| others > 0) {
        table
            .warnings
            .push(format!("{others} documents are in none of the buckets; raise the size of the terms"));
    }
    let is_one = found.iter().all(|histogram| histogram.path == found[0].path);
    for mut histogram in found {
        histogram.labels.extend((!is_one).then(|| label("metric", histogram.path.join(">"))));
        for bucket in histogram.buckets {
            let mut cells = vec![
                label("time", time_of(bucket).unwrap_or_default()),
                label("doc_count", text(&bucket["doc_count"])),
            ];
            for (name, key) in bucket["key"].as_object().into_iter().flatten() {
                cells.extend(key.is_string().then(|| label(name, text(key))));
            }
            // A document may itself count requests, which a sum below the bucket then adds up.
            for (name, inner) in
                bucket.as_object().into_iter().flatten().filter(|(_, inner)| inner.get("value").is_some())
            {
                cells.push(label(&format!("{name}.value"), text(&inner["value"])));
            }
            table.push(cells.into_iter().chain(histogram.labels.iter().cloned()));
        }
    }
    let has_other_count = table
        .names
        .iter()
        .any(|name| name.ends_with(".value") && value_rank(name).is_some_and(|rank| rank < 2));
    // A metric that is stored once a scrape has as many documents in each bucket.
    let varies = |column: usize| table.rows.iter().any(|row| row.get(column) != table.rows[0].get(column));
    let sum = (0..table.names.len()).find(|&column| {
        table.names[column].ends_with(".value") && !is_other_measure(&table.names[column]) && varies(column)
    });
    if let Some(sum) = sum.filter(|_| !varies(DOC_COUNT) && !has_other_count) {
        let name = &table.names[sum];
        table
            .warnings
            .push(format!("doc_count never changes; if `{name}` is the load, give --value-column {name}"));
    }
    table.known.flags.value_column = (!has_other_count).then(|| "doc_count".into());
    table.known.flags.time_column = Some("time".into());
    // With `min_doc_count`, empty buckets are left out.
    table.known.flags.gaps = Some(Gaps::Zero);
    Ok(())
}

/// `key_as_string` may be in any format that the search asked for, and `key` is always in milliseconds.
fn time_of(bucket: &Value) -> Option<String> {
    const YEAR_1990_MS: f64 = 6.3e11;
    let is_time = |key: &&Value| key.as_f64().is_some_and(|key| key > YEAR_1990_MS);
    // The key of a composite aggregation has a member for each source.
    let sources = bucket["key"].as_object().into_iter().flat_map(|sources| sources.values());
    let millis = sources.chain([&bucket["key"]]).find(is_time).map(text);
    let written = text(&bucket["key_as_string"]);
    let is_whole =
        content(&written) == Content::Date && written.contains(':') && written.find('-') == Some(4);
    if is_whole { Some(written) } else { millis }
}

fn find<'a>(parent: &'a Value, above: &Histogram<'a>, found: &mut Vec<Histogram<'a>>) {
    for (name, aggregation) in parent.as_object().into_iter().flatten().filter(|(_, inner)| inner.is_object())
    {
        let path = [&above.path[..], &[name.as_str()]].concat();
        let others =
            above.others + aggregation["sum_other_doc_count"].as_u64().unwrap_or(0).min(u64::from(u32::MAX));
        let below = |labels: Labels| Histogram { path: path.clone(), labels, buckets: Vec::new(), others };
        let buckets: Vec<&Value> = match &aggregation["buckets"] {
            Value::Object(keyed) => keyed.values().collect(),
            listed => items(listed).iter().collect(),
        };
        if buckets.first().is_some_and(|bucket| time_of(bucket).is_some()) {
            found.push(Histogram { buckets, ..below(above.labels.clone()) });
        } else if aggregation["buckets"].is_array() {
            for bucket in buckets {
                find(
                    bucket,
                    &below([&above.labels[..], &[label(name, text(&bucket["key"]))]].concat()),
                    found,
                );
            }
        } else {
            // Named filters may overlap, so each stays a metric of its own.
            find(aggregation.get("buckets").unwrap_or(aggregation), &below(above.labels.clone()), found);
        }
    }
}

fn hits(answer: &Value, table: &mut Gathered) -> Result<()> {
    let hits = items(&answer["hits"]["hits"]);
    if hits.is_empty() && answer.get("aggregations").is_some() {
        return Err(Error::input("this answer of Elasticsearch has no buckets of time")
            .help("add a date_histogram to the search"));
    }
    let total = &answer["hits"]["total"];
    if let Some(total) = total.as_u64().or(total["value"].as_u64()).filter(|&total| total > hits.len() as u64)
    {
        table.warnings.push(format!(
            "the answer has only {} of {total} hits; a date_histogram counts them all",
            hits.len()
        ));
    }
    for hit in hits {
        let mut cells = Vec::new();
        flatten(&hit["_source"], "", &mut cells);
        table.push(cells);
    }
    Ok(())
}
