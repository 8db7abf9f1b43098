"""Three members of a Galera cluster, with a node on each. `ASHLAR_LOAD_SECONDS` makes the load longer."""

import os
import random
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress

import pytest
import sqlalchemy

from harness.client import TOKENS, password_body, unique
from harness.databases import connect, query
from harness.galera import Galera
from harness.process import ashlar_binary, run, wait_until
from harness.proxy import Proxy, on_port
from harness.schema import describe
from harness.servers import Ashlar

LOAD_SECONDS = float(os.environ.get("ASHLAR_LOAD_SECONDS", 15))
# A short run shares its cores with other tests, so it catches only a long stall.
STALL_SECONDS = 3 if "ASHLAR_LOAD_SECONDS" in os.environ else 10
CONFLICTS = ["wsrep_local_bf_aborts", "wsrep_local_cert_failures"]
PASSWORD = "pw"

IN_PART = """
    SELECT 'orphaned credential', id FROM credential WHERE user_id NOT IN (SELECT id FROM user) UNION ALL
    SELECT 'orphaned grant', actor_id FROM assignment WHERE actor_id NOT IN (SELECT id FROM user) UNION ALL
    SELECT 'orphaned name', user_id FROM local_user WHERE user_id NOT IN (SELECT id FROM user) UNION ALL
    SELECT 'user without name', id FROM user WHERE id NOT IN (SELECT user_id FROM local_user)"""


@pytest.fixture(scope="module")
def galera():
    with Galera() as cluster:
        yield cluster
        assert not (crashes := cluster.crashes()), "\n".join(crashes)


@contextmanager
def node_on_each(galera, config=None):
    with ExitStack() as stack:
        first = stack.enter_context(Ashlar(config, database=galera.create_database()))
        others = [{"database": {"connection": galera.url_on(index, first.database)}} for index in (1, 2)]
        yield [first, *(stack.enter_context(Ashlar(other, joins=first)) for other in others)]


@pytest.fixture
def nodes(galera):
    with node_on_each(galera) as started:
        yield started


class Load:
    """Writers that each create a user, give it a credential or a role, delete it, and start again."""

    def __init__(self, galera, node, seconds):
        self.galera, self.database = galera, node.database
        admin = node.admin()
        self.token, self.role = admin.token, admin.role_id("reader")
        self.project = admin.create("project", name=unique())["id"]
        self.answers, self.slowest = [], 0.0
        self.conflicts_before = {name: galera.total(name) for name in CONFLICTS}
        self.end = time.monotonic() + seconds
        # By a user's name, the answer to the last request that was to create or delete it.
        self.last_word = {}

    def send(self, client, method, path, body=None):
        started = time.monotonic()
        answer = client.request(method, path, body)
        self.slowest = max(self.slowest, time.monotonic() - started)
        self.answers.append(answer)
        return answer

    def give_credential(self, client, user):
        credential = {"user_id": user, "type": "cert", "blob": "blob"}
        self.send(client, "POST", "/v3/credentials", {"credential": credential})

    def give_role(self, client, user):
        self.send(client, "PUT", f"/v3/projects/{self.project}/users/{user}/roles/{self.role}")

    def equip(self, client, user):
        random.choice([self.give_credential, self.give_role])(client, user)

    def delete(self, client, user):
        return self.send(client, "DELETE", f"/v3/users/{user}")

    def write(self, node):
        client = node.client(self.token)
        while time.monotonic() < self.end:
            name = unique()
            created = self.last_word[name] = self.send(client, "POST", "/v3/users", {"user": {"name": name}})
            if created.status == 201:
                self.equip(client, created["user"]["id"])
                self.last_word[name] = self.delete(client, created["user"]["id"])

    def conflicts(self):
        return {name: self.galera.total(name) - before for name, before in self.conflicts_before.items()}

    def figures(self):
        statuses = dict(Counter(answer.status for answer in self.answers))
        return f"{len(self.answers)} requests, {statuses}, slowest {self.slowest:.2f} s, {self.conflicts()}"

    def faults(self):
        """Requests that failed, and what any member holds against the answers or in part."""
        self.galera.settle()
        found = {repr(answer) for answer in self.answers if answer.status not in (201, 204)}
        for index in range(3):
            database = self.galera.url_on(index, self.database)
            found |= {": ".join(row) for row in query(database, IN_PART)}
            stored = {name for (name,) in query(database, "SELECT name FROM local_user")}
            for name, answer in self.last_word.items():
                should_exist = answer.request.startswith("DELETE") != (answer.status < 300)
                if answer.status < 500 and (name in stored) != should_exist:
                    found.add(f"{name} is {'there' if name in stored else 'gone'} after {answer}")
        return sorted(found)


def test_twelve_writers_get_no_error_and_stall_nobody(galera, nodes, capsys):
    other_service = galera.create_database()
    query(other_service, "CREATE TABLE visit (id SERIAL PRIMARY KEY)")
    load = Load(galera, nodes[0], LOAD_SECONDS)

    def slowest_insert(index):
        slowest = 0
        with connect(galera.url_on(index, other_service)) as connection:
            while (started := time.monotonic()) < load.end:
                connection.exec_driver_sql("INSERT INTO visit VALUES ()")
                slowest = max(slowest, time.monotonic() - started)
                time.sleep(0.1)
        return slowest

    with ThreadPoolExecutor(15) as threads:
        inserts = threads.map(slowest_insert, range(3))
        list(threads.map(load.write, nodes * 4))
        slowest_elsewhere = max(inserts)
    with capsys.disabled():
        print(f"\n{load.figures()}, slowest insert into another database {slowest_elsewhere:.2f} s")
    assert not (faults := load.faults()), "\n".join(faults[:20])
    assert len(load.last_word) >= 24
    assert load.slowest < STALL_SECONDS
    assert slowest_elsewhere < STALL_SECONDS


QUERY, PREPARE = b"\x03", b"\x16"


def packet(command):
    return len(command).to_bytes(3, "little") + b"\0" + command


class Aborter(Proxy):
    """Relays a node's statements, and ends its transaction while a SELECT is being prepared.

    When another member's commit comes at that moment, MariaDB rolls back and reports no error.
    """

    def __init__(self, port):
        super().__init__(port)
        # The user that is being deleted, once for each abort that may still be tried.
        self.targets = []

    def to_server(self, link, data):
        if self.targets and data.startswith(PREPARE + b"SELECT", 4) and data == packet(data[4:]):
            self.abort(link, data[4:], self.targets.pop())
        else:
            super().to_server(link, data)


class ByAnotherMember(Aborter):
    """The real thing. About one abort in six is silent."""

    CHANGE = sqlalchemy.text("""
        UPDATE user JOIN credential ON credential.user_id = user.id
        SET user.extra = :extra, credential.extra = :extra WHERE user.id = :user""")

    def __init__(self, port, rival):
        super().__init__(port)
        self.rival = rival

    def abort(self, link, prepare, user):
        # The same statement, but slow to prepare.
        link.server.sendall(packet(prepare.replace(b" WHERE ", b" WHERE " + b"1 IN (1, 2) AND " * 10_000, 1)))
        time.sleep(random.uniform(0, 0.02))
        with suppress(sqlalchemy.exc.OperationalError):  # The rival can lose, too.
            self.rival.execute(self.CHANGE, {"user": user, "extra": f'{{"note": "{unique()}"}}'})


class ByHiddenRollback(Aborter):
    """What the node sees is the same, and every abort is silent."""

    def __init__(self, port):
        super().__init__(port)
        self.awaited = {}
        self.rollbacks = 0

    def abort(self, link, prepare, user):
        # Now and then, so that the last abort of a write lands anywhere in it.
        if random.random() < 0.3:
            answered = self.awaited[link] = threading.Event()
            link.server.sendall(packet(QUERY + b"ROLLBACK"))
            answered.wait(10)
            self.rollbacks += 1
        link.server.sendall(packet(prepare))

    def to_client(self, link, data):
        if answered := self.awaited.pop(link, None):
            answered.set()
        else:
            super().to_client(link, data)


class AbortedLoad(Load):
    def __init__(self, galera, node, seconds, aborter):
        super().__init__(galera, node, seconds)
        self.aborter = aborter

    def equip(self, client, user):
        self.give_credential(client, user)
        self.give_role(client, user)

    def delete(self, client, user):
        # Fewer than `db_max_retries`, so the deletion must win in the end.
        self.aborter.targets = [user] * 12
        answer = super().delete(client, user)
        self.aborter.targets = []
        return answer


def write_through(start, galera, database, aborter, seconds):
    # Only a new connection has statements to prepare.
    config = {"database": {"connection_recycle_time": 1}}
    node = start(Ashlar(config, database=on_port(database, aborter.port)))
    load = AbortedLoad(galera, node, seconds, aborter)
    load.write(node)
    print(load.figures())
    return load


def test_a_write_that_another_member_aborts_is_run_again(start, galera):
    database = galera.create_database()
    aborter = start(ByAnotherMember(galera.members[0].port, start(connect(galera.url_on(1, database)))))
    load = write_through(start, galera, database, aborter, 10)
    assert not (faults := load.faults()), "\n".join(faults[:20])
    assert load.conflicts()["wsrep_local_bf_aborts"] >= 5


def test_a_write_that_is_rolled_back_in_silence_is_run_again(start, galera):
    aborter = start(ByHiddenRollback(galera.members[0].port))
    load = write_through(start, galera, galera.create_database(), aborter, 6)
    assert not (faults := load.faults()), "\n".join(faults[:20])
    assert aborter.rollbacks >= 5


def test_logins_of_one_user_on_all_members_are_answered_and_counted(galera, nodes):
    user = nodes[0].admin().create("user", name=unique(), password=PASSWORD)["id"]

    def logins(node, password):
        client, body = node.client(), password_body(user, password)
        return Counter((password, client.post(TOKENS, body).status) for _ in range(20))

    def at_once(*passwords):
        with ThreadPoolExecutor(12) as threads:
            clients = [threads.submit(logins, node, password) for node in nodes for password in passwords]
            return sum((client.result() for client in clients), Counter())

    assert at_once(*["wrong"] * 4) == {("wrong", 401): 240}
    galera.settle()
    sql = "SELECT failed_auth_count FROM local_user WHERE user_id = :user"
    assert query(nodes[0].database, sql, user=user) == [(240,)]
    assert at_once(*[PASSWORD, "wrong"] * 2) == {(PASSWORD, 201): 120, ("wrong", 401): 120}


def test_db_sync_runs_on_all_members_at_once(galera, tmp_path):
    def sync(index, database):
        config = tmp_path / f"{index}.conf"
        config.write_text(f"[database]\nconnection = {galera.url_on(index, database)}\n")
        run([ashlar_binary(), "db", "sync", "--config-file", config])

    alone = galera.create_database()
    sync(0, alone)
    expected = describe(alone)
    assert expected
    for _ in range(6):
        database = galera.create_database()
        with ThreadPoolExecutor(3) as threads:
            list(threads.map(sync, range(3), [database] * 3))
        galera.settle()
        assert describe(database) == expected


def test_a_node_is_not_ready_while_its_member_is_cut_off(galera, nodes):
    connected, cut_off = nodes[0].admin(), nodes[2].admin()
    token = nodes[0].admin().token
    cut_off.validate(token).expect(200)
    cut_off.get("/ready").expect(200)

    galera.members[2].isolate()
    try:
        wait_until(lambda: connected.get("/ready").status == 200, "the other two to carry on", 30)
        connected.delete(TOKENS, headers={"X-Subject-Token": token}).expect(204)
        cut_off.validate(token).expect(503)
        assert cut_off.get("/ready").expect(503)["checks"]["database"] is False
    finally:
        galera.members[2].rejoin()
    wait_until(lambda: cut_off.get("/ready").status == 200, "the node to recover", 30)
    cut_off.validate(token).expect(404)
    cut_off.create("group", name="after")
