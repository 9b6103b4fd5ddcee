//! `loadtide model check`.

use std::path::PathBuf;

use serde_json::{Value, json};

use crate::base::error::{Error, Result};
use crate::base::input::is_standard_input;
use crate::base::units::{DAY, Seconds, grouped, readable, readable_duration};
use crate::cli::output;
use crate::cli::trace_args::TraceArgs;
use crate::load::accuracy::{Comparison, Drift, Errors, Stretch};
use crate::load::extract::find_period;
use crate::load::profile::{Profile, ProfileOptions};
use crate::load::trace::Trace;
use crate::report::table;

const STRETCHES_SHOWN: usize = 12;

#[derive(clap::Args)]
#[command(after_help = "The model's noise is off. The options under Trace apply to the trace alone.

Examples:
  loadtide model check site.dlim access.log.gz --step 5m
  loadtide model check first-week.dlim month.csv --repeat
  loadtide model check limbo.dlim hours.csv --model-time-unit 1h")]
pub struct Args {
    /// A .dlim model, an hl-DLIM .toml file or a trace
    #[arg(value_name = "PROFILE")]
    profile: PathBuf,
    /// One unit of the profile's time is this long, and its rates are per that unit [default: 1s]
    #[arg(long, value_name = "D", value_parser = Seconds::parse_positive)]
    model_time_unit: Option<Seconds>,
    /// The time in the profile at which the trace, as cut, starts [default: 0]
    #[arg(long, value_name = "D")]
    offset: Option<Seconds>,
    /// Play the profile again and again, to check it against a longer trace
    #[arg(long)]
    repeat: bool,
    /// Look for drift in windows of this length [default: the trace's period, or a twentieth of it all]
    #[arg(long, value_name = "D", value_parser = Seconds::parse_positive)]
    window: Option<Seconds>,
    /// A window has drifted if its median error is this many percent above the trace's own noise
    #[arg(long, value_name = "PERCENT", default_value_t = 15.0, value_parser = parse_percent)]
    tolerance: f64,
    /// Print the figures as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    trace: TraceArgs,
}

fn parse_percent(text: &str) -> Result<f64, String> {
    let percent = text
        .trim_end_matches('%')
        .parse()
        .ok()
        .filter(|percent: &f64| percent.is_finite() && *percent >= 0.0);
    percent.ok_or_else(|| "give a number of percent, 0 or more".into())
}

impl Args {
    pub fn run(self) -> Result<()> {
        if is_standard_input(&self.profile) && is_standard_input(&self.trace.path) {
            return Err(Error::input("standard input cannot be both the profile and the trace")
                .help("name a file for one"));
        }
        let profile = output::noting(|notes| {
            let options = ProfileOptions {
                time_unit: self.model_time_unit,
                no_noise: true,
                ..ProfileOptions::default()
            };
            let profile = Profile::open_shaped(&self.profile, &options, notes)?;
            notes.push(profile.time_unit_note().replace("(time-unit)", "(--model-time-unit)"));
            Ok(profile)
        })?;
        let trace = self.trace.open()?;
        let comparison = self.compare(&profile, &trace)?;
        let period = find_period(&trace);
        let errors = comparison.errors(period);
        let length = errors.rows as f64 * trace.step;
        let window =
            self.window.map(|window| window.0).or(period).unwrap_or((length / 20.0).max(5.0 * trace.step));
        let drift = comparison.drift(window, self.tolerance);
        if self.json {
            let mut all = with_errors(json!({"drifted": drift.drifted_windows > 0}), &errors);
            all["drift"] = json!(drift);
            return output::json(&all);
        }
        let mut fields = error_fields(&errors);
        fields.push(("drift", drift_summary(&drift)));
        output::text(&(table::fields(&fields) + &stretches(&drift, &trace)))
    }

    fn compare(&self, profile: &Profile, trace: &Trace) -> Result<Comparison> {
        let offset = self.offset.unwrap_or_default().0;
        let length = profile.duration();
        if self.trace.from.is_some() && self.offset.is_none() {
            output::note("the cut trace is compared with the start of the profile; --offset moves it");
        }
        let endless = profile.model().is_some_and(|model| model.sequence().is_endless());
        let end = if (self.repeat || endless) && length > 0.0 { f64::MAX } else { length - offset };
        let rows =
            (0..trace.values.len()).take_while(|&row| trace.model_time(row) <= end * (1.0 + 1e-12)).count();
        let remedy = "--repeat plays it again, and --model-time-unit says if it counts in hours or samples";
        if rows == 0 || end <= 0.0 {
            return Err(Error::input(format!(
                "the profile ends at {}, before the trace's first row",
                readable_duration(length)
            ))
            .help(remedy));
        }
        if rows < trace.values.len() {
            let rows = grouped(rows as u64);
            let all = grouped(trace.values.len() as u64);
            output::note(&format!(
                "the profile ends early, so only {rows} of {all} rows are compared; {remedy}"
            ));
        }
        let place = |time: f64| if self.repeat { (time + offset) % length } else { time + offset };
        for row in 0..rows {
            profile.finite_rate(place(trace.model_time(row).min(end * (1.0 - 1e-12))))?;
        }
        Ok(Comparison::new(trace, rows, end, |time| profile.rate(place(time))))
    }
}

/// A JSON object with the error figures after its own keys.
pub fn with_errors(mut object: Value, errors: &Errors) -> Value {
    if let (Value::Object(own), Value::Object(figures)) = (&mut object, json!(errors)) {
        own.extend(figures);
    }
    object
}

pub fn error_fields(errors: &Errors) -> Vec<(&'static str, String)> {
    let percent = |figure: Option<f64>| figure.map_or("undefined".into(), |figure| format!("{figure:.2} %"));
    let zeros = match errors.zero_rows {
        0 => String::new(),
        zeros => format!(", without the {} at 0", grouped(zeros as u64)),
    };
    let each =
        if errors.peak_window_s == DAY { "day".into() } else { readable_duration(errors.peak_window_s) };
    let total = errors.total_error.map(|error| format!(" ({error:+.2} %)")).unwrap_or_default();
    vec![
        ("MdAPE", format!("{} over {} rows{zeros}", percent(errors.mdape), grouped(errors.rows as u64))),
        ("MAPE", percent(errors.mape)),
        (
            "absolute",
            format!(
                "median {}/s, mean {}/s, RMSE {}/s",
                readable(errors.mdae),
                readable(errors.mae),
                readable(errors.rmse)
            ),
        ),
        ("DTW", errors.dtw.map_or("undefined".into(), |dtw| format!("{} of the peak", readable(dtw)))),
        (
            "peaks",
            format!(
                "{} in height, {} at the trace's peak (median, one each {each})",
                percent(errors.peak_mdape),
                percent(errors.at_peak_mdape)
            ),
        ),
        (
            "highest",
            format!(
                "{}/s against the trace's {}/s",
                readable(errors.model_peak_rate),
                readable(errors.trace_peak_rate)
            ),
        ),
        (
            "requests",
            format!(
                "{} against the trace's {}{total}",
                readable(errors.model_requests),
                readable(errors.trace_requests)
            ),
        ),
    ]
}

fn drift_summary(drift: &Drift) -> String {
    let windows = format!("{} windows of {}", drift.windows, readable_duration(drift.window_s));
    match drift.drifted_windows {
        0 => format!("none: all {windows} are within {:.1} %", drift.limit),
        drifted => format!("{drifted} of {windows} are off by more than {:.1} %", drift.limit),
    }
}

/// The longest stretches, in the order of time.
fn stretches(drift: &Drift, trace: &Trace) -> String {
    if drift.stretches.is_empty() {
        return String::new();
    }
    let mut shown: Vec<&Stretch> = drift.stretches.iter().collect();
    shown.sort_by(|a, b| (b.to_s - b.from_s).total_cmp(&(a.to_s - a.from_s)));
    shown.truncate(STRETCHES_SHOWN);
    shown.sort_by(|a, b| a.from_s.total_cmp(&b.from_s));
    let moment = |time: f64| {
        let date = trace.date.as_ref().zip(jiff::SignedDuration::try_from_secs_f64(time).ok());
        date.map_or(readable_duration(time), |(first, later)| {
            first.saturating_add(later).strftime("%Y-%m-%d %H:%M:%S").to_string()
        })
    };
    let row = |stretch: &&Stretch| {
        let requests = [stretch.trace_requests, stretch.model_requests].map(readable);
        [moment(stretch.from_s), moment(stretch.to_s), format!("{:.1} %", stretch.error)]
            .into_iter()
            .chain(requests)
            .collect()
    };
    let header = ["drifted from", "to", "error", "trace's requests", "model's"].map(String::from).to_vec();
    let rows: Vec<Vec<String>> = std::iter::once(header).chain(shown.iter().map(row)).collect();
    let hidden = drift.stretches.len() - shown.len();
    let more = if hidden > 0 { format!("and {hidden} more, which --json lists\n") } else { String::new() };
    format!("\n{}{more}", table::columns(&rows))
}
