//! Reading a threshold's limit, and holding a summary to it.

use std::str::FromStr;

use super::metric::Direction;
use super::summary::Verdict;
use super::{Measure, Requests, Summary};
use crate::base::error::{Error, Result};
use crate::base::units::Seconds;
use crate::experiment::Threshold;

type Comparison = fn(&f64, &f64) -> bool;

impl Threshold {
    pub fn new(metric: &str, limit: &str) -> Result<Self> {
        let threshold = Self { metric: metric.trim().into(), limit: limit.trim().into() };
        threshold.rule()?;
        Ok(threshold)
    }

    fn rule(&self) -> Result<(Measure, Comparison, f64)> {
        let measure = Measure::named(&self.metric)?;
        let signs: [(&str, Comparison); 5] =
            [("<=", f64::le), (">=", f64::ge), ("==", f64::eq), ("<", f64::lt), (">", f64::gt)];
        let parsed = signs.into_iter().find_map(|(sign, holds)| {
            let text = self.limit.strip_prefix(sign)?.trim();
            let bound = match (text.parse::<f64>(), measure.metric.unit) {
                (Ok(number), _) => number,
                (_, "%") => text.strip_suffix('%')?.trim().parse().ok()?,
                (_, "ms") => text.parse::<Seconds>().ok()?.nanos() as f64 / 1e6,
                (_, "s") => text.parse::<Seconds>().ok()?.0,
                _ => return None,
            };
            bound.is_finite().then_some((measure.clone(), holds, bound))
        });
        parsed.ok_or_else(|| {
            Error::input(format!("{:?} is not a valid limit for `{}`", self.limit, self.metric))
                .help("write <, <=, >, >= or == and a number, like \"< 40\" or \"<= 250ms\"")
        })
    }

    /// A metric without data fails, and a lower bound passes only if any higher value would.
    pub fn judge(&self, summary: &Summary) -> Verdict {
        let rule = self.rule().ok();
        let tail_percent = rule.as_ref().and_then(|(measure, ..)| measure.metric.tail_percent);
        let Requests { sent, succeeded, failed, timed_out, cancelled, .. } = summary.requests;
        // How soon a broken server refuses says nothing of how long it takes to serve.
        let is_time_of_errors = tail_percent.is_some() && succeeded == 0 && failed > 0;
        let value =
            rule.as_ref().filter(|_| !is_time_of_errors).and_then(|(measure, ..)| measure.value(summary));
        let given_up = 100.0 * (timed_out + cancelled) as f64 / sent.max(1) as f64;
        let is_lower_bound = value.is_some() && tail_percent.is_some_and(|tail| given_up > tail);
        let passed = rule.zip(value).is_some_and(|((_, holds, bound), value)| {
            holds(&value, &bound) && (!is_lower_bound || holds(&f64::INFINITY, &bound))
        });
        Verdict { threshold: self.clone(), value, is_lower_bound, passed }
    }

    /// Whether it fails for this summary and for any worse one.
    pub(super) fn fails_at_best(&self, best: &Summary) -> bool {
        let verdict = self.judge(best);
        let (Ok((measure, holds, bound)), Some(value)) = (self.rule(), verdict.value) else { return false };
        let can_worse_pass = match measure.metric.direction {
            Direction::LowerIsBetter => {
                holds(&f64::INFINITY, &bound) || (value < bound && !verdict.is_lower_bound)
            }
            Direction::HigherIsBetter => holds(&f64::NEG_INFINITY, &bound) || value > bound,
            Direction::BestAtZero => true,
        };
        !verdict.passed && !can_worse_pass
    }
}

impl Verdict {
    /// Such as `p95 < 100ms: 112 ms`.
    pub fn describe(&self) -> String {
        let Threshold { metric, limit } = &self.threshold;
        let value =
            Measure::named(metric).map_or("unknown".into(), |measure| measure.metric.show(self.value));
        let more = if self.is_lower_bound { " or more, since requests were given up on" } else { "" };
        format!("{metric} {limit}: {value}{more}")
    }
}

impl FromStr for Threshold {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (metric, limit) = text.split_at(text.find(['<', '>', '=']).unwrap_or(text.len()));
        Self::new(metric, limit)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn limits_are_read_in_the_metrics_unit() {
        let mut summary = Summary::default();
        summary.latency_ms.p95 = Some(250.0);
        for (text, passed) in
            [("p95 < 0.3s", true), ("p95<250", false), ("p95 <= 250ms", true), ("p99 > 0", false)]
        {
            assert_eq!(text.parse::<Threshold>().unwrap().judge(&summary).passed, passed, "{text}");
        }
    }

    #[test]
    fn a_percentile_among_abandoned_requests_meets_no_upper_limit() {
        let mut summary = Summary::default();
        summary.requests.sent = 100;
        summary.requests.timed_out = 3;
        summary.latency_ms.p95 = Some(5.0);
        summary.latency_ms.p99 = Some(200.0);
        summary.latency_ms.mean = Some(9.0);
        for (text, passed) in
            [("p95 < 250", true), ("p99 < 250", false), ("p99 > 100", true), ("mean < 99", false)]
        {
            assert_eq!(text.parse::<Threshold>().unwrap().judge(&summary).passed, passed, "{text}");
        }
    }

    #[test]
    fn latency_has_no_data_if_every_request_failed() {
        let mut summary = Summary::default();
        summary.requests.sent = 100;
        summary.requests.failed = 100;
        summary.latency_ms.p95 = Some(1.0);
        let threshold: Threshold = "p95 < 250".parse().unwrap();
        let verdict = threshold.judge(&summary);
        assert_eq!((verdict.passed, verdict.value), (false, None));
        summary.requests.failed = 99;
        summary.requests.succeeded = 1;
        assert!(threshold.judge(&summary).passed);
    }

    #[test]
    fn nonsense_is_refused() {
        for text in ["p96 < 1", "p95", "p95 < NaN", "jitter < 5ms", "p95 = 3"] {
            assert!(text.parse::<Threshold>().is_err(), "{text}");
        }
    }
}
