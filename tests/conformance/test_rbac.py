"""Tempest's RBAC suite passes, and its decisions come out the same, violations included, on every engine."""

import json
from collections import Counter

import pytest

from harness.policies import policy_command
from harness.process import ROOT
from harness.servers import ENGINES, Opa
from harness.tempest import Counts, ashlar_for_tempest, run_suite


@pytest.fixture(scope="module")
def rbac_run(tmp_path_factory):
    """Runs the RBAC suite once, and gives its counts and its decision log, which stays under target/."""
    decisions = ROOT / "target/rbac-decisions.jsonl"
    decisions.unlink(missing_ok=True)
    with ashlar_for_tempest(decision_log=decisions) as server:
        return run_suite(server.url, "rbac", tmp_path_factory.mktemp("rbac")), decisions


def test_rbac(rbac_run):
    counts, _ = rbac_run
    assert counts == Counts(passed=1928, skipped=8)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_rbac_run_replays_identically(rbac_run, start, tmp_path, engine):
    _, log = rbac_run
    with open(log) as lines:
        verdicts = Counter(json.loads(line)["result"]["allowed"] for line in lines)
    assert min(verdicts[True], verdicts[False]) > 1000

    options = []
    if engine == "http":
        options = ["--opa-url", start(Opa()).url]
    elif engine == "wasm":
        options = ["--wasm-module", tmp_path / "bundle.tar.gz"]
        policy_command("build", options[1])
    assert (
        policy_command("replay", log, "--exact", *options)
        == f"0 of {verdicts.total()} decisions would change.\n"
    )
