"""The least of HTTP/1.1 that the balancer and the metrics need: requests without a body, one at a time."""

import asyncio
import ssl
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Reply:
    status: int
    body: bytes = b""
    delay_s: float = 0.0


# From the request's path and query.
Handler = Callable[[str], Reply]


class Connection(asyncio.Protocol):
    def __init__(self, handler: Handler) -> None:
        self.handler = handler
        self.received = b""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.WriteTransport)
        self.transport = transport

    def data_received(self, data: bytes) -> None:
        self.received += data
        while b"\r\n\r\n" in self.received:
            head, self.received = self.received.split(b"\r\n\r\n", 1)
            reply = self.handler(head.split(b" ", 2)[1].decode())
            asyncio.get_running_loop().call_later(reply.delay_s, self.send, reply)

    def send(self, reply: Reply) -> None:
        if not self.transport.is_closing():
            head = b"HTTP/1.1 %d -\r\ncontent-type: application/json\r\ncontent-length: %d\r\n\r\n"
            self.transport.write(head % (reply.status, len(reply.body)) + reply.body)


async def listen(handler: Handler, tls: ssl.SSLContext | None = None) -> int:
    """Serves on a free port of 127.0.0.1, and returns it."""
    loop = asyncio.get_running_loop()
    server = await loop.create_server(lambda: Connection(handler), "127.0.0.1", 0, ssl=tls, backlog=1024)
    port: int = server.sockets[0].getsockname()[1]
    return port
