"""Writes on PostgreSQL: against Python Keystone, and with the database further away."""

import statistics
import time
from dataclasses import dataclass
from functools import partial

import sqlalchemy

from harness.bench.data import PROJECTS, id_of
from harness.bench.load import CONNECTIONS, Result, Scenario, wrk
from harness.bench.relay import Relay
from harness.bench.site import filled_ashlar
from harness.bench.steal import undisturbed
from harness.bench.table import figure, heading, latency, row, verdict
from harness.client import Client, unique
from harness.databases import connect, query
from harness.process import wait_until
from harness.servers import Ashlar, Identity, Keystone, Memcached

ROUND_TRIP_MS = 2
COUNTED_CREATES = 40
WATCH_CONNECTIONS = 2


@dataclass(frozen=True)
class Write:
    name: str
    method: str
    path: str
    kind: str
    field: str
    """It gets a new value in each request."""
    table: str
    target: int | None = None


CREATE_PROJECT = Write("create a project", "POST", "/v3/projects", "project", "name", "project", target=25)
WRITES = [
    CREATE_PROJECT,
    Write("create a user without a password", "POST", "/v3/users", "user", "name", "local_user"),
    Write("update different projects", "PATCH", "/v3/projects/", "project", "description", "project"),
]


def load(node: Identity, admin: Client, write: Write, seconds: int, writers: int) -> Result:
    """One run of wrk. The database must then hold what was answered."""
    prefix = unique("bench")
    body = {write.kind: {write.field: f"{prefix}-<number>"}}
    headers = {"X-Auth-Token": str(admin.token)}
    scenario = Scenario(write.name, write.method, write.path, lambda _: True, headers, body)
    ids = [id_of("project", number) for number in range(PROJECTS)] if write.method == "PATCH" else []
    result = wrk(node.url, scenario, seconds, writers, BENCH_NUMBERED=1, BENCH_IDS=" ".join(ids))
    if result.refused or result.broken or not result.answers:
        raise RuntimeError(f"{write.name}: not every request was served: {result}")

    sql = f"SELECT count(*) FROM {write.table} WHERE {write.field} LIKE :pattern"
    counts = [-1]

    def has_settled() -> bool:
        time.sleep(0.3)
        counts.append(query(node.database, sql, pattern=f"{prefix}-%")[0][0])
        return counts[-1] == counts[-2]

    wait_until(has_settled, "the writes that wrk left in flight")
    if counts[-1] < min(result.answers, len(ids) or result.answers):
        raise RuntimeError(f"{write.name}: only {counts[-1]} rows were written: {result}")
    return result


def steady(node: Identity, write: Write, seconds: int, writers: int = CONNECTIONS) -> Result:
    run = partial(load, node, node.admin(), write, writers=writers)
    run(1)
    return undisturbed(lambda: run(seconds))


def against_keystone(ashlar: Ashlar, seconds: int, workers: int) -> None:
    columns = ["Keystone, a second", "p50 / p99, ms", "Ashlar, a second", "p50 / p99, ms", "ratio", "target"]
    heading(f"Writes against Python Keystone, on PostgreSQL, {CONNECTIONS} writers", "request", *columns)
    with Memcached() as memcached:
        keystone = Keystone(memcached.config, joins=ashlar)
        keystone.workers = workers
        with keystone:
            # Keystone goes first, so that it is not the one to meet the larger tables.
            slow = [steady(keystone, write, seconds) for write in WRITES]
    for write, theirs in zip(WRITES, slow, strict=True):
        ours = steady(ashlar, write, seconds)
        ratio = ours.rate / theirs.rate
        figures = [figure(theirs.rate), latency(theirs), figure(ours.rate), latency(ours)]
        target = verdict(f"{write.target}×", ratio >= write.target) if write.target else ""
        row(write.name, *figures, f"{figure(ratio)}×", target)


def round_trip_ms(database: str) -> float:
    """The median time of a statement that does nothing."""
    times = []
    with connect(database) as connection:
        cursor = connection.connection.cursor()
        for _ in range(200):
            started = time.perf_counter()
            cursor.execute("SELECT 1")
            times.append(time.perf_counter() - started)
    return statistics.median(times) * 1000


def round_trips_of_a_create(node: Ashlar, relay: Relay) -> int:
    """The median, so that a new connection or an aged cache entry does not count."""
    admin = node.admin()

    def validate_for_a_while() -> set[str]:
        before = relay.round_trips()
        for _ in range(10):
            admin.validate(str(admin.token)).expect(200)
            time.sleep(0.02)
        return set(relay.round_trips() - before)

    # Only the cache's watch goes to the database each time that the answers come from the cache.
    watch = set.intersection(*(validate_for_a_while() for _ in range(3)))
    if not 1 <= len(watch) <= WATCH_CONNECTIONS:
        raise RuntimeError(f"{len(watch)} connections look like those of the cache's watch")

    counts = []
    for _ in range(COUNTED_CREATES):
        before = relay.round_trips()
        admin.create("project", name=unique())
        # What the pool sends after the answer counts too.
        time.sleep(0.02)
        counts.append(sum(n for name, n in (relay.round_trips() - before).items() if name not in watch))
    return statistics.median_high(counts)


def at_a_distance(ashlar: Ashlar, seconds: int) -> None:
    near = sqlalchemy.make_url(ashlar.database)
    assert near.port
    with Relay(near.port, ROUND_TRIP_MS / 1000) as relay:
        far = near.set(port=relay.port).render_as_string()
        title = f"Writes with PostgreSQL {ROUND_TRIP_MS} ms away (measured: {round_trip_ms(far):.2f} ms)"
        heading(title, "create a project", "a second", "p50 / p99, ms", "outcome", "target")
        with Ashlar({"database": {"connection": far}}, joins=ashlar) as node:
            one, many = (steady(node, CREATE_PROJECT, seconds, writers) for writers in (1, CONNECTIONS))
            gain = many.rate / one.rate
            row("1 writer", figure(one.rate), latency(one), "", "")
            outcome = [f"{figure(gain)}× one writer", verdict("8×", gain >= 8)]
            row(f"{CONNECTIONS} writers", figure(many.rate), latency(many), *outcome)
            row("round trips to the database", "", "", round_trips_of_a_create(node, relay), "")


def measure_writes(seconds: int, keystone_workers: int) -> None:
    with filled_ashlar() as ashlar:
        against_keystone(ashlar, seconds, keystone_workers)
        at_a_distance(ashlar, seconds)
