"""A small elastic system on loopback: HAProxy, Prometheus, and an autoscaler of backend processes.

It prints `EPOCH_SECONDS UNITS` whenever the number of serving backends changes, until it is interrupted.
Once Prometheus has seen the first backend, it says `ready` on standard error.
"""

import argparse
import contextlib
import http.client
import json
import math
import select
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

MAX_UNITS = 6
TARGET_RATE = 25
STARTUP_SECONDS = 1.0
DRAIN_SECONDS = 2.0
TURN_SECONDS = 1.0

HAPROXY = """
global
    stats socket {folder}/haproxy.sock level admin
    nbthread 1
    maxconn 2000
    noreuseport
defaults
    mode http
    timeout connect 2s
    timeout client 30s
    timeout server 30s
frontend public
    bind 127.0.0.1:{ports[0]}
    default_backend web
frontend metrics
    bind 127.0.0.1:{ports[1]}
    http-request use-service prometheus-exporter
backend web
    balance roundrobin
    server-template unit 1-{units} 127.0.0.1:1 disabled
"""

PROMETHEUS = """
scrape_configs:
  - job_name: haproxy
    scrape_interval: 1s
    static_configs:
      - targets: ["127.0.0.1:{ports[1]}"]
"""


class Autoscaler:
    """Keeps a backend for every TARGET_RATE requests a second, adding or removing one at a time."""

    def __init__(self, folder: Path, processes: contextlib.ExitStack) -> None:
        self.admin = str(folder / "haproxy.sock")
        self.processes = processes
        self.serving: list[subprocess.Popen[bytes]] = []
        self.draining: list[tuple[float, subprocess.Popen[bytes]]] = []
        self.held_at: int | None = None

    def tell_haproxy(self, command: str) -> str:
        with socket.socket(socket.AF_UNIX) as admin:
            admin.connect(self.admin)
            admin.sendall(f"{command}\n".encode())
            return admin.makefile().read()

    def request_rate(self) -> int:
        header, *rows = (line.split(",") for line in self.tell_haproxy("show stat").splitlines())
        return next(int(row[header.index("req_rate")]) for row in rows if row[0] == "public")

    def add(self) -> None:
        backend = start(self.processes, sys.executable, Path(__file__).with_name("backend.py"))
        port = int(backend.stdout.readline() if backend.stdout else 0)
        time.sleep(STARTUP_SECONDS)
        self.serving.append(backend)
        server = f"set server web/unit{len(self.serving)}"
        self.tell_haproxy(f"{server} addr 127.0.0.1 port {port}; {server} state ready")

    def remove(self) -> None:
        self.tell_haproxy(f"set server web/unit{len(self.serving)} state maint")
        self.draining.append((time.time() + DRAIN_SECONDS, self.serving.pop()))

    def take_turn(self) -> None:
        while self.draining and self.draining[0][0] < time.time():
            stop(self.draining.pop(0)[1])
        wanted = self.held_at or math.ceil(self.request_rate() / TARGET_RATE)
        wanted = min(max(wanted, 1), MAX_UNITS)
        if wanted != len(self.serving):
            (self.add if wanted > len(self.serving) else self.remove)()
            print(f"{time.time():.3f} {len(self.serving)}", flush=True)


def start(processes: contextlib.ExitStack, *words: str | Path) -> subprocess.Popen[bytes]:
    process = subprocess.Popen(words, stdout=subprocess.PIPE)
    processes.callback(stop, process)
    return process


def stop(process: subprocess.Popen[bytes]) -> None:
    if process.poll() is None:
        process.terminate()
        process.communicate()


def is_scraped(port: int) -> bool:
    """Prometheus takes some seconds to find its target, and the supply cannot be read before."""
    with (
        contextlib.suppress(OSError, ValueError, KeyError),
        contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=1)) as prometheus,
    ):
        prometheus.request("GET", "/api/v1/query?query=haproxy_backend_active_servers%3E0")
        return bool(json.load(prometheus.getresponse())["data"]["result"])
    return False


def run(ports: list[int], folder: Path, processes: contextlib.ExitStack) -> None:
    (folder / "haproxy.cfg").write_text(HAPROXY.format(folder=folder, ports=ports, units=MAX_UNITS))
    (folder / "prometheus.yml").write_text(PROMETHEUS.format(ports=ports))
    files = [f"--config.file={folder}/prometheus.yml", f"--storage.tsdb.path={folder}/data"]
    address = f"--web.listen-address=127.0.0.1:{ports[2]}"
    servers = {
        "haproxy": start(processes, "haproxy", "-f", folder / "haproxy.cfg"),
        "prometheus": start(processes, "prometheus", *files, address, "--log.level=error"),
    }
    control = processes.enter_context(socket.create_server(("127.0.0.1", ports[3])))
    autoscaler = Autoscaler(folder, processes)
    is_ready = False
    while True:
        for name, server in servers.items():
            if server.poll() is not None:
                sys.exit(f"{name} has ended. If its port is taken, choose others with --ports.")
        if not is_ready and is_scraped(ports[2]):
            is_ready = True
            print("ready", file=sys.stderr, flush=True)
        if select.select([control], [], [], TURN_SECONDS)[0]:
            with control.accept()[0] as client:
                size = client.recv(16).strip()
                autoscaler.held_at = int(size) if size.isdigit() else None
                client.sendall(b"ok\n")
        if Path(autoscaler.admin).exists():
            autoscaler.take_turn()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    roles = ("LOAD", "METRICS", "PROMETHEUS", "CONTROL")
    parser.add_argument("--ports", type=int, nargs=4, metavar=roles, default=[8400, 8401, 8402, 8403])
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with (
        contextlib.suppress(KeyboardInterrupt),
        tempfile.TemporaryDirectory() as name,
        contextlib.ExitStack() as stack,
    ):
        run(parser.parse_args().ports, Path(name), stack)
