//! p-DLIM's trends: lists of segments that repeat, such as a week of three days and four.

use super::Analysis;
use crate::base::error::{Error, Result};
use crate::base::numeric::median;
use crate::load::model::{Container, Function, Noise, Operator, Sequence};

/// The paper's weekly, fortnightly and four-weekly lists, and the periods that a trace needs for each.
const DEFAULT_LISTS: [([u32; 2], usize); 3] = [([3, 4], 0), ([7, 7], 16), ([14, 14], 30)];

/// Each list is calibrated in its first cycle against the model so far, to the median peaks of all cycles.
pub fn trends(analysis: &Analysis, notes: &mut Vec<String>) -> Result<Vec<Sequence>> {
    let mut lists = analysis.options.trend_lists.clone();
    if lists.iter().any(|list| list.len() < 2 || list.contains(&0)) {
        return Err(Error::input("a repeating trend needs two segments or more, each of one period or more")
            .help("write it like --trend-list 3,4"));
    }
    if lists.is_empty() {
        for (list, periods_needed) in DEFAULT_LISTS {
            if analysis.season.periods >= periods_needed {
                lists.push(list.to_vec());
            }
        }
    }
    let end = analysis.series.duration;
    let mut spare = analysis.season.lowest();
    let mut trends = Vec::new();
    for list in lists {
        let name =
            format!("trend of {} periods", list.iter().map(u32::to_string).collect::<Vec<_>>().join(" + "));
        let cycle: usize = list.iter().map(|&periods| periods as usize).sum();
        let so_far = analysis.with_trends("", &trends);
        let value = |knot: usize| {
            let first: usize = list[..knot].iter().map(|&periods| periods as usize).sum();
            let times = (first..)
                .step_by(cycle)
                .map(|periods| analysis.peak_time(periods))
                .take_while(|&time| time < end);
            let target = median(times.map(|time| analysis.extrema.maxima.nearest(time).rate))?;
            Some(analysis.calibrated(target, so_far.rate(analysis.peak_time(first), Noise::Off), spare))
        };
        let Some(mut values) = (0..list.len()).map(value).collect::<Option<Vec<f64>>>() else {
            notes.push(format!("the trace is too short for a {name}, which is left out"));
            continue;
        };
        values.push(values[0]);
        let sign = if analysis.options.operator == Operator::Sub { -1.0 } else { 1.0 };
        spare += values.iter().map(|value| sign * value).fold(f64::MAX, f64::min);
        let anchor = analysis.peak_time(0);
        let rest = end - analysis.peak_time(0);
        let repeating = Sequence::until("cycle", rest, analysis.segments(&values, list.iter().copied()));
        let lead_in = Container::new("lead-in", anchor, Function::constant(values[0]));
        trends.push(Sequence::once(name, vec![lead_in, Container::new("cycles", rest, repeating)]));
    }
    Ok(trends)
}
