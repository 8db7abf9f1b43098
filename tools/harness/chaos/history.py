"""What the clients asked, and what they were told."""

import math
from dataclasses import dataclass, field
from enum import StrEnum

from harness.chaos.model import State, Write


class Outcome(StrEnum):
    DONE = "done"
    REFUSED = "refused (4xx)"
    FAILED = "failed (5xx)"
    UNANSWERED = "unanswered"


@dataclass(slots=True)
class Operation:
    """A write, or a read with what it has `seen`. Times are seconds since the run began."""

    what: str
    node: int
    start: float
    end: float
    status: int | None
    write: Write | None = None
    seen: State | None = None
    error: str = ""

    @property
    def outcome(self) -> Outcome:
        if self.status is None:
            return Outcome.UNANSWERED
        if self.status >= 500:
            return Outcome.FAILED
        # A 404 can be all that a read wanted to know.
        return Outcome.DONE if self.status < 400 or self.seen else Outcome.REFUSED

    @property
    def is_in_doubt(self) -> bool:
        return self.outcome in (Outcome.FAILED, Outcome.UNANSWERED)

    def __str__(self) -> str:
        answer = f"{self.status or 'no answer'} {self.error or self.seen or ''}".rstrip()
        return f"{self.start:.3f} to {self.end:.3f} node {self.node}: {self.what} -> {answer}"


@dataclass
class Story:
    """The operations on a few resources that no other story touches."""

    name: str
    operations: list[Operation] = field(default_factory=list)
    ids: dict[str, str] = field(default_factory=dict)
    """By label. A token's id is its text."""
    passwords: dict[str, list[str]] = field(default_factory=dict)
    """All that each user may have been given."""
    settled: float = math.inf
    """From this time on, a write in doubt has either happened or never will."""
