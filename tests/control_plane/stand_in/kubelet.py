"""The kubelet's part: starting pods, probing them, and sampling their use of the processor.

The timing is that of Kubernetes 1.20's `pkg/kubelet/prober/worker.go` and of the cAdvisor that it embeds.
"""

import asyncio
import random
import time
from dataclasses import dataclass

from api import Api, Json
from container import Container

# From a pod's creation until its container runs: scheduling and the sandbox, with the image at hand.
# This is an assumption. Kubernetes' own objective for it is 5 s at the 99th percentile.
CONTAINER_START_S = (1.0, 3.0)
# cAdvisor reads a container's counters when it finds the container, and then after each such pause.
SAMPLE_PAUSE_S = (10.0, 20.0)


def stamp(moment: float) -> str:
    """A time as the API has it, in whole seconds."""
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(moment))


@dataclass(frozen=True)
class Sample:
    time: float
    used_s: float


class Pod:
    def __init__(self, pod: Json) -> None:
        self.namespace: str = pod["metadata"]["namespace"]
        self.name: str = pod["metadata"]["name"]
        self.labels: dict[str, str] = pod["metadata"]["labels"]
        self.route = f"/{self.namespace}/{self.labels['app']}"
        [spec] = pod["spec"]["containers"]
        self.container = Container(spec)
        self.probe: Json | None = spec.get("readinessProbe")
        self.created = time.time()
        self.running_since = 0.0
        self.is_ready = False
        self.sample: Sample | None = None


class Kubelet:
    """`speed` divides every period that the pod's own manifest does not set."""

    def __init__(self, api: Api, speed: float, tasks: asyncio.TaskGroup) -> None:
        self.api = api
        self.speed = speed
        self.tasks = tasks
        self.pods: dict[str, Pod] = {}
        self.lives: dict[str, asyncio.Task[None]] = {}

    async def follow(self) -> None:
        events = self.api.watch("/api/v1/pods")
        while event := await asyncio.to_thread(next, events, None):
            uid = event["object"]["metadata"]["uid"]
            if event["type"] == "ADDED":
                self.pods[uid] = Pod(event["object"])
                self.lives[uid] = self.tasks.create_task(self.run(self.pods[uid]))
            elif event["type"] == "DELETED":
                del self.pods[uid]
                self.lives.pop(uid).cancel()
        raise RuntimeError("the watch on the pods has ended")

    async def run(self, pod: Pod) -> None:
        await asyncio.sleep(random.uniform(*CONTAINER_START_S) / self.speed)
        pod.running_since = time.time()
        await asyncio.gather(self.keep_sampling(pod), self.make_ready(pod))

    async def keep_sampling(self, pod: Pod) -> None:
        while True:
            now = time.time()
            pod.sample = Sample(now, pod.container.used_s(now))
            await asyncio.sleep(random.uniform(*SAMPLE_PAUSE_S) / self.speed)

    async def make_ready(self, pod: Pod) -> None:
        """Probes tick from a random point of their first period. The first one after the delay passes."""
        if pod.probe:
            await self.report(pod, "False", pod.created)
            period = pod.probe["periodSeconds"]
            tick = pod.created + random.uniform(0, period)
            while tick < pod.running_since + pod.probe.get("initialDelaySeconds", 0):
                tick += period
            await asyncio.sleep(tick - time.time())
        await self.report(pod, "True", time.time())
        pod.is_ready = True

    async def report(self, pod: Pod, ready: str, since: float) -> None:
        condition = {"type": "Ready", "status": ready, "lastTransitionTime": stamp(since)}
        status = {"phase": "Running", "startTime": stamp(pod.created), "conditions": [condition]}
        path = f"/api/v1/namespaces/{pod.namespace}/pods/{pod.name}/status"
        await asyncio.to_thread(self.api.patch_if_present, path, {"status": status})
