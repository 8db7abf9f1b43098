"""The way to the database changes under a running node: silence, a new primary, a restore, a pooler."""

import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from harness.client import SYSTEM, TOKENS, Client, unique
from harness.databases import connect
from harness.pgbouncer import PgBouncer
from harness.process import ROOT, run, system_program, wait_until
from harness.proxy import Proxy, on_port
from harness.replication import MariaDbPair, PostgresPair
from harness.servers import Ashlar

RECOVERY_SECONDS = 40
# With entries that never age, only the nodes' protocol can keep a cache fresh.
AGELESS = {"ashlar": {"cache_max_age_ms": 0}}


@contextmanager
def four_readers(admin):
    """They keep the node's connections in use, and give up on a request as a balancer would."""
    done = threading.Event()
    client = Client(admin.url, admin.token, timeout=5)
    statuses = Counter()

    def read():
        while not done.wait(0.01):
            try:
                statuses[client.get("/v3/users").status] += 1
            except TimeoutError:
                statuses["no answer"] += 1

    with ThreadPoolExecutor(4) as threads:
        readers = [threads.submit(read) for _ in range(4)]
        try:
            wait_until(lambda: statuses[200] >= 40, "the readers to start", 30)
            yield
        finally:
            done.set()
        for reader in readers:
            reader.result()
    assert set(statuses) <= {200, 503, "no answer"}


def seconds_to_recover(admin, limit):
    """The time until the first of ten rounds in a row in which all works, or else the last failure."""
    client = Client(admin.url, admin.token, timeout=5)
    started = since = time.monotonic()
    good_rounds = 0
    while good_rounds < 10:
        try:
            client.validate(client.token).expect(200)
            client.get("/v3/users").expect(200)
            client.create("group", name=unique())
            client.get("/ready").expect(200)
            good_rounds += 1
        except (AssertionError, TimeoutError) as failure:
            good_rounds, since = 0, time.monotonic()
            if since - started > limit:
                raise AssertionError(f"no recovery in {limit} s") from failure
            time.sleep(0.1)
    return since - started


def test_a_node_recovers_each_time_its_connections_go_silent(start, postgres, mariadb):
    def silence_twice(network, admin):
        with four_readers(admin):
            for _ in range(2):
                opened = network.connections.total()
                network.silence_open()
                print(f"{admin.url} recovered in {seconds_to_recover(admin, RECOVERY_SECONDS):.1f} s")
                assert network.connections.total() > opened
        # Or the node would wait, when it stops, for requests that nobody wants any more.
        network.cut()

    def behind_a_relay(server):
        network = start(Proxy(server.port))
        # So small a pool has no place to lose.
        config = {"database": {"max_pool_size": 4, "max_overflow": 0}}
        node = start(Ashlar(config, database=on_port(server.create_database(), network.port)))
        return network, node.admin()

    # Side by side, because this is mostly waiting.
    with ThreadPoolExecutor() as threads:
        runs = {
            server: threads.submit(silence_twice, *behind_a_relay(server)) for server in (postgres, mariadb)
        }
    assert {
        type(server).__name__: each.exception() for server, each in runs.items() if each.exception()
    } == {}


def revoke(admin, token):
    return admin.delete(TOKENS, headers={"X-Subject-Token": token})


@pytest.mark.parametrize("kind", [PostgresPair, MariaDbPair])
def test_a_node_leaves_the_old_primary(start, kind):
    pair = start(kind())
    network = start(Proxy(pair.primary.port))
    node = start(Ashlar(AGELESS, database=on_port(pair.create_database(), network.port)))
    admin, token = node.admin(), node.admin().token
    admin.validate(token).expect(200)

    with four_readers(admin):
        pair.switch()
        # The relay is late. PostgreSQL's old primary has restarted, and the node connects to it again.
        time.sleep(1)
        network.ports = [pair.primary.port]
        pair.lag()
        newcomer = start(Ashlar(joins=node)).client(admin.token)
        revoke(newcomer, token).expect(204)
        newcomer.create("user", name="after")

        for _ in range(20):
            admin.validate(token).expect(404, 503)
            users = admin.get("/v3/users").expect(200, 503)
            assert users.status == 503 or "after" in [user["name"] for user in users["users"]]
        seconds_to_recover(admin, 10)
        admin.validate(token).expect(404)


def back_up(database):
    """Takes a dump, and returns the function that loads it."""
    if database.startswith("postgresql"):
        url = database.replace("+psycopg2", "")
        dump = run([system_program("pg_dump"), "--clean", url])
        return lambda: run([system_program("psql"), "--no-psqlrc", "--set=ON_ERROR_STOP=1", url], input=dump)

    # As mariadb-dump does it, which the core packages lack.
    statements = [("SET foreign_key_checks = 0", ())]
    with connect(database) as connection:
        for table in connection.exec_driver_sql("SHOW TABLES").scalars().all():
            definition = connection.exec_driver_sql(f"SHOW CREATE TABLE `{table}`").one()[1]
            statements += [(f"DROP TABLE `{table}`", ()), (definition, ())]
            for row in connection.exec_driver_sql(f"SELECT * FROM `{table}`"):
                statements.append(
                    (f"INSERT INTO `{table}` VALUES ({', '.join(['%s'] * len(row))})", tuple(row))
                )

    def load():
        with connect(database) as connection:
            for statement in statements:
                connection.exec_driver_sql(*statement)

    return load


def once_served(call):
    """The first answer that is not 503."""
    deadline = time.monotonic() + 10
    while (answer := call()).status == 503 and time.monotonic() < deadline:
        time.sleep(0.1)
    return answer


@pytest.mark.parametrize("new_writes", [2, 3], ids=["as long as the old", "longer"])
def test_an_idle_node_notices_that_a_restore_replaced_history(start, database, new_writes):
    first = start(Ashlar(AGELESS, database=database))
    busy, idle = first.admin(SYSTEM), start(Ashlar(joins=first)).admin(SYSTEM)
    earlier, revoked = first.admin().token, first.admin().token
    note = "/v4/policy/data/note"
    restore = back_up(database)

    busy.put(note, {"text": "undone"}).expect(200, 201, 204)
    revoke(busy, earlier).expect(204)
    idle.validate(earlier).expect(404)
    idle.validate(revoked).expect(200)
    idle.get(note).expect(200)

    restore()
    once_served(lambda: revoke(busy, revoked)).expect(204)
    for _ in range(new_writes - 1):
        once_served(lambda: busy.post("/v3/groups", {"group": {"name": unique()}})).expect(201)

    for node in (idle, busy):
        once_served(lambda node=node: node.validate(revoked)).expect(404)
        once_served(lambda node=node: node.get(note)).expect(404)


def test_pgbouncer_works_with_the_manuals_settings(start, postgres):
    settings = {"pool_mode": "session", "ignore_startup_parameters": "extra_float_digits"}
    manual = (ROOT / "docs/migrating.md").read_text()
    named = [*settings, *settings.values(), "max_prepared_statements"]
    assert [word for word in named if word not in manual] == []

    bouncer = start(PgBouncer(postgres, settings))
    first = start(Ashlar(database=on_port(postgres.create_database(), bouncer.port)))
    a, b = first.admin(), start(Ashlar(joins=first)).admin()

    def live_and_die(writer, reader):
        for _ in range(5):
            user = writer.create("user", name=unique(), password="pw")["id"]
            token = reader.login(user, "pw")
            reader.validate(token).expect(200)
            writer.delete(f"/v3/users/{user}").expect(204)
            reader.validate(token).expect(404)

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(live_and_die, [a, b] * 2, [b, a] * 2))
