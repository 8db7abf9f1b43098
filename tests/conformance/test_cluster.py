"""Two nodes on one database: nothing stale, and exact outcomes under races."""

import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness.client import TOKENS, auth_body, password_body, unique
from harness.databases import KINDS, query
from harness.rounds import Rounds
from harness.servers import Ashlar

PASSWORD = "pw"
WORKERS = 4


def two_nodes(start, database, config=None):
    first = start(Ashlar(config, database=database))
    return first, start(Ashlar(joins=first))


@pytest.mark.parametrize(
    ("database", "rounds"), [("postgres", 10_000), ("mariadb", 400)], indirect=["database"]
)
def test_no_node_is_stale_after_an_answered_write(start, database, rounds):
    # With entries that never age, only the nodes' protocol can keep B fresh.
    a, b = two_nodes(start, database, {"ashlar": {"cache_max_age_ms": 0}})
    cycle = [*[Rounds.revoke, Rounds.ungrant] * 4, Rounds.disable_project, Rounds.disable_user]

    def work(_):
        state = Rounds(a, b)
        steps = cycle * (rounds // WORKERS // len(cycle))
        return Counter("fresh" if step(state) else f"stale after {step.__name__}" for step in steps)

    with ThreadPoolExecutor(WORKERS) as workers:
        assert sum(workers.map(work, range(WORKERS)), Counter()) == {"fresh": rounds}


def race(clients, times, call):
    """Makes the call `times` times at once, spread over the clients, and counts the statuses."""
    gate = threading.Barrier(times)

    def contender(number):
        gate.wait()
        return call(clients[number % len(clients)]).status

    with ThreadPoolExecutor(times) as threads:
        return Counter(threads.map(contender, range(times)))


@pytest.mark.parametrize("database", KINDS, indirect=True)
class TestRaces:
    def test_one_create_of_a_name_wins(self, start, database):
        admins = [node.admin() for node in two_nodes(start, database)]
        for kind in ("user", "group", "project", "domain", "role"):
            path, body = f"/v3/{kind}s", {kind: {"name": "contested"}}
            statuses = race(admins, 12, lambda admin, path=path, body=body: admin.post(path, body))
            assert statuses == {201: 1, 409: 11}, kind
            assert len(admins[0].get(f"{path}?name=contested")[f"{kind}s"]) == 1

    def test_a_trust_is_used_as_often_as_it_allows(self, start, database):
        admins = [node.admin() for node in two_nodes(start, database)]
        admin = admins[0]
        own = admin.validate(admin.token)["token"]
        trustee = admin.create("user", name="trustee", password=PASSWORD)["id"]
        trust = admin.create(
            "trust",
            at="/v3/OS-TRUST/trusts",
            trustor_user_id=own["user"]["id"],
            trustee_user_id=trustee,
            project_id=own["project"]["id"],
            roles=[{"name": "reader"}],
            impersonation=False,
            remaining_uses=5,
        )
        login = auth_body(
            {"OS-TRUST:trust": {"id": trust["id"]}}, token={"id": admin.login(trustee, PASSWORD)}
        )
        statuses = race(admins, 16, lambda client: client.post(TOKENS, login, token=None))
        assert statuses.pop(201) == 5
        assert set(statuses) <= {401, 403, 404}

    def test_every_failed_login_counts(self, start, database):
        nodes = two_nodes(start, database, {"security_compliance": {"lockout_failure_attempts": 12}})
        admins = [node.admin() for node in nodes]
        for failures, status_after in ((11, 201), (12, 401)):
            user = admins[0].create("user", name=unique(), password=PASSWORD)["id"]
            wrong = password_body(user, "wrong")
            statuses = race(
                admins, failures, lambda client, body=wrong: client.post(TOKENS, body, token=None)
            )
            assert statuses == {401: failures}
            sql = "SELECT failed_auth_count FROM local_user WHERE user_id = :user"
            assert query(nodes[0].database, sql, user=user) == [(failures,)]
            admins[1].post(TOKENS, password_body(user, PASSWORD), token=None).expect(status_after)
