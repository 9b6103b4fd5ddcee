"""Kubernetes' real control plane, with stand-ins for the kubelet, the pods, a balancer and metrics-server.

Once it is ready it prints a line of JSON that says how to reach it. It ends when its standard input does.
"""

import argparse
import asyncio
import json
import os
import shutil
import signal
import ssl
import sys
import tempfile
import traceback
from pathlib import Path

from api import Api
from balancer import Balancer
from kubelet import Kubelet
from metrics import GROUP, MetricsServer
from programs import Programs
from serving import listen


def register_metrics(api: Api, port: int) -> None:
    service = {"metadata": {"name": "metrics"}, "spec": {"type": "ExternalName", "externalName": "localhost"}}
    api.call("POST", "/api/v1/namespaces/default/services", service)
    group, version = GROUP.split("/")
    spec = {
        "group": group,
        "version": version,
        "groupPriorityMinimum": 100,
        "versionPriority": 100,
        "insecureSkipTLSVerify": True,
        "service": {"namespace": "default", "name": "metrics", "port": port},
    }
    registration = {"metadata": {"name": f"{version}.{group}"}, "spec": spec}
    api.call("POST", "/apis/apiregistration.k8s.io/v1/apiservices", registration)


async def serve(programs: Programs, speed: float, tasks: asyncio.TaskGroup) -> None:
    api = programs.start_api_server()
    kubelet = Kubelet(api, speed, tasks)
    metrics = MetricsServer(kubelet)
    tasks.create_task(kubelet.follow())
    tasks.create_task(metrics.keep_scraping())
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(programs.certificate, programs.key)
    register_metrics(api, await listen(metrics.answer, tls))
    await asyncio.to_thread(programs.wait_for, api, f"/apis/{GROUP}")
    programs.start_controllers(speed)
    balancer = f"http://127.0.0.1:{await listen(Balancer(kubelet).answer)}"
    print(json.dumps({"kubeconfig": str(programs.kubeconfig), "balancer": balancer}), flush=True)
    while True:
        programs.check()
        await asyncio.sleep(1)


def leave(programs: Programs, code: int) -> None:
    """At once, since an orderly exit would wait for the thread that watches the pods."""
    programs.stop()
    shutil.rmtree(programs.folder)
    os._exit(code)


async def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binaries", type=Path, help="the folder that .ci/build-control-plane has filled")
    parser.add_argument("--speed", type=float, default=1, help="divides the cluster's own periods")
    arguments = parser.parse_args()
    programs = Programs(arguments.binaries, Path(tempfile.mkdtemp(prefix="control-plane-")))
    loop = asyncio.get_running_loop()
    loop.add_reader(sys.stdin, leave, programs, 0)
    for ending in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(ending, leave, programs, 0)
    try:
        async with asyncio.TaskGroup() as tasks:
            await serve(programs, arguments.speed, tasks)
    except ExceptionGroup:
        traceback.print_exc()
        leave(programs, 1)


asyncio.run(main())
