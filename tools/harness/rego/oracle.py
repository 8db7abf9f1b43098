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


def rejections(batch: Batch, numbers: list[int]) -> dict[int, str | None]:
    """Why `opa check` rejects each policy that it does, or None if it crashes on it."""
    folder = batch.holding(numbers)
    command: Command = [opa_binary(), "check", "--bundle", "--format=json", "--max-errors=-1", folder]
    done = subprocess.run(command, capture_output=True, text=True, env=clean_environment(GO_SETTINGS))
    if done.returncode == 0:
        return {}
    output = done.stderr or done.stdout
    errors = json.loads(output)["errors"] if output.startswith("{") else []
    if found := {number: error["message"] for error in errors for number in named_in(json.dumps(error))}:
        # A run stops at the first stage that finds errors.
        return found | rejections(batch, [number for number in numbers if number not in found])
    if not numbers:
        raise RuntimeError(f"`opa check` fails without any policy: {output}")
    if len(numbers) == 1:
        return {numbers[0]: errors[0]["message"] if errors else None}
    return rejections(batch, numbers[::2]) | rejections(batch, numbers[1::2])


def answers(batch: Batch, numbers: list[int]) -> dict[Pair, Answer]:
    """Leaves out the policies that crash OPA, since they have no right answer."""
    found: dict[Pair, Answer] = {}
    with OpaServer(batch.holding(numbers)) as opa:
        connection = http.client.HTTPConnection(HOST, opa.port, timeout=120)
        for number in numbers:
            try:
                found |= {pair: _ask(connection, batch, pair) for pair in batch.pairs([number])}
            except ConnectionError:
                connection.close()
                opa.stop()
                opa.start()
        connection.close()
    return found


def _ask(connection: http.client.HTTPConnection, batch: Batch, pair: Pair) -> Answer:
    body = json.dumps({"input": batch.input(pair)}).encode()
    connection.request("POST", f"/v1/data/identity/{batch.operations[pair[0]]}/deny", body)
    response = connection.getresponse()
    reply = json.load(response)
    if response.status == 200:
        return answer_of(reply.get("result", []))
    return Failure(reply.get("errors", [reply])[0]["message"])
