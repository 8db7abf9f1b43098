"""A `deny` holds for a request's further effects on every engine, and the commands tell the same."""

import json

import jsonschema
import pytest

from harness.client import unique
from harness.policies import Sidecar, policy_command, policy_folder
from harness.scim import Tenant
from harness.servers import ENGINES, Ashlar, Opa

FILES = {
    "create_user.rego": """package identity.create_user

        deny contains "No." if input.target.name == "root"
    """,
    "delete_project.rego": """package identity.delete_project

        deny contains "No." if "locked" in input.target.tags
    """,
    "site.rego": """package site

        rules := [{"targetAttrs": "*,-email"}] if input.operation.name == "get_user"
    """,
}


@pytest.fixture
def serve(start, tmp_path):
    """Starts a node whose engine has these files. With `alone`, only the engine has them."""

    def serve(engine, files, alone=False):
        folder = policy_folder(tmp_path / "policy", files=files)
        options = {"decision_log": tmp_path / "decisions.jsonl"} | ({} if alone else {"policy_dir": folder})
        if engine == "http":
            options |= start(Opa(folder)).config["api_policy"]
        elif engine == "wasm":
            options["wasm_module"] = tmp_path / "policy.tar.gz"
            policy_command("build", options["wasm_module"], "--policy-dir", folder)
        return start(Ashlar({"api_policy": options}))

    return serve


def act(server):
    """The answers to a SCIM create and a domain's deletion, which `FILES` refuse, and a shown user."""
    tenant = Tenant(server)
    admin, domain = tenant.admin, f"/v3/domains/{tenant.id}"
    user = tenant.scim.user(emails=[{"value": "ann@example.org"}])
    created, shown = tenant.scim.post("/Users", {"userName": "root"}), tenant.scim.get(f"/Users/{user['id']}")
    admin.create("project", name=unique(), domain_id=tenant.id, tags=["locked"])
    admin.patch(domain, {"domain": {"enabled": False}}).expect(200)
    return created, admin.delete(domain), shown.expect(200).json


def indirect(server, tmp_path):
    server.stop()
    entries = [json.loads(line) for line in (tmp_path / "decisions.jsonl").read_text().splitlines()]
    return [entry for entry in entries if entry["input"]["via"] is not None]


@pytest.mark.parametrize(
    ("engine", "alone"), [*((engine, False) for engine in ENGINES), ("http", True), ("wasm", True)]
)
def test_effects_are_refused_logged_explained_and_replayed(serve, tmp_path, engine, alone):
    server = serve(engine, FILES, alone)
    created, deleted, shown = act(server)
    assert created.expect(403)["policy"] == "identity:create_user"
    assert deleted.expect(403)["error"]["policy"] == "identity:delete_project"
    assert "emails" not in shown

    entries, schema = indirect(server, tmp_path), json.loads(policy_command("schema"))
    assert [
        (each["operation"], each["input"]["via"]) for each in entries if not each["result"]["allowed"]
    ] == [
        ("create_user", "scim_user_create"),
        ("delete_project", "delete_domain"),
    ]
    for entry in entries:
        jsonschema.validate(entry["input"], schema)
    log, folder = tmp_path / "decisions.jsonl", ("--policy-dir", tmp_path / "policy")
    output = policy_command("explain", created["decision_id"], "--log", log, *folder)
    effect = output.split("identity:create_user via scim_user_create is refused")[1]
    assert "create_user.rego:3" in effect and "allow" not in effect
    assert policy_command("replay", log, "--exact", *folder).startswith("0 of ")
    assert "identity:delete_project: 1" in policy_command("replay", log, status=1)


@pytest.mark.parametrize("engine", ENGINES)
def test_nothing_is_asked_where_no_rule_could_apply(serve, tmp_path, engine):
    server = serve(engine, {"region.rego": 'package identity.create_region\n\ndeny contains "No."\n'})
    created, deleted, shown = act(server)
    assert (created.status, deleted.status, "emails" in shown) == (201, 204, True)
    assert indirect(server, tmp_path) == []


def test_a_sidecar_decides_effects(start, tmp_path):
    sidecar, folder = Sidecar(), policy_folder(tmp_path / "policy", files=FILES)
    sidecar.ashlar = start(Ashlar({"api_policy": {"policy_dir": folder, **sidecar.config["api_policy"]}}))
    start(sidecar)
    created, deleted, shown = act(sidecar.ashlar)
    assert (created.status, deleted.status, "emails" in shown) == (403, 403, False)
