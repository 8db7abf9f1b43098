"""An Ashlar on the benchmark's data."""

from collections.abc import Iterator
from contextlib import contextmanager

from harness.bench import data
from harness.databases import scratch_database
from harness.servers import Ashlar, Config


@contextmanager
def filled_ashlar(kind: str = "postgres", scale: int = 1, config: Config | None = None) -> Iterator[Ashlar]:
    with scratch_database(kind, durable=True) as database, Ashlar(config, database=database) as ashlar:
        data.fill(ashlar, scale)
        yield ashlar
