//! Where a history comes from.

mod folder;
mod options;
mod prometheus;
mod queries;
mod reader;
mod requests;
mod table;

pub use folder::read as read_folder;
pub use options::{PrometheusOptions, TableOptions};
pub use prometheus::read as read_prometheus;
pub use table::read as read_table;
