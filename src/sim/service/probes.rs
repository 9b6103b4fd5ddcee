//! Readiness and liveness probes that wait behind a pod's requests.
//!
//! A probe passes if a worker gets to it within its timeout. It takes no time of its own, and is never refused.

use super::Service;
use crate::base::units::{Nanos, SECOND, to_nanos, to_seconds};
use crate::scaling::health::Probe;
use crate::sim::agenda::Due;
use crate::sim::pod::{ProbeState, Stage};
use crate::sim::world::World;

/// Their places among a pod's probes.
const READINESS: usize = 0;
const LIVENESS: usize = 1;

/// The kubelet restarts a container at once, and then after this long, doubling up to the limit.
const FIRST_BACKOFF: Nanos = 10 * SECOND;
const LONGEST_BACKOFF: Nanos = 300 * SECOND;
/// A container that has run for this long starts again without a wait.
const HEALTHY_S: f64 = 600.0;

impl Service {
    fn probe_of(&self, which: usize) -> Option<Probe> {
        if which == READINESS {
            self.mechanics.waiting_readiness()
        } else {
            self.mechanics.waiting_liveness()
        }
    }

    /// Each pod is probed at a phase of its own.
    pub(super) fn begin_probing(&mut self, slot: usize, world: &mut World) {
        let mut chances = self.probe_chances.at(self.pods[slot].id);
        for which in [READINESS, LIVENESS] {
            let Some(probe) = self.probe_of(which) else { continue };
            self.pods[slot].life.probes[which] = ProbeState::default();
            self.plan_probe(slot, which, world.now + to_nanos(probe.period.0 * chances.uniform()), world);
        }
    }

    fn plan_probe(&mut self, slot: usize, which: usize, time: Nanos, world: &mut World) {
        self.pods[slot].life.probes[which].due_at = Some(time);
        world.agenda.add(time, Due::Probe { service: self.index, slot: slot as u32 });
    }

    /// Sends or judges the probes of this slot's pod that are due now.
    pub fn probe(&mut self, slot: usize, world: &mut World) {
        for which in [READINESS, LIVENESS] {
            let pod = &self.pods[slot];
            let is_due = pod.is_running() && pod.life.probes[which].due_at == Some(world.now);
            let Some(probe) = self.probe_of(which).filter(|_| is_due) else { continue };
            if let Some(has_passed) = self.step_probe(slot, which, &probe, world) {
                self.take_result(slot, which, &probe, has_passed, world);
            }
        }
    }

    /// Nothing if the probe has been sent and now waits.
    fn step_probe(&mut self, slot: usize, which: usize, probe: &Probe, world: &mut World) -> Option<bool> {
        let now = world.now;
        let pod = &mut self.pods[slot];
        if let Some(turn) = pod.life.probes[which].taken_at_turn.take() {
            let has_passed = pod.turns >= turn;
            self.plan_probe(
                slot,
                which,
                now + probe.period.nanos().saturating_sub(probe.timeout.nanos()),
                world,
            );
            return Some(has_passed);
        }
        let deadline = now + probe.timeout.nanos();
        let is_stalled = self.incidents.resumes_at > deadline;
        if pod.gauge.present < self.model.workers && !is_stalled {
            self.plan_probe(slot, which, now + probe.period.nanos(), world);
            return Some(true);
        }
        pod.life.probes[which].taken_at_turn = Some(pod.turns + pod.queue.len() as u64 + 1);
        self.plan_probe(slot, which, deadline, world);
        None
    }

    fn take_result(&mut self, slot: usize, which: usize, probe: &Probe, has_passed: bool, world: &mut World) {
        let pod = &mut self.pods[slot];
        let state = &mut pod.life.probes[which];
        state.successes = if has_passed { state.successes.saturating_add(1) } else { 0 };
        state.failures = if has_passed { 0 } else { state.failures.saturating_add(1) };
        let has_failed_enough = state.failures >= probe.failures;
        let has_passed_enough = state.successes >= probe.successes;
        match (which, pod.stage) {
            (LIVENESS, _) if has_failed_enough => self.restart(slot, world),
            (READINESS, Stage::Ready) if has_failed_enough => self.take_out_of_balancer(slot, world.now),
            (READINESS, Stage::Unready) if has_passed_enough => self.put_into_balancer(slot, world.now),
            _ => return,
        }
        self.settle(world);
    }

    fn take_out_of_balancer(&mut self, slot: usize, now: Nanos) {
        let pod = &mut self.pods[slot];
        if pod.life.ready_at.take().is_some() {
            pod.life.unready_at = Some(to_seconds(now));
        }
        pod.stage = Stage::Unready;
        self.balancer.close(slot);
    }

    /// The pod keeps its node and its image, so it is not pending again.
    fn restart(&mut self, slot: usize, world: &mut World) {
        let now = world.now;
        self.take_out_of_balancer(slot, now);
        self.lose_jobs(slot, world);
        self.restarts += 1;
        let pod = &mut self.pods[slot];
        let life = &mut pod.life;
        if to_seconds(now) - life.booted_at >= HEALTHY_S {
            life.recent_restarts = 0;
        }
        let backoff = match life.recent_restarts {
            0 => 0,
            earlier => FIRST_BACKOFF.saturating_mul(2u64.saturating_pow(earlier - 1)).min(LONGEST_BACKOFF),
        };
        life.recent_restarts += 1;
        life.restarts += 1;
        let ready_at = now + backoff + self.model.startup.nanos().saturating_sub(self.model.pending.nanos());
        life.booted_at = to_seconds(now + backoff);
        life.booted_until = to_seconds(ready_at);
        pod.stage = Stage::Starting { ready_at };
    }
}
