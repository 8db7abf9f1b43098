"""Loads a server with wrk, and checks its answers."""

import json
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

from harness.bench.data import USERS
from harness.client import Client, Json, Response
from harness.process import clean_environment, run, system_program

CONNECTIONS = 16
HEADER_BYTES = 1000


@dataclass(frozen=True)
class Scenario:
    name: str
    method: str
    path: str
    is_right: Callable[[Response], bool]
    headers: Mapping[str, str] = field(default_factory=dict)
    body: Json = None
    fresh_subjects: Callable[[int], Path] | None = None
    """Makes a file of so many new tokens, each to be sent once in place of X-Subject-Token."""
    least_seconds: int = 0
    """For requests so slow that a short run would end with most of them in flight."""

    def send(self, url: str, timeout: float = 120) -> Response:
        return Client(url, timeout=timeout).request(
            self.method, self.path, self.body, headers=dict(self.headers)
        )

    def check(self, url: str) -> Response:
        answer = self.send(url)
        if answer.status >= 400 or not self.is_right(answer):
            raise RuntimeError(f"{self.name}: wrong answer: {answer}")
        return answer


@dataclass(frozen=True)
class Result:
    answers: int
    refused: int
    broken: int
    bytes: int
    seconds: float
    p50: float
    p99: float
    """In milliseconds."""

    @property
    def rate(self) -> float:
        return (self.answers - self.refused) / self.seconds


def wrk(
    url: str, scenario: Scenario, seconds: int, connections: int = CONNECTIONS, **settings: str | Path | int
) -> Result:
    """`settings` are the variables that wrk.lua reads."""
    headers = dict(scenario.headers)
    if scenario.body is not None:
        headers["Content-Type"] = "application/json"
        settings["BENCH_BODY"] = json.dumps(scenario.body)
    if "BENCH_SUBJECTS" in settings:
        del headers["X-Subject-Token"]
    command = [
        *(
            str(system_program("wrk")),
            "--threads=1",
            f"--connections={connections}",
            f"--duration={seconds}s",
        ),
        *("--timeout=60s", f"--script={Path(__file__).with_name('wrk.lua')}"),
        *(f"--header={name}: {value}" for name, value in headers.items()),
        url + scenario.path,
    ]
    variables = {"BENCH_METHOD": scenario.method} | {name: str(value) for name, value in settings.items()}
    return Result(**json.loads(run(command, env=clean_environment(variables)).splitlines()[-1]))


def show_every_user(url: str, scenario: Scenario, subjects: Path) -> None:
    """So that a slow server, too, meets only new tokens and not new users."""
    client = Client(url, scenario.headers["X-Auth-Token"])
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(lambda subject: client.validate(subject).expect(200), subjects.read_text().split()))


def measure(url: str, scenario: Scenario, seconds: int) -> Result:
    """Checks one answer whole before, during and after the run, and all the others by status and size."""
    seconds = max(seconds, scenario.least_seconds)
    if scenario.fresh_subjects:
        show_every_user(url, scenario, scenario.fresh_subjects(USERS))
    warm_up = wrk(url, scenario, 1)
    # A token seen before is the faster case, so its rate bounds how many new ones the run can use.
    needed = int(warm_up.rate * seconds * 2) + 5000
    settings = {"BENCH_SUBJECTS": scenario.fresh_subjects(needed)} if scenario.fresh_subjects else {}
    # This check also queues behind the requests that wrk left in flight, and so waits them out.
    size = len(scenario.check(url).body)

    with ThreadPoolExecutor() as threads:
        running = threads.submit(wrk, url, scenario, seconds, CONNECTIONS, **settings)
        time.sleep(seconds / 2)
        scenario.check(url)
        result = running.result()
    scenario.check(url)

    if result.refused or result.broken or not result.answers:
        raise RuntimeError(f"{scenario.name}: not every request was served: {result}")
    if not size * 0.95 <= result.bytes / result.answers <= size * 1.2 + HEADER_BYTES:
        raise RuntimeError(f"{scenario.name}: answers should have about {size} bytes: {result}")
    return result
