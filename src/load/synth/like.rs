//! A new trace in the likeness of a real one.
//!
//! It has the real one's smooth base, fresh noise of the same kind, and the same spikes at other times.

use std::ops::Range;

use super::anatomy::{Anatomy, Blocks, Excess};
use super::spikes::{self, MAX_SPIKES, Spike, Spikes};
use super::{MAX_ROWS, Scatter, Synthetic, rows_within};
use crate::base::error::{Error, Result};
use crate::base::numeric::{highest, highest_at, mean};
use crate::base::random::{Generator, Stream};
use crate::base::units::DAY;
use crate::load::accuracy::is_counted;
use crate::load::extract::{find_period, fit_noise};
use crate::load::model::{Container, Function, Model, Noise, Operator, Sequence, TrendShape};
use crate::load::trace::{Trace, Values};

const FEWEST_ROWS: usize = 48;
/// The base is a running median over a quarter of the period, so that it keeps the cycle and loses what is much shorter.
/// Without a period, a day or the whole trace stands for it.
const WINDOWS_A_PERIOD: f64 = 4.0;
const SHORTEST_WINDOW_ROWS: usize = 7;
/// A spike moves by up to this many periods, and then by up to this share of one. Without a period it may go anywhere.
const MOST_PERIODS_MOVED: f64 = 3.0;
const JITTER: f64 = 1.0 / 24.0;
const PLACES_TRIED: usize = 50;

#[derive(Clone, Debug)]
pub struct Likeness<'a> {
    pub of: &'a Trace,
    /// By default the real trace's.
    pub duration: Option<f64>,
    pub mean_rate: Option<f64>,
    /// Made-up spikes in place of the trace's own.
    pub spikes: Option<Spikes>,
    pub has_noise: bool,
    pub seed: u64,
}

impl Likeness<'_> {
    pub fn make(&self) -> Result<Synthetic> {
        let step = self.of.step;
        let rates: Vec<f64> = (0..self.of.values.len()).map(|row| self.of.rate(row)).collect();
        if rates.len() < FEWEST_ROWS || highest(&rates) <= 0.0 {
            return Err(Error::input(format!(
                "a likeness needs a trace with some load and {FEWEST_ROWS} rows or more"
            ))
            .help("give a longer trace, or a shorter --step"));
        }
        let rows = rows_within(self.duration.unwrap_or(rates.len() as f64 * step), step, MAX_ROWS)?;
        let period = find_period(self.of).map(|period| period / step);
        let longest = (DAY / step).min(rates.len() as f64);
        let window = (period.map_or(longest, |period| period.min(longest)) / WINDOWS_A_PERIOD) as usize;
        let anatomy = Anatomy::of(&rates, window.max(SHORTEST_WINDOW_ROWS), period);
        let lap = if rows > rates.len() { lap_rows(rates.len(), period, step) } else { rates.len() };
        let scale = self.mean_rate.map_or(1.0, |rate| rate / mean(&rates));

        let base = base_model(&anatomy.base, lap, rows, step, scale);
        let random = Stream::new(self.seed, "spikes");
        let (spikes, added) = match &self.spikes {
            Some(asked) => {
                let spikes = asked.place(rows, step, random)?;
                let added = spikes::sequence(&spikes, &base);
                (spikes, added)
            }
            None => own_spikes(&moved(&anatomy.spikes, lap, rows, period, random)?, &base, step, scale),
        };
        let model = Model::new(
            base.sequence().clone(),
            added.map(|added| (Operator::Add, added.into())).into_iter().collect(),
        );

        let is_counted = is_counted(self.of);
        let middle = |row: usize| (row as f64 + 0.5) * step;
        let usual: Vec<f64> = (0..rows).map(|row| base.rate(middle(row), Noise::Off)).collect();
        let mut values = usual.clone();
        if self.has_noise && scale > 0.0 {
            self.add_noise(&mut values, &anatomy.calm, scale);
        }
        let seconds = if self.of.kind == Values::Count { step } else { 1.0 };
        for (row, value) in values.iter_mut().enumerate() {
            *value = seconds * (*value + model.rate(middle(row), Noise::Off) - usual[row]).max(0.0);
        }
        round(&mut values, is_counted && self.has_noise);
        Ok(Synthetic { trace: Trace::new(0.0, step, values, self.of.kind), spikes, model })
    }

    /// `rates` are `scale` times the real trace's. `calm` is as in [`Anatomy`].
    fn add_noise(&self, rates: &mut [f64], calm: &[f64], scale: f64) {
        let step = self.of.step;
        let random = Stream::new(self.seed, "noise");
        let Some(noise) = fit_noise(self.of, calm) else {
            if is_counted(self.of) {
                for (row, rate) in (0..).zip(rates) {
                    *rate = Scatter::Poisson.draw(*rate * step, random, row) / step;
                }
            }
            return;
        };
        let wanted = mean(rates);
        for (row, rate) in rates.iter_mut().enumerate() {
            *rate = scale * noise.apply(*rate / scale, row as f64 * step, random);
        }
        // Slow noise does not average out within one trace, and would change its total by chance.
        let correction = wanted / mean(rates).max(f64::MIN_POSITIVE);
        for rate in rates {
            *rate *= correction;
        }
    }
}

/// To whole numbers, carrying each remainder on so that the total stays, or else to six digits.
fn round(values: &mut [f64], to_whole: bool) {
    let mut carried = 0.0;
    for value in values {
        if to_whole {
            let whole = (*value + carried).round().max(0.0);
            carried += *value - whole;
            *value = whole;
        } else {
            *value = format!("{value:.5e}").parse().unwrap_or(*value);
        }
    }
}

/// The rows after which the base starts again: whole weeks if there are any, or else whole periods.
fn lap_rows(rows: usize, period: Option<f64>, step: f64) -> usize {
    let week = period.filter(|period| (period * step / DAY - 1.0).abs() < 0.01).map(|day| 7.0 * day);
    let cycle = week.filter(|&week| week <= rows as f64).or(period).unwrap_or(rows as f64);
    (((rows as f64 / cycle).floor() * cycle).round() as usize).clamp(1, rows)
}

fn base_model(base: &Blocks, lap: usize, rows: usize, step: f64, scale: f64) -> Model {
    let middles = (0..base.values.len()).map(|block| (block as f64 + 0.5) * base.size as f64);
    let mut corners = vec![0.0];
    corners.extend(middles.take_while(|&middle| middle < lap as f64));
    corners.push(lap as f64);
    let line = |&[from, to]: &[f64; 2]| {
        let line = Function::trend(TrendShape::Linear, scale * base.at(from), scale * base.at(to));
        Container::new("", (to - from) * step, line)
    };
    let lines = corners.array_windows().map(line).collect();
    Model::new(Sequence::until("synthetic", rows as f64 * step, lines), Vec::new())
}

/// Each spike once in each lap, with the row at which it starts, in order. None touches another.
fn moved(
    spikes: &[Excess],
    lap: usize,
    rows: usize,
    period: Option<f64>,
    random: Stream,
) -> Result<Vec<(usize, &Excess)>> {
    let mut is_taken = vec![false; rows];
    let mut placed = Vec::new();
    for lap_start in (0..rows).step_by(lap) {
        let room = lap.min(rows - lap_start);
        for (index, spike) in spikes.iter().enumerate().filter(|(_, spike)| spike.first_row < room) {
            let mut random = random.branch(lap_start as u64).at(index as u64);
            let length = spike.rates.len();
            let with_margin = |start: usize| start.saturating_sub(1)..(start + length + 1).min(rows);
            let is_free = |rows: Range<usize>| !is_taken[rows].contains(&true);
            // If no place near its own is free, any other will do.
            let mut starts = (0..2 * PLACES_TRIED).map(|attempt| {
                lap_start
                    + new_start(spike.first_row, room, period.filter(|_| attempt < PLACES_TRIED), &mut random)
            });
            if let Some(start) = starts.find(|&start| start + length <= rows && is_free(with_margin(start))) {
                is_taken[start..start + length].fill(true);
                placed.push((start, spike));
            }
        }
        if placed.len() as f64 > MAX_SPIKES {
            return Err(Error::input("the likeness would have more than the limit of 10,000 spikes")
                .help("give a shorter --duration or a longer --step"));
        }
    }
    placed.sort_by_key(|(start, _)| *start);
    Ok(placed)
}

/// A row below `room`, at about the same time of the period.
fn new_start(own: usize, room: usize, period: Option<f64>, random: &mut Generator) -> usize {
    let Some(period) = period else { return (random.uniform() * room as f64) as usize };
    let periods = (random.uniform() * (2.0 * MOST_PERIODS_MOVED + 1.0)).floor() - MOST_PERIODS_MOVED;
    let shift = period * (periods + JITTER * (2.0 * random.uniform() - 1.0));
    let whole_periods = ((room as f64 / period).ceil() * period).max(1.0);
    ((own as f64 + shift).rem_euclid(whole_periods) as usize) % room
}

fn own_spikes(
    placed: &[(usize, &Excess)],
    base: &Model,
    step: f64,
    scale: f64,
) -> (Vec<Spike>, Option<Sequence>) {
    let mut spikes = Vec::new();
    let mut events = Vec::new();
    for (number, &(start, excess)) in (1..).zip(placed) {
        let time = |row: usize| spikes::seconds((start + row) as f64, step);
        let top = highest_at(&excess.rates);
        let usual = base.rate(time(top) + step / 2.0, Noise::Off);
        let height = 1.0 + scale * excess.rates[top] / usual;
        spikes.push(Spike::pointed(time(0), time(top), time(excess.rates.len()), height));
        for (row, rate) in excess.rates.iter().enumerate() {
            events.push((
                time(row),
                Container::new(format!("spike {number}"), step, Function::constant(scale * rate)),
            ));
        }
    }
    (spikes, Sequence::of_events("spikes", events))
}
