"""Random values by kind.

A kind is `num`, `str`, `bool`, `any`, `record` or a domain such as `regex`, after any number of `[` (array
of), `{` (set of) and `:` (object of).
"""

import json
from dataclasses import dataclass
from random import Random
from typing import Any

from harness.rego.domains import DOMAINS

ARRAY, SET, OBJECT = COLLECTIONS = "[", "{", ":"
RECORD = {"name": "str", "size": "num", "tags": "[str", "on": "bool"}
KEYS = ["a", "b", "c", "a-b"]
STRINGS = [*KEYS * 4, "", "A", "ab", "a b", "a:b", "1", "é", "Straße", "日本", "😀", 'q"\\', "<&>\n"]
NUMBERS = [0, 1, 2, 3] * 8 + [-1, -7, 10, 255, 0.5, 1.0, 2.0, -2.5, 0.1, 2**31, 2**53 + 1, 2**63 - 1]
# Only policies hold these: Ashlar's input has 64-bit numbers. No number is generated with two spellings
# other than an integer's, since a decision that prints such a number fails by design.
NUMERALS = ["1e2", "1.130", "2E-3", "-0", "18446744073709551616", "123456789012345678901234567890", "1e21"]
MISTYPED: list[Any] = [None, None, False, False, True, 0, 1.5, "", "a", [], [1, "a", None], {}, {"a": False}]


@dataclass
class Set:
    members: list[Any]


def sample(random: Random, kind: str) -> Any:
    if kind[0] in COLLECTIONS:
        items = [sample(random, kind[1:]) for _ in range(random.choice([0, 1, 2, 2, 3, 3, 3, 4]))]
        if kind[0] == OBJECT:
            return dict(zip(random.sample(KEYS, len(items)), items, strict=True))
        return items if kind[0] == ARRAY else Set(items)
    match kind:
        case "num":
            return random.choice(NUMBERS)
        case "str":
            return random.choice(STRINGS)
        case "bool":
            return random.random() < 0.7
        case "record":
            return {name: sample(random, field) for name, field in RECORD.items()}
        case "any":
            inner = random.choice(["num", "str", "num", "str", "bool", "[any", ":any", "[num", ":str", ""])
            return sample(random, inner) if inner else None
    return DOMAINS[kind](random)


def spoiled(random: Random, value: Any) -> Any:
    """The value with one part missing or of another type."""
    if isinstance(value, dict | list) and value and random.random() < 0.6:
        copy: Any = value.copy()
        key = random.choice(list(value) if isinstance(value, dict) else range(len(value)))
        if random.random() < 0.3:
            del copy[key]
        else:
            copy[key] = spoiled(random, copy[key])
        return copy
    return random.choice(MISTYPED)


def literal(random: Random, value: Any) -> str:
    match value:
        case Set(members):
            return "{" + ", ".join(literal(random, item) for item in members) + "}" if members else "set()"
        case list():
            return "[" + ", ".join(literal(random, item) for item in value) + "]"
        case dict():
            entries = (f"{literal(random, key)}: {literal(random, item)}" for key, item in value.items())
            return "{" + ", ".join(entries) + "}"
        case str() if "\\" in value and "`" not in value and value.isprintable() and random.random() < 0.7:
            return f"`{value}`"
    return json.dumps(value, ensure_ascii=random.random() < 0.1)
