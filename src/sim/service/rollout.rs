//! Replaces outdated pods by the rules of Kubernetes' Deployment controller.

use super::Service;
use crate::base::units::Nanos;
use crate::sim::pod::{Pod, Stage};
use crate::sim::world::World;

fn is_available(pod: &Pod, now: Nanos) -> bool {
    pod.is_ready() && pod.life.available_at <= now
}

impl Service {
    pub(super) fn begin_rollout(&mut self) {
        for pod in &mut self.pods {
            pod.life.is_outdated = true;
        }
        self.incidents.has_rolled_out = true;
    }

    /// Under `Recreate` it lasts until the last old pod has ended, and otherwise until that is removed.
    pub(super) fn is_rolling_out(&self) -> bool {
        let waits_for_end = self.mechanics.strategy().recreate;
        let holds_it_up = |pod: &Pod| pod.is_wanted() || (waits_for_end && pod.stage != Stage::Gone);
        self.incidents.has_rolled_out && self.pods.iter().any(|pod| pod.life.is_outdated && holds_it_up(pod))
    }

    /// When the next ready pod has been so for long enough to let the roll-out go on.
    pub(super) fn next_availability(&self, now: Nanos) -> Option<Nanos> {
        let ready = self.pods.iter().filter(|pod| pod.is_ready());
        self.is_rolling_out()
            .then(|| ready.map(|pod| pod.life.available_at).filter(|&time| time > now).min())?
    }

    pub(super) fn roll_on(&mut self, world: &mut World) {
        if self.mechanics.strategy().recreate {
            for slot in self.by_removal_rank(|_| true) {
                self.remove(slot, world);
            }
            return;
        }
        // Each removal may make room for a new pod.
        loop {
            self.fit_new_pods(world);
            if !self.remove_old_pods(world) {
                return;
            }
        }
    }

    fn fit_new_pods(&mut self, world: &mut World) {
        let old = self.by_removal_rank(|pod| pod.life.is_outdated).len() as u32;
        let new = self.by_removal_rank(|pod| !pod.life.is_outdated);
        let most_pods = self.mechanics.strategy().leeway(self.desired).most_pods;
        let allowed = self.desired.min(most_pods.saturating_sub(old));
        self.order(allowed.saturating_sub(new.len() as u32), world);
        // After the size has shrunk. Pods that serve stay as long as they are within it.
        for (rank, &slot) in (0..).zip(&new) {
            if rank >= self.desired || (rank >= allowed && !self.pods[slot].is_ready()) {
                self.remove(slot, world);
            }
        }
    }

    /// Returns whether any could go.
    fn remove_old_pods(&mut self, world: &mut World) -> bool {
        let now = world.now;
        let fewest = self.mechanics.strategy().leeway(self.desired).fewest_available as usize;
        let old = self.by_removal_rank(|pod| pod.life.is_outdated);
        let new_available = self.by_removal_rank(|pod| !pod.life.is_outdated && is_available(pod, now)).len();
        let mut available =
            new_available + old.iter().filter(|&&slot| is_available(&self.pods[slot], now)).count();
        // All pods, less those that must be available and the new ones that are not.
        let removable = (old.len() + new_available).saturating_sub(fewest);
        let mut has_removed = false;
        for &slot in old.iter().rev().take(removable) {
            if is_available(&self.pods[slot], now) {
                if available <= fewest {
                    break;
                }
                available -= 1;
            }
            self.remove(slot, world);
            // One that ends at once is not to be counted beside its successor.
            if self.pods[slot].stage == (Stage::Stopping { gone_at: now }) {
                self.free_slot(slot, world);
            }
            has_removed = true;
        }
        has_removed
    }
}
