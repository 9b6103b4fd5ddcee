//! An experiment's load and mix, read from their files.

use std::path::Path;
use std::sync::Arc;

use super::lengths::{LengthTrace, takes_those_of_load};
use super::replay::Replay;
use crate::base::error::{Error, Result};
use crate::base::settings::Settings;
use crate::base::units::{Nanos, SECOND, Seconds, readable_duration};
use crate::experiment::{Experiment, Load, Mix};
use crate::load::profile::{Profile, ProfileOptions, Survey};
use crate::load::trace::{LoggedRequest, ReadOptions, Trace, Values};

/// Of a constant rate.
const USUAL_DURATION: Seconds = Seconds(10.0);

#[derive(Clone)]
pub struct OpenLoad {
    /// Shaped, and not yet calibrated. For a replay, its requests in each second.
    pub profile: Profile,
    pub survey: Survey,
    /// As it was read, before any shaping.
    pub(super) original: Profile,
    /// The times of a replay.
    pub recorded: Option<Arc<[Nanos]>>,
    /// The request at each of those times, if the log's own are sent.
    pub requests: Option<Arc<[LoggedRequest]>>,
    pub(super) lengths: LengthTrace,
}

impl OpenLoad {
    pub(super) fn of(
        experiment: &Experiment,
        notes: &mut Vec<String>,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let load = &experiment.load;
        let mut lengths = LengthTrace::to_draw_from(experiment, notes, warnings)?;
        if let Some(path) = &load.options.replay {
            let wants_lengths = experiment.llm.as_ref().is_some_and(takes_those_of_load);
            let Replay { times, requests, rows } =
                Replay::read(load, path, wants_lengths, notes, warnings)
                    .map_err(|error| experiment.key("load.replay").at(error))?;
            if !rows.is_empty() {
                lengths = LengthTrace { rows: rows.into(), is_replayed: true };
            }
            let profile = counts_of(&times);
            let survey = profile.survey_for_load(warnings)?;
            return Ok(Self {
                original: profile.clone(),
                profile,
                survey,
                recorded: Some(times),
                requests,
                lengths,
            });
        }
        let place = |error| experiment.key("load.profile").at(with_keys_for_flags(error));
        let original = read_profile(load, notes).map_err(place)?;
        let profile = original.clone().shaped(&load.shaping, notes).map_err(place)?;
        if load.options.profile.is_some() && profile.start_date().is_none() {
            notes.push(profile.time_unit_note());
        }
        Ok(Self {
            survey: profile.survey_for_load(warnings)?,
            profile,
            original,
            recorded: None,
            requests: None,
            lengths,
        })
    }

    pub(super) fn of_profile(profile: Profile) -> Result<Self> {
        let survey = profile.survey_for_load(&mut Vec::new())?;
        Ok(Self {
            original: profile.clone(),
            profile,
            survey,
            recorded: None,
            requests: None,
            lengths: LengthTrace::default(),
        })
    }

    /// Long rows are means, and an autoscaler fails at the peaks within them.
    pub(super) fn doubt_of_long_rows(&self) -> Option<String> {
        const LONGEST_TRUSTED_S: f64 = 120.0;
        /// Fewer are taken for steps that someone has written down.
        const FEWEST_ROWS: f64 = 12.0;
        let profile = Some(&self.profile).filter(|profile| profile.model().is_none())?;
        let step = profile.step().filter(|step| profile.duration() >= FEWEST_ROWS * step);
        let length = step.or(profile.row_length()).filter(|&length| length > LONGEST_TRUSTED_S)?;
        Some(format!(
            "each row of the load covers {}, so shorter peaks are averaged away and the result is probably too good. \
             Export the traffic by the minute or finer",
            readable_duration(length)
        ))
    }

    /// A weight follows the load's time: it is cut in the same way, and stretched to the same length.
    pub(super) fn mix(&self, experiment: &Experiment) -> Result<Mix> {
        let of_load = &experiment.load.shaping;
        let shaping = ProfileOptions {
            duration: Some(Seconds(self.profile.duration())),
            // A weight is no rate, so it is not to be divided by the unit of time.
            scale: of_load.time_unit.map(|unit| unit.0),
            peak: None,
            ..of_load.clone()
        };
        let open = |path: &Path| {
            let notes = &mut Vec::new();
            let weight = Profile::open(path, &ReadOptions::default(), notes)?.shaped(&shaping, notes)?;
            weight.survey_for_load(notes)?;
            Ok(weight)
        };
        Mix::new(&experiment.classes, &open).map_err(|error| experiment.key("requests").at(error))
    }
}

/// The remedies of a trace's reader name flags, which only some commands have.
fn with_keys_for_flags(error: Error) -> Error {
    let Some(remedy) = error.remedy() else { return error };
    let mut keys = ReadOptions::declared().into_iter().map(|setting| setting.name);
    let flag_of = |key: &str| format!("--{}", key.replace('_', "-"));
    let Some(key) = keys.find(|key| remedy.contains(&flag_of(key))) else { return error };
    let help =
        format!("{remedy}. In a scenario, such options are keys of [load]: {} is `{key}`", flag_of(key));
    error.help(help)
}

fn read_profile(load: &Load, notes: &mut Vec<String>) -> Result<Profile> {
    let Some(path) = &load.options.profile else {
        let duration = load.shaping.duration.unwrap_or(USUAL_DURATION);
        return Ok(Profile::constant(load.options.rate.unwrap_or_default().0, duration.0));
    };
    let (name, reader) = load.query.open(path)?;
    Profile::read(&name, reader, &load.reading, load.shaping.time_unit, notes)
}

/// The requests in each second.
fn counts_of(times: &[Nanos]) -> Profile {
    let last_second = times.last().map_or(0, |last| last / SECOND);
    let mut counts = vec![0.0; last_second as usize + 1];
    for time in times {
        counts[(time / SECOND) as usize] += 1.0;
    }
    Profile::of_trace(&Trace::new(0.0, 1.0, counts, Values::Count))
}
