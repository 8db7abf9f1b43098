"""A node that is killed, a database that goes away, and a clock that is wrong."""

import http.client
import random
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from harness.client import ADMIN, ADMIN_PASSWORD, TOKENS, password_body, unique
from harness.databases import SERVERS, connect, query
from harness.process import ROOT, Server, clean_environment, wait_until
from harness.proxy import Proxy, on_port
from harness.servers import Ashlar, Opa

KILLS = 50
PROMPT_SECONDS = 10
# The server ends an idle transaction, and on MariaDB a waiter breaks a lock.
IDLE_LIMIT_SECONDS, LOCK_PATIENCE_SECONDS = 20, 2

# Each of these writes fills several tables. The query gives, for each resource, the rows that it has in each.
WRITES = {
    "user": (
        {"password": "pw", "options": {"lock_password": True}},
        """SELECT u.id, count(DISTINCT l.id), count(DISTINCT p.id), count(DISTINCT o.option_id) FROM "user" u
           LEFT JOIN local_user l ON l.user_id = u.id LEFT JOIN password p ON p.local_user_id = l.id
           LEFT JOIN user_option o ON o.user_id = u.id WHERE coalesce(l.name, '') <> 'admin' GROUP BY u.id""",
        [1, 1, 1],
    ),
    "project": (
        {"tags": ["a", "b", "c"], "options": {"immutable": False}},
        """SELECT p.id, count(DISTINCT t.name), count(DISTINCT o.option_id) FROM project p
           LEFT JOIN project_tag t ON t.project_id = p.id LEFT JOIN project_option o ON o.project_id = p.id
           WHERE NOT p.is_domain AND p.name <> 'admin' GROUP BY p.id""",
        [3, 1],
    ),
}


@pytest.mark.parametrize("database", ["sqlite", "postgres"], indirect=True)
def test_kill_9_loses_no_acknowledged_write_and_leaves_none_in_part(start, database):
    # Without a lease to wait out, writers spend their time inside transactions, where the kill should land.
    ashlar = start(Ashlar({"ashlar": {"cache_lease_ms": 0}}, database=database))
    token = ashlar.admin().token
    acknowledged = {kind: [] for kind in WRITES}

    def write_until_cut_off(kind):
        client = ashlar.client(token)
        with pytest.raises((OSError, http.client.HTTPException)):
            while True:
                acknowledged[kind].append(client.create(kind, name=unique(), **WRITES[kind][0])["id"])

    moments = random.Random(9)
    for _ in range(KILLS):
        before = len(acknowledged["user"])
        with ThreadPoolExecutor(4) as threads:
            writers = [threads.submit(write_until_cut_off, kind) for kind in [*WRITES] * 2]
            try:
                wait_until(lambda before=before: len(acknowledged["user"]) > before, "a write", 30)
                time.sleep(moments.uniform(0, 0.05))
            finally:
                ashlar.stop(signal.SIGKILL)
                for writer in writers:
                    writer.result()
        ashlar.start()

    for kind, (_, sql, whole) in WRITES.items():
        stored = {key: counts for key, *counts in query(ashlar.database, sql)}
        assert acknowledged[kind] and set(acknowledged[kind]) <= set(stored)
        assert {key: counts for key, counts in stored.items() if counts != whole} == {}


def test_a_node_that_freezes_inside_a_write_holds_up_only_that_resource_and_not_for_good(start, database):
    frozen = start(Ashlar(database=database))
    first, second = frozen.admin(), start(Ashlar(joins=frozen)).admin()
    held, unrelated = (f"/v3/users/{first.create('user', name=name)['id']}" for name in ("held", "unrelated"))
    table, waiting = {
        "postgresql": ('"user"', "SELECT 1 FROM pg_stat_activity WHERE wait_event_type = 'Lock'"),
        "mysql": ("user", "SHOW STATUS WHERE variable_name = 'Innodb_row_lock_current_waits' AND value > 0"),
    }[database.partition("+")[0]]

    with ThreadPoolExecutor() as threads, connect(database) as holder:
        # The node's write queues for the user's row, and gets it only once the node is frozen.
        holder.exec_driver_sql("BEGIN")
        holder.exec_driver_sql(f"SELECT 1 FROM {table} WHERE id = '{held.rpartition('/')[2]}' FOR UPDATE")
        cut_short = threads.submit(first.patch, held, {"user": {"email": "cut short"}})
        wait_until(lambda: query(database, waiting), "the write to queue", 30)
        frozen.process.send_signal(signal.SIGSTOP)
        try:
            holder.exec_driver_sql("ROLLBACK")
            wait_until(lambda: not query(database, waiting), "the frozen node to get the row", 30)
            started = time.monotonic()
            held_up = threads.submit(second.patch, held, {"user": {"description": "meanwhile"}})
            second.create("user", name="new")
            second.patch(unrelated, {"user": {"description": "meanwhile"}}).expect(200)
            second.delete(unrelated).expect(204)
            assert time.monotonic() - started < LOCK_PATIENCE_SECONDS
            assert not held_up.done()
            held_up.result().expect(200)
            assert time.monotonic() - started < IDLE_LIMIT_SECONDS + 5
        finally:
            frozen.process.send_signal(signal.SIGCONT)
        was_run_again = cut_short.result().expect(200, 503).status == 200
    user = second.get(held)["user"]
    assert (user["description"], "email" in user) == ("meanwhile", was_run_again)


def assert_prompt_503(admin):
    """Also for a token that the node has cached: it cannot know that nobody has revoked it."""
    time.sleep(0.1)  # Longer than the cache's lease.
    for call in (
        lambda: admin.validate(admin.token),
        lambda: admin.get("/v3/users"),
        lambda: admin.post("/v3/groups", {"group": {"name": "during"}}),
        lambda: admin.post(TOKENS, password_body(ADMIN, ADMIN_PASSWORD), token=None),
    ):
        started = time.monotonic()
        assert call().expect(503)["error"]["code"] == 503
        assert time.monotonic() - started < PROMPT_SECONDS
    assert admin.get("/ready").expect(503)["checks"]["database"] is False


def assert_recovers(admin):
    wait_until(lambda: admin.validate(admin.token).status == 200, "the node to recover", 30)
    admin.get("/ready").expect(200)
    admin.create("group", name="after")
    assert [group["name"] for group in admin.get("/v3/groups")["groups"]] == ["after"]


@pytest.mark.parametrize("kind", SERVERS)
def test_a_stopped_database_gives_503_until_it_is_back(start, kind):
    server = start(SERVERS[kind]())
    admin = start(Ashlar(database=server.create_database())).admin()
    admin.validate(admin.token).expect(200)

    server.stop()
    assert_prompt_503(admin)
    server.start()
    assert_recovers(admin)


def test_a_silent_database_gives_503_until_it_answers(start, postgres):
    network = start(Proxy(postgres.port))
    database = on_port(postgres.create_database(), network.port)
    admin = start(Ashlar(database=database)).admin()
    admin.validate(admin.token).expect(200)

    network.flowing.clear()
    assert_prompt_503(admin)
    network.flowing.set()
    assert_recovers(admin)


def test_a_node_is_not_ready_without_its_opa(start):
    opa = start(Opa())
    client = start(Ashlar(opa.config)).client()
    client.get("/ready").expect(200)
    opa.stop()
    checks = client.get("/ready").expect(503)["checks"]
    assert [name for name, passes in checks.items() if not passes] == ["policy"]


def test_a_node_is_not_ready_while_its_database_only_answers_pings(start, postgres):
    server = start(Ashlar(database=postgres.create_database()))
    admin = server.admin()
    query(server.database, "ALTER TABLE ashlar_change_feed RENAME TO out_of_reach")
    wait_until(lambda: admin.validate(admin.token).status >= 500, "requests to fail")
    assert admin.get("/ready").expect(503)["checks"]["database"] is False
    query(server.database, "ALTER TABLE out_of_reach RENAME TO ashlar_change_feed")
    assert_recovers(admin)


class OpaWithToken(Opa):
    def prepare(self):
        super().prepare()
        (self.folder / "policy/authz.rego").write_text(
            'package system.authz\nallow := input.identity == "s3cret"'
        )

    def command(self):
        return [*super().command(), "--authentication=token", "--authorization=basic"]

    def is_ready(self):
        return Server.is_ready(self)


@pytest.mark.parametrize(("token", "ready", "login"), [("s3cret", 200, 201), ("mistaken", 503, 503)])
def test_opa_gets_its_token(start, token, ready, login):
    opa = start(OpaWithToken())
    server = start(Ashlar({"api_policy": {"opa_base_url": opa.url, "opa_token": token}}))
    server.client().get("/ready").expect(ready)
    server.client().post(TOKENS, password_body(ADMIN, ADMIN_PASSWORD)).expect(login)
    assert token not in server.log()


class AshlarAhead(Ashlar):
    def process_options(self):
        library = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"))
        clock = {"LD_PRELOAD": str(library), "FAKETIME": "+60", "FAKETIME_DONT_FAKE_MONOTONIC": "1"}
        return {"env": clean_environment(clock)}


def test_the_manual_is_right_to_ask_for_synchronised_clocks(start):
    section = (ROOT / "docs/migrating.md").read_text().partition("## Several nodes")[2].partition("\n## ")[0]
    assert "clocks synchronised" in " ".join(section.split())

    on_time = start(Ashlar())
    admin, ahead = on_time.admin(), start(AshlarAhead(joins=on_time)).client()
    user = admin.create("user", name="alice", password="old")["id"]
    tokens = [client.login(user, "old") for client in (admin, ahead)]
    admin.patch(f"/v3/users/{user}", {"user": {"password": "new"}}).expect(200)
    assert [admin.validate(token).status for token in tokens] == [404, 200]
