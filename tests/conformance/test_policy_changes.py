"""Policy that changes while Ashlar serves, on each engine."""

import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness.client import SYSTEM
from harness.policies import Sidecar, policy_command, policy_folder, refusal
from harness.process import wait_until
from harness.servers import ENGINES, Ashlar, merged

RUNAWAY = """package identity.list_services
deny contains a if {
	some a in numbers.range(1, 100000)
	some b in numbers.range(1, 100000)
	a + b < 0
}
"""


def denial(package, message):
    """Refuses to list regions."""
    return (
        f'package {package}\ndeny contains {{"msg": {message}}} if input.operation.name == "list_regions"\n'
    )


def reasons(client):
    response = client.get("/v3/regions")
    return [] if response.status == 200 else refusal(response)


@pytest.mark.parametrize("engine", ENGINES)
def test_rego_data_files_and_run_time_data_reach_the_engine(start, tmp_path, engine):
    folder = policy_folder(tmp_path / "policy", files={"a.rego": denial("site", '"one"')})
    config, module = {"api_policy": {"policy_dir": folder}}, tmp_path / "bundle.tar.gz"

    def build():
        if engine == "wasm":
            policy_command("build", "--policy-dir", folder, module)

    build()
    if engine == "http":
        sidecar = Sidecar()
        ashlar = sidecar.ashlar = start(Ashlar(merged(config, sidecar.config)))
        start(sidecar)
    else:
        ashlar = start(
            Ashlar(merged(config, {"api_policy": {"wasm_module": module}} if engine == "wasm" else None))
        )
    admin = ashlar.admin(SYSTEM)
    assert reasons(admin) == ["one"]

    (folder / "a.rego").write_text(denial("site", "data.note"))
    (folder / "b.rego").write_text(denial("identity.list_regions", "data.runtime.note.text"))
    build()
    wait_until(lambda: reasons(admin) == [], "the new Rego")
    (folder / "data.yaml").write_text("note: two\nsite: {roles: [added]}")
    wait_until(lambda: reasons(admin) == ["two"], "the data file")
    wait_until(lambda: admin.get("/v3/roles?name=added")["roles"], "the site's role")
    admin.put("/v4/policy/data/note", {"text": "zero"}).expect(200, 201, 204)
    wait_until(lambda: reasons(admin) == ["two", "zero"], "the run-time data")

    (folder / "a.rego").write_text("package site\n\ndeny contains")
    wait_until(lambda: "a.rego:3" in ashlar.log(), "the error")
    assert reasons(admin) == ["two", "zero"]
    ashlar.stop()
    with pytest.raises(RuntimeError, match=r"a\.rego:3"):
        ashlar.start()


def test_the_bundle_needs_its_token_and_has_an_entity_tag(start):
    ashlar = start(Ashlar({"api_policy": {"bundle_token": "right"}}))

    def fetch(token, **headers):
        return ashlar.client().get(
            "/v4/policy/bundle", headers={"Authorization": f"Bearer {token}", **headers}
        )

    fetch("wrong").expect(401)
    ashlar.admin(SYSTEM).get("/v4/policy/bundle").expect(401)
    unchanged = {"If-None-Match": fetch("right").expect(200).headers["etag"]}
    fetch("right", **unchanged).expect(304)
    ashlar.admin(SYSTEM).put("/v4/policy/data/note", {"text": "new"}).expect(200, 201, 204)
    fetch("right", **unchanged).expect(200)


def test_a_hundred_reloads_under_load_drop_no_request_and_mix_no_two_revisions(start, tmp_path):
    link = tmp_path / "policy"

    def publish(number):
        files = {
            f"{package}.rego": denial(package, f'"{number}"') for package in ("site", "identity.list_regions")
        }
        (tmp_path / "next").symlink_to(policy_folder(tmp_path / str(number), files=files))
        (tmp_path / "next").rename(link)

    publish(0)
    ashlar = start(Ashlar({"api_policy": {"policy_dir": link}}))
    admin, done = ashlar.admin(), threading.Event()

    def load():
        answers = []
        while not done.is_set():
            admin.get("/v3/services").expect(200)
            answers.append(reasons(admin))
        return answers

    with ThreadPoolExecutor() as pool:
        clients = [pool.submit(load) for _ in range(2)]
        try:
            for number in range(1, 101):
                publish(number)
                ashlar.process.send_signal(signal.SIGHUP)
                wait_until(lambda number=number: reasons(admin) == [str(number)], "the reload")
        finally:
            done.set()
        answers = [answer for client in clients for answer in client.result()]
    # Equal messages merge, so an answer with two would come from two revisions.
    assert {len(answer) for answer in answers} == {1}
    assert len({answer[0] for answer in answers}) > 10


def test_a_runaway_policy_gives_503_while_other_calls_are_answered(start, tmp_path):
    folder = policy_folder(tmp_path / "policy", files={"runaway.rego": RUNAWAY})
    ashlar = start(Ashlar({"api_policy": {"policy_dir": folder, "timeout": 4}}))
    admin = ashlar.admin()
    with ThreadPoolExecutor(4) as pool:
        runaways = [pool.submit(admin.get, "/v3/services") for _ in range(4)]
        for _ in range(20):
            admin.get("/v3/regions").expect(200)
        assert not any(runaway.done() for runaway in runaways)
        assert [runaway.result().status for runaway in runaways] == [503] * 4
    assert "longer than its limit" in ashlar.log()
