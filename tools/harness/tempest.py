"""Runs one of OpenStack's identity test suites, unpatched, against a fresh Ashlar."""

import argparse
import os
import re
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from harness.client import ADMIN_PASSWORD
from harness.databases import KINDS, scratch_database
from harness.process import VENV, clean_environment
from harness.servers import ENGINES, Ashlar, Config, merged, policy_engine

SUITES = {
    "api": "tempest/api/identity",
    "plugin": "keystone_tempest_plugin/tests/api",
    "rbac": "keystone_tempest_plugin/tests/rbac",
}

SERVER_CONFIG: Config = {
    "security_compliance": {
        "lockout_failure_attempts": 2,
        "lockout_duration": 5,
        "unique_last_password_count": 2,
    }
}

TEMPEST_CONF = """\
[DEFAULT]
log_file = {folder}/tempest.log
[oslo_concurrency]
lock_path = {folder}
[auth]
admin_username = admin
admin_password = {password}
admin_project_name = admin
admin_domain_name = Default
use_dynamic_credentials = true
create_isolated_networks = false
[identity]
uri_v3 = {url}/v3
[identity-feature-enabled]
security_compliance = true
enforce_scope = true
[service_available]
cinder = false
glance = false
neutron = false
nova = false
swift = false
"""


class Counts(NamedTuple):
    passed: int
    failed: int = 0
    skipped: int = 0

    def __str__(self) -> str:
        return f"{self.passed} passed, {self.failed} failed, {self.skipped} skipped"


def run_suite(url: str, suite: str, folder: Path, regex: str | None = None) -> Counts:
    """Runs the suite against a server with `SERVER_CONFIG`, and prints what fails. Logs go to `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "tempest.conf").write_text(TEMPEST_CONF.format(folder=folder, password=ADMIN_PASSWORD, url=url))
    environment = clean_environment({"TEMPEST_CONFIG_DIR": str(folder), "TEMPEST_CONFIG": "tempest.conf"})
    packages = Path(sysconfig.get_path("purelib"))
    command = [
        *(str(VENV / "stestr"), f"--test-path={packages / SUITES[suite]}", f"--top-dir={packages}"),
        *(r"--group-regex=([^\.]*\.)*", "run", "--concurrency", os.environ.get("CONCURRENCY", "2")),
        *([regex] if regex else []),
    ]
    with open(folder / "stestr.log", "w") as log:
        subprocess.run(command, cwd=folder, env=environment, stdout=log, stderr=log, timeout=3600)
    output = (folder / "stestr.log").read_text(errors="replace")

    totals = [re.search(rf"^ - {word}: (\d+)$", output, re.M) for word in ("Passed", "Failed", "Skipped")]
    if not all(totals):
        raise RuntimeError(f"the suite did not run:\n{output[-4000:]}")
    if failures := re.search(r"^Failed \d+ tests - output below:$(.*)^Totals$", output, re.M | re.S):
        # Each failure comes with a log of all its requests, which stays in stestr.log.
        print(re.sub(r"^Captured pythonlogging:\n~+\n(?:[ \t].*\n|\n)*", "", failures[1], flags=re.M))
    return Counts(*(int(total[1]) for total in totals if total))


@contextmanager
def ashlar_for_tempest(
    database: str | None = None, engine: str = "embedded", decision_log: Path | None = None
) -> Iterator[Ashlar]:
    log: Config = {"api_policy": {"decision_log": decision_log.absolute()}} if decision_log else {}
    with (
        policy_engine(engine) as engine_config,
        Ashlar(merged(SERVER_CONFIG, engine_config, log), database=database) as ashlar,
    ):
        yield ashlar


def main() -> int:
    parser = argparse.ArgumentParser(prog="tools/tempest", description=__doc__)
    parser.add_argument("suite", choices=SUITES)
    parser.add_argument("regex", nargs="?", help="run only the tests whose names match")
    parser.add_argument("--engine", choices=ENGINES, default="embedded")
    parser.add_argument("--database", choices=KINDS, default="sqlite")
    parser.add_argument("--binary", help="default: $ASHLAR_BIN, or else target/debug/ashlar as last built")
    parser.add_argument("--decision-log", type=Path, help="a file for the policy's decisions")
    parser.add_argument("--logs", type=Path, help="a folder for the logs; default: a new temporary one")
    arguments = parser.parse_args()
    if arguments.binary:
        os.environ["ASHLAR_BIN"] = arguments.binary
    folder = (arguments.logs or Path(tempfile.mkdtemp(prefix="ashlar-tempest-"))).absolute()

    with ExitStack() as stack:
        database = stack.enter_context(scratch_database(arguments.database))
        ashlar = stack.enter_context(ashlar_for_tempest(database, arguments.engine, arguments.decision_log))
        counts = run_suite(ashlar.url, arguments.suite, folder, arguments.regex)
        (folder / "ashlar.log").write_text(ashlar.log())
    print(f"logs: {folder}\n{counts}")
    return 0 if counts.passed and not counts.failed else 1


if __name__ == "__main__":
    sys.exit(main())
