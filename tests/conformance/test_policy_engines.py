"""The decisions of a full tempest RBAC run come out the same, violations included, on every engine."""

import json
from collections import Counter

import pytest

from harness.policies import policy_command
from harness.servers import ENGINES, Opa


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
