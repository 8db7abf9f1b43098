"""A TCP proxy that stands in for a load balancer, or for a network that fails."""

import re
import socket
import socketserver
import struct
import threading
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Self

from harness.process import HOST, free_port


def on_port(url: str, port: int) -> str:
    """The same database on another server, or behind a proxy."""
    return re.sub(r":\d+/", f":{port}/", url, count=1)


@dataclass(eq=False)
class Link:
    client: socket.socket
    server: socket.socket
    is_silent: bool = False
    cut: threading.Event = field(default_factory=threading.Event)


class Proxy(socketserver.ThreadingTCPServer):
    """Hands each new connection to the next of `ports`, which may be changed meanwhile.

    While `flowing` is clear, no byte passes.
    """

    daemon_threads = True
    request_queue_size = 128

    def __init__(self, *ports: int) -> None:
        self.port = free_port()
        self.url = f"http://{HOST}:{self.port}"
        self.ports = list(ports)
        self.connections: Counter[int] = Counter()
        self.flowing = threading.Event()
        self.flowing.set()
        self._links: set[Link] = set()
        self._turn = threading.Lock()
        super().__init__((HOST, self.port), socketserver.BaseRequestHandler)

    def cut(self) -> None:
        """Resets every open connection, at both ends."""
        with self._turn:
            for link in self._links:
                link.cut.set()
                for end in (link.client, link.server):
                    with suppress(OSError):
                        # Without lingering, closing sends a reset. The shutdown only wakes the reader.
                        end.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
                        end.shutdown(socket.SHUT_RD)

    def silence_open(self) -> None:
        """The open connections carry nothing more, not even their end. New ones work."""
        with self._turn:
            for link in self._links:
                link.is_silent = True

    def to_server(self, link: Link, data: bytes) -> None:
        """This and `to_client` are for a subclass that acts on what passes."""
        link.server.sendall(data)

    def to_client(self, link: Link, data: bytes) -> None:
        link.client.sendall(data)

    def finish_request(self, request: object, client_address: object) -> None:
        assert isinstance(request, socket.socket)
        with self._turn:
            ports = self.ports
            port = ports[self.connections.total() % len(ports)]
            self.connections[port] += 1
        with suppress(OSError), request, socket.create_connection((HOST, port)) as backend:
            link = Link(request, backend)
            with self._turn:
                self._links.add(link)
            answers = threading.Thread(target=self._copy, args=(link, backend, request), daemon=True)
            answers.start()
            self._copy(link, request, backend)
            answers.join()
            with self._turn:
                self._links.remove(link)

    def _copy(self, link: Link, source: socket.socket, sink: socket.socket) -> None:
        with suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(65536):
                while not (self.flowing.wait(0.1) or link.cut.is_set()):
                    pass
                if link.is_silent or link.cut.is_set():
                    break
                (self.to_server if sink is link.server else self.to_client)(link, data)
        if link.is_silent:
            link.cut.wait()
        if not link.cut.is_set():
            with suppress(OSError):
                sink.shutdown(socket.SHUT_WR)

    def __enter__(self) -> Self:
        threading.Thread(target=self.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.flowing.set()
        self.shutdown()
        self.cut()
        self.server_close()
