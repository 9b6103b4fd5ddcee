"""Blocking calls to the API server, as its administrator."""

import json
import ssl
import urllib.error
import urllib.request
from collections.abc import Iterator
from http.client import HTTPResponse
from typing import Any

Json = dict[str, Any]

TIMEOUT_S = 60


class Api:
    def __init__(self, url: str, authority: str, token: str) -> None:
        self.url = url
        self.token = token
        tls = urllib.request.HTTPSHandler(context=ssl.create_default_context(cafile=authority))
        # The server is on loopback, whatever proxy the environment names.
        self.opener = urllib.request.build_opener(urllib.request.ProxyHandler({}), tls)

    def open(self, method: str, path: str, body: Json | None, timeout: float | None) -> HTTPResponse:
        media = "application/merge-patch+json" if method == "PATCH" else "application/json"
        headers = {"Authorization": f"Bearer {self.token}", "Content-Type": media}
        data = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(self.url + path, data, headers, method=method)
        response: HTTPResponse = self.opener.open(request, timeout=timeout)
        return response

    def call(self, method: str, path: str, body: Json | None = None) -> None:
        with self.open(method, path, body, TIMEOUT_S) as response:
            response.read()

    def answers(self, path: str) -> bool:
        try:
            self.call("GET", path)
        except OSError:
            return False
        return True

    def patch_if_present(self, path: str, patch: Json) -> None:
        try:
            self.call("PATCH", path, patch)
        except urllib.error.HTTPError as refusal:
            if refusal.code != 404:
                raise

    def watch(self, path: str) -> Iterator[Json]:
        """An event for each object that there is, and then for each change, for a day."""
        with self.open("GET", f"{path}?watch=1&timeoutSeconds=86400", None, None) as response:
            for line in response:
                yield json.loads(line)
