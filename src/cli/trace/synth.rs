//! `loadtide trace synth`.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use serde_json::json;

use crate::base::error::{Error, Result};
use crate::base::input::{self, is_standard_input, named_twice};
use crate::base::units::{DAY, Rate, Seconds, grouped, readable, readable_duration, roughly};
use crate::cli::bounds::within;
use crate::cli::display::Display;
use crate::cli::output;
use crate::load::extract::at_telling_step;
use crate::load::model::{Noise, TrendShape};
use crate::load::profile::{Profile, ProfileOptions};
use crate::load::synth::{Base, Between, Burstiness, Likeness, Outline, Recipe, Scatter, Spikes, Synthetic};
use crate::load::trace::{self, ReadOptions, Shape};

/// The defaults that the flags' help states.
const DEFAULT_RATE: f64 = 100.0;
const DEFAULT_AMPLITUDE: f64 = 0.5;
const DEFAULT_PEAK_HOUR: f64 = 12.0;
const DEFAULT_SPIKES: Between = Between::new(3.0, 3.0);
const DEFAULT_HEIGHT: Between = Between::new(3.0, 6.0);
const DEFAULT_DISPERSION: f64 = 10.0;
const DEFAULT_HURST: f64 = 0.8;
const DEFAULT_BURSTINESS: f64 = 0.2;

#[derive(clap::Args)]
#[command(after_help = "If you give a range such as 3..6 or 5m..20m, each spike gets a random value from it.

Examples:
  loadtide trace synth --duration 7d --spikes 10 --out week.csv --labels spikes.csv --model week.dlim
  loadtide trace synth --base constant --duration 10m --spike-at 2m,6m --height 4 --rise 20s
  loadtide trace synth --base site.dlim --spikes 3..6 --noise overdispersed --hurst 0.8 --seed 7
  loadtide trace synth --like month.csv --duration 90d --out quarter.csv --labels spikes.csv")]
pub struct Args {
    /// The CSV file to write; - writes to standard output
    #[arg(long, short, value_name = "FILE", default_value = "-")]
    out: PathBuf,
    /// Write the start and the peak of each spike, in seconds, to this CSV file
    #[arg(long, value_name = "CSV")]
    labels: Option<PathBuf>,
    /// Write the base load and the spikes to this .dlim file
    #[arg(long, value_name = "FILE")]
    model: Option<PathBuf>,
    /// The random seed. The same seed gives the same files
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// The length of the trace. A --base profile is stretched to it [default: 1d, or the profile's length]
    #[arg(long, value_name = "D", value_parser = Seconds::parse_positive)]
    duration: Option<Seconds>,
    /// The time between rows [default: 1m, or 1s for under two hours]
    #[arg(long, value_name = "D", value_parser = Seconds::parse_positive)]
    step: Option<Seconds>,
    /// Print the totals and the spikes as JSON. The trace goes to --out
    #[arg(long)]
    json: bool,

    /// Imitate the cycle, the noise and the spikes of this trace. It also gives the default length, step and mean
    #[arg(long, value_name = "TRACE", help_heading = "Base",
        conflicts_with_all = ["base", "amplitude", "peak_hour", "weekend", "dispersion", "hurst", "burstiness"])]
    like: Option<PathBuf>,
    /// The load between the spikes: constant, daily, or a profile file
    #[arg(long, value_name = "BASE", default_value = "daily", help_heading = "Base")]
    base: PathBuf,
    /// The mean base load, in requests a second [default: 100, or from --base]
    #[arg(long, value_name = "R", allow_negative_numbers = true, help_heading = "Base")]
    rate: Option<Rate>,
    /// How far the daily cycle swings, as a share of its mean [default: 0.5]
    #[arg(long, value_name = "SHARE", value_parser = within(0.0, 1.0), help_heading = "Base")]
    amplitude: Option<f64>,
    /// The hour of the daily peak. The trace starts at midnight [default: 12]
    #[arg(long, value_name = "HOUR", value_parser = within(0.0, 24.0), help_heading = "Base")]
    peak_hour: Option<f64>,
    /// The weekend load, as a multiple of the weekday load. The trace starts on a Monday [default: 1]
    #[arg(long, value_name = "K", value_parser = within(0.0, 100.0), help_heading = "Base")]
    weekend: Option<f64>,
    /// The length of one time unit in the profile. Its rates are per this unit [default: 1s]
    #[arg(long, value_name = "D", value_parser = Seconds::parse_positive, help_heading = "Base")]
    time_unit: Option<Seconds>,

    /// The number of spikes [default: 3, or taken from --like]
    #[arg(long, value_name = "N[..N]", value_parser = range(whole), help_heading = "Spikes")]
    spikes: Option<Between>,
    /// Start the spikes at these times instead of at random times
    #[arg(
        long,
        value_name = "D,D",
        value_delimiter = ',',
        conflicts_with = "spikes",
        help_heading = "Spikes"
    )]
    spike_at: Vec<Seconds>,
    /// The load at a spike's peak, as a multiple of the base load [default: 3..6]
    #[arg(long, value_name = "K[..K]", value_parser = range(within(1.0, 1e6)), help_heading = "Spikes")]
    height: Option<Between>,
    /// How long a spike takes to rise [default: 10 to 25 minutes, less in a short trace]
    #[arg(long, value_name = "D[..D]", value_parser = range(seconds), help_heading = "Spikes")]
    rise: Option<Between>,
    /// How long a spike stays at its peak [default: 5 to 20 minutes, less in a short trace]
    #[arg(long, value_name = "D[..D]", value_parser = range(seconds), help_heading = "Spikes")]
    plateau: Option<Between>,
    /// How long a spike takes to fall [default: 20 to 45 minutes, less in a short trace]
    #[arg(long, value_name = "D[..D]", value_parser = range(seconds), help_heading = "Spikes")]
    decay: Option<Between>,
    /// The shape of a spike's rise and fall [default: linear]
    #[arg(long, value_enum, help_heading = "Spikes")]
    shape: Option<SpikeShape>,

    /// How counts scatter around their expected values [default: poisson]
    #[arg(long, value_enum, help_heading = "Noise")]
    noise: Option<NoiseKind>,
    /// The ratio of variance to mean for overdispersed counts [default: 10]
    #[arg(long, value_name = "K", value_parser = within(1.0, 1e9), help_heading = "Noise")]
    dispersion: Option<f64>,
    /// Add self-similar burstiness with this Hurst exponent, from 0.5 to 0.99 [default with --burstiness:
    /// 0.8]
    #[arg(long, value_name = "H", value_parser = within(0.5, 0.99), help_heading = "Noise")]
    hurst: Option<f64>,
    /// Add self-similar burstiness with this standard deviation, as a share of the load [default with
    /// --hurst: 0.2]
    #[arg(long, value_name = "SHARE", value_parser = within(0.0, 10.0), help_heading = "Noise")]
    burstiness: Option<f64>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum NoiseKind {
    Poisson,
    #[value(alias = "over-dispersed")]
    Overdispersed,
    None,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum SpikeShape {
    Linear,
    Sin,
    Exponential,
    Logarithmic,
    Pointed,
    LongTail,
    SecondWave,
}

impl From<SpikeShape> for Outline {
    fn from(shape: SpikeShape) -> Self {
        match shape {
            SpikeShape::Linear => Self::Flanks(TrendShape::Linear),
            SpikeShape::Sin => Self::Flanks(TrendShape::Sin),
            SpikeShape::Exponential => Self::Flanks(TrendShape::Exponential),
            SpikeShape::Logarithmic => Self::Flanks(TrendShape::Logarithmic),
            SpikeShape::Pointed => Self::Pointed,
            SpikeShape::LongTail => Self::LongTail,
            SpikeShape::SecondWave => Self::SecondWave,
        }
    }
}

type Parsed<T> = Result<T, String>;

fn whole(text: &str) -> Parsed<f64> {
    text.parse::<u32>().map(f64::from).map_err(|_| "give a whole number, 0 or more".into())
}

fn seconds(text: &str) -> Parsed<f64> {
    text.parse().map(|seconds: Seconds| seconds.0)
}

fn range(
    one: impl Fn(&str) -> Parsed<f64> + Clone + Send + Sync,
) -> impl Fn(&str) -> Parsed<Between> + Clone + Send + Sync {
    move |text| {
        let (low, high) = text.split_once("..").unwrap_or((text, text));
        let range = Between::new(one(low)?, one(high)?);
        if range.low <= range.high { Ok(range) } else { Err("put the lower end first".into()) }
    }
}

impl Args {
    pub fn run(self) -> Result<()> {
        self.check()?;
        let made = match &self.like {
            Some(path) => self.likeness(path)?,
            None => {
                let recipe = self.recipe()?;
                output::noting(|notes| recipe.make(notes))?
            }
        };
        if let Some(path) = &self.labels {
            write(path, |out| {
                writeln!(out, "start,peak")?;
                for spike in &made.spikes {
                    writeln!(out, "{},{}", spike.start, spike.peak)?;
                }
                Ok(())
            })?;
        }
        if let Some(path) = &self.model {
            let description = format!(
                "A synthetic load with {} spikes, from seed {}.\nTime is in seconds and rates are requests a second.",
                made.spikes.len(),
                self.seed
            );
            let model = made.model.clone().described(description);
            if is_standard_input(path) { output::text(&model.to_xml()) } else { model.save(path) }?;
        }
        write(&self.out, |out| made.trace.write_csv(out))?;
        self.report(&made)
    }

    fn is_base(&self, word: &str) -> bool {
        self.base == Path::new(word)
    }

    fn check(&self) -> Result<()> {
        let is_profile = !self.is_base("constant") && !self.is_base("daily");
        let needs = [
            ("--amplitude", "--base daily", self.amplitude.is_some() && !self.is_base("daily")),
            ("--peak-hour", "--base daily", self.peak_hour.is_some() && !self.is_base("daily")),
            ("--weekend", "--base daily or constant", self.weekend.is_some() && is_profile),
            (
                "--time-unit",
                "a profile as --base",
                self.time_unit.is_some() && !is_profile && self.like.is_none(),
            ),
            (
                "--noise",
                "`none` beside --like",
                self.like.is_some() && self.noise.is_some_and(|noise| noise != NoiseKind::None),
            ),
            (
                "--dispersion",
                "--noise overdispersed",
                self.dispersion.is_some()
                    && self.noise.is_some_and(|noise| noise != NoiseKind::Overdispersed),
            ),
            ("--json", "a file as --out", self.json && is_standard_input(&self.out)),
        ];
        if let Some((flag, needed, _)) = needs.iter().find(|&&(_, _, is_unmet)| is_unmet) {
            return Err(
                Error::input(format!("{flag} needs {needed}")).help("give that, or leave the flag out")
            );
        }
        if is_profile && !is_standard_input(&self.base) && !self.base.exists() {
            return Err(Error::input(format!("there is no base `{}`", self.base.display()))
                .help("give constant, daily, or the path of a profile"));
        }
        let base =
            self.like.as_ref().or(is_profile.then_some(&self.base)).filter(|base| !is_standard_input(base));
        let paths: Vec<&PathBuf> = [Some(&self.out), self.labels.as_ref(), self.model.as_ref(), base]
            .into_iter()
            .flatten()
            .collect();
        match named_twice(&paths, &[]) {
            Some(path) => Err(Error::input(format!("{} is named twice", path.display()))
                .help("give --out, --labels, --model and the input different files")),
            None => Ok(()),
        }
    }

    fn recipe(&self) -> Result<Recipe> {
        let mean = self.rate.map_or(DEFAULT_RATE, |rate| rate.0);
        let duration = self.duration.map_or(DAY, |duration| duration.0);
        let (base, duration) = match self.base.to_str() {
            Some("constant") => (Base::Constant(mean), duration),
            Some("daily") => {
                let amplitude = self.amplitude.unwrap_or(DEFAULT_AMPLITUDE);
                let peak_s = self.peak_hour.unwrap_or(DEFAULT_PEAK_HOUR) * DAY / 24.0;
                (Base::Daily { mean, amplitude, peak_s }, duration)
            }
            _ => output::noting(|notes| self.profile_base(notes))?,
        };
        let scatter = match (self.noise, self.dispersion) {
            (Some(NoiseKind::None), _) => Scatter::None,
            (Some(NoiseKind::Overdispersed), _) | (_, Some(_)) => {
                Scatter::Overdispersed(self.dispersion.unwrap_or(DEFAULT_DISPERSION))
            }
            _ => Scatter::Poisson,
        };
        let burstiness = Burstiness {
            hurst: self.hurst.unwrap_or(DEFAULT_HURST),
            strength: self.burstiness.unwrap_or(DEFAULT_BURSTINESS),
        };
        Ok(Recipe {
            base,
            weekend: self.weekend,
            duration,
            step: self.step.map_or(if duration < 7_200.0 { 1.0 } else { 60.0 }, |step| step.0),
            spikes: self.spikes(),
            scatter,
            burstiness: self.hurst.or(self.burstiness).map(|_| burstiness),
            seed: self.seed,
        })
    }

    fn spikes(&self) -> Spikes {
        Spikes {
            count: self.spikes.unwrap_or(DEFAULT_SPIKES),
            starts: self.spike_at.iter().map(|start| start.0).collect(),
            height: self.height.unwrap_or(DEFAULT_HEIGHT),
            rise: self.rise,
            plateau: self.plateau,
            decay: self.decay,
            shape: self.shape.unwrap_or(SpikeShape::Linear).into(),
        }
    }

    fn likeness(&self, path: &Path) -> Result<Synthetic> {
        let [time_unit, step] = [self.time_unit, self.step].map(|given| given.map(|seconds| seconds.0));
        let shape = Shape { time_unit, step, ..Shape::default() };
        let real = output::noting(|notes| {
            let real = trace::read_shaped(path, input::open(path)?, &ReadOptions::default(), &shape, notes)?;
            if step.is_some() { Ok(real) } else { at_telling_step(real, notes) }
        })?;
        let ranges = [self.spikes, self.height, self.rise, self.plateau, self.decay];
        let asks_for_spikes =
            ranges.iter().any(Option::is_some) || self.shape.is_some() || !self.spike_at.is_empty();
        let likeness = Likeness {
            of: &real,
            duration: self.duration.map(|duration| duration.0),
            mean_rate: self.rate.map(|rate| rate.0),
            spikes: asks_for_spikes.then(|| self.spikes()),
            has_noise: self.noise != Some(NoiseKind::None),
            seed: self.seed,
        };
        output::noting(|notes| Display::counting("fitting", |progress| likeness.make(notes, progress)))
    }

    /// The profile as a model in seconds, and its length.
    fn profile_base(&self, notes: &mut Vec<String>) -> Result<(Base, f64)> {
        let options = ProfileOptions {
            time_unit: self.time_unit,
            duration: self.duration,
            ..ProfileOptions::default()
        };
        let profile = Profile::open_shaped(&self.base, &options, notes)?.with_noise(Noise::Mean);
        notes.push(profile.time_unit_note());
        let mean = profile.survey_for_load(&mut Vec::new())?.requests / profile.duration();
        if mean <= 0.0 {
            return Err(Error::input(format!("{} has no load to put spikes on", profile.name))
                .help("give another --base"));
        }
        let model = profile.to_model()?.rescaled(1.0, self.rate.map_or(1.0, |rate| rate.0 / mean));
        Ok((Base::Model(model), profile.duration()))
    }

    fn report(&self, made: &Synthetic) -> Result<()> {
        let rows = made.trace.values.len();
        let requests = (0..rows).map(|row| made.trace.count(row)).sum::<f64>();
        if self.json {
            let step = made.trace.step;
            return output::json(
                &json!({"seed": self.seed, "rows": rows, "step_s": step, "requests": requests, "spikes": made.spikes}),
            );
        }
        let most = (0..rows).map(|row| made.trace.count(row)).fold(0.0, f64::max);
        output::note(&format!(
            "{} × {} with {} requests and {} spike{}, from seed {}. The highest rate is {} a second",
            grouped(rows as u64),
            readable_duration(made.trace.step),
            readable(requests),
            made.spikes.len(),
            if made.spikes.len() == 1 { "" } else { "s" },
            self.seed,
            roughly(most / made.trace.step)
        ));
        Ok(())
    }
}

fn write(path: &Path, content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    if is_standard_input(path) {
        return output::stream(content);
    }
    let written = File::create(path)
        .map(BufWriter::new)
        .and_then(|mut out| content(&mut out).and_then(|()| out.flush()));
    written.map_err(|cause| Error::unwritable(path, &cause))
}
