"""Policy files give the same decisions however an editor has saved them, or an error that says where."""

import json

import pytest

from harness.policies import new_user, policy_command, refusal
from harness.servers import Ashlar

ACI = {"rights": "Read, Search ", "actors": ["role=reader"], "targetAttrs": "userName"}
FILES = {
    "policy/site.rego": 'package identity.create_region\n\ndeny contains concat(" ", ["Nö:", data.why])\n',
    "policy/data.json": json.dumps({"why": "geschloßen", "acis": [ACI]}, indent=2, ensure_ascii=False),
    "policy.yaml": '# für alle\n"identity:list_roles": "role:Büro"\n',
}


def save(folder, encoding, line_end):
    (folder / "policy").mkdir()
    for name, text in FILES.items():
        (folder / name).write_bytes(text.replace("\n", line_end).encode(encoding))


@pytest.mark.parametrize(
    ("encoding", "line_end"),
    [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", " \r\n"), ("utf-16-be", "  \n")],
)
def test_rego_data_acis_and_oslo_rules_hold_as_saved(start, tmp_path, encoding, line_end):
    save(tmp_path, encoding, line_end)
    config = {
        "api_policy": {"policy_dir": tmp_path / "policy"},
        "oslo_policy": {"policy_file": tmp_path / "policy.yaml"},
    }
    admin = start(Ashlar(config)).admin()
    assert refusal(admin.post("/v3/regions", {"region": {}})) == ["Nö: geschloßen"]
    assert "büro" in refusal(admin.get("/v3/roles"))[0].lower()

    office = admin.create("role", name="Büro")["id"]
    own = admin.validate(admin.token)["token"]
    admin.put(f"/v3/projects/{own['project']['id']}/users/{own['user']['id']}/roles/{office}").expect(204)
    user, reader = new_user(admin, "reader")
    assert set(reader.get(f"/scim/v2/default/Users/{user['id']}").json) == {"id", "schemas", "userName"}


def test_a_legacy_code_page_is_named_with_file_and_line(tmp_path):
    save(tmp_path, "cp1252", "\r\n")
    folder = tmp_path / "policy"
    for name, line in (("data.json", 2), ("site.rego", 3)):
        output = policy_command("check", "--policy-dir", folder, status=1)
        assert name in output and f"line {line} is neither UTF-8 nor UTF-16" in output
        (folder / name).unlink()
    output = policy_command("import", tmp_path / "policy.yaml", tmp_path / "out", status=1)
    assert "policy.yaml" in output and "line 1 is neither" in output
