"""Rules that depend on what a running server puts in the input, or makes of the answer."""

from datetime import UTC, datetime, timedelta

import pytest

from harness.client import unique
from harness.policies import policy_folder, refusal
from harness.servers import Ashlar

SITE = """package site

roles := ["night_shift"]

deny contains "Ask for a shorter life." if {
	input.operation.name in {"create_application_credential", "create_trust"}
	time.parse_rfc3339_ns(input.target.expires_at) > time.now_ns() + time.parse_duration_ns("7d")
}

rules := [{"targetFilter": "name eq reader"}] if input.request.query.narrow
"""


@pytest.fixture(scope="module")
def ashlar(tmp_path_factory):
    files = {"site.rego": SITE, "teams.json": "{}"}
    folder = policy_folder(tmp_path_factory.mktemp("site") / "policy", files=files)
    with Ashlar({"api_policy": {"policy_dir": folder}}) as server:
        yield server


@pytest.mark.parametrize("kind", ["application_credential", "trust"])
def test_a_rule_reads_an_expiry(ashlar, kind):
    admin = ashlar.admin()
    me = admin.validate(admin.token).expect(200)["token"]["user"]["id"]
    path, body = {
        "application_credential": (f"/v3/users/{me}/application_credentials", {"name": unique()}),
        "trust": (
            "/v3/OS-TRUST/trusts",
            {"trustor_user_id": me, "trustee_user_id": me, "impersonation": False},
        ),
    }[kind]

    def create(days):
        expiry = (datetime.now(UTC) + timedelta(days)).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
        return admin.post(path, {kind: body | {"expires_at": expiry}})

    assert refusal(create(8)) == ["Ask for a shorter life."]
    create(6).expect(201)


def test_a_rule_names_roles_and_a_filter_takes_a_bare_word(ashlar):
    def names(query):
        return [role["name"] for role in ashlar.admin().get(f"/v3/roles{query}").expect(200)["roles"]]

    assert "night_shift" in names("")
    assert names("?narrow=1") == ["reader"]


def test_the_log_names_a_file_that_nothing_reads(ashlar):
    assert "teams.json: nothing reads this file" in ashlar.log()
