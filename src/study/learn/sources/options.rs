//! What the user can say about a source.

use std::path::PathBuf;

use crate::base::settings::{Secret, settings};
use crate::base::units::Seconds;
use crate::experiment::{RangeQuery, Texts};
use crate::load::trace::{DateOrder, DecimalMark, ReadOptions};

settings! {
    /// The workload and the time, and the user's own queries in place of the usual ones.
    pub struct PrometheusOptions {
        /// The workload's namespace
        #[setting(heading("Prometheus"), value_name("NAME"), requires("workload"))]
        namespace: Option<String>,
        /// The name of the Deployment or the StatefulSet
        #[setting(heading("Prometheus"), value_name("NAME"), requires("namespace"))]
        workload: Option<String>,
        /// Where the history starts: a date in RFC 3339, epoch seconds, or a time ago such as -14d
        #[setting(heading("Prometheus"), value_name("TIME"), takes_hyphens, unset("7 days before its end"))]
        query_start: Option<String>,
        /// Where it ends, written in the same way
        #[setting(heading("Prometheus"), value_name("TIME"), takes_hyphens, unset("with the last sample"))]
        query_end: Option<String>,
        /// The time between points
        #[setting(heading("Prometheus"), within(1, 86_400), unset("the scrape interval"))]
        query_step: Option<Seconds>,
        /// A header for Prometheus, such as 'Authorization: Bearer ${TOKEN}'. Several may be given
        #[setting(heading("Prometheus"), value_name("HEADER"), secret(Secret::Header))]
        query_header: Texts,
        /// Trust this PEM file's authorities for Prometheus, in place of the system's
        #[setting(heading("Prometheus"))]
        query_cacert: Option<PathBuf>,
        /// A query for the requests a second, in place of the usual counters
        #[setting(heading("Prometheus"), value_name("QUERY"))]
        rps_query: Option<String>,
        /// A query for the pods that were asked for
        #[setting(heading("Prometheus"), value_name("QUERY"))]
        replicas_query: Option<String>,
        /// A query for the ready pods
        #[setting(heading("Prometheus"), value_name("QUERY"))]
        ready_query: Option<String>,
        /// A query for the cores that all pods use together
        #[setting(heading("Prometheus"), value_name("QUERY"))]
        cpu_query: Option<String>,
        /// A query for the mean seconds that a request takes
        #[setting(heading("Prometheus"), value_name("QUERY"))]
        latency_query: Option<String>,
    }
}

impl PrometheusOptions {
    pub(super) fn range(&self) -> RangeQuery {
        RangeQuery {
            query_start: self.query_start.clone(),
            query_end: self.query_end.clone(),
            query_header: self.query_header.clone(),
            query_cacert: self.query_cacert.clone(),
            ..RangeQuery::default()
        }
    }
}

settings! {
    /// How to read a table where the file alone does not say.
    pub struct TableOptions {
        /// Which column, by name or by number from 1, holds time, rps, replicas, ready, cpu or latency, as in rps=Hits
        #[setting(heading("Table"), value_name("WHAT=COLUMN"))]
        column: Texts,
        /// How times are written: s, ms, us, ns, spreadsheet, or a pattern such as '%d.%m.%Y %Hh%M'
        #[setting(heading("Table"), value_name("FORMAT"))]
        time_format: Option<String>,
        /// Whether 01/02/2024 has the day or the month first
        #[setting(heading("Table"))]
        date_order: Option<DateOrder>,
        /// The time zone of dates that name none, such as Europe/Berlin
        #[setting(heading("Table"), value_name("ZONE"), unset("UTC"))]
        time_zone: Option<String>,
        /// The decimal mark; the other one separates thousands
        #[setting(heading("Table"))]
        decimal_mark: Option<DecimalMark>,
    }
}

impl TableOptions {
    /// The column that the user has named for a quantity.
    pub(super) fn column_of(&self, what: &str) -> Option<&str> {
        self.column.0.iter().rev().find_map(|pair| pair.strip_prefix(what)?.strip_prefix('='))
    }

    pub(super) fn reading(&self) -> ReadOptions {
        ReadOptions {
            time_column: self.column_of("time").map(String::from),
            time_format: self.time_format.clone(),
            date_order: self.date_order,
            time_zone: self.time_zone.clone(),
            decimal_mark: self.decimal_mark,
            ..ReadOptions::default()
        }
    }
}
