"""One unit: an HTTP server with two workers that each take 50 ms a request. It prints its port."""

import contextlib
import os
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

WORKERS = threading.Semaphore(2)
SERVICE_SECONDS = 0.05
QUEUE_SECONDS = 1.0


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self) -> None:
        """HAProxy ends its connections with a reset."""
        with contextlib.suppress(ConnectionError):
            super().handle()

    def do_GET(self) -> None:
        served = WORKERS.acquire(timeout=QUEUE_SECONDS)
        if served:
            time.sleep(SERVICE_SECONDS)
            WORKERS.release()
        self.send_response(200 if served else 503)
        self.send_header("X-Backend", str(os.getpid()))
        self.send_header("Content-Length", "0")
        self.end_headers()

    def log_message(self, format: str, *args: object) -> None:
        """A line a request would drown the autoscaler's log."""


class Server(ThreadingHTTPServer):
    request_queue_size = 1024


with Server(("127.0.0.1", 0), Handler) as server:
    print(server.server_port, flush=True)
    server.serve_forever()
