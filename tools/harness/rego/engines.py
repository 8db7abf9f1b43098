"""Asks Ashlar's engines about a batch, through the command line alone."""

import json
import re
import shutil
import subprocess
from dataclasses import dataclass, field
from pathlib import Path

from harness.process import clean_environment, opa_binary
from harness.rego.batch import Answer, Batch, Failure, Pair, answer_of, named_in
from harness.rego.oracle import GO_SETTINGS, OpaServer

# No policy gives this result, so `replay` prints every new one.
_LOGGED = {"allowed": True, "violations": [], "rules": [[]]}
_CHANGE = re.compile(r"^  (\d+)\.(\d+) \(user unknown\): was allowed within \[\[\]\], now ", re.M)
_HEADING = re.compile(r"^(identity:\w+: \d+|\d+ of \d+ decisions would change\.)$", re.M)
_SECONDS = 600


class RefusedError(Exception):
    """Ashlar won't load the folder."""


class AbortedError(Exception):
    """The command ended early, which may be the fault of one decision."""


@dataclass
class Outcome:
    answers: dict[Pair, Answer] = field(default_factory=dict)
    refusals: dict[int, str] = field(default_factory=dict)
    # Why each group that had to be halved was refused.
    halved: list[tuple[list[int], str]] = field(default_factory=list)

    def crowded(self) -> list[str]:
        """The refusals that no single policy accounts for."""
        return [reason for group, reason in self.halved if self.refusals.keys().isdisjoint(group)]


def operations(binary: Path) -> list[str]:
    endpoints = json.loads(_policy_command(binary, {}, "endpoints"))
    return sorted({endpoint["operation"] for endpoint in endpoints.values()})


def _policy_command(binary: Path, settings: dict[str, str], *arguments: str | Path) -> str:
    environment = {"OPA": str(opa_binary()), "OS_API_POLICY__TIMEOUT": "30", **GO_SETTINGS, **settings}
    try:
        done = subprocess.run(
            [binary, "policy", *arguments],
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=_SECONDS,
            env=clean_environment(environment),
        )
    except subprocess.TimeoutExpired:
        raise AbortedError(f"no end in {_SECONDS} s") from None
    if done.returncode == 0 or _HEADING.search(done.stdout):
        return done.stdout
    if done.returncode != 1:
        raise AbortedError(f"crashed with {done.returncode}: {done.stderr.strip()[-1000:]}")
    raise RefusedError(done.stderr.strip())


def _answer(verdict: str) -> Answer:
    word, _, rest = verdict.partition(" ")
    if word not in ("allowed", "refused"):
        return Failure(verdict, is_orderly="longer than its limit" not in verdict)
    violations = []
    while rest:
        violation, end = json.JSONDecoder().raw_decode(rest)
        violations.append(violation)
        rest = rest[end + 1 :]
    return answer_of(violations)


class Engine:
    def __init__(self, name: str, binary: Path, batch: Batch, wanted: dict[Pair, Answer]) -> None:
        self.name, self.binary, self.batch, self.wanted = name, binary, batch, wanted

    def ask(self, numbers: list[int]) -> Outcome:
        """Answers for as many of the policies as load."""
        outcome, groups = Outcome(), [numbers]
        while groups:
            if not (group := groups.pop()):
                continue
            try:
                outcome.answers |= self._ask_together(group)
            except (RefusedError, AbortedError) as error:
                culprits = self._culprits(str(error), group) if isinstance(error, RefusedError) else []
                if isinstance(error, AbortedError) and len(group) == 1:
                    outcome.answers |= dict.fromkeys(
                        self.batch.pairs(group), Failure(str(error), is_orderly=False)
                    )
                elif culprits:
                    outcome.refusals |= dict.fromkeys(culprits, str(error))
                    rest = [number for number in group if number not in culprits]
                    # Each refusal costs a load of the whole group, so many of them call for small groups.
                    size = len(rest) if len(outcome.refusals) < 3 or self.name != "embedded" else 25
                    groups += [rest[start : start + size] for start in range(0, len(rest), size or 1)]
                else:
                    if isinstance(error, RefusedError):
                        outcome.halved.append((group, str(error)))
                    groups += [group[: len(group) // 2], group[len(group) // 2 :]]
        return outcome

    def _culprits(self, message: str, group: list[int]) -> list[int]:
        """The policies whose files the message names, or that call a built-in that it says is lacking."""
        named = named_in(message)
        if lacking := re.search(r"no built-in `([\w.]+)`", message):
            named |= {number for number in group if f"{lacking[1]}(" in self.batch.policies[number].source}
        return group if len(group) == 1 else [number for number in group if number in named]

    def _command(self, *arguments: str | Path) -> str:
        return _policy_command(self.binary, {"OS_API_POLICY__ENGINE": self.name}, *arguments)

    def _ask_together(self, numbers: list[int]) -> dict[Pair, Answer]:
        folder, pairs = f"--policy-dir={self.batch.holding(numbers)}", self.batch.pairs(numbers)
        if self.name == "embedded":
            return self._replay(pairs, folder)
        if self.name == "wasm":
            self._command("build", module := self.batch.scratch / "policy.tar.gz", folder)
            return self._replay(pairs, folder, f"--wasm-module={module}")
        shutil.rmtree(merged := self.batch.scratch / "merged", ignore_errors=True)
        self._command("export", merged, folder)
        with OpaServer(merged) as opa:
            return self._replay(pairs, folder, f"--opa-url={opa.url}")

    def _replay(self, pairs: list[Pair], *options: str) -> dict[Pair, Answer]:
        with open(log := self.batch.scratch / "log", "w") as lines:
            for number, index in pairs:
                entry = {
                    "id": f"{number}.{index}",
                    "operation": self.batch.operations[number],
                    "result": _LOGGED,
                }
                given = self.batch.input((number, index))
                print(
                    json.dumps({**entry, "input": given, "time": "", "revision": "", "duration_us": 0}),
                    file=lines,
                )
        _, *parts = _CHANGE.split(_HEADING.sub("", self._command("replay", "--exact", log, *options)))
        changes = zip(parts[::3], parts[1::3], parts[2::3], strict=True)
        found = {(int(number), int(index)): _answer(text.strip("\n")) for number, index, text in changes}
        if set(found) != set(pairs):
            raise RuntimeError(f"`replay` answered {len(found)} of {len(pairs)} decisions")
        return found
