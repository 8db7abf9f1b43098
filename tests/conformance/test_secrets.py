"""No secret reaches a log, an error or the policy, at any log level (CVE-2015-3646, CVE-2017-2592)."""

import json

from harness.client import TOKENS, auth_body, password_body
from harness.servers import Ashlar

MARKER = "marker-secret"


def test_secrets_stay_out_of_logs_errors_and_decisions(tmp_path):
    decisions = tmp_path / "decisions.jsonl"
    config = {
        "DEFAULT": {"debug": True},
        "ashlar": {"access_log": True, "log_level": "trace"},
        "oslo_messaging_notifications": {"driver": "log"},
        "api_policy": {"decision_log": decisions, "bundle_token": MARKER},
    }
    with Ashlar(config) as ashlar:
        admin, anonymous = ashlar.admin(), ashlar.client()
        user = admin.create("user", name="ann", password=MARKER)["id"]
        project = admin.create("project", name="web")["id"]
        admin.grant("member", user, f"projects/{project}")
        ann = ashlar.client(admin.login(user, MARKER, {"project": {"id": project}}))
        delegations = f"/v3/users/{user}/application_credentials"
        delegation = ann.create("application_credential", at=delegations, name="ci", secret=MARKER)["id"]
        blob = json.dumps({"access": "key", "secret": MARKER})
        credential = {"user_id": user, "project_id": project, "type": "ec2", "blob": blob}
        stored = f"/v3/credentials/{ann.create('credential', **credential)['id']}"
        assert MARKER in ann.get(stored).expect(200)["credential"]["blob"]
        config_path = f"/v3/domains/{admin.create('domain', name='acme')['id']}/config"
        admin.put(config_path, {"config": {"ldap": {"password": MARKER}}}).expect(201)
        admin.validate(ann.token).expect(200)

        change = {"user": {"original_password": MARKER + "x", "password": MARKER}}
        failures = [
            anonymous.post(TOKENS, password_body(user, MARKER + "x")),
            anonymous.post(TOKENS, auth_body(password={"user": {"id": user, "password": [MARKER]}})),
            anonymous.post(TOKENS, auth_body(token={"id": MARKER})),
            anonymous.post(
                TOKENS, auth_body(application_credential={"id": delegation, "secret": MARKER + "x"})
            ),
            anonymous.post(f"/v3/users/{user}/password", change),
            ashlar.client(MARKER).get("/v3/users"),
            admin.validate(MARKER),
            admin.post("/v3/users", {"user": {"name": "ann", "password": MARKER}}),
            admin.post("/v3/users", {"user": {"name": "bob", "password": MARKER * 400}}),
            admin.put(config_path, {"config": {"ldap": {"password": MARKER, "nonsense": 1}}}),
            ann.post("/v3/users", {"user": {"name": "bob", "password": MARKER}}),
            ann.post("/v3/credentials", {"credential": credential}),
            ann.patch(stored, {"credential": {"blob": "{" + MARKER}}),
            ann.post(delegations, {"application_credential": {"name": "ci", "secret": MARKER}}),
        ]
        ashlar.stop()
        log = ashlar.log()

    assert all(400 <= failure.status < 500 for failure in failures), failures
    assert (
        "/v3/credentials" in log
        and "identity.authenticate" in log
        and "create_credential" in decisions.read_text()
    )
    for text in (log, decisions.read_text(), json.dumps([failure.json for failure in failures])):
        assert not [secret for secret in (MARKER, admin.token, ann.token) if secret in text]
