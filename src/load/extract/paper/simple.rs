//! s-DLIM's trend: segments of one length from peak to peak, through the whole trace (the paper's algorithm
//! 2).

use super::Analysis;
use crate::load::model::{Container, Function, Sequence};

/// `None` if the trace is too short for one segment.
pub fn trend(analysis: &Analysis) -> Option<Sequence> {
    let season = &analysis.season;
    let length = analysis.options.trend_length;
    let end = analysis.series.duration;
    let times = (0..)
        .map(|index| analysis.peak_time(index * length as usize))
        .take_while(|&time| time < end - analysis.series.step / 4.0);
    let value = |time| {
        analysis.calibrated(analysis.extrema.maxima.nearest(time).rate, season.anchor().rate, season.lowest())
    };
    let values: Vec<f64> = times.map(value).collect();
    let &[first, .., last] = &values[..] else { return None };
    let mut containers = vec![Container::new("lead-in", analysis.peak_time(0), Function::constant(first))];
    containers.extend(analysis.segments(&values, std::iter::repeat(length)));
    let rest = end - analysis.peak_time((values.len() - 1) * length as usize);
    containers.push(Container::new("hold", rest, Function::constant(last)));
    Some(Sequence::once("trend", containers))
}
