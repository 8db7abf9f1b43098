"""Generated policies get OPA's answers from every engine. `tools/compare-engines` makes longer runs."""

import json
import re

import pytest

from harness.process import ROOT, ashlar_binary, opa_binary, run
from harness.rego import runner, signatures
from harness.rego.comparison import DIFFERENT, LOADS_REJECTED, REFUSED, SAME, Comparison
from harness.rego.engines import operations
from harness.servers import ENGINES

PAIRS = 7500
# See "Refused at load" in docs/policy.md.
OPA_FAULTS = re.compile("before it has a value|only `not true`|not in a further argument")


@pytest.fixture(scope="module")
def report():
    comparison = Comparison(ashlar_binary(), operations(ashlar_binary()), ENGINES)
    return runner.run(comparison, seed=1, pairs=PAIRS, jobs=2)


def examples(report, engine, verdict):
    found = [finding for finding in report.findings if (finding.engine, finding.verdict) == (engine, verdict)]
    return "\n\n".join(runner.reproduction(group[0]) for group in runner.grouped(found)[:3])


@pytest.mark.parametrize("engine", ENGINES)
def test_no_answer_differs_from_opas(report, engine):
    if differences := examples(report, engine, DIFFERENT):
        pytest.fail(f"{runner.summary(report, ENGINES)}\n\n{differences}", pytrace=False)
    assert report.classes[engine, SAME] > PAIRS / 2


def test_the_embedded_engine_refuses_only_what_opa_runs_wrongly(report):
    refused = [each for each in report.findings if (each.engine, each.verdict) == ("embedded", REFUSED)]
    assert all(OPA_FAULTS.search(each.ashlar.reason) for each in refused), examples(
        report, "embedded", REFUSED
    )
    assert len(refused) < PAIRS / 200


def test_what_opa_rejects_is_refused(report):
    assert report.counts["loaded"] <= 0.05 * report.counts["offered"], examples(
        report, "embedded", LOADS_REJECTED
    )


def test_most_policies_are_valid_and_most_results_defined(report):
    counts = report.counts
    assert counts["valid"] > 0.85 * counts["policies"] and counts["offered"] > 20
    assert counts["defined"] > 0.8 * counts["pairs"] and counts["defined_rules"] > 0.6 * counts["rules"]
    assert 0.01 * counts["pairs"] < counts["failing"] < 0.1 * counts["pairs"]


def test_the_generator_knows_every_pure_built_in():
    built_ins = json.loads(run([opa_binary(), "capabilities", "--current"]))["builtins"]
    current = {built_in["name"] for built_in in built_ins if not built_in.get("deprecated")}
    wanted = {name for name in current if not signatures.LEFT_OUT.fullmatch(name)}
    assert {signature.name for signature in signatures.ALL} == wanted


def notation(kind):
    """A type of `opa capabilities`, as signatures.txt spells it."""
    match kind:
        case {"type": "any", "of": [_, *_] as alternatives}:
            return "|".join(map(notation, alternatives))
        case {"type": "set"}:
            return f"set[{notation(kind.get('of', {'type': 'any'}))}]"
        case {"type": "array"}:
            further = [f"...{notation(kind['dynamic'])}"] if "dynamic" in kind else []
            return f"[{', '.join([*map(notation, kind.get('static', [])), *further])}]"
        case {"type": "object"}:
            known = [
                f"{json.dumps(entry['key'])}: {notation(entry['value'])}" for entry in kind.get("static", [])
            ]
            other = [kind["dynamic"]] if "dynamic" in kind else []
            others = [f"{notation(entry['key'])}: {notation(entry['value'])}" for entry in other]
            return "{" + ", ".join(known + others) + "}"
    return kind["type"]


def test_the_type_checker_has_opas_signatures():
    built_ins = json.loads(run([opa_binary(), "capabilities", "--current"]))["builtins"]
    wanted = set()
    for each in built_ins:
        if "result" in each["decl"] and not each.get("deprecated") and each.get("infix") not in ("=", ":="):
            parameters = ", ".join(map(notation, each["decl"].get("args", [])))
            wanted.add(f"{each['name']}({parameters}) {notation(each['decl']['result'])}")
    assert set((ROOT / "crates/rego/src/compile/types/signatures.txt").read_text().splitlines()) == wanted
