"""Puts rules into packages, hooks them into an operation's `deny`, and makes inputs for them."""

import json
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from random import Random
from typing import Any

from harness.rego import signatures, values
from harness.rego.policy import OPERATION, ROOT, Policy, file, optional
from harness.rego.rules import Rule, Rules
from harness.rego.signatures import Signature
from harness.rego.terms import KINDS, member
from harness.rego.values import KEYS, OBJECT

INPUTS = 10


def generate(seed: str, inputs: int = INPUTS) -> Policy:
    generator = Generator(Random(seed))
    source = generator.policy()
    policy = Policy(seed, source, [])
    # A lost line makes for unsafe variables, unknown functions and the like, which must stop a load.
    if generator.chance(0.05):
        policy = policy.without([generator.pick(policy.optional_parts())])
    return replace(policy, inputs=[generator.input() for _ in range(inputs)])


class Generator(Rules):
    def __init__(self, random: Random) -> None:
        super().__init__(random)
        # By their full paths.
        self.exported_rules: dict[str, str] = {}
        self.exported_documents: dict[str, str] = {}
        self.exported_functions: list[Signature] = []
        # The path and topic of each rule whose value is compared.
        self.shown: list[tuple[str, str]] = []
        self.beside_packages: dict[str, Any] = {}

    def policy(self) -> str:
        files = []
        if self.chance(0.3):
            files.append(self.module(f"{ROOT}.main", self.built_in_calls))
        else:
            if self.chance(0.2):
                files += self.siblings()
            if self.chance(0.3):
                package = member(ROOT, self.pick(["lib", "lib", "my-lib"]))
                files += [self.module(package, self.some_rules) for _ in range(self.pick([1, 1, 2]))]
            files.append(self.module(f"{ROOT}.main", self.some_rules))
        data = {
            "stored": {name: value for name, (_, value) in self.data.items()},
            "group": self.beside_packages,
        }
        if data := {name: document for name, document in data.items() if document}:
            files.append(file("data.json", json.dumps(data, ensure_ascii=False) + "\n"))
        return "".join(files) + self.hook()

    def input(self) -> dict[str, Any]:
        document, noise = {}, self.pick([0, 0, 0.05, 0.15, 0.4])
        for name, kind in self.fields.items():
            value = values.sample(self.random, kind)
            if not self.chance(noise):
                document[name] = value
            elif self.chance(0.6):
                document[name] = values.spoiled(self.random, value)
        return document

    def imports(self) -> list[str]:
        """Decides how the next module spells what the earlier ones define."""
        lines = ["future.keywords.not"] * ("not" in self.features)
        if "logic" in self.features:
            lines += ["future.keywords.and", "future.keywords.or"]
        if "not" in self.features and self.chance(0.2):
            lines = ["rego.v2"]
        elif self.chance(0.1):
            lines.append(self.pick(["rego.v1", "future.keywords.in", "future.keywords.every"]))

        def spell(path: str) -> str:
            parent, _, name = path.rpartition(".")
            if self.chance(0.5) or not name.isidentifier():
                return path
            if self.chance(0.4):
                alias = self.fresh("alias") if self.chance(0.5) else name
                lines.append(f"{path} as {alias}" if alias != name else path)
                return alias
            if parent.endswith(".lib") and self.chance(0.7):
                lines.append(parent)
                return f"lib.{name}"
            lines.append(f"{parent} as {(alias := self.fresh('alias'))}")
            return f"{alias}.{name}"

        self.rules = {spell(path): kind for path, kind in self.exported_rules.items()}
        self.documents = {spell(path): kind for path, kind in self.exported_documents.items()}
        self.functions = [
            replace(function, name=spell(function.name)) for function in self.exported_functions
        ]
        self.called = [function for function in self.called if function in signatures.ALL]
        return [optional(f"import {line}\n") for line in dict.fromkeys(lines)]

    def module(self, package: str, rules: Callable[[str], list[str]]) -> str:
        imports = self.imports()
        definitions = rules(f"data.{package}")
        if self.chance(0.3):
            self.random.shuffle(definitions)
        text = f"package {package}\n{''.join(imports)}" + "".join(
            optional(f"\n{each}\n") for each in definitions
        )
        return file(f"{self.fresh('module')}.rego", text)

    def define(self, package: str, name: str, rule: Rule) -> list[str]:
        path = f"{package}.{name}"
        if rule.parameters is None:
            self.rules[name] = self.exported_rules[path] = rule.kind
            self.shown.append((path, rule.topic))
            return rule.definitions
        self.functions.append(function := Signature(name, rule.parameters, rule.kind))
        self.exported_functions.append(replace(function, name=path))
        caller = self.fresh("r")
        return rule.definitions + self.define(package, caller, self.caller(caller, function, rule.topic))

    def some_rules(self, package: str) -> list[str]:
        definitions = []
        for _ in range(self.pick([1, 2, 3, 4] if package.endswith("main") else [1, 2])):
            name = self.fresh("r") + self.pick([""] * 12 + [".a", ".b.c"])
            definitions += self.define(package, name, self.any_rule(name))
        if package.endswith("main"):
            for document, kind in list(self.documents.items()):
                key, name = (
                    self.pick([self.field("str"), self.field("str"), f'"{self.pick(KEYS)}"']),
                    self.fresh("r"),
                )
                value = self.pick([f"{document}[{key}].value", f"{document}[{key}]", document])
                value = self.pick(
                    [value, value, f"{{k: v | v := {document}[k].value}}", f"[k | {document}[k]]"]
                )
                if kind.startswith(OBJECT * 2):
                    definitions += self.define(package, name, Rule("packages", "any", [f"{name} := {value}"]))
        return definitions

    def built_in_calls(self, package: str) -> list[str]:
        definitions = []
        for function in self.random.choices(signatures.WEIGHTED, k=self.pick([1, 2, 3])):
            for _ in range(2):
                name = self.fresh("r")
                definitions += self.define(package, name, self.caller(name, function, function.name))
                self.rules.clear()
        return definitions

    def siblings(self) -> list[str]:
        """Packages, and perhaps data, that have the same shape under one parent."""
        kind = self.pick(KINDS)
        files: list[str] = []

        def rules(package: str) -> list[str]:
            rule = self.complete("value", kind) if self.chance(0.4) else self.constant_rule("value", kind)
            self.shown.append((f"{package}.value", rule.topic))
            return rule.definitions

        def in_parent(key: str, package: str) -> list[str]:
            return self.constant_rule(f"{member('group', key)}.value", kind).definitions

        for key in self.random.sample(KEYS, self.pick([2, 3, 4])):
            if files and self.chance(0.2) and values.SET not in kind:
                self.beside_packages[key] = {"value": values.sample(self.random, kind)}
            elif self.chance(0.15):
                files.append(self.module(ROOT, partial(in_parent, key)))
            else:
                package = f'{ROOT}.group["{key}"]' if self.chance(0.3) else member(f"{ROOT}.group", key)
                files.append(self.module(package, rules))
        self.exported_documents[f"data.{ROOT}.group"] = OBJECT * 2 + kind
        return files

    def hook(self) -> str:
        package, head, note = f"identity.{OPERATION}", "deny", ""
        if self.chance(0.04):
            package, head, note = "identity", f"{OPERATION}.deny", "head in parent package"
        rules = (
            f'\n{head} contains {{"msg": "{number:02} {note or topic}", "value": data.typed.value({path})}}\n'
            for number, (path, topic) in enumerate(self.shown)
        )
        return file("hook.rego", f"package {package}\n" + "".join(map(optional, rules)))
