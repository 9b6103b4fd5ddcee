//! A modelled service's pods by their state over a run, and what can be told from that.

use std::collections::VecDeque;

use super::activity::Pods;
use super::service_summary::{PodSummary, Rollout};

#[derive(Clone, Debug, Default)]
pub struct PodHistory {
    /// Each holds until the next. The restarts count from the end of the warm-up.
    rows: Vec<Pods>,
    /// By row, those of its starting pods that were restarted and not new.
    restarting: Vec<u32>,
}

/// The pods that have a node.
fn placed(pods: &Pods) -> u32 {
    pods.starting.saturating_add(pods.ready).saturating_add(pods.unready)
}

impl PodHistory {
    pub fn rows(&self) -> &[Pods] {
        &self.rows
    }

    pub fn add(&mut self, mut pods: Pods) {
        let before = self.rows.last().copied().unwrap_or(Pods { starting: pods.starting, ..Pods::default() });
        pods.time = pods.time.max(before.time);
        let restarted = pods.restarts.saturating_sub(before.restarts);
        // Which of the starting pods became ready is not recorded. To blame no probe wrongly, restarted ones go first.
        let done = before.starting.saturating_add(restarted).saturating_sub(pods.starting);
        let restarting = self.restarting.last().unwrap_or(&0).saturating_add(restarted).saturating_sub(done);
        self.restarting.push(restarting.min(pods.starting));
        self.rows.push(pods);
    }

    fn index_at(&self, time: f64) -> usize {
        self.rows.partition_point(|pods| pods.time <= time).saturating_sub(1)
    }

    /// With the number that are being restarted.
    pub fn at(&self, time: f64) -> (Pods, u32) {
        let index = self.index_at(time);
        self.rows.get(index).map(|&pods| (pods, self.restarting[index])).unwrap_or_default()
    }

    /// The rows that hold at some time from one to the other.
    pub fn between(&self, from: f64, to: f64) -> &[Pods] {
        let first = self.index_at(from);
        &self.rows[first..self.rows.partition_point(|pods| pods.time < to).max(first)]
    }

    /// Whether probes kept any pod from its work at some time from one to the other.
    pub fn had_idle_pods(&self, from: f64, to: f64) -> bool {
        let restarting = &self.restarting[self.index_at(from)..];
        self.between(from, to)
            .iter()
            .zip(restarting)
            .any(|(pods, &restarting)| pods.unready > 0 || restarting > 0)
    }

    /// Over the run up to `end`.
    pub fn summary(&self, end: f64) -> PodSummary {
        let rows = self.between(0.0, end);
        let mut summary = PodSummary::default();
        for (index, pods) in rows.iter().enumerate() {
            let length = rows.get(index + 1).map_or(end, |next| next.time) - pods.time;
            summary.pending_seconds += f64::from(pods.pending) * length;
            summary.unready_seconds += f64::from(pods.unready) * length;
            summary.restarts = pods.restarts;
        }
        summary.longest_pending_s = longest_pending(rows, end);
        summary
    }

    /// A roll-out is over once no old pod is left, and as many are ready as before it or none is on its way.
    pub fn rollout(&self, at_s: f64, end: f64) -> Rollout {
        let first = self.rows.partition_point(|pods| pods.time < at_s);
        let before = self.rows.get(first.saturating_sub(1)).copied().unwrap_or_default();
        let mut rollout = Rollout {
            at_s,
            duration_s: None,
            ready_before: before.ready,
            most_pods: placed(&before).saturating_add(before.pending),
            fewest_ready: before.ready,
        };
        // A run's very first row is from before anything happened.
        let during = self.rows.iter().skip(first.max(1)).take_while(|pods| pods.time <= end);
        for pods in during {
            rollout.most_pods = rollout.most_pods.max(placed(pods).saturating_add(pods.pending));
            rollout.fewest_ready = rollout.fewest_ready.min(pods.ready);
            let is_settled = pods.ready > 0 && pods.starting == 0 && pods.pending == 0;
            if pods.outdated == 0 && (pods.ready >= before.ready || is_settled) {
                rollout.duration_s = Some(pods.time - at_s);
                break;
            }
        }
        if before.ready == 0 && rollout.most_pods == 0 {
            rollout.duration_s = Some(0.0);
        }
        rollout
    }
}

/// The pods that have waited longest get a node first, and those that were ordered last are cancelled first.
fn longest_pending(rows: &[Pods], end: f64) -> f64 {
    // Since when pods wait, and how many.
    let mut waiting: VecDeque<(f64, u32)> = VecDeque::new();
    let mut before = Pods::default();
    let mut longest: f64 = 0.0;
    for pods in rows {
        if let Some(&(since, _)) = waiting.front() {
            longest = longest.max(pods.time - since);
        }
        let mut given_a_node = placed(pods).saturating_sub(placed(&before)).min(before.pending);
        let still_waiting = before.pending - given_a_node;
        while given_a_node > 0
            && let Some((_, count)) = waiting.front_mut()
        {
            let taken = given_a_node.min(*count);
            given_a_node -= taken;
            *count -= taken;
            waiting.pop_front_if(|(_, count)| *count == 0);
        }
        let mut cancelled = still_waiting.saturating_sub(pods.pending);
        while cancelled > 0
            && let Some((_, count)) = waiting.back_mut()
        {
            let taken = cancelled.min(*count);
            cancelled -= taken;
            *count -= taken;
            waiting.pop_back_if(|(_, count)| *count == 0);
        }
        if pods.pending > still_waiting {
            waiting.push_back((pods.time, pods.pending - still_waiting));
        }
        before = *pods;
    }
    waiting.front().map_or(longest, |&(since, _)| longest.max(end - since))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each row's time and its pending, starting, ready and outdated pods.
    fn history(rows: &[(f64, [u32; 4])]) -> PodHistory {
        let mut history = PodHistory::default();
        for &(time, [pending, starting, ready, outdated]) in rows {
            history.add(Pods { time, pending, starting, ready, outdated, ..Pods::default() });
        }
        history
    }

    #[test]
    fn overlapping_waits_for_nodes_are_told_apart() {
        let rows = [
            (0.0, [0, 0, 1, 0]),
            (10.0, [2, 0, 1, 0]),
            (50.0, [3, 0, 1, 0]),
            (70.0, [1, 2, 1, 0]),
            (115.0, [0, 3, 1, 0]),
        ];
        let summary = history(&rows).summary(200.0);
        assert_eq!((summary.longest_pending_s, summary.pending_seconds), (65.0, 185.0));
        assert_eq!(history(&rows).summary(60.0).longest_pending_s, 50.0);
    }

    #[test]
    fn a_roll_out_that_recreates_lasts_until_the_new_pods_are_ready() {
        let rows = [(0.0, [0, 0, 3, 0]), (10.0, [0; 4]), (15.0, [0, 3, 0, 0]), (45.0, [0, 0, 3, 0])];
        let Rollout { duration_s, most_pods, fewest_ready, .. } = history(&rows).rollout(10.0, 99.0);
        assert_eq!((duration_s, most_pods, fewest_ready), (Some(35.0), 3, 0));
        assert_eq!(history(&rows).rollout(10.0, 40.0).duration_s, None);
    }
}
