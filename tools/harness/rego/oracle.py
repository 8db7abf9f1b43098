"""What the real OPA says about a batch."""

import http.client
import json
import subprocess
from pathlib import Path
from typing import Any

from harness.process import HOST, Command, Server, clean_environment, opa_binary
from harness.rego.batch import Answer, Batch, Failure, Pair, answer_of, named_in

# OPA's processes are short-lived and run side by side, so they trade memory for time.
GO_SETTINGS = {"GOGC": "400", "GOMAXPROCS": "2"}


class OpaServer(Server):
    def __init__(self, bundle: Path) -> None:
        super().__init__()
        self.bundle, self.url = bundle, f"http://{HOST}:{self.port}"

    def process_options(self) -> dict[str, Any]:
        return {"env": clean_environment(GO_SETTINGS)}

    def command(self) -> Command:
        options = ["--server", f"--addr={HOST}:{self.port}", "--log-level=error", "--skip-version-check"]
        return [opa_binary(), "run", *options, "--bundle", self.bundle]


def rejections(batch: Batch) -> dict[int, str]:
    """Why `opa check` rejects each policy that it does. A run stops at the first stage that finds errors."""
    rejected: dict[int, str] = {}
    while True:
        folder = batch.holding(set(range(len(batch.policies))) - set(rejected))
        command: Command = [opa_binary(), "check", "--bundle", "--format=json", "--max-errors=-1", folder]
        done = subprocess.run(command, capture_output=True, text=True, env=clean_environment(GO_SETTINGS))
        if done.returncode == 0:
            return rejected
        errors = json.loads(done.stderr or done.stdout)["errors"]
        found = {number: error["message"] for error in errors for number in named_in(json.dumps(error))}
        if not found:
            raise RuntimeError(f"`opa check` names no policy: {errors}")
        rejected |= found


def answers(batch: Batch, numbers: list[int]) -> dict[Pair, Answer]:
    found: dict[Pair, Answer] = {}
    with OpaServer(batch.holding(numbers)) as opa:
        connection = http.client.HTTPConnection(HOST, opa.port, timeout=120)
        for pair in batch.pairs(numbers):
            body = json.dumps({"input": batch.input(pair)}).encode()
            connection.request("POST", f"/v1/data/identity/{batch.operations[pair[0]]}/deny", body)
            response = connection.getresponse()
            reply = json.load(response)
            if response.status == 200:
                found[pair] = answer_of(reply.get("result", []))
            else:
                found[pair] = Failure(reply["errors"][0]["message"])
        connection.close()
    return found
