"""The real programs: etcd, Kubernetes' API server and its controller manager, on loopback."""

import json
import secrets
import socket
import subprocess
import time
from pathlib import Path

from api import Api

PATIENCE_S = 180
# The controller's defaults, which a quick test shortens.
HPA_PERIODS_S = {
    "sync-period": 15,
    "downscale-stabilization": 300,
    "cpu-initialization-period": 300,
    "initial-readiness-delay": 30,
}


def free_ports(count: int) -> list[int]:
    """They lie below those that the kernel hands out, so no connection takes one before it is used."""
    ports: list[int] = []
    while len(ports) < count:
        port = 20000 + secrets.randbelow(10000)
        with socket.socket() as probe:
            if port not in ports and probe.connect_ex(("127.0.0.1", port)) != 0:
                ports.append(port)
    return ports


class Programs:
    """All their files go into `folder`."""

    def __init__(self, binaries: Path, folder: Path) -> None:
        self.binaries = binaries
        self.folder = folder
        self.running: dict[str, subprocess.Popen[bytes]] = {}
        self.certificate = str(folder / "certificate.pem")
        self.key = str(folder / "key.pem")
        self.kubeconfig = folder / "kubeconfig"
        self.authority = str(folder / "authority.pem")
        self.issue("-subj /CN=authority -keyout authority.key -out authority.pem")
        # This certificate serves both servers, and its key also signs tokens.
        self.issue(
            "-subj /CN=localhost -keyout key.pem -out certificate.pem -CA authority.pem -CAkey authority.key"
            " -addext subjectAltName=IP:127.0.0.1,DNS:localhost -addext basicConstraints=CA:FALSE"
        )

    def issue(self, flags: str) -> None:
        command = f"openssl req -x509 -newkey rsa:2048 -nodes -days 2 {flags}"
        subprocess.run(command.split(), cwd=self.folder, check=True, capture_output=True)

    def start(self, program: Path, flags: dict[str, object]) -> None:
        words = [f"--{name}={value}" for name, value in flags.items()]
        with open(self.folder / f"{program.name}.log", "wb") as log:
            # It ends with this process, even if this one is killed.
            command = ["setpriv", "--pdeathsig", "KILL", str(program), *words]
            self.running[program.name] = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )

    def stop(self) -> None:
        for process in self.running.values():
            process.kill()
            process.wait()

    def check(self) -> None:
        for name, process in self.running.items():
            if process.poll() is not None:
                raise RuntimeError(f"{name} has ended: {(self.folder / f'{name}.log').read_text()[-2000:]}")

    def wait_for(self, api: Api, path: str) -> None:
        deadline = time.monotonic() + PATIENCE_S
        while not api.answers(path):
            self.check()
            if time.monotonic() > deadline:
                raise RuntimeError(f"the API server did not answer {path} within {PATIENCE_S} s")
            time.sleep(0.2)

    def start_api_server(self) -> Api:
        client_port, peer_port, api_port = free_ports(3)
        etcd = f"http://127.0.0.1:{client_port}"
        peer = f"http://127.0.0.1:{peer_port}"
        self.start(
            Path("etcd"),
            {
                "data-dir": self.folder / "etcd",
                "listen-client-urls": etcd,
                "advertise-client-urls": etcd,
                "listen-peer-urls": peer,
                "initial-advertise-peer-urls": peer,
                "initial-cluster": f"default={peer}",
                "unsafe-no-fsync": "true",
            },
        )
        api = Api(f"https://127.0.0.1:{api_port}", self.authority, secrets.token_hex())
        (self.folder / "tokens.csv").write_text(f"{api.token},admin,admin,system:masters\n")
        self.start(
            self.binaries / "kube-apiserver",
            {
                "etcd-servers": etcd,
                "bind-address": "127.0.0.1",
                "advertise-address": "127.0.0.1",
                "secure-port": api_port,
                "tls-cert-file": self.certificate,
                "tls-private-key-file": self.key,
                "token-auth-file": self.folder / "tokens.csv",
                "authorization-mode": "RBAC",
                "service-account-key-file": self.certificate,
                "service-account-signing-key-file": self.key,
                "service-account-issuer": api.url,
                "service-cluster-ip-range": "127.77.0.0/24",
                "endpoint-reconciler-type": "none",
                "disable-admission-plugins": "ServiceAccount",
            },
        )
        self.write_kubeconfig(api)
        self.wait_for(api, "/readyz")
        self.wait_for(api, "/api/v1/namespaces/default")
        return api

    def write_kubeconfig(self, api: Api) -> None:
        cluster = {"server": api.url, "certificate-authority": self.authority}
        config = {
            "apiVersion": "v1",
            "kind": "Config",
            "current-context": "test",
            "clusters": [{"name": "test", "cluster": cluster}],
            "users": [{"name": "test", "user": {"token": api.token}}],
            "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test"}}],
        }
        self.kubeconfig.write_text(json.dumps(config))

    def start_controllers(self, speed: float) -> None:
        flags: dict[str, object] = {
            "kubeconfig": self.kubeconfig,
            "controllers": "deployment,replicaset,horizontalpodautoscaling,statefulset",
            "leader-elect": "false",
            "port": 0,
            "secure-port": 0,
            # Many workloads grow at the same moment here, and must not wait for each other.
            "kube-api-qps": 500,
            "kube-api-burst": 500,
        }
        for name, seconds in HPA_PERIODS_S.items():
            flags[f"horizontal-pod-autoscaler-{name}"] = f"{seconds / speed}s"
        self.start(self.binaries / "kube-controller-manager", flags)
