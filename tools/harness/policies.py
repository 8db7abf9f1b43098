"""What the policy tests share: the command line, the documented examples and a sidecar."""

import shutil
import subprocess
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from harness.client import Client, Json, Response, unique
from harness.process import HOST, ROOT, Command, Server, ashlar_binary, clean_environment, opa_binary
from harness.servers import Ashlar, Config

EXAMPLES = ROOT / "docs/examples/policy"


def policy_command(*arguments: str | Path, status: int = 0) -> str:
    """Runs `ashlar policy …`, which must end with `status`, and returns all that it prints."""
    done = subprocess.run(
        [ashlar_binary(), "policy", *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=1800,
        env=clean_environment({"OPA": str(opa_binary())}),
    )
    if done.returncode != status:
        raise AssertionError(f"ended with {done.returncode}, not {status}:\n{done.stdout[-4000:]}")
    return done.stdout


def policy_folder(folder: Path, *examples: str, files: Mapping[str, str] | None = None) -> Path:
    """Fills a new folder with documented examples, of which only the first may have data, and other files."""
    folder.mkdir()
    for number, example in enumerate(examples):
        shutil.copytree(EXAMPLES / example, folder / example if number else folder, dirs_exist_ok=True)
    for name, text in (files or {}).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def refusal(response: Response) -> list[str]:
    return [violation["msg"] for violation in response.expect(403)["error"]["violations"]]


def new_user(admin: Client, role: str) -> tuple[Json, Client]:
    """A user with this role on the system, and their client."""
    user = admin.create("user", name=unique(), password="password", email="user@example.org")
    admin.grant(role, user["id"], "system")
    return user, Client(admin.url, admin.login(user["id"], "password", {"system": {"all": True}}))


class Sidecar(Server):
    """An OPA started from `tools/opa-config.yaml`. Set `ashlar`, a node with `config`, before it starts."""

    ashlar: Ashlar
    token = "bundle-token"

    @property
    def config(self) -> Config:
        return {"api_policy": {"opa_base_url": f"http://{HOST}:{self.port}", "bundle_token": self.token}}

    def process_options(self) -> dict[str, Any]:
        return {"env": clean_environment({"ASHLAR_URL": self.ashlar.url, "ASHLAR_BUNDLE_TOKEN": self.token})}

    def command(self) -> Command:
        options = ["--server", f"--addr={HOST}:{self.port}", "--log-level=error", "--skip-version-check"]
        return [opa_binary(), "run", *options, "--config-file", ROOT / "tools/opa-config.yaml"]

    def is_ready(self) -> bool:
        return (
            super().is_ready() and Client(f"http://{HOST}:{self.port}").get("/health?bundles").status == 200
        )
