"""No request costs everyone. Each server here runs under a cap on memory."""

import base64
import json
import re
import resource
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest
import sqlalchemy

from harness.client import TOKENS, Client, unique
from harness.databases import connect, query
from harness.federation import OidcProvider
from harness.policies import EXAMPLES
from harness.process import HOST
from harness.scim import PASSWORD, Tenant, failure
from harness.servers import Ashlar

V4 = "/v4/federation"
ADDRESS_SPACE = 2 << 30
PEAK_MEMORY = 256 << 20
PATIENCE = 3
"""Seconds within which a refusal comes, and another user's write succeeds."""


@pytest.fixture
def capped(start):
    """Starts a server, and checks its peak memory after the test."""
    processes = []

    def launch(config=None, **options):
        server = start(Ashlar(config, **options))
        resource.prlimit(server.process.pid, resource.RLIMIT_AS, (ADDRESS_SPACE, ADDRESS_SPACE))
        processes.append(server.process)
        return server

    yield launch
    for process in processes:
        assert process.poll() is None
        peak = re.search(r"VmHWM:\s*(\d+) kB", Path(f"/proc/{process.pid}/status").read_text())
        assert int(peak[1]) << 10 < PEAK_MEMORY


@contextmanager
def quickly():
    began = time.monotonic()
    yield
    assert time.monotonic() - began < PATIENCE


def insert(server, table, rows):
    with connect(server.database) as connection:
        described = sqlalchemy.Table(table, sqlalchemy.MetaData(), autoload_with=connection)
        for first in range(0, len(rows), 2000):
            connection.execute(described.insert().values(rows[first : first + 2000]))


def write_beside(server, requests):
    """Sends the requests at once, and gives their answers. Meanwhile another user keeps revoking tokens."""
    user_id = server.admin().create("user", name=unique(), password=PASSWORD)["id"]
    client = server.client()
    with ThreadPoolExecutor(len(requests)) as pool:
        answers = [pool.submit(request) for request in requests]
        while not all(answer.done() for answer in answers):
            with quickly():
                token = client.login(user_id, PASSWORD)
                client.delete(TOKENS, token=token, headers={"X-Subject-Token": token}).expect(204)
        return [answer.result() for answer in answers]


def test_regular_expressions(start, capped):
    server = capped({"federation": {"allowed_provider_networks": HOST}})
    provider, tenant = start(OidcProvider("http://localhost/unused")), Tenant(server)
    manager = server.client(tenant.token("manager"))
    client = {"client_id": "cloud", "client_secret": "s3cret +/:&", "issuer": provider.issuer}
    idp = manager.create("identity_provider", f"{V4}/identity_providers", name="sso", **client)["id"]
    headers = {
        "Authorization": "Basic " + base64.b64encode(b"cli:cli-secret").decode(),
        "Content-Type": "application/x-www-form-urlencoded",
    }
    grant = b"grant_type=password&username=ann&password=wonderland"
    bearer = Client(provider.issuer).post("/token", grant, headers=headers)["access_token"]

    def rules(patterns):
        remote = [{"type": "sub"}, {"type": "sub", "any_one_of": [*patterns, r"^an\w$"], "regex": True}]
        return [{"remote": remote, "local": [{"user": {"name": "{0}"}}]}]

    def store(patterns):
        mapping = {"name": unique(), "idp_id": idp, "rules": rules(patterns), "bound_audiences": ["cli"]}
        return manager.post(f"{V4}/mappings", {"mapping": mapping})

    def login(mapping):
        path = f"/v3/OS-FEDERATION/identity_providers/{idp}/protocols/{mapping['id']}/auth"
        return server.client().post(path, headers={"Authorization": f"Bearer {bearer}"})

    costly = [rf"\w{{200}}{number}" for number in range(400)]
    for patterns, limit in [
        (costly, 4_000_000),
        ([r"(?=\w{200})" * 400], 300_000),
        (["(a)" * 9999], 300_000),
    ]:
        with quickly():
            assert f"at most {limit}" in store(patterns).expect(400)["error"]["message"]
    mapping = store([rf"^team-{number}-\w+$" for number in range(400)]).expect(201)["mapping"]
    login(mapping).expect(201)

    # As a release without the limit stored it.
    old = store([]).expect(201)["mapping"]
    [(document,)] = query(server.database, "SELECT document FROM ashlar_mapping WHERE id = :id", id=old["id"])
    document = json.dumps(json.loads(document) | {"rules": rules(costly)})
    query(
        server.database,
        "UPDATE ashlar_mapping SET document = :new WHERE id = :id",
        new=document,
        id=old["id"],
    )
    manager.delete(f"{V4}/mappings/{mapping['id']}").expect(204)
    assert manager.get(f"{V4}/mappings/{old['id']}")["mapping"]["rules"] == rules(costly)
    login(old).expect(201)


def test_scim_patches_and_searches(capped):
    tenant = Tenant(capped())
    scim = tenant.scim
    user_id = scim.user()["id"]
    path = f"/Users/{user_id}"

    def refused(limit, request):
        with quickly():
            answer = request()
        assert failure(answer)[0] == 400
        assert f"at most {limit}" in answer["detail"]

    def patch(*operations):
        return scim.patch(path, json.dumps({"Operations": operations}, separators=(",", ":")).encode())

    def display(text, within=""):
        return {"op": "replace", "path": f"emails{within}.display", "value": text}

    many = {"op": "add", "path": "emails", "value": [{"value": str(number)} for number in range(3300)]}
    refused(1 << 20, lambda: patch(many, display("x" * 55_000)))
    assert "emails" not in scim.get(path).json
    assert {email["display"] for email in patch(many, display("x")).expect(200)["emails"]} == {"x"}
    refused(128 << 20, lambda: patch(display("y", f"[{' or '.join(['type pr'] * 9000)}]")))
    refused(256 << 10, lambda: patch(display("x" * 100)))

    # What is stored beyond the limit can be read, disabled and cut down.
    document = json.dumps({"emails": [{"type": "x" * 300_000}]})
    sql = "UPDATE ashlar_scim_profile SET document = :document WHERE id = :id"
    query(tenant.server.database, sql, document=document, id=user_id)
    assert len(scim.change(path, "replace", "active", False).expect(200)["emails"][0]["type"]) == 300_000
    refused(256 << 10, lambda: scim.change(path, "add", "title", "Dr"))
    scim.change(path, "remove", "emails").expect(200)

    refused(16_384, lambda: scim.search(filter=f'title co "{"x" * 16_384}"'))
    refused(200, lambda: scim.search(attributes=",".join(["title"] * 201)))
    scim.search(filter=f'title co "{"x" * 16_000}"', attributes=",".join(["title"] * 200)).expect(200)


def test_a_large_group_loses_members_one_operation_each(capped):
    server = capped()
    tenant, ids = Tenant(server), [uuid.uuid4().hex for _ in range(2000)]
    insert(server, "user", [{"id": each, "domain_id": tenant.id, "enabled": True} for each in ids])
    insert(server, "local_user", [{"user_id": each, "domain_id": tenant.id, "name": each} for each in ids])
    path = f"/Groups/{tenant.scim.group(members=[{'value': each} for each in ids])['id']}"
    by_filter = [{"op": "remove", "path": f'members[value eq "{each}"]'} for each in ids[:900]]
    by_value = [{"op": "remove", "path": "members", "value": [{"value": each}]} for each in ids[900:1800]]
    for operations in (by_filter, by_value):
        tenant.scim.patch(path, {"Operations": operations}).expect(200)
    assert {member["value"] for member in tenant.scim.get(path)["members"]} == set(ids[1800:])
    assert {event.get("user_id") for event in tenant.admin.get("/v3/OS-REVOKE/events")["events"]} == set(
        ids[:1800]
    )


def test_access_rules_keep_no_writer_waiting(capped):
    server = capped()
    admin = server.admin()
    user_id = admin.create("user", name=unique(), password=PASSWORD)["id"]
    project_id = admin.create("project", name=unique())["id"]
    admin.grant("member", user_id, f"projects/{project_id}")
    member = server.client(admin.login(user_id, PASSWORD, {"project": {"id": project_id}}))

    def create():
        name = unique()
        rules = [{"service": "compute", "method": "GET", "path": f"/{name}/{each}"} for each in range(1000)]
        body = {"application_credential": {"name": name, "access_rules": rules}}
        return member.post(f"/v3/users/{user_id}/application_credentials", body).expect(201)

    write_beside(server, [create] * 20)
    assert query(server.database, "SELECT COUNT(*) FROM application_credential_access_rule") == [(20_000,)]
    write_beside(server, [lambda: admin.delete(f"/v3/users/{user_id}").expect(204)])
    assert query(server.database, "SELECT COUNT(*) FROM access_rule") == [(0,)]


@pytest.mark.parametrize("database", ["sqlite", "postgres", "mariadb"], indirect=True)
@pytest.mark.parametrize(
    "config", [None, {"api_policy": {"policy_dir": EXAMPLES / "lock"}}], ids=["plain", "deny"]
)
def test_a_large_deletion_keeps_no_writer_waiting(capped, database, config):
    server = capped(config, database=database)
    admin = server.admin()
    domain_id = admin.create("domain", name=unique())["id"]
    locked = admin.create("project", name=unique(), domain_id=domain_id, options={"immutable": True})["id"]
    ids = [uuid.uuid4().hex for _ in range(10_000)]
    common = {"domain_id": domain_id, "enabled": True}
    parents = [domain_id] * 9000 + ids[:1000]
    projects = [
        {"id": each, "name": each, "parent_id": above} for each, above in zip(ids, parents, strict=True)
    ]
    insert(server, "project", [common | project | {"is_domain": False} for project in projects])
    insert(server, "user", [common | {"id": each} for each in ids[:500]])
    insert(
        server, "local_user", [{"user_id": each, "domain_id": domain_id, "name": each} for each in ids[:500]]
    )
    path = f"/v3/domains/{domain_id}"
    admin.patch(path, {"domain": {"enabled": False}}).expect(200)

    def state():
        with connect(server.database) as connection:
            indexes = sqlalchemy.inspect(connection).get_multi_indexes()
        names = {index["name"] for of_table in indexes.values() for index in of_table}
        return names, query(
            server.database, "SELECT COUNT(*) FROM project WHERE domain_id = :id", id=domain_id
        )

    indexes, _ = state()
    admin.delete(path).expect(403)
    assert state() == (indexes, [(10_001,)])
    admin.patch(f"/v3/projects/{locked}", {"project": {"options": {"immutable": False}}}).expect(200)
    write_beside(server, [lambda: admin.delete(path).expect(204)])
    assert state() == (indexes, [(0,)])
