"""On a virtual machine the host may take the cores away, and a run then measures the neighbours."""

from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

TOLERATED = 0.02
TRIES = 5

T = TypeVar("T")

kept_shares = [0.0]
"""For each run that counted, the share of the processors' time that the host took."""


def _ticks() -> tuple[int, int]:
    counters = [int(count) for count in Path("/proc/stat").read_text().split()[1:9]]
    return counters[-1], sum(counters)


def undisturbed(run: Callable[[], T]) -> T:
    """Runs again while the host takes too much. The least disturbed run counts, whatever its result."""
    runs: list[tuple[float, T]] = []
    while len(runs) < TRIES and (not runs or runs[-1][0] > TOLERATED):
        before, result, after = _ticks(), run(), _ticks()
        runs.append(((after[0] - before[0]) / (after[1] - before[1]), result))
    share, result = min(runs, key=lambda each: each[0])
    kept_shares.append(share)
    return result
