//! What the user can say about a trace that its file does not.

use serde::{Deserialize, Serialize};

use super::Values;

/// How to read a trace where the file alone does not say. These are flags, and keys of `[load]`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, clap::Args)]
#[serde(default)]
pub struct ReadOptions {
    /// Whether a trace's values are rates or counts [default: by the column's name]
    #[arg(long, value_enum, help_heading = "Trace")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub values: Option<Values>,
    /// The column or JSON key that holds the time, by name or by number from 1
    #[arg(long, value_name = "COLUMN", help_heading = "Trace")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time_column: Option<String>,
    /// The column, JSON key or Prometheus series that holds the values; A+B adds two columns
    #[arg(long, value_name = "COLUMN", help_heading = "Trace")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value_column: Option<String>,
    /// Each row is one request, whatever its other columns hold
    #[arg(long, conflicts_with_all = ["values", "value_column", "counter"], help_heading = "Trace")]
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub per_request: bool,
    /// The values are a running total, so take their increases
    #[arg(long, conflicts_with = "values", help_heading = "Trace")]
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub counter: bool,
    /// How times are written: s, ms, us, ns, spreadsheet, or a pattern such as '%d.%m.%Y %Hh%M'
    #[arg(long, value_name = "FORMAT", help_heading = "Trace")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time_format: Option<String>,
    /// Whether 01/02/2024 has the day or the month first
    #[arg(long, value_enum, help_heading = "Trace")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub date_order: Option<DateOrder>,
    /// The time zone of dates that name none, such as Europe/Berlin [default: UTC]
    #[arg(long, value_name = "ZONE", help_heading = "Trace")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time_zone: Option<String>,
    /// The decimal mark; the other one separates thousands
    #[arg(long, value_enum, help_heading = "Trace")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub decimal_mark: Option<DecimalMark>,
    /// What to put where rows or values are missing [default: interpolate]
    #[arg(long, value_enum, help_heading = "Trace")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gaps: Option<Gaps>,
    /// What to make of rows with the same time [default: a repeated row counts once, other counts add up]
    #[arg(long, value_enum, help_heading = "Trace")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub duplicates: Option<Duplicates>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum DateOrder {
    #[value(alias = "dmy")]
    DayFirst,
    #[value(alias = "mdy")]
    MonthFirst,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum DecimalMark {
    #[value(alias = ".")]
    Point,
    #[value(alias = ",")]
    Comma,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Gaps {
    #[default]
    Interpolate,
    Zero,
    Hold,
    Refuse,
}

impl Gaps {
    /// The value at share `along` of the way across a gap.
    pub(super) fn fill(self, before: f64, after: f64, along: f64) -> f64 {
        match self {
            Self::Interpolate | Self::Refuse => before + (after - before) * along,
            Self::Zero => 0.0,
            Self::Hold => before,
        }
    }

    pub(super) fn action(self) -> &'static str {
        match self {
            Self::Interpolate | Self::Refuse => "interpolated",
            Self::Zero => "set to 0",
            Self::Hold => "given the value before",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Duplicates {
    Sum,
    Mean,
    First,
    Last,
    Refuse,
}

/// The time axis wanted of a trace, in seconds. The fields apply in this order.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Shape {
    /// The length of one unit of the file's time. Its rates are per that unit.
    pub time_unit: Option<f64>,
    /// Offsets from the first row. Rows from `from` up to, but not at, `to` are kept.
    pub from: Option<f64>,
    pub to: Option<f64>,
    pub step: Option<f64>,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_is_set_is_written_and_it_reads_back() {
        assert_eq!(toml::to_string(&ReadOptions::default()).unwrap(), "");
        let options =
            ReadOptions { date_order: Some(DateOrder::DayFirst), per_request: true, ..Default::default() };
        let text = toml::to_string(&options).unwrap();
        assert_eq!(text, "per_request = true\ndate_order = \"day-first\"\n");
        assert_eq!(toml::from_str::<ReadOptions>(&text).unwrap(), options);
    }
}
