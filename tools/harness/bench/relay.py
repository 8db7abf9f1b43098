"""A TCP relay that puts a server further away, and counts the round trips to it."""

import json
import select
import socket
import sys
import time
from collections import Counter, deque
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from harness.process import HOST, ROOT, Command, Server, clean_environment, free_port


class Relay(Server):
    """A process of its own, which adds `delay` seconds to each round trip to the port `target`."""

    def __init__(self, target: int, delay: float) -> None:
        super().__init__()
        self.target, self.delay = target, delay
        self.counts_port = free_port()

    def command(self) -> Command:
        arguments = map(str, (self.port, self.counts_port, self.target, self.delay))
        return [sys.executable, "-m", __name__, *arguments]

    def process_options(self) -> dict[str, Any]:
        return {"env": clean_environment({"PYTHONPATH": str(ROOT / "tools")})}

    def round_trips(self) -> Counter[str]:
        """For each connection so far. All that a client sends before an answer reaches it counts as one."""
        with socket.create_connection((HOST, self.counts_port)) as line, line.makefile() as answer:
            return Counter(json.load(answer))


@dataclass(slots=True)
class Link:
    name: str
    client: socket.socket
    server: socket.socket
    is_answered: bool = True


class Loop:
    """Holds back what clients send, each piece by its own clock, and passes answers on at once."""

    def __init__(self, port: int, counts_port: int, target: int, delay: float) -> None:
        self.target, self.delay = target, delay
        self.counts_door = socket.create_server((HOST, counts_port))
        self.door = socket.create_server((HOST, port))
        self.sockets = [self.door, self.counts_door]
        self.links: dict[socket.socket, Link] = {}
        self.held: deque[tuple[float, socket.socket, bytes]] = deque()
        self.counts: Counter[str] = Counter()

    def run(self) -> None:
        while True:
            # epoll and asyncio would round the wait up to a millisecond.
            wait = max(0, self.held[0][0] - time.monotonic()) if self.held else None
            for source in select.select(self.sockets, (), (), wait)[0]:
                if source is self.door:
                    self.accept()
                elif source is self.counts_door:
                    with source.accept()[0] as asker:
                        asker.sendall(json.dumps(self.counts).encode())
                elif link := self.links.get(source):
                    self.receive(source, link)
            now = time.monotonic()
            while self.held and self.held[0][0] <= now:
                _, server, data = self.held.popleft()
                send(server, data)

    def accept(self) -> None:
        client, (_, port) = self.door.accept()
        link = Link(str(port), client, socket.create_connection((HOST, self.target)))
        for end in (link.client, link.server):
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.links[end] = link
            self.sockets.append(end)

    def receive(self, source: socket.socket, link: Link) -> None:
        try:
            data = source.recv(65536)
        except OSError:
            data = b""
        if not data:
            for end in (link.client, link.server):
                del self.links[end]
                self.sockets.remove(end)
            link.client.close()
            self.held.append((time.monotonic() + self.delay, link.server, b""))
        elif source is link.server:
            link.is_answered = True
            send(link.client, data)
        else:
            self.counts[link.name] += link.is_answered
            link.is_answered = False
            self.held.append((time.monotonic() + self.delay, link.server, data))


def send(sink: socket.socket, data: bytes) -> None:
    """No data closes the socket."""
    with suppress(OSError):
        if data:
            sink.sendall(data)
        else:
            sink.close()


if __name__ == "__main__":
    Loop(int(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]), float(sys.argv[4])).run()
