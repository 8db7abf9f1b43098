"""Upgrading from release 0.1.0: its data opens whole, and its nodes can serve beside new ones."""

import os
import subprocess
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from pathlib import Path

import pytest
import sqlalchemy

from harness.client import ADMIN, ADMIN_PASSWORD, SYSTEM, TOKENS, auth_body, password_body, unique
from harness.databases import KINDS, query
from harness.dumps import rows_by_table
from harness.policies import policy_folder
from harness.process import ashlar_binary, clean_environment, run, wait_until
from harness.releases import (
    Release,
    Restored,
    log_in_by_code_flow,
    log_in_with_each_secret,
    read,
    validation,
)
from harness.rounds import Rounds
from harness.schema import describe
from harness.scim import Scim
from harness.servers import Ashlar

VERSION = "0.1.0"
PREVIOUS = os.environ.get("ASHLAR_PREVIOUS_BIN")
ADVICE = "db sync --contract"
LEASE = 0.01
BLOCKING_POLICY = """package site

deny contains {"field": "", "msg": "blocked"} if data.runtime.blocked[input.credentials.user_id]
"""

pytestmark = pytest.mark.parametrize("database", KINDS, indirect=True)
needs_the_release = pytest.mark.skipif(
    not PREVIOUS, reason="needs ASHLAR_PREVIOUS_BIN: run tools/test-upgrade"
)


@pytest.fixture
def config(tmp_path):
    """With entries that never age, only the nodes' protocol can keep a cache fresh."""
    policy = policy_folder(tmp_path / "policy", files={"site.rego": BLOCKING_POLICY})
    return {"ashlar": {"cache_max_age_ms": 0}, "api_policy": {"policy_dir": policy}}


@pytest.fixture
def restored(request, database, config):
    """A node on the release's database that has not started yet."""
    node = Restored(VERSION, request.node.callspec.params["database"], database, config)
    try:
        node.prepare()
        yield node
    finally:
        node.__exit__()


@pytest.fixture
def node(restored):
    restored.start()
    return restored


def command(node, *arguments):
    return run([ashlar_binary(), "--config-file", node.config_file, *arguments])


def contract(node):
    command(node, "db", "sync", "--contract")


def doctor(node):
    words = [ashlar_binary(), "--config-file", node.config_file, "doctor"]
    done = subprocess.run(words, capture_output=True, text=True, env=clean_environment(), timeout=60)
    assert done.returncode == 0, done
    return done.stdout + done.stderr


def counter(node):
    return [seq for (seq,) in query(node.database, "SELECT seq FROM ashlar_change_counter")]


class PolicyRounds(Rounds):
    def block_by_policy_data(self):
        own, entry = f"/v3/users/{self.user}", f"/v4/policy/data/blocked/{self.user}"
        self.b.get(own, token=self.token).expect(200)
        self.a.put(entry, {"reason": "a test"}).expect(200, 201, 204)
        is_fresh = self.b.get(own, token=self.token).expect(200, 403).status == 403
        self.a.delete(entry).expect(204)
        return is_fresh

    def stale(self):
        """Plays each round once, and names those that B missed."""
        rounds = [self.revoke, self.ungrant, self.disable_project, self.disable_user]
        return [each.__name__ for each in [*rounds, self.block_by_policy_data] if not each()]


@contextmanager
def rounds_meanwhile(*pairs, cycles=2):
    """A thread for each pair plays rounds: so many cycles before the block, all through it, and after it."""
    done, ending = [0] * len(pairs), threading.Event()

    def play(number):
        rounds = PolicyRounds(*pairs[number])
        while not ending.is_set():
            assert rounds.stale() == [], f"pair {number}, cycle {done[number]}"
            done[number] += 1

    def let_them_play():
        goal = [count + cycles for count in done]
        wait_until(
            lambda: any(each.done() for each in players) or all(map(int.__ge__, done, goal)), "the rounds"
        )

    with ThreadPoolExecutor(len(pairs)) as threads:
        players = [threads.submit(play, number) for number in range(len(pairs))]
        try:
            let_them_play()
            yield
            let_them_play()
        finally:
            ending.set()
    for player in players:
        player.result()


class StandIn:
    """What a node of 0.1.0 does with `ashlar_change_counter` and `ashlar_change`."""

    def __init__(self, node):
        self.node = node
        self.engine = sqlalchemy.create_engine(node.database, poolclass=sqlalchemy.NullPool)
        [self.seen] = counter(node)

    @contextmanager
    def writing(self, subjects):
        with self.engine.begin() as connection:

            def execute(sql, **parameters):
                return connection.execute(sqlalchemy.text(sql), parameters)

            execute("UPDATE ashlar_change_counter SET seq = seq + 1")
            yield execute
            seq = execute("SELECT seq FROM ashlar_change_counter").scalar_one()
            execute("INSERT INTO ashlar_change VALUES (:seq, :subjects)", seq=seq, subjects=subjects)
        time.sleep(LEASE)

    def write(self, subjects, sql, **parameters):
        with self.writing(subjects) as execute:
            execute(sql, **parameters)

    def catch_up(self):
        """The subjects of the changes since the last look."""
        [latest] = counter(self.node)
        sql = "SELECT subjects FROM ashlar_change WHERE seq > :seen AND seq <= :latest"
        changes = query(self.node.database, sql, seen=self.seen, latest=latest)
        assert len(changes) == latest - self.seen, "the log has a gap"
        self.seen = latest
        return {subject for (subjects,) in changes for subject in subjects.split(" ")}

    def forgets(self, subject):
        """A change names an owner's rows, or else their whole table."""
        return bool(self.catch_up() & {subject, subject.partition(":")[0]})


def assert_answers_as_recorded(node):
    record = node.record
    for kind, answer in record["validations"].items():
        assert validation(node, record, kind) == answer, kind
    for path, answer in record["answers"].items():
        assert read(node, record, path) == answer, path


def assert_writes_work(node):
    admin, ids = node.admin(SYSTEM), node.record["ids"]
    assert PolicyRounds(node, node).stale() == []
    admin.post("/v3/groups", {"group": {"name": "Grüppe", "domain_id": ids["domain_id"]}}).expect(409)
    admin.create("project", name=unique(), parent_id=ids["project_id"], domain_id=ids["domain_id"])
    note = unique()
    admin.patch(f"/v3/users/{ids['user_id']}", {"user": {"description": note}}).expect(200)
    assert admin.get(f"/v3/users/{ids['user_id']}")["user"]["description"] == note

    scim = Scim(f"{node.url}/scim/v2/{ids['scim_domain_id']}", node.record["secrets"]["scim_key"])
    scim.group(members=[{"value": scim.user()["id"]}])
    scim.change(f"/Users/{ids['scim_user_id']}", "replace", "title", note).expect(200)
    scim.post("/Users", {"userName": "ZOE"}).expect(409)


def test_the_releases_data_opens_whole(restored):
    rows, schema = rows_by_table(restored.database), describe(restored.database)
    assert all(rows[table] for table in rows if table.startswith("ashlar_"))

    def changed_tables():
        now = rows_by_table(restored.database)
        now["ashlar_migration"] &= rows["ashlar_migration"]
        return [table for table in rows if now[table] != rows[table]]

    restored.start()
    assert_answers_as_recorded(restored)
    assert changed_tables() == []
    assert {"ashlar_lock", "ashlar_change_feed"} <= set(rows_by_table(restored.database))

    contract(restored)
    assert_answers_as_recorded(restored)
    old_protocol = ["ashlar_change", "ashlar_change_counter"]
    assert sorted(changed_tables()) == old_protocol
    assert not any(rows_by_table(restored.database)[table] for table in old_protocol)
    assert set(schema) <= set(describe(restored.database))


def test_the_releases_secrets_work(node):
    admin, ids, record = node.admin(), node.record["ids"], node.record
    tokens = log_in_with_each_secret(admin, ids, record["secrets"])
    tokens["OpenID Connect"] = log_in_by_code_flow(admin, ids["oidc_idp_id"])
    for kind, token in tokens.items():
        status, body = validation(node, {"tokens": record["tokens"] | {kind: token}}, kind)
        assert status == 200, kind
        then = record["validations"][kind][1]["token"]
        for key in ("user", "methods", "project", "roles"):
            assert body["token"].get(key) == then.get(key), kind

    wrong = record["secrets"]["application_credential"] | {"secret": "wrong"}
    for login in (password_body(ids["user_id"], "wrong"), auth_body(application_credential=wrong)):
        node.client().post(TOKENS, login).expect(401)
    Scim(f"{node.url}/scim/v2/{ids['scim_domain_id']}", "wrong").get("/Users").expect(401)


def test_writes_work_before_and_after_the_contract_step(node):
    admin, record = node.admin(), node.record

    def revoke(kind):
        admin.delete(TOKENS, headers={"X-Subject-Token": record["tokens"][kind]}).expect(204)
        assert validation(node, record, kind) == [404, None]

    assert_writes_work(node)
    revoke("unscoped")
    contract(node)
    assert_writes_work(node)
    revoke("domain")

    domain = f"/v3/domains/{record['ids']['domain_id']}"
    admin.patch(domain, {"domain": {"enabled": False}}).expect(200)
    admin.delete(domain).expect(204)
    admin.get(f"/v3/users/{record['ids']['user_id']}").expect(404)
    for kind in ("project", "unscoped", "revoked"):
        assert validation(node, record, kind) == [404, None]


def test_only_the_contract_step_ends_the_old_protocol(restored):
    before = counter(restored)
    with pytest.raises(RuntimeError, match="(?s)ended with 2:.*earlier release"):
        command(restored, "db", "sync", "--check")
    command(restored, "db", "sync")
    command(restored, "db", "sync", "--check")
    assert {"ashlar_lock", "ashlar_change_feed"} <= set(rows_by_table(restored.database))
    restored.manage("db_sync")
    restored.start()
    assert counter(restored) == before
    assert ADVICE in restored.log()
    assert ADVICE in doctor(restored)

    restored.manage("db_sync", "--contract")
    assert counter(restored) == []
    contract(restored)
    command(restored, "db", "sync")
    restored.stop()
    earlier = restored.log()
    restored.start()
    assert ADVICE not in restored.log().removeprefix(earlier) + doctor(restored)
    assert counter(restored) == []


def test_a_new_database_needs_no_contract_step(start, database):
    node = start(Ashlar(database=database))
    node.admin().create("project", name="first")
    assert counter(node) == []
    assert ADVICE not in node.log() + doctor(node)


def test_a_new_node_sees_a_stand_ins_writes(node):
    old, state = StandIn(node), PolicyRounds(node, node)
    user, project, token = state.user, state.project, state.token
    assert state.roles_on_b(token) == {"member", "reader"}

    ungrant = "DELETE FROM assignment WHERE actor_id = :user AND role_id = :role"
    query(node.database, ungrant, user=user, role=state.a.role_id("member"))
    time.sleep(3 * LEASE)
    assert state.roles_on_b(token) == {"member", "reader"}, "without a cache, this test shows nothing"
    old.write(f"assignment:{user}", "SELECT 1")
    assert state.roles_on_b(token) == {"reader"}

    data = "UPDATE ashlar_policy_data SET document = :document"
    for document, status in ((f'{{"blocked": {{"{user}": true}}}}', 403), ("{}", 200)):
        old.write("ashlar_policy_data", data, document=document)
        state.b.get(f"/v3/users/{user}", token=token).expect(status)

    enable = "UPDATE project SET enabled = :enabled WHERE id = :id"
    for enabled, roles in ((False, None), (True, {"reader"})):
        old.write(f"project:{project}", enable, enabled=enabled, id=project)
        assert state.roles_on_b(token) == roles

    revoke = """INSERT INTO revocation_event (user_id, issued_before, revoked_at)
                VALUES (:user, :time, :time)"""
    old.write("revocation_event", revoke, user=user, time=time.strftime("%F %T", time.gmtime()))
    assert state.roles_on_b(token) is None


def test_a_stand_in_sees_a_new_nodes_writes(node):
    old = StandIn(node)

    def write_and_look(_):
        state, reader = PolicyRounds(node, node), StandIn(node)
        admin, user, project = state.a, state.user, state.project
        admin.delete(state.grant).expect(204)
        assert reader.forgets(f"assignment:{user}")
        admin.delete(TOKENS, headers={"X-Subject-Token": state.token}).expect(204)
        assert reader.forgets("revocation_event")
        admin.put(f"/v4/policy/data/{user}", {}).expect(200, 201, 204)
        assert reader.forgets("ashlar_policy_data")
        old.write("region", "SELECT 1")
        for kind, owner in (("project", project), ("user", user)):
            admin.patch(f"/v3/{kind}s/{owner}", {kind: {"enabled": False}}).expect(200)
            assert reader.forgets(f"{kind}:{owner}")

    write_and_look(0)
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(write_and_look, range(4)))
    assert old.catch_up()


def test_a_new_node_writes_only_after_a_stand_in_has_finished(node):
    """The release's checks across rows rely on the counter's lock alone."""
    admin = node.admin()
    for name in ("a", "b"):
        admin.create("region", id=name)
    with ThreadPoolExecutor(1) as threads:
        with StandIn(node).writing("region") as execute:
            cycle = threads.submit(admin.patch, "/v3/regions/b", {"region": {"parent_region_id": "a"}})
            assert not wait([cycle], 0.3).done
            execute("UPDATE region SET parent_region_id = 'b' WHERE id = 'a'")
        cycle.result().expect(400)


def test_an_idle_node_sees_the_last_write_before_the_contract_step(node):
    state = PolicyRounds(node, node)
    assert state.roles_on_b(state.token)
    time.sleep(3 * LEASE)
    disable = "UPDATE project SET enabled = false WHERE id = :id"
    StandIn(node).write(f"project:{state.project}", disable, id=state.project)
    contract(node)
    assert state.roles_on_b(state.token) is None


def test_new_nodes_serve_through_the_contract_step(start, node):
    other = start(Ashlar(joins=node))
    with rounds_meanwhile((node, other), (other, node)):
        contract(node)
    assert counter(node) == []


@needs_the_release
def test_a_rolling_upgrade(start, database, config):
    first = start(Release(Path(PREVIOUS), config, database=database))
    second = start(Release(Path(PREVIOUS), joins=first))
    with rounds_meanwhile((first, second), (second, first)):
        new = start(Ashlar(joins=first))
    assert ADVICE in new.log()

    # Alone, no other write can hide a change that a node has missed.
    for pair in ((first, new), (new, first)):
        assert PolicyRounds(*pair).stale() == []
    with rounds_meanwhile(*[(first, new), (new, first)] * 3, cycles=3):
        second.stop()
        newer = start(Ashlar(joins=first))

    # Until the contract step there is a way back.
    second.start()
    for pair in ((second, newer), (newer, second)):
        assert PolicyRounds(*pair).stale() == []

    with rounds_meanwhile(*[(new, newer), (newer, new)] * 3, cycles=3):
        first.stop()
        second.stop()
        contract(new)
    assert counter(new) == []


@needs_the_release
def test_old_and_new_nodes_race_with_exact_outcomes(start, database, config):
    old = start(Release(Path(PREVIOUS), config, database=database))
    admins = [old.admin(), start(Ashlar(joins=old)).admin()]

    def race(path_and_body_of, method):
        gate = threading.Barrier(2)

        def contend(side):
            gate.wait()
            return admins[side].request(method, *path_and_body_of[side]).status

        with ThreadPoolExecutor(2) as threads:
            return Counter(threads.map(contend, range(2)))

    for _ in range(20):
        assert race([("/v3/users", {"user": {"name": unique()}})] * 2, "POST") == {201: 1, 409: 1}
        a, b = (admin.create("region")["id"] for admin in admins)
        cycle = [(f"/v3/regions/{x}", {"region": {"parent_region_id": y}}) for x, y in ((a, b), (b, a))]
        assert race(cycle, "PATCH") == {200: 1, 400: 1}


@needs_the_release
def test_a_forgotten_old_node_fails_closed(start, database, config):
    old = start(Release(Path(PREVIOUS), config, database=database))
    new = start(Ashlar(joins=old))
    state = PolicyRounds(new, old)
    admin, user = state.b, f"/v3/users/{state.user}"
    assert state.roles_on_b(state.token) and admin.get(user).expect(200)

    contract(new)
    state.a.delete(TOKENS, headers={"X-Subject-Token": state.token}).expect(204)
    # The release's own migrations must not bring the row back.
    old.manage("db_sync")
    rows = rows_by_table(new.database)
    for answer in (
        admin.validate(state.token),
        admin.get(user),
        admin.get("/v3/projects"),
        admin.post(TOKENS, password_body(ADMIN, ADMIN_PASSWORD), token=None),
        admin.post("/v3/regions", {"region": {}}),
        admin.delete(user),
    ):
        assert answer.status >= 500, answer
    assert rows_by_table(new.database) == rows
    assert state.a.validate(state.token).status == 404
