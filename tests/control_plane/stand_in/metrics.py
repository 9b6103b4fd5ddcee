"""metrics-server's part: scraping the kubelet's samples, and answering `metrics.k8s.io` from the last two.

The rules are those of its `pkg/storage/pod.go`, with the resolution that its manifests set.
"""

import asyncio
import json
import time
from urllib.parse import parse_qs, urlsplit

from api import Json
from kubelet import Kubelet, Pod, Sample, stamp
from serving import Reply

GROUP = "metrics.k8s.io/v1beta1"
RESOLUTION_S = 15.0
# A container younger than the resolution is rated from its start, if it is at least this old.
YOUNGEST_S = 10.0


class MetricsServer:
    def __init__(self, kubelet: Kubelet) -> None:
        self.kubelet = kubelet
        self.resolution_s = RESOLUTION_S / kubelet.speed
        self.youngest_s = YOUNGEST_S / kubelet.speed
        # For each pod the sample before the last, if there is one, and the last.
        self.stored: dict[Pod, tuple[Sample | None, Sample]] = {}

    async def keep_scraping(self) -> None:
        """Scrapes fall on multiples of the resolution since the epoch, so that a run can choose its phase."""
        while True:
            await asyncio.sleep(self.resolution_s - time.time() % self.resolution_s)
            pods = self.kubelet.pods.values()
            self.stored = {pod: (self.before(pod, pod.sample), pod.sample) for pod in pods if pod.sample}

    def before(self, pod: Pod, new: Sample) -> Sample | None:
        if self.youngest_s <= new.time - pod.running_since < self.resolution_s:
            return Sample(pod.running_since, 0.0)
        if pod not in self.stored:
            return None
        previous, last = self.stored[pod]
        return last if new.time > last.time else previous

    def answer(self, target: str) -> Reply:
        url = urlsplit(target)
        match url.path.removeprefix(f"/apis/{GROUP}").split("/"):
            case [""]:
                pods = {"name": "pods", "namespaced": True, "kind": "PodMetrics", "verbs": ["get", "list"]}
                body: Json = {"kind": "APIResourceList", "groupVersion": GROUP, "resources": [pods]}
            case ["", "namespaces", namespace, "pods"]:
                [selector] = parse_qs(url.query)["labelSelector"]
                items = self.readings(namespace, selector)
                body = {"kind": "PodMetricsList", "apiVersion": GROUP, "items": items}
            case _:
                return Reply(404)
        return Reply(200, json.dumps(body).encode())

    def readings(self, namespace: str, selector: str) -> list[Json]:
        wanted = dict(pair.split("=") for pair in selector.split(","))
        items = []
        # A deleted pod is left out at once, although its samples are stored until the next scrape.
        for pod in self.kubelet.pods.values():
            is_selected = pod.namespace == namespace and wanted.items() <= pod.labels.items()
            if not is_selected or pod not in self.stored:
                continue
            previous, last = self.stored[pod]
            if previous is None:
                continue
            window_s = last.time - previous.time
            nanocores = max(round((last.used_s - previous.used_s) / window_s * 1e9), 0)
            items.append(
                {
                    "metadata": {"name": pod.name, "namespace": namespace},
                    "timestamp": stamp(last.time),
                    "window": f"{window_s:.3f}s",
                    "containers": [{"name": pod.container.name, "usage": {"cpu": f"{nanocores}n"}}],
                }
            )
        return items
