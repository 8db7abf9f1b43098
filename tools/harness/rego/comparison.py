"""Runs a batch on OPA and on Ashlar's engines, and classifies each pair of a policy and an input."""

import re
import tempfile
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from harness.rego import oracle
from harness.rego.batch import Answer, Batch, Failure, Pair
from harness.rego.engines import Engine
from harness.rego.policy import Policy

SAME, REFUSED, DIFFERENT = CLASSES = "same", "refused at load", "different"
# Ashlar infers fewer types than OPA, so that it refuses nothing that OPA loads.
LOADS_REJECTED = "loads what OPA rejects"
_EMPTY = ("[]", "{}", "set()")


@dataclass(frozen=True)
class Finding:
    """A disagreement or a refusal, about the policy's only input."""

    engine: str
    verdict: str
    # What is wrong, in words that findings of one kind share.
    symptom: str
    policy: Policy
    opa: Answer
    ashlar: Answer

    @property
    def group(self) -> str:
        return f"{self.engine}: {self.symptom}"


@dataclass
class Report:
    counts: Counter[str] = field(default_factory=Counter)
    # Pairs, by engine and class.
    classes: Counter[tuple[str, str]] = field(default_factory=Counter)
    # Folders that were refused for no fault of any one policy, by engine and reason.
    crowded: Counter[str] = field(default_factory=Counter)
    seconds: dict[str, float] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)

    def add(self, other: "Report") -> None:
        self.counts += other.counts
        self.classes += other.classes
        self.crowded += other.crowded
        self.seconds = {name: self.seconds.get(name, 0) + spent for name, spent in other.seconds.items()}
        self.findings += other.findings

    @contextmanager
    def timing(self, name: str) -> Iterator[None]:
        start = time.monotonic()
        yield
        self.seconds[name] = self.seconds.get(name, 0) + time.monotonic() - start


def gist(message: str) -> str:
    """A message without the places, names and values in which its like differ."""
    lines = message.splitlines() or [""]
    text = next((line for line in reversed(lines) if re.match(r"\s*error", line)), lines[0])
    text = re.sub(r"\S*\.(rego|gz)\S*|\bdata\.\S+|\b[a-z]+\d+\b(?!\.|`)|\".*|\b\d+\b", "…", text)
    return " ".join(text.split())[:110]


def symptom(opa: Answer, ashlar: Answer) -> str | None:
    if isinstance(ashlar, Failure):
        is_right = isinstance(opa, Failure) and ashlar.is_orderly
        return None if is_right else f"fails: {gist(ashlar.reason)}"
    if isinstance(opa, Failure):
        return f"answers where OPA fails: {gist(opa.reason)}"
    # A rule uses only earlier ones, so the first that differs is the cause.
    rule = min((rule for rule in opa | ashlar if opa.get(rule) != ashlar.get(rule)), default=None)
    return rule and f"another answer: {rule.partition(' ')[2]}"


@dataclass(frozen=True)
class Comparison:
    binary: Path
    operations: Sequence[str]
    engines: Sequence[str]
    # How many of the policies that OPA rejects to offer to Ashlar, in each batch.
    rejected_sample: int = 8

    def run(self, policies: Sequence[Policy]) -> Report:
        report = Report()
        with tempfile.TemporaryDirectory(prefix="ashlar-test-rego-") as scratch:
            batch = Batch(policies, self.operations, Path(scratch))
            with report.timing("OPA"):
                numbers = list(range(len(policies)))
                reasons = oracle.rejections(batch, numbers)
                wanted = oracle.answers(batch, [number for number in numbers if number not in reasons])
            valid = sorted({number for number, _ in wanted})
            rejected = {number: reason for number, reason in reasons.items() if reason}
            crashing = len(policies) - len(valid) - len(rejected)
            report.counts.update(policies=len(policies), valid=len(valid), crashing=crashing)
            _count_answers(report, batch, wanted)
            for name in self.engines:
                with report.timing(name):
                    engine = Engine(name, self.binary, batch, wanted)
                    _compare(report, engine, valid)
                    if name == "embedded":
                        _offer_rejected(
                            report, engine, dict(sorted(rejected.items())[: self.rejected_sample])
                        )
        return report


def _count_answers(report: Report, batch: Batch, wanted: dict[Pair, Answer]) -> None:
    for (number, _), answer in wanted.items():
        report.counts["pairs"] += 1
        if isinstance(answer, Failure):
            report.counts["failing"] += 1
        else:
            filled = sum(value not in _EMPTY for value in answer.values())
            rules = batch.policies[number].source.count("data.typed.value")
            report.counts.update(defined=filled > 0, rules=rules, defined_rules=filled)


def _only(batch: Batch, pair: Pair) -> Policy:
    policy = batch.policies[pair[0]]
    return replace(policy, inputs=[policy.inputs[pair[1]]])


def _compare(report: Report, engine: Engine, valid: list[int]) -> None:
    outcome = engine.ask(valid)
    report.crowded.update(f"{engine.name}: {gist(reason)}" for reason in outcome.crowded())
    for pair, opa in engine.wanted.items():
        if pair[0] in outcome.refusals:
            ashlar: Answer = Failure(outcome.refusals[pair[0]])
            verdict, problem = REFUSED, f"refused at load: {gist(outcome.refusals[pair[0]])}"
        else:
            problem = symptom(opa, ashlar := outcome.answers[pair]) or ""
            verdict = DIFFERENT if problem else SAME
        report.classes[engine.name, verdict] += 1
        if problem:
            report.findings.append(
                Finding(engine.name, verdict, problem, _only(engine.batch, pair), opa, ashlar)
            )


def _offer_rejected(report: Report, engine: Engine, rejected: dict[int, str]) -> None:
    for number, reason in rejected.items():
        report.counts["offered"] += 1
        if (answer := engine.ask([number]).answers.get((number, 0))) is not None:
            report.counts["loaded"] += 1
            problem, policy = f"{LOADS_REJECTED}: {gist(reason)}", _only(engine.batch, (number, 0))
            report.findings.append(
                Finding(engine.name, LOADS_REJECTED, problem, policy, Failure(reason), answer)
            )
