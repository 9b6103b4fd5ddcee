//! What the counts of a valid run may hide: warnings about its replies and retries.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::{Facts, Summary};
use crate::base::units::grouped;
use crate::experiment::Mode;

/// The statuses that lead on to another URL.
pub const REDIRECTS: [u16; 5] = [301, 302, 303, 307, 308];
/// A few requests meet a connection that is just closing in any long run.
const USUAL_RESENT_SHARE: f64 = 0.01;
const MOST_NAMED: usize = 3;

pub fn remarks(facts: &Facts, summary: &Summary) -> impl Iterator<Item = String> {
    let all = [
        unsuccessful(facts),
        unfollowed_redirects(summary),
        followed_redirects(facts, summary),
        resent(facts),
        unused_retries(facts, summary),
    ];
    all.into_iter().flatten()
}

fn commonest(counts: &BTreeMap<String, u64>) -> Vec<(&String, u64)> {
    let mut sorted: Vec<_> = counts.iter().map(|(label, &count)| (label, count)).collect();
    sorted.sort_by_key(|&(_, count)| Reverse(count));
    sorted
}

fn unsuccessful(facts: &Facts) -> Option<String> {
    let all = commonest(&facts.ending.unsuccessful);
    let named = all.iter().take(MOST_NAMED).map(|(label, count)| format!("{label} ({})", grouped(*count)));
    let others = if all.len() > MOST_NAMED { ", and others" } else { "" };
    let list = named.collect::<Vec<_>>().join(", ");
    (!all.is_empty()).then(|| format!("the requests that did not succeed were {list}{others}"))
}

fn unfollowed_redirects(summary: &Summary) -> Option<String> {
    let replies = |is_counted: fn(u16) -> bool| {
        let counts = summary.statuses.iter().filter(|(status, _)| is_counted(**status));
        counts.fold(0_u64, |sum, (_, &count)| sum.saturating_add(count))
    };
    let others = replies(|status| status < 400 && !REDIRECTS.contains(&status));
    let succeeded = summary.requests.succeeded;
    let redirects = succeeded.saturating_sub(others).min(replies(|status| REDIRECTS.contains(&status)));
    (redirects > succeeded / 2).then(|| {
        format!(
            "{} of the {} successes were redirects, perhaps to a sign-in page. To count them as errors, give \
             --expect-status 2xx",
            grouped(redirects),
            grouped(succeeded)
        )
    })
}

fn followed_redirects(facts: &Facts, summary: &Summary) -> Option<String> {
    let &(label, count) = commonest(&facts.ending.redirected_to).first()?;
    let succeeded = summary.requests.succeeded;
    (count > succeeded / 2).then(|| {
        format!(
            "{} of the {} successes were redirected, and ended at {label}. If that is a sign-in page, it is what was measured",
            grouped(count),
            grouped(succeeded)
        )
    })
}

fn resent(facts: &Facts) -> Option<String> {
    let resent = facts.total.resent;
    (resent as f64 > USUAL_RESENT_SHARE * facts.total.sent as f64).then(|| {
        format!(
            "the server closed a connection or turned a request away without a reply, so requests were sent again ({} in \
             all). That counts as no error. Over HTTP/1.1, --no-resend makes it one",
            grouped(resent)
        )
    })
}

fn unused_retries(facts: &Facts, summary: &Summary) -> Option<String> {
    let has_slow_requests = summary.slo.is_some_and(|slo| slo.violations > 0);
    let is_unused = summary.mode == Mode::Simulated && facts.info.retries > 0 && facts.total.retries == 0;
    (is_unused && has_slow_requests && summary.requests.succeeded == summary.requests.planned).then(|| {
        "no request was retried, since even the slow ones ended within `load.timeout`. If your clients give up sooner, \
         set that key"
            .into()
    })
}
