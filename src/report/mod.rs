//! Results for people and for CI. Every form is made from the same summary and the same tables.
//!
//! `publish` stores a result and renders it. `render` leaves a stored one alone, which may hold a later release's keys.

pub mod html;
mod junit;
mod markdown;
pub mod plot;
mod sections;
pub mod table;
pub mod terminal;

use std::path::Path;

use crate::base::error::{Error, Result};
use crate::record::folder::{COMPARISON, JUNIT, MARKDOWN, REPORT, STRESS, SUMMARY, TUNING};
use crate::record::{Folder, Summary};
use crate::study::compare::Comparison;
use crate::study::stress::Stress;
use crate::study::tune::Tuning;

pub fn publish_run(folder: &Folder, summary: &Summary) -> Result<()> {
    folder.write_json(SUMMARY, summary)?;
    render_run(folder, summary)
}

pub fn render_run(folder: &Folder, summary: &Summary) -> Result<()> {
    folder.write(MARKDOWN, markdown::render(&sections::of_run(summary)))?;
    folder.write(JUNIT, junit::of_run(summary))?;
    write_page(folder, &html::of_run(folder, summary)?)
}

pub fn publish_comparison(folder: &Folder, comparison: &Comparison) -> Result<()> {
    folder.write_json(COMPARISON, comparison)?;
    folder.settle(true);
    render_comparison(folder, comparison)
}

pub fn render_comparison(folder: &Folder, comparison: &Comparison) -> Result<()> {
    // A run that was stored before has an absolute path, and is not this comparison's to write to.
    for variant in &comparison.variants {
        if Path::new(&variant.folder).is_relative() {
            let own = folder.open_inner(&variant.folder)?;
            render_run(&own, &own.summary()?)?;
        }
    }
    folder.write(MARKDOWN, markdown::render(&sections::of_comparison(comparison)))?;
    folder.write(JUNIT, junit::of_comparison(comparison))?;
    write_page(folder, &html::of_comparison(folder, comparison)?)
}

pub fn publish_stress(folder: &Folder, stress: &Stress) -> Result<()> {
    folder.write_json(STRESS, stress)?;
    folder.settle(true);
    render_stress(folder, stress)
}

pub fn render_stress(folder: &Folder, stress: &Stress) -> Result<()> {
    // The page plots the model that the stored file names.
    if let Some(name) = stress.model.as_ref().filter(|name| !folder.has_file_inside(name)) {
        return Err(Error::input(format!("{STRESS} names {name}, which is no file in its folder")));
    }
    folder.write(MARKDOWN, markdown::render(&sections::of_stress(stress)))?;
    write_page(folder, &html::of_stress(folder, stress)?)
}

pub fn publish_tuning(folder: &Folder, tuning: &Tuning) -> Result<()> {
    folder.write_json(TUNING, tuning)?;
    folder.settle(true);
    render_tuning(folder, tuning)
}

pub fn render_tuning(folder: &Folder, tuning: &Tuning) -> Result<()> {
    if tuning.checks.is_empty() {
        return Err(Error::input(format!("{TUNING} has no checks, so it is damaged")));
    }
    folder.write(MARKDOWN, markdown::render(&sections::of_tuning(tuning)))?;
    write_page(folder, &html::of_tuning(folder, tuning))
}

fn write_page(folder: &Folder, page: &html::Page) -> Result<()> {
    folder.write_with(REPORT, |file| page.write(file))
}
