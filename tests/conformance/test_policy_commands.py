"""`ashlar policy …`, on the decision log of a real server."""

import json
import ssl

import jsonschema
import pytest

from harness.client import ADMIN_PASSWORD, unique
from harness.policies import EXAMPLES, policy_command, policy_folder
from harness.process import HOST, ROOT, opa_binary, run
from harness.servers import Ashlar, Opa

LOCK = ("--policy-dir", EXAMPLES / "lock")


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    """A log with one refusal, by the lock example; that refusal's id; and the secrets that were sent."""
    log = tmp_path_factory.mktemp("log") / "decisions.jsonl"
    with Ashlar({"api_policy": {"policy_dir": LOCK[1], "decision_log": log}}) as ashlar:
        admin, password = ashlar.admin(), unique()
        user = admin.create("user", name="ann", password=password)
        admin.patch(f"/v3/users/{user['id']}", {"user": {"password": password + "2"}}).expect(200)
        admin.validate(admin.token).expect(200)
        project = admin.create("project", name="web", tags=["locked"])
        refused = admin.delete(f"/v3/projects/{project['id']}").expect(403)
    return log, refused["error"]["decision_id"], [admin.token, password, f'"{ADMIN_PASSWORD}"']


def test_the_log_holds_no_secret_and_its_inputs_fit_the_schema(session):
    log, _, secrets = session
    assert not [secret for secret in secrets if secret in log.read_text()]
    entries = [json.loads(line) for line in log.read_text().splitlines()]
    assert {"token_issue", "update_user", "delete_project"} <= {entry["operation"] for entry in entries}
    schema, endpoints = json.loads(policy_command("schema")), json.loads(policy_command("endpoints"))
    for entry in entries:
        assert set(entry) == {"id", "time", "operation", "input", "result", "revision", "duration_us"}
        jsonschema.validate(entry["input"], schema)
        assert endpoints[entry["input"]["request"]["endpoint_id"]]["operation"] == entry["operation"]


def test_explain_names_the_deciding_lines(session, tmp_path):
    log, refused, _ = session
    output = policy_command("explain", refused, "--log", log, *LOCK)
    assert "identity:delete_project is refused" in output and "The project is locked." in output
    assert f"holds at {LOCK[1]}/site.rego:3" in output and "note" not in output

    edited = json.loads(log.read_text().splitlines()[-1])["input"]
    edited["target"]["tags"] = []
    (tmp_path / "input.json").write_text(json.dumps(edited))
    output = policy_command("explain", tmp_path / "input.json", *LOCK)
    assert "is allowed" in output and f"fails at {LOCK[1]}/site.rego:6" in output
    assert "has no decision req-0" in policy_command("explain", "req-0", "--log", log, status=1)


def test_replay_lists_what_would_flip(session, tmp_path):
    log, refused, _ = session
    assert policy_command("replay", log, *LOCK).startswith("0 of ")
    output = policy_command("replay", log, status=1)
    assert output.startswith(f"identity:delete_project: 1\n  {refused} ") and "now allowed" in output

    text = (LOCK[1] / "site.rego").read_text().replace("is locked", "is frozen")
    reworded = ("--policy-dir", policy_folder(tmp_path / "policy", files={"site.rego": text}))
    policy_command("replay", log, *reworded)
    assert "is frozen" in policy_command("replay", log, "--exact", *reworded, status=1)

    (tmp_path / "cut").write_text(log.read_text()[:100])
    assert "cut:1" in policy_command("replay", tmp_path / "cut", status=1)
    (tmp_path / "cut").write_text("")
    assert "no decision" in policy_command("replay", tmp_path / "cut", status=1)


class OpaWithTls(Opa):
    def prepare(self):
        super().prepare()
        subject = [
            "-subj",
            "/CN=opa",
            "-addext",
            f"subjectAltName=IP:{HOST}",
            "-addext",
            "basicConstraints=CA:FALSE",
        ]
        files = ["-keyout", "key.pem", "-out", "cert.pem"]
        run(["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", *subject, *files], cwd=self.folder)

    def command(self):
        return [*super().command(), "--tls-cert-file=cert.pem", "--tls-private-key-file=key.pem"]

    def is_ready(self):
        try:
            return bool(ssl.get_server_certificate((HOST, self.port)))
        except OSError:
            return False


def test_opa_over_tls_is_trusted_only_with_its_certificate(session, start, tmp_path):
    opa = start(OpaWithTls(LOCK[1]))
    replay = ("replay", session[0], "--exact", "--opa-url", f"https://{HOST}:{opa.port}")
    assert "certificate" in policy_command(*replay, status=1)
    (tmp_path / "conf").write_text(f"[api_policy]\nopa_ca_file = {opa.folder}/cert.pem\n")
    assert policy_command(*replay, "--config-file", tmp_path / "conf").startswith("0 of ")


def test_check_flags_input_that_is_never_sent(tmp_path):
    policy_command("check", *LOCK)
    folder = policy_folder(
        tmp_path / "policy", files={"a.rego": "package site\nallow if input.credentials.role"}
    )
    output = policy_command("check", "--policy-dir", folder, status=1)
    assert "a.rego:2: input.credentials.role is never sent: the nearest field is roles" in output


def test_opa_holds_the_default_policy_to_the_schema(tmp_path):
    (tmp_path / "input.json").write_text(policy_command("schema"))
    policy_command("export", tmp_path / "merged")
    check = [opa_binary(), "check", "--strict", "--schema", tmp_path / "input.json", tmp_path / "merged"]
    run(check)
    (tmp_path / "merged/a.rego").write_text("package site\nallow if input.credentials.role")
    with pytest.raises(RuntimeError, match="undefined ref"):
        run(check)


def test_test_runs_the_default_tests_and_fails_with_a_test(tmp_path):
    assert "tests passed" in policy_command("test", "--policy-dir", ROOT / "policy")
    folder = policy_folder(tmp_path / "policy", files={"a_test.rego": "package a\ntest_no if 1 == 2"})
    assert "FAIL data.a.test_no" in policy_command("test", "--policy-dir", folder, status=1)
    assert "no test was found" in policy_command("test", *LOCK, status=1)


def test_import_overwrites_no_edited_file(tmp_path):
    (tmp_path / "policy.yaml").write_text('"identity:get_user": "role:support"')
    command = ("import", tmp_path / "policy.yaml", tmp_path / "policy")
    policy_command(*command)
    policy_command("check", "--policy-dir", tmp_path / "policy")
    (tmp_path / "policy/user/get_user.rego").write_text("# mine")
    assert "nothing was written" in policy_command(*command, status=1)
    assert (tmp_path / "policy/user/get_user.rego").read_text() == "# mine"
