"""The grammar of rules. Each production gives the definitions of one name."""

from dataclasses import dataclass, replace

from harness.rego.policy import block, inline, optional
from harness.rego.signatures import Signature
from harness.rego.statements import Statements
from harness.rego.terms import ITERABLES, KINDS, SCALARS, Scope, member
from harness.rego.values import ARRAY, KEYS, OBJECT, SET


@dataclass(frozen=True)
class Rule:
    # What disagreements about the rule are grouped by.
    topic: str
    kind: str
    definitions: list[str]
    # None, unless it is a function.
    parameters: tuple[str, ...] | None = None


class Rules(Statements):
    def any_rule(self, name: str) -> Rule:
        return self.weighted(
            (3, lambda: self.constant_rule(name, self.pick(KINDS))),
            (5, lambda: self.complete(name, self.pick(KINDS))),
            (3, lambda: self.set_rule(name)),
            (2, lambda: self.object_rule(name)),
            (2.5, lambda: self.reference_head(name)),
            (4, lambda: self.function(name)),
        )

    def depth(self) -> int:
        return self.pick([0, 1, 1, 1, 2])

    def condition_text(self, statements: list[str]) -> str:
        if len(statements) == 1 and self.chance(0.5) and statements[0][0] not in "{(":
            return f" if {statements[0]}"
        return " if " + (block(statements) if self.chance(0.85) else f"{{ {inline(statements)} }}")

    def branch(self, kind: str, scope: Scope, guard: list[str]) -> str:
        """A value and its body, as they follow a head or `else`."""
        loops = self.chance(0.45)
        statements, inner = self.body(scope, self.depth(), loops)
        if guard and any(inner[name] != its for name, its in scope.items()):
            guard = []
        value = self.term(kind, self.settled(scope, inner) if loops else inner, self.depth())
        head = "" if kind == "bool" and self.chance(0.6) else f" := {value}"
        return head + self.condition_text([*statements, *guard])

    def alternatives(self, head: str, kind: str, scope: Scope) -> tuple[str, list[str]]:
        """One definition, an `else` chain, or two definitions that mostly exclude each other."""
        if self.chance(0.3):
            return "rule", [head + self.branch(kind, scope, [])]
        if self.chance(0.6):
            statements, inner = self.body(scope, self.depth(), loops := self.chance(0.5))
            value = self.term(kind, self.settled(scope, inner) if loops else inner, 1)
            text = f"{head} := {value} if {block(statements)}"
            for _ in range(self.pick([0, 0, 1, 2])):
                statements, inner = self.body(scope, 1, self.chance(0.4))
                value = self.term(kind, self.settled(scope, inner), 1)
                text += optional(f" else := {value} if {block(statements)}")
            if self.chance(0.8):
                text += optional(f" else := {self.term(kind, scope, 1)}")
            return "else", [text]
        left, right = self.local("num", scope) or self.field("num"), self.constant("num")
        guards = [[f"{left} {operator} {right}"] if self.chance(0.85) else [] for operator in ("<=", ">")]
        return "definitions", [head + self.branch(kind, scope, guard) for guard in guards]

    def constant_rule(self, name: str, kind: str) -> Rule:
        return Rule("term", kind, [f"{name} {self.pick([':=', ':=', '='])} {self.term(kind, {}, 2)}"])

    def complete(self, name: str, kind: str) -> Rule:
        topic, definitions = self.alternatives(name, kind, {})
        if self.chance(0.2 if topic == "else" else 0.7):
            computed = self.chance(0.5) and self.comprehension(kind, {}, 0)
            topic = "default comprehension" if computed else "default"
            default = f"default {name} := {computed or self.constant(kind)}"
            definitions.insert(self.pick([0, len(definitions)]), default)
        return Rule(topic, kind, definitions)

    def set_rule(self, name: str) -> Rule:
        kind, definitions = self.pick(KINDS), []
        for _ in range(self.pick([1, 1, 2, 3])):
            statements, scope = (
                self.body({}, self.depth(), self.chance(0.8)) if self.chance(0.9) else ([], {})
            )
            body = self.condition_text(statements) if statements else ""
            definitions.append(f"{name} contains {self.term(kind, scope, 1)}{body}")
        return Rule("set rule", SET + kind, definitions)

    def keyed(self, name: str, path: list[bool], kind: str, contains: bool) -> str:
        """A definition whose head has a variable wherever `path` is true."""
        statements, scope = self.body({}, self.depth(), loops=any(path) or contains)
        keys: Scope = {}
        for is_variable in path:
            if not is_variable:
                name = member(name, self.pick(KEYS))
            elif self.chance(0.2) and contains:
                name += f"[{self.term('str', scope, 0)}]"
            else:
                statements.append(f"{(key := self.fresh('k'))} := {self.term('str', scope, 1)}")
                name, keys[key] = f"{name}[{key}]", "str"
        if contains:
            return f"{name} contains {self.term(kind, scope, 1)}{self.condition_text(statements)}"
        value = self.term(kind, self.settled({}, scope) | keys, 1)
        head = name if kind == "bool" and self.chance(0.5) else f"{name} := {value}"
        return head + self.condition_text(statements)

    def object_rule(self, name: str) -> Rule:
        kind = self.pick(KINDS)
        paths = [[True], *([[self.chance(0.5)]] if self.chance(0.15) else [])]
        return Rule("object rule", OBJECT + kind, [self.keyed(name, path, kind, False) for path in paths])

    def reference_head(self, name: str) -> Rule:
        kind, contains = self.pick(SCALARS), self.chance(0.45)
        length = self.pick([1, 1, 2, 3] if contains else [1, 2, 2, 3])
        paths = [[self.chance(0.55) for _ in range(length)] for _ in range(self.pick([1, 1, 2]))]
        definitions = [self.keyed(name, path, kind, contains) for path in paths]
        topic = "keyed set rule" if contains else "reference head"
        return Rule(topic, OBJECT * length + SET * contains + kind, definitions)

    def parameters(self, kinds: tuple[str, ...], scope: Scope) -> str:
        def parameter(kind: str) -> str:
            earlier = [name for name, its in scope.items() if its == kind]
            return self.weighted(
                (6, lambda: self.pattern(kind, scope)),
                (1, lambda: "_"),
                (1.5, lambda: self.constant(kind) if kind in SCALARS else None),
                (4, lambda: self.pick(earlier) if earlier else None),
            )

        return ", ".join(map(parameter, kinds))

    def function(self, name: str) -> Rule:
        first, kind = self.pick(KINDS), self.pick([*SCALARS * 3, *ITERABLES])
        kinds = (first, *(self.pick([first, self.pick(KINDS)]) for _ in range(self.pick([0, 0, 1, 1, 2]))))
        scope: Scope = {}
        head = f"{name}({self.parameters(kinds, scope)})"
        if self.chance(0.4):
            rule = Rule("function", kind, [f"{head} := {self.term(kind, scope, 2)}"], kinds)
        else:
            rule = Rule("function", kind, self.alternatives(head, kind, scope)[1], kinds)
        if self.chance(0.15):
            head = f"{name}({self.parameters(kinds, scope := {})})"
            rule.definitions.append(head + self.branch(kind, scope, []))
        if self.chance(0.15):
            rule.definitions.append(f"default {name}({', '.join('_' * len(kinds))}) := {self.constant(kind)}")
            return replace(rule, topic="default function")
        return rule

    def caller(self, name: str, function: Signature, topic: str) -> Rule:
        """Shows what a function or built-in gives."""
        self.called.append(function)
        if self.chance(0.3) and SET not in (kind := function.parameters[0]) and kind[0] != "(":
            arguments = [item := self.fresh("x"), *self.arguments(function, {}, 1)[1:]]
            call = f"{function.name}({', '.join(arguments)})"
            text = f"{name} := [{call} | some {item} in {self.field(ARRAY + kind)}]"
            return Rule(topic, ARRAY + function.result, [text])
        call = f"{function.name}({', '.join(self.arguments(function, {}, 1))})"
        if function.result == "bool" and self.chance(0.25):
            return Rule(f"not {topic}", "bool", [f"{name} if not {call}"])
        return Rule(topic, function.result, [f"{name} := {call}"])
