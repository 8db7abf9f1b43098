"""schemathesis finds no 5xx, and no answer that breaks the OpenAPI document."""

import json
import os
import re

import pytest

from harness.cloud import PASSWORD, Cloud
from harness.process import ROOT, VENV, run
from harness.servers import Ashlar

DOCUMENT = ROOT / "openapi/openapi.json"
CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
EXAMPLES = os.environ.get("ASHLAR_FUZZ_EXAMPLES", "5")


@pytest.mark.parametrize("caller", ["admin", "member"])
def test_generated_requests_get_documented_answers(start, tmp_path, caller):
    ashlar = start(Ashlar({"ashlar": {"login_failures_per_minute": 0}}))
    admin = ashlar.admin()
    ids = Cloud(admin).ids
    member = admin.create("user", name="member", password=PASSWORD, domain_id=ids["domain_id"])["id"]
    admin.grant("member", member, f"projects/{ids['project_id']}")
    own = admin.login(member, PASSWORD, {"project": {"id": ids["project_id"]}})
    token, settings, tested = own if caller == "member" else admin.token, tmp_path / "schemathesis.toml", 0
    for methods in (["GET", "HEAD"], ["POST", "PUT", "PATCH"], ["DELETE"]):
        # Paths name what exists, so that requests get past the lookup. None ends the caller's own token.
        named = ids | {"user_id": member} if caller == "member" and "DELETE" not in methods else ids
        settings.write_text("[parameters]\n" + "".join(f'"path.{key}" = "{named[key]}"\n' for key in named))
        subject = ashlar.admin().token
        report = run(
            [
                *(VENV / "schemathesis", "--no-color", f"--config-file={settings}", "run", DOCUMENT),
                *(f"--url={ashlar.url}", "--max-redirects=0", f"--checks={CHECKS}"),
                *(f"--header=X-Auth-Token:{token}", f"--header=X-Subject-Token:{subject}"),
                *("--phases=fuzzing", "--mode=all", "--seed=1", f"--max-examples={EXAMPLES}"),
                *(
                    "--generation-database=none",
                    "--suppress-health-check=all",
                    "--no-shrink",
                    "--warnings=off",
                ),
                *(f"--include-method={method}" for method in methods),
            ],
            cwd=tmp_path,
        )
        tested += int(re.search(r"Tested: (\d+)", report)[1])
        admin.validate(token).expect(200)
    assert tested == sum(map(len, json.loads(DOCUMENT.read_text())["paths"].values()))
