//! The names of the files in the folder of a run, a comparison or a stress search.

pub const RUN: &str = "run.json";
pub const ENDING: &str = "ending.json";
pub const SUMMARY: &str = "summary.json";
pub const SCENARIO: &str = "scenario.toml";
pub const INPUTS: &str = "inputs";
pub const INTERVALS: &str = "intervals.csv";
pub const HISTOGRAMS: &str = "histograms.jsonl";
pub const DEMAND: &str = "demand.csv";
pub const SUPPLY: &str = "supply.csv";
pub const BILLED: &str = "billed.csv";
pub const GAPS: &str = "gaps.csv";
pub const MAPPING: &str = "capacity.mapping";
pub const PROBES: &str = "probes.csv";
pub const PROFILE: &str = "profile.csv";
pub const DECISIONS: &str = "decisions.jsonl";
pub const ALARMS: &str = "alarms.csv";
pub const FORECASTS: &str = "forecasts.csv";
pub const REPORT: &str = "report.html";
pub const JUNIT: &str = "junit.xml";
pub const MARKDOWN: &str = "summary.md";
pub const RESTORE: &str = "restore.json";
pub const COMPARISON: &str = "comparison.json";
pub const STRESS: &str = "stress.json";
pub const BREAKING_LOAD: &str = "breaking-load.dlim";
pub const BREAKING_SCENARIO: &str = "breaking-load.toml";
pub const VARIANTS: &str = "variants";
/// Tells the variants of a comparison that never ended from a folder of the user's.
pub const OF_A_COMPARISON: &str = "variants/.of-a-comparison";
/// Lists the files that the work in this folder wrote.
pub const WRITTEN: &str = ".loadtide-files";
/// Holds the earlier result until the one that replaces it has ended.
pub const REPLACED: &str = ".replaced";
/// Holds part of the earlier result while it is on its way to [`REPLACED`] or back.
pub const MOVING: &str = ".loadtide-moving";

/// One of these makes a folder a result.
pub const RESULTS: [&str; 3] = [RUN, COMPARISON, STRESS];

/// The files at a folder's top that some work may write.
#[rustfmt::skip]
pub const FILES: [&str; 23] = [
    RUN, ENDING, SUMMARY, SCENARIO, INTERVALS, HISTOGRAMS, DEMAND, SUPPLY, BILLED, GAPS, MAPPING, PROBES, PROFILE,
    DECISIONS, ALARMS, FORECASTS, REPORT, JUNIT, MARKDOWN, COMPARISON, STRESS, BREAKING_LOAD, BREAKING_SCENARIO,
];
