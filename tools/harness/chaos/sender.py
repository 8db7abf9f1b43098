"""Sends calls to the nodes, and records them."""

import http.client
import json
import time
from collections.abc import Sequence
from contextlib import closing

from harness.chaos.calls import Call
from harness.chaos.history import Operation, Story
from harness.chaos.model import kind_of
from harness.client import Response
from harness.process import HOST

TIMEOUT = 30


class Sender:
    """Each call gets a new connection and is sent once. `Client` would repeat it on a closed connection."""

    def __init__(self, ports: Sequence[int]) -> None:
        self.ports = list(ports)
        self._began = time.monotonic()

    def now(self) -> float:
        return time.monotonic() - self._began

    def _connect(self, node: int) -> tuple[int, http.client.HTTPConnection]:
        """Passes over a node that is down, as a balancer would."""
        for _ in range(TIMEOUT * 10):
            connection = http.client.HTTPConnection(HOST, self.ports[node], timeout=TIMEOUT)
            try:
                connection.connect()
                return node, connection
            except OSError:
                node = (node + 1) % len(self.ports)
                time.sleep(0.1)
        raise TimeoutError("no node takes connections")

    def send(self, story: Story, call: Call, node: int) -> Operation:
        body = None if call.body is None else json.dumps(call.body).encode()
        headers = {**call.headers, **({"Content-Type": "application/json"} if body else {})}
        node, connection = self._connect(node)
        operation = Operation(call.what, node, self.now(), 0, None, call.write)
        story.operations.append(operation)
        try:
            with closing(connection):
                connection.request(call.method, call.path, body, headers)
                raw = connection.getresponse()
                received = {name.lower(): value for name, value in raw.getheaders()}
                answer = Response(call.what, raw.status, received, raw.read())
        except (OSError, http.client.HTTPException) as error:
            operation.end, operation.error = self.now(), type(error).__name__
            return operation

        operation.end, operation.status = self.now(), answer.status
        operation.seen = call.read(answer) if call.read else None
        if answer.status >= 400 and not operation.seen:
            operation.error = answer.body[:200].decode(errors="replace")
        elif call.creates:
            kind = kind_of(call.creates)
            story.ids[call.creates] = answer.token if kind == "token" else answer[kind]["id"]
        return operation
