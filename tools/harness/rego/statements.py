"""The grammar of bodies. A production that binds variables adds them to the scope that it is given."""

import re

from harness.rego import signatures
from harness.rego.policy import ROOT, inline
from harness.rego.terms import ITERABLES, KINDS, SCALARS, Scope, Terms
from harness.rego.values import ARRAY, COLLECTIONS, OBJECT, RECORD, SET


def key_kind(collection: str) -> str:
    return {ARRAY: "num", OBJECT: "str", SET: collection[1:]}[collection[0]]


class Statements(Terms):
    def body(self, scope: Scope, depth: int, loops: bool) -> tuple[list[str], Scope]:
        scope = dict(scope)
        statements = self.shadowing(scope, depth) if self.chance(0.1) else []
        if loops:
            statements += self.loop(scope, depth)
        for _ in range(self.pick([0, 0, 1, 1, 2] if loops else [1, 1, 2, 3])):
            statements += self.weighted(
                (4, lambda: [self.condition(scope, depth)]),
                (3, lambda: self.assignment(scope, depth)),
                (1, lambda: self.destructuring(scope, depth)),
                (1, lambda: self.unifications(scope, depth)),
                (0.7, lambda: self.output_argument(scope, depth)),
                (loops * 1.5, lambda: self.loop(scope, depth)),
                (("with" in self.features) * 4, lambda: self.replacement(scope, depth)),
            )
        return statements, scope

    def bind(self, scope: Scope, kind: str) -> str:
        scope[name := self.fresh("x")] = kind
        return name

    def iterable(self, scope: Scope) -> str:
        known = [kind for kind in (*scope.values(), *self.visible(scope).values()) if kind[0] in COLLECTIONS]
        return self.pick(known if known and self.chance(0.6) else ITERABLES)

    def shadowing(self, scope: Scope, depth: int) -> list[str]:
        if not (names := [name for name in (*scope, *self.rules) if name.isidentifier()]):
            return []
        scope[name := self.pick(names)] = "hidden"
        value = self.term(kind := self.pick(KINDS), scope, depth)
        scope[name] = kind
        return self.pick([[f"{name} := {value}"], [f"some {name}", f"{name} = {value}"]])

    def assignment(self, scope: Scope, depth: int) -> list[str]:
        value = self.term(kind := self.pick(KINDS), scope, depth)
        return [f"{self.bind(scope, kind)} := {value}"]

    def pattern(self, kind: str, scope: Scope) -> str:
        """Binds a value of this kind, or its parts."""
        if kind == "record" and self.chance(0.5):
            parts = (f'"{name}": {self.part(its, scope)}' for name, its in RECORD.items())
            return "{" + ", ".join(parts) + "}"
        if kind[0] == ARRAY and self.chance(0.25):
            return f"[{self.bind(scope, kind[1:])}, {self.part(kind[1:], scope)}]"
        return self.bind(scope, kind)

    def part(self, kind: str, scope: Scope) -> str:
        return "_" if self.chance(0.3) else self.pattern(kind, scope)

    def destructuring(self, scope: Scope, depth: int) -> list[str]:
        kinds = [self.pick(KINDS), self.pick(KINDS)]
        shape = self.pick(["[{}, {}]", '{{"a": {}, "b": {}}}', '[{}, {{"c": [{}]}}]'])
        value = shape.format(*(self.term(kind, scope, depth) for kind in kinds))
        pattern = shape.format(self.bind(scope, kinds[0]), self.part(kinds[1], scope))
        return [self.pick([f"{pattern} := {value}", f"{pattern} = {value}", f"{value} = {pattern}"])]

    def unifications(self, scope: Scope, depth: int) -> list[str]:
        """Each may need the ones before it, and then they are shuffled."""
        statements, kind = [], self.pick(SCALARS)
        for _ in range(self.random.randint(2, 3)):
            first, second = (self.term(kind, scope, depth) for _ in range(2))
            sides = [self.bind(scope, kind), first]
            if self.chance(0.3):
                sides = [f"[{sides[0]}, {second}]", f"[{first}, {self.bind(scope, kind)}]"]
            self.random.shuffle(sides)
            statements.append(" = ".join(sides))
        if self.chance(0.4):
            statements.append(self.condition(scope, depth))
        self.random.shuffle(statements)
        return statements

    def output_argument(self, scope: Scope, depth: int) -> list[str]:
        function = self.pick(self.functions if self.functions and self.chance(0.7) else signatures.COMMON)
        arguments, known = (
            self.arguments(function, scope, depth),
            {*scope, *self.rules, "true", "false", "null"},
        )
        output = (
            self.pattern(function.result, scope)
            if self.chance(0.85)
            else self.term(function.result, scope, 0)
        )
        # With `else` or a default, OPA's answer to anything but a new variable depends on its cache.
        if function in self.functions and (not output.isidentifier() or output in known):
            return [f"{function.name}({', '.join(arguments)}) = {output}"]
        return [f"{function.name}({', '.join([*arguments, output])})"]

    def loop(self, scope: Scope, depth: int) -> list[str]:
        return self.weighted(
            (5, lambda: self.some_in(scope, depth)),
            (4, lambda: self.open_reference(scope, depth)),
            (0.5, lambda: self.pairs(scope, depth)),
            (("walk" in self.features) * 4, lambda: self.walk(scope, depth)),
        )

    def some_in(self, scope: Scope, depth: int) -> list[str]:
        collection = self.term(kind := self.iterable(scope), scope, depth)
        key = f"{self.part(key_kind(kind), scope)}, " if self.chance(0.35) else ""
        return [f"some {key}{self.pattern(kind[1:], scope)} in {collection}"]

    def pairs(self, scope: Scope, depth: int) -> list[str]:
        kind, first = self.pick(SCALARS), self.constant("str")
        rows = [
            f"[{key}, {self.term(kind, scope, depth)}]" for key in (first, self.term("str", scope, 0), first)
        ]
        pattern = f"[{first if self.chance(0.4) else self.bind(scope, 'str')}, {self.bind(scope, kind)}]"
        listed = ", ".join(rows)
        return [self.pick([f"some {pattern} in [{listed}]", f"{self.evaluated(f'{{{listed}}}')}[{pattern}]"])]

    def open_reference(self, scope: Scope, depth: int) -> list[str]:
        """A reference with variables for keys, as in `a[i].tags[_]`."""
        text, keys = self.reference(kind := self.iterable(scope), scope, depth), []
        while kind[0] in COLLECTIONS:
            if self.chance(0.5):
                keys.append(self.bind(scope, key_kind(kind)))
                text += f"[{keys[-1]}]"
            else:
                text += "[_]"
            kind = kind[1:]
            if kind == "record" and self.chance(0.7):
                name, kind = self.pick(list(RECORD.items()))
                text += f".{name}"
            if self.chance(0.3):
                break
        declared = [f"some {', '.join(keys)}"] if keys and self.chance(0.6) else []
        if self.chance(0.25):
            other = self.term(kind, scope | dict.fromkeys(keys, "hidden"), 0)
            return [
                *declared,
                self.pick([text, f"{text} == {other}", f"{other} != {text}", f"{text} = {other}"]),
            ]
        return [*declared, f"{self.bind(scope, kind)} {self.pick([':=', ':=', '='])} {text}"]

    def walk(self, scope: Scope, depth: int) -> list[str]:
        document = self.term(self.pick([self.iterable(scope), "record", "any"]), scope, depth)
        pair = f"[{self.part('[any', scope)}, {self.bind(scope, 'any')}]"
        return [self.pick([f"walk({document}, {pair})", f"{pair} := walk({document})"])]

    def condition(self, scope: Scope, depth: int) -> str:
        deep = depth > 0
        return self.weighted(
            (6, lambda: self.test(scope, depth)),
            (2 + 4 * ("not" in self.features), lambda: f"not {self.doubtful(scope, depth)}"),
            (deep * 1.5, lambda: self.every(scope, depth - 1)),
            (deep * ("not" in self.features) * 2, lambda: f"not {self.braces(scope, depth - 1)}"),
            (("logic" in self.features) * 6, lambda: self.logic(scope, depth)),
        )

    def test(self, scope: Scope, depth: int) -> str:
        return self.weighted(
            (5, lambda: self.comparison(scope, depth)),
            (2, lambda: self.term(self.pick(["bool", "bool", "any"]), scope, depth)),
            (0.3, lambda: self.entry(scope, depth)),
        )

    def entry(self, scope: Scope, depth: int) -> str:
        kind = self.iterable(scope)
        key, value = self.term(key_kind(kind), scope, 0), self.term(kind[1:], scope, 0)
        return f"{key}, {value} in {self.term(kind, scope, depth)}"

    def doubtful(self, scope: Scope, depth: int) -> str:
        """What is often false or undefined, itself or in an operand."""
        kind, operator = self.pick(SCALARS), self.pick(["==", "=", ">"])
        text = self.weighted(
            (2, lambda: self.test(scope, depth)),
            (
                2,
                lambda: f"{self.lookup(kind, scope, 0)} {operator} {self.term(kind, scope, 0)}",
            ),
            (1, lambda: self.lookup(kind, scope, 0)),
            (2, lambda: self.call(self.functions, "any", scope, depth + 1)),
            (3, lambda: self.built_in("bool", scope, depth + 1)),
        )
        return self.operand(text) if self.features & {"not", "logic"} else text

    def operand(self, text: str) -> str:
        """After `not` and beside `and` and `or`, a leading brace would open a body."""
        return f"{{ {text} }}" if text[0] in "{(" and "not" in self.features else text

    def braces(self, scope: Scope, depth: int) -> str:
        statements, inner = self.body(scope, depth, loops=self.chance(0.5))
        return f"{{ {inline([*statements, self.condition(inner, depth)])} }}"

    def every(self, scope: Scope, depth: int) -> str:
        collection, inner = self.term(kind := self.iterable(scope), scope, depth), dict(scope)
        names = [self.bind(inner, its) for its in [key_kind(kind), kind[1:]][self.chance(0.7) :]]
        statements = self.body(inner, depth, self.chance(0.2))[0] if self.chance(0.5) else []
        # OPA refuses an `every` that leaves a variable unused.
        for name in names:
            if not re.search(rf"\b{name}\b", " ".join(statements)):
                operator = self.pick(["!=", ">=", "<="] if inner[name] in SCALARS else [">=", "<="])
                statements.append(f"{name} {operator} {self.term(inner[name], scope, depth)}")
        return f"every {', '.join(names)} in {collection} {{ {inline(statements)} }}"

    def logic(self, scope: Scope, depth: int) -> str:
        def side() -> str:
            text = self.weighted(
                (5, lambda: self.comparison(scope, depth)),
                (1, lambda: self.lookup("bool", scope, 0)),
                (2, lambda: f"not {self.doubtful(scope, depth)}"),
            )
            if depth > 0 and self.chance(0.3):
                return (
                    self.braces(scope, depth - 1) if self.chance(0.6) else f"({self.logic(scope, depth - 1)})"
                )
            return f"{{ {text} }}" if text[0] in "{(" else text

        return side() + "".join(
            f" {self.pick(['or', 'or', 'and'])} {side()}" for _ in range(self.pick([1, 1, 2]))
        )

    def replacement(self, scope: Scope, depth: int) -> list[str]:
        known = self.visible(scope)
        if known and self.chance(0.8):
            value, kind = self.pick(list(known.items()))
        else:
            value = self.term(kind := self.pick(KINDS), scope, depth + 1)
        modifiers = " ".join(f"with {self.modifier(scope)}" for _ in range(self.pick([1, 1, 2])))
        if self.chance(0.2):
            return [f"{self.pick(['', 'not '])}{self.operand(value)} {modifiers}"]
        return [f"{self.bind(scope, kind)} := {value} {modifiers}"]

    def modifier(self, scope: Scope) -> str:
        def replace(targets: dict[str, str]) -> str | None:
            if not targets:
                return None
            target, kind = self.pick(list(targets.items()))
            return f"{target} as {self.term(kind, scope, 0)}"

        def function() -> str | None:
            if not self.called:
                return None
            old = self.pick(self.called)
            alike = [
                new.name
                for new in (*self.functions, *signatures.COMMON)
                if (new.parameters, new.result) == (old.parameters, old.result) and new != old
            ]
            stand_in = self.pick(alike) if alike and self.chance(0.7) else self.constant(old.result)
            return f"{old.name} as {stand_in}"

        def whole_input() -> str:
            kept = (name for name in self.fields if self.chance(0.8))
            return (
                "input as {"
                + ", ".join(f'"{name}": {self.constant(self.fields[name])}' for name in kept)
                + "}"
            )

        return self.weighted(
            (4, lambda: replace({f"input.{name}": kind for name, kind in self.fields.items()})),
            (1, whole_input),
            (
                2,
                lambda: replace(
                    {f"data.{ROOT}.stored.{name}": kind for name, (kind, _) in self.data.items()}
                ),
            ),
            (3, lambda: replace({name: kind for name, kind in self.rules.items() if name not in scope})),
            (3, function),
        )
