"""Many policies in one folder, each under a package of its own and asked by an operation of its own."""

import json
import re
import shutil
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

from harness.rego.policy import Policy

# A policy's position in its batch, and an input's position in the policy.
Pair = tuple[int, int]
_DEPTH = 6


def _typed_module() -> str:
    """`data.typed.value` spells a value so that JSON loses no set, key or digit."""
    # OPA's cache of calls takes 2 for 2.0, so numbers are compared by value even at the deepest level.
    text = 'package typed\n\nlevel0(x) := regex.replace(json.marshal(x), `\\.0\\b`, "")\n'
    for level in range(1, _DEPTH + 1):
        name, inner = "value" if level == _DEPTH else f"level{level}", f"level{level - 1}"
        text += f"""
{name}(x) := x if is_string(x)
else := {{"number": json.marshal(x)}} if is_number(x)
else := {{"array": [{inner}(item) | some item in x]}} if is_array(x)
else := {{"set": [{inner}(item) | some item in x]}} if is_set(x)
else := {{"object": [[{inner}(key), {inner}(item)] | some key, item in x]}} if is_object(x)
else := x if not is_number(x)
# `to_number("007")` keeps a spelling that JSON lacks.
else := {{"number": json.marshal(x + 0)}}
"""
    return text


def _spelt(value: Any) -> str:
    """The one Rego spelling of what `data.typed.value` gave."""
    match value:
        case {"array": items}:
            return "[" + ", ".join(map(_spelt, items)) + "]"
        case {"set": items}:
            return "{" + ", ".join(sorted(map(_spelt, items))) + "}" if items else "set()"
        case {"object": entries}:
            return "{" + ", ".join(sorted(f"{_spelt(key)}: {_spelt(item)}" for key, item in entries)) + "}"
        case {"number": str(numeral)} if re.fullmatch(r"-?[\d.]+([eE][-+]?\d{1,4})?", numeral):
            digits = f"{Decimal(numeral) or Decimal(0):f}"
            return digits.rstrip("0").rstrip(".") if "." in digits else digits
    return json.dumps(value, ensure_ascii=False)


@dataclass(frozen=True)
class Failure:
    reason: str
    # A crash or a hang is wrong even where OPA fails.
    is_orderly: bool = True


# The values of the defined rules, by their number and topic.
Answer = dict[str, str] | Failure


def answer_of(violations: Iterable[dict[str, Any]]) -> Answer:
    found: dict[str, list[str]] = {}
    for violation in violations:
        found.setdefault(violation["msg"], []).append(_spelt(violation.get("value")))
    return {rule: " and ".join(sorted(values)) for rule, values in sorted(found.items())}


class Batch:
    def __init__(self, policies: Sequence[Policy], operations: Sequence[str], scratch: Path) -> None:
        self.policies, self.operations, self.scratch = policies, operations, scratch
        self.folder = scratch / "policy"
        self.written: set[int] = set()
        self.folder.mkdir()
        (self.folder / "typed.rego").write_text(_typed_module())
        # These replace the default packages, which have no part in the comparison and are slow to build.
        for operation in operations:
            (self.folder / f"{operation}.rego").write_text(f"package identity.{operation}\n\nallow := true\n")

    def files(self, number: int) -> dict[str, str]:
        return self.policies[number].files(f"p{number}", self.operations[number])

    def holding(self, numbers: Iterable[int]) -> Path:
        """The folder, with just these policies."""
        wanted = set(numbers)
        for number in self.written - wanted:
            shutil.rmtree(self.folder / f"p{number}")
        for number in wanted - self.written:
            (self.folder / f"p{number}").mkdir()
            for name, text in self.files(number).items():
                (self.folder / name).write_text(text)
        self.written = wanted
        return self.folder

    def pairs(self, numbers: Iterable[int]) -> list[Pair]:
        return [(number, index) for number in numbers for index in range(len(self.policies[number].inputs))]

    def input(self, pair: Pair) -> dict[str, Any]:
        return {**self.policies[pair[0]].inputs[pair[1]], "operation": {"name": self.operations[pair[0]]}}


def named_in(message: str) -> set[int]:
    """The policies whose files a message names."""
    return {int(number) for number in re.findall(r"\bp(\d+)/\w+\.(?:rego|json)", message)}
