"""An ingress: a request for `/NAMESPACE/APP` goes to the ready pods with that label `app`, in turn."""

import time
from collections import Counter

from kubelet import Kubelet
from serving import Reply


class Balancer:
    def __init__(self, kubelet: Kubelet) -> None:
        self.kubelet = kubelet
        self.turns: Counter[str] = Counter()

    def answer(self, target: str) -> Reply:
        ready = [pod for pod in self.kubelet.pods.values() if pod.route == target and pod.is_ready]
        if not ready:
            return Reply(503)
        self.turns[target] += 1
        now = time.time()
        done = ready[self.turns[target] % len(ready)].container.accept(now)
        return Reply(503) if done is None else Reply(200, delay_s=done - now)
