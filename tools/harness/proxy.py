"""A TCP proxy that stands in for a load balancer, or for a network that fails."""

import socket
import socketserver
import threading
from collections import Counter
from contextlib import suppress
from typing import Self

from harness.process import HOST, free_port


class Proxy(socketserver.ThreadingTCPServer):
    """Hands each new connection to the next of `ports`. While `flowing` is clear, no byte passes."""

    daemon_threads = True
    request_queue_size = 128

    def __init__(self, *ports: int) -> None:
        self.port = free_port()
        self.url = f"http://{HOST}:{self.port}"
        self.ports = list(ports)
        self.connections: Counter[int] = Counter()
        self.flowing = threading.Event()
        self.flowing.set()
        self._turn = threading.Lock()
        super().__init__((HOST, self.port), socketserver.BaseRequestHandler)

    def finish_request(self, request: object, client_address: object) -> None:
        assert isinstance(request, socket.socket)
        with self._turn:
            port = self.ports[self.connections.total() % len(self.ports)]
            self.connections[port] += 1
        with suppress(OSError), socket.create_connection((HOST, port)) as backend:
            answers = threading.Thread(target=self._copy, args=(backend, request), daemon=True)
            answers.start()
            self._copy(request, backend)
            answers.join()

    def _copy(self, source: socket.socket, sink: socket.socket) -> None:
        with suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(65536):
                self.flowing.wait()
                sink.sendall(data)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_WR)

    def __enter__(self) -> Self:
        threading.Thread(target=self.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.flowing.set()
        self.shutdown()
        self.server_close()
