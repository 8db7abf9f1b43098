"""A generated policy: one text, with marks for its files and for the parts that shrinking may drop."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

# Stand for the policy's own top-level package and for the operation that asks it.
ROOT, OPERATION = "@root@", "@operation@"
_OPEN, _CLOSE, _SEMICOLON, _END, _FILE = "\x01", "\x02", "\x03", "\x04", "\x05"

Span = tuple[int, int]


def optional(text: str) -> str:
    return _OPEN + text + _CLOSE


def inline(statements: Iterable[str]) -> str:
    return "".join(optional(statement + _SEMICOLON) for statement in statements) + _END


def block(statements: Iterable[str]) -> str:
    return "{\n" + "".join(optional(f"\t{statement}\n") for statement in statements) + "}"


def file(name: str, text: str) -> str:
    return optional(f"{_FILE}{name}\n{text}")


@dataclass(frozen=True)
class Policy:
    seed: str
    source: str
    inputs: list[dict[str, Any]]

    def files(self, root: str, operation: str) -> dict[str, str]:
        text = self.source.replace(_OPEN, "").replace(_CLOSE, "").replace(_SEMICOLON + _END, "")
        text = text.replace(_END, "").replace(_SEMICOLON, "; ")
        text = text.replace(ROOT, root).replace(OPERATION, operation)
        parts = (part.partition("\n") for part in text.split(_FILE)[1:])
        return {f"{root}/{name}": content for name, _, content in parts}

    def optional_parts(self) -> list[Span]:
        opened, spans = [], []
        for mark in re.finditer(f"[{_OPEN}{_CLOSE}]", self.source):
            if mark[0] == _OPEN:
                opened.append(mark.start())
            else:
                spans.append((opened.pop(), mark.end()))
        return spans

    def without(self, spans: Iterable[Span]) -> "Policy":
        kept, position = [], 0
        for start, end in sorted(spans):
            kept.append(self.source[position:start])
            position = max(position, end)
        return Policy(self.seed, "".join(kept) + self.source[position:], self.inputs)
