"""Looks for an order of each story's writes that explains every answer, and the rows at the end.

The order keeps real time. It has each write that was done, none that was refused, and any of those in doubt.
A read, or a refusal, must fit a state between the last write answered before it and the last begun during it.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum

from harness.chaos.history import Operation, Outcome, Story
from harness.chaos.model import EMPTY, Fact, State, exists, kind_of, observe, stored_part


class Kind(StrEnum):
    LOST = "acknowledged write lost"
    REFUSED_APPLIED = "refused write applied"
    PARTIAL = "write applied in part"
    ORPHAN = "orphaned row"
    STALE_VALIDATION = "stale validation"
    STALE_READ = "stale read"
    NO_ORDER = "writes that exclude each other"
    WRONG_REFUSAL = "refusal without cause"
    DIVERGED = "members differ"
    IDLE = "too little work or no fault"


@dataclass
class Anomaly:
    kind: Kind
    evidence: str
    story: Story | None = None


@dataclass
class _Event:
    operation: Operation
    end: float
    must_apply: bool = False
    may_apply: bool = False

    def fits(self, states: Sequence[State]) -> bool:
        """Each fact is judged alone, as a read during a write may take several statements."""
        operation = self.operation
        if operation.write:
            return any(not operation.write.is_allowed(state) for state in states)
        return operation.seen is not None and all(
            any(observe(state, fact) == value for state in states) for fact, value in operation.seen.items()
        )


def _events(
    story: Story, *, applied: Operation | None = None, lost: Collection[int] = (), reads: bool = True
) -> list[_Event]:
    """Supposes that a refused write was `applied`, or that the operations with these `id`s were `lost`."""
    events = []
    for operation in sorted(story.operations, key=lambda operation: operation.start):
        if id(operation) in lost:
            continue
        if operation.is_in_doubt:
            if operation.write:
                events.append(_Event(operation, story.settled, may_apply=True))
        elif operation.write and (operation.outcome == Outcome.DONE or operation is applied):
            events.append(_Event(operation, operation.end, must_apply=True, may_apply=True))
        elif reads:
            events.append(_Event(operation, operation.end))
    return events


def _overlapping(events: list[_Event]) -> Iterator[list[_Event]]:
    group: list[_Event] = []
    end = -math.inf
    for event in events:
        if group and event.operation.start > end:
            yield group
            group = []
        group.append(event)
        end = max(end, event.end)
    yield group


def _orders(writes: list[_Event]) -> Iterator[tuple[_Event, ...]]:
    certain = sum(write.must_apply for write in writes)
    for length in range(certain, len(writes) + 1):
        for order in itertools.permutations(writes, length):
            if sum(write.must_apply for write in order) == certain and not any(
                later.end < earlier.operation.start for earlier, later in itertools.combinations(order, 2)
            ):
                yield order


def _states_through(state: State, order: Sequence[_Event]) -> list[State] | None:
    states = [state]
    for event in order:
        assert event.operation.write
        if not event.operation.write.is_allowed(states[-1]):
            return None
        states.append(event.operation.write.apply(states[-1]))
    return states


def _visible(read: _Event, order: Sequence[_Event], states: list[State]) -> list[State]:
    first = max((n + 1 for n, write in enumerate(order) if write.end < read.operation.start), default=0)
    last = min((n for n, write in enumerate(order) if write.operation.start > read.end), default=len(order))
    return states[first : last + 1]


def _endings(events: list[_Event]) -> list[State]:
    """The rows that each order would leave, of those orders that explain the events."""
    possible = [EMPTY]
    for group in _overlapping(events):
        writes = [event for event in group if event.may_apply]
        reads = [event for event in group if not event.may_apply]
        reached: list[State] = []
        for state, order in itertools.product(possible, _orders(writes)):
            states = _states_through(state, order)
            if not states or states[-1] in reached:
                continue
            if all(read.fits(_visible(read, order, states)) for read in reads):
                reached.append(states[-1])
        possible = reached
    return [stored_part(state) for state in possible]


def _differing(one: State, other: State) -> list[Fact]:
    return [fact for fact in one | other if one.get(fact) != other.get(fact)]


def _difference(expected: State, stored: State) -> str:
    facts = _differing(expected, stored)
    return "; ".join(f"{fact} is {stored.get(fact)}, not {expected.get(fact)}" for fact in facts[:10])


def _dangles(fact: Fact, stored: State) -> bool:
    owners = (
        stored[fact] if fact[0] == "exists" else fact[1:3] if fact[0] in ("grant", "member") else fact[1:2]
    )
    return not exists(EMPTY | stored, *owners)


def _first_misfit(story: Story, stored: State) -> Anomaly:
    """The writes explain the rows, so a read or a refusal is to blame."""
    events = _events(story)
    reads = [event for event in events if not event.may_apply]
    for number, read in enumerate(reads):
        later = {id(event.operation) for event in reads[number + 1 :]}
        if stored not in _endings(_events(story, lost=later)):
            seen = read.operation.seen
            if not seen:
                return Anomaly(Kind.WRONG_REFUSAL, str(read.operation), story)
            is_validation = any(fact[0] == "valid" for fact in seen)
            kind = Kind.STALE_VALIDATION if is_validation else Kind.STALE_READ
            return Anomaly(kind, str(read.operation), story)
    raise AssertionError("every read fits")


def check_story(story: Story, stored: State) -> Anomaly | None:
    """Names the simplest cause of a story that no order explains."""
    if stored in _endings(_events(story)):
        return None
    writes = sorted((each for each in story.operations if each.write), key=lambda each: each.start)
    endings = _endings(_events(story, reads=False))

    for write in (each for each in writes if each.outcome == Outcome.REFUSED):
        if stored in _endings(_events(story, applied=write, reads=stored in endings)):
            return Anomaly(Kind.REFUSED_APPLIED, str(write), story)
    if stored in endings:
        return _first_misfit(story, stored)

    closest = min(endings, key=lambda ending: len(_differing(ending, stored)), default={})
    # A serial run can leave a credential without its user too.
    allowed = [fact for fact in closest if _dangles(fact, closest)]
    orphans = [fact for fact in stored if _dangles(fact, stored) and fact not in allowed]
    if orphans and (endings or any(kind_of(fact[1]) != "credential" for fact in orphans)):
        return Anomaly(Kind.ORPHAN, ", ".join(map(str, orphans)), story)
    if not endings:
        events = _events(story, reads=False)
        last = next(events[n] for n in range(len(events))[::-1] if _endings(events[:n]))
        return Anomaly(Kind.NO_ORDER, f"no order reaches {last.operation}", story)

    is_mixture = all(
        any(ending.get(fact) == stored.get(fact) for ending in endings)
        for fact in _differing(closest, stored)
    )
    if is_mixture and any(write.is_in_doubt for write in writes):
        return Anomaly(Kind.PARTIAL, _difference(closest, stored), story)
    done = [each for each in writes if each.outcome == Outcome.DONE]
    # One write, or as after a failover all from one on.
    for lost in (*([each] for each in reversed(done)), *(done[n:] for n in range(len(done))[::-1])):
        if stored in _endings(_events(story, lost=set(map(id, lost)), reads=False)):
            return Anomaly(Kind.LOST, str(lost[0]), story)
    return Anomaly(Kind.PARTIAL, _difference(closest, stored), story)


def check(stories: Iterable[Story], before: State, members: Sequence[State]) -> list[Anomaly]:
    """`before` is the database without the stories, and `members` what each of its servers has after them."""
    stored, *others = members
    anomalies = [Anomaly(Kind.DIVERGED, _difference(stored, other)) for other in others if other != stored]
    parts: dict[str, State] = defaultdict(dict)
    for fact, value in stored.items():
        parts[fact[1].partition("-")[0]][fact] = value
    for story in stories:
        if anomaly := check_story(story, parts.pop(story.name, {})):
            anomalies.append(anomaly)

    rest = {fact: value for part in parts.values() for fact, value in part.items()}
    anomalies += [Anomaly(Kind.ORPHAN, f"{fact} is from no story") for fact in rest if fact not in before]
    if changed := _difference(before, {fact: rest[fact] for fact in before if fact in rest}):
        anomalies.append(Anomaly(Kind.LOST, changed))
    return anomalies


def check_effort(operations: Iterable[Operation], faults: int, seconds: float) -> list[Anomaly]:
    """A run in which little happened proves nothing."""
    writes = [operation for operation in operations if operation.write]
    done = sum(write.outcome == Outcome.DONE for write in writes)
    anomalies = [] if faults else [Anomaly(Kind.IDLE, "no fault was injected")]
    if done < max(2 * seconds, len(writes) / 2):
        anomalies.append(Anomaly(Kind.IDLE, f"{done} of {len(writes)} writes were done in {seconds} s"))
    return anomalies
