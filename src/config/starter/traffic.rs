//! A day of traffic in two and a half hours: a rise, a sharp spike, a fall, an idle stretch, and a waking.
//!
//! Its rates are fixed. A slower pod or a lower maximum then meets the same load, and shows as a regression.

use std::f64::consts::PI;
use std::fmt::Write;

use super::pod::Pod;
use super::rounded;
use crate::scaling::policy::kubernetes::Scaling;

/// The spike saturates this share of the pods that the test may use, so that a much lower maximum cannot serve it.
const SPIKE_SHARE: f64 = 0.75;
/// By day the autoscaler holds at most this share of those pods, so that it has room to answer the spike.
const DAY_SHARE: f64 = 0.65;
/// The spike is between these many times the day's traffic.
const LEAST_SPIKE: f64 = 2.0;
const MOST_SPIKE: f64 = 4.0;
/// The spike lies at least this far above what the minimum size is meant to serve, as far as the maximum can serve it.
const ABOVE_MINIMUM: f64 = 1.4;
const SERVABLE_SHARE: f64 = 0.9;
const NIGHT_SHARE: f64 = 0.2;

/// The minutes at which the parts begin.
const RISE: u32 = 10;
pub const DAY: u32 = 50;
pub const SPIKE: u32 = 75;
const SPIKE_END: u32 = 83;
const AFTER_SPIKE: u32 = 85;
const FALL: u32 = 95;
const IDLE: u32 = 125;
const WAKING: u32 = 140;
const NIGHT: u32 = 145;
const END: u32 = 150;
const SPIKE_RISE_S: u32 = 20;

/// In requests a second.
pub struct Traffic {
    pub day: f64,
    pub spike: f64,
}

impl Traffic {
    pub fn for_pod(pod: &Pod, scaling: &Scaling) -> Self {
        let fleet = f64::from(pod.fleet);
        let saturating = SPIKE_SHARE * fleet * pod.capacity;
        let day = (saturating / LEAST_SPIKE).min(DAY_SHARE * fleet * pod.held_rate);
        let past_minimum = ABOVE_MINIMUM * f64::from(scaling.least().max(1)) * pod.held_rate;
        let spike =
            saturating.min(MOST_SPIKE * day).max(past_minimum.min(SERVABLE_SHARE * fleet * pod.capacity));
        Self { day: rounded(day), spike: rounded(spike) }
    }

    /// An estimate, from the lengths of the parts.
    pub fn requests(&self) -> f64 {
        let mut requests = 0.0;
        for pair in self.points().windows(2) {
            requests += f64::from(pair[1].0 - pair[0].0) * (pair[0].1 + pair[1].1) / 2.0;
        }
        requests
    }

    /// Seconds with their rates. Between them the rate moves in a straight line.
    fn points(&self) -> Vec<(u32, f64)> {
        let night = NIGHT_SHARE * self.day;
        let mut points = vec![(0, night)];
        points.extend(curve(RISE, night, DAY, self.day));
        points.push((60 * SPIKE, self.day));
        points.push((60 * SPIKE + SPIKE_RISE_S, self.spike));
        points.push((60 * SPIKE_END, self.spike));
        points.push((60 * AFTER_SPIKE, self.day));
        points.extend(curve(FALL, self.day, IDLE, 0.0));
        points.extend([(60 * WAKING, 0.0), (60 * NIGHT, night), (60 * END, night)]);
        points
    }

    pub fn to_csv(&self) -> String {
        let mut text = String::from("time,rate\n");
        for (second, rate) in self.points() {
            let rate: f64 = format!("{rate:.2e}").parse().unwrap_or(rate);
            let _ = writeln!(text, "{second},{rate}");
        }
        text
    }
}

/// Half a cosine from one minute's rate to another's, with a point every five minutes.
fn curve(from: u32, first: f64, to: u32, last: f64) -> impl Iterator<Item = (u32, f64)> {
    (from..=to).step_by(5).map(move |minute| {
        let share = (1.0 - (PI * f64::from(minute - from) / f64::from(to - from)).cos()) / 2.0;
        (60 * minute, first + share * (last - first))
    })
}
