"""The grammar of terms."""

import re
from collections.abc import Callable, Sequence
from random import Random
from typing import Any, TypeVar

from harness.rego import signatures, values
from harness.rego.policy import ROOT, inline
from harness.rego.signatures import Signature
from harness.rego.values import ARRAY, COLLECTIONS, KEYS, OBJECT, RECORD, SET

T = TypeVar("T")
# The kind of each local variable.
Scope = dict[str, str]

SCALARS = ["num", "num", "str", "str", "bool"]
ITERABLES = [
    "[num",
    "[num",
    "[str",
    "[str",
    "{num",
    "{str",
    ":num",
    ":str",
    "[record",
    "[[num",
    ":[str",
    "[any",
]
KINDS = [*SCALARS * 3, *ITERABLES, "any", "any", "record"]
# Each policy uses only some of these, so that an engine that lacks one is still tried on the rest.
FEATURES = {"templates": 0.15, "with": 0.2, "walk": 0.12, "not": 0.15, "logic": 0.12, "built-ins": 0.2}


def member(path: str, key: str) -> str:
    return f"{path}.{key}" if key.isidentifier() else f'{path}["{key}"]'


class Terms:
    def __init__(self, random: Random) -> None:
        self.random = random
        self.features = {name for name, share in FEATURES.items() if self.chance(share)}
        self.names = 0
        self.fields: dict[str, str] = {}
        self.data: dict[str, tuple[str, Any]] = {}
        # What the module in hand can refer to, as it would spell it.
        self.rules: dict[str, str] = {}
        self.documents: dict[str, str] = {}
        self.functions: list[Signature] = []
        self.called: list[Signature] = []

    def body(self, scope: Scope, depth: int, loops: bool) -> tuple[list[str], Scope]:
        raise NotImplementedError

    def chance(self, share: float) -> bool:
        return self.random.random() < share

    def pick(self, options: Sequence[T]) -> T:
        return self.random.choice(options)

    def weighted(self, *options: tuple[float, Callable[[], T | None]]) -> T:
        """Tries productions until one applies."""
        weights, productions = zip(*options, strict=True)
        while (made := self.random.choices(productions, weights)[0]()) is None:
            pass
        result: T = made
        return result

    def fresh(self, prefix: str) -> str:
        self.names += 1
        return f"{prefix}{self.names}"

    def term(self, kind: str, scope: Scope, depth: int) -> str:
        if kind[0] == "(":
            return "[" + ", ".join(self.term(part, scope, depth) for part in kind[1:-1].split("+")) + "]"
        if kind.lstrip("[{:") not in ("num", "str", "bool", "any", "record"):
            return self.field(kind) if SET not in kind and self.chance(0.6) else self.constant(kind)
        if kind == "any" and self.chance(0.6):
            kind = self.pick(KINDS)
        deep = depth > 0
        return self.weighted(
            (9, lambda: self.local(kind, scope)),
            (5, lambda: self.rule(kind, scope)),
            (3, lambda: self.field(kind)),
            (0.5, lambda: self.stored(kind)),
            (2, lambda: self.constant(kind)),
            (deep * 5, lambda: self.call(self.functions, kind, scope, depth)),
            (deep * 1.5, lambda: self.built_in(kind, scope, depth)),
            (deep * 2, lambda: self.operation(kind, scope, depth - 1)),
            (deep * 0.7, lambda: self.lookup(kind, scope, depth - 1)),
            (deep * 1.5, lambda: self.composite(kind, scope, depth - 1)),
            (deep * 3, lambda: self.comprehension(kind, scope, depth - 1)),
            (deep * 3, lambda: self.template(kind, scope, depth - 1)),
        )

    def constant(self, kind: str) -> str:
        if kind == "num" and self.chance(0.03):
            return self.pick(values.NUMERALS)
        # OPA's type checker refuses most uses of an empty literal.
        value = values.sample(self.random, kind)
        if value in ([], {}, values.Set([])) and kind[0] in COLLECTIONS and self.chance(0.9):
            return self.constant(kind)
        return values.literal(self.random, value)

    def among(self, named: dict[str, str], kind: str) -> str | None:
        found = [name for name, its in named.items() if its == kind or (kind == "any" and its != "hidden")]
        for name in (name for name, its in named.items() if its == "record"):
            found += [f"{name}.{field}" for field, its in RECORD.items() if its == kind]
        return self.pick(found[-3:] if self.chance(0.6) else found) if found else None

    def local(self, kind: str, scope: Scope) -> str | None:
        return self.among(scope, kind)

    def visible(self, scope: Scope) -> dict[str, str]:
        known = {**self.documents, **self.rules}
        return {name: kind for name, kind in known.items() if re.split(r"\W", name)[0] not in scope}

    def rule(self, kind: str, scope: Scope) -> str | None:
        return self.among(self.visible(scope), kind)

    def field(self, kind: str) -> str:
        if SET in kind:
            if SET in kind[1:]:
                return self.constant(kind)
            item = self.fresh("x")
            return f"{{{item} | some {item} in {self.field(ARRAY + kind[1:])}}}"
        if not (name := self.among(self.fields, kind)) or self.chance(0.3):
            self.fields[name := self.fresh("f")] = kind
        return f'input["{name}"]' if "." not in name and self.chance(0.05) else f"input.{name}"

    def stored(self, kind: str) -> str | None:
        if SET in kind:
            return None
        self.data[name := self.fresh("d")] = kind, values.sample(self.random, kind)
        return f"data.{ROOT}.stored.{name}"

    def arguments(self, function: Signature, scope: Scope, depth: int) -> list[str]:
        return [self.term(kind, scope, depth - 1) for kind in function.parameters]

    def call(self, functions: list[Signature], kind: str, scope: Scope, depth: int) -> str | None:
        if not (fitting := [function for function in functions if kind in (function.result, "any")]):
            return None
        self.called.append(function := self.pick(fitting))
        return f"{function.name}({', '.join(self.arguments(function, scope, depth))})"

    def built_in(self, kind: str, scope: Scope, depth: int) -> str | None:
        return self.call(
            signatures.ALL if "built-ins" in self.features else signatures.COMMON, kind, scope, depth
        )

    def operation(self, kind: str, scope: Scope, depth: int) -> str | None:
        if kind == "bool":
            return f"({self.comparison(scope, depth)})"
        if kind != "num" and kind[0] != SET:
            return None
        text = self.term(kind, scope, depth)
        for _ in range(self.pick([1, 1, 1, 2])):
            text += f" {self.pick('+++--**/%' if kind == 'num' else '|&-')} {self.term(kind, scope, depth)}"
        return f"({text})"

    def comparison(self, scope: Scope, depth: int) -> str:
        kind = self.pick([*scope.values(), "num", "str"] if self.chance(0.8) else KINDS)
        kind = "num" if kind == "hidden" else kind
        left = self.term(kind, scope, depth)
        if kind in SCALARS and self.chance(0.05):
            return f"{left} in {{{self.term(kind, scope, depth)}, {self.term(kind, scope, depth)}}}"
        if kind in SCALARS and self.chance(0.25):
            return f"{left} in {self.term(self.pick(COLLECTIONS) + kind, scope, depth)}"
        operators = ["!=", "!=", "!=", "<=", ">=", ">=", "<", ">", "=="]
        right = self.term(kind, scope if self.chance(0.4) else dict.fromkeys(scope, "hidden"), depth)
        return f"{left} {self.pick(operators if kind in SCALARS else operators[3:])} {right}"

    def reference(self, kind: str, scope: Scope, depth: int) -> str:
        """A term that brackets may follow."""
        text = self.term(kind, scope, depth)
        return self.field(kind) if text[0] == "(" or text == "set()" else text

    def lookup(self, kind: str, scope: Scope, depth: int) -> str:
        shape = self.pick([ARRAY, ARRAY, OBJECT, OBJECT, SET] if kind in SCALARS else [ARRAY, OBJECT])
        known = self.among({**self.visible(scope), **scope}, shape + kind)
        collection = known or self.field(shape + kind)
        if shape == SET or self.chance(0.4):
            return f"{collection}[{self.term({ARRAY: 'num', OBJECT: 'str', SET: kind}[shape], scope, depth)}]"
        return f"{collection}[{self.pick('001')}]" if shape == ARRAY else member(collection, self.pick(KEYS))

    def composite(self, kind: str, scope: Scope, depth: int) -> str | None:
        if kind == "record":
            entries = (f'"{name}": {self.term(its, scope, depth)}' for name, its in RECORD.items())
            return "{" + ", ".join(entries) + "}"
        if kind == "any":
            return f"{{{self.term('any', scope, 0)}: {self.term('any', scope, depth)}}}"
        if kind[0] not in COLLECTIONS:
            return None
        items = [self.term(kind[1:], scope, depth) for _ in range(self.random.randint(1, 3))]
        if kind[0] == OBJECT:
            # Of two equal computed keys, OPA keeps one by the names that its compiler makes up.
            computed = self.pick(KEYS) if self.chance(0.45) else None
            keys = [self.term("str", scope, 0) if key == computed else f'"{key}"' for key in KEYS]
            items = [f"{key}: {item}" for key, item in zip(keys, items, strict=False)]
        if kind[0] == ARRAY:
            return f"[{', '.join(items)}]"
        return f"{{{', '.join(items)}}}" if len(items) == 1 else self.evaluated(f"{{{', '.join(items)}}}")

    def evaluated(self, literal: str) -> str:
        """OPA loops over a set or an object as it is written until something copies it: `{input.a, "a"}`
        may give "a" twice, or once if the rule is in its cache. A comprehension makes the copy."""
        name = self.fresh("x")
        return f"[{name} | {name} := {literal}][0]"

    def comprehension(self, kind: str, scope: Scope, depth: int) -> str | None:
        if kind[0] not in COLLECTIONS:
            return None
        statements, inner = self.body(scope, depth, loops=True)
        if kind[0] != OBJECT:
            head = self.term(kind[1:], inner, depth)
        else:
            statements.append(f"{(key := self.fresh('k'))} := {self.term('str', inner, depth)}")
            head = f"{key}: {self.term(kind[1:], self.settled(scope, inner) | {key: 'str'}, depth)}"
        text = f"{head} | {inline(statements)}"
        return f"[{text}]" if kind[0] == ARRAY else f"{{{text}}}"

    def settled(self, outer: Scope, inner: Scope, risk: float = 0.12) -> Scope:
        """Hides what a body may bind in several ways. Now and then it doesn't, which makes for conflicts."""
        if self.chance(risk):
            return inner
        return {name: kind if outer.get(name) == kind else "hidden" for name, kind in inner.items()}

    def template(self, kind: str, scope: Scope, depth: int) -> str | None:
        if kind != "str" or "templates" not in self.features:
            return None
        quote = self.pick('""`')
        parts = (
            self.pick(["", "a", " é ", "\\{", "%d", "\\n"])
            + f"{{{self.term(self.pick(KINDS), scope, depth)}}}"
            for _ in range(self.random.randint(1, 2))
        )
        return f"${quote}{''.join(parts)}{quote}"
