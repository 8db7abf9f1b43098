"""Logging in with a password or a token, validating, revoking, and what a token may be scoped to."""

from types import SimpleNamespace

import pytest

from harness.client import SYSTEM, TOKENS, auth_body, password_body, unique

PASSWORD = "pässword"
UNKNOWN = "0" * 32


@pytest.fixture
def world(both):
    """A user in a new domain, who is a member of a project there and a reader of the domain."""
    domain = both.create("domain", name=unique("Dömain"))
    project = both.create("project", name=unique("Pröject"), domain_id=domain["id"])
    user = both.create("user", name=unique("Üser"), domain_id=domain["id"], password=PASSWORD)
    both.grant("reader", user["id"], f"domains/{domain['id']}")
    return SimpleNamespace(
        domain=domain,
        project=project,
        user=user,
        grant=both.grant("member", user["id"], f"projects/{project['id']}"),
        scope={"project": {"id": project["id"]}},
        log_in=lambda scope=None, query="": both.post(
            TOKENS + query, password_body(user["id"], PASSWORD, scope), token=None
        ),
    )


def test_every_scope(both, world):
    both.grant("reader", world.user["id"], "system")
    for scope in (
        None,
        "unscoped",
        {"unscoped": {}},
        world.scope,
        {"project": {"name": world.project["name"], "domain": {"id": world.domain["id"]}}},
        {"project": {"name": world.project["name"], "domain": {"name": world.domain["name"]}}},
        {"domain": {"id": world.domain["id"]}},
        {"domain": {"name": world.domain["name"]}},
        SYSTEM,
    ):
        both.validate(world.log_in(scope).token)
    both.validate(world.log_in(world.scope, "?nocatalog").token, "?nocatalog&allow_expired=1")


def test_wrong_scopes(both, world):
    for scope in (
        {},
        "",
        7,
        SYSTEM,
        {"system": {}},
        {"system": {"all": False}},
        {"project": {}},
        {"project": None},
        {"project": {"id": UNKNOWN}},
        {"project": {"id": world.domain["id"]}},
        {"project": {"name": world.project["name"]}},
        {"project": {"name": world.project["name"].upper(), "domain": {"id": world.domain["id"]}}},
        {"project": {"name": "admin", "domain": {"id": "default"}}},
        {"project": {"name": "admin", "domain": {}}},
        {"domain": {}},
        {"domain": {"id": UNKNOWN}},
        {"domain": {"id": world.project["id"]}},
        {"domain": {"name": "Default"}},
        world.scope | {"domain": {"id": world.domain["id"]}},
        {"OS-TRUST:trust": {"id": UNKNOWN}},
        {"galaxy": {"id": "1"}},
    ):
        world.log_in(scope)


def test_ways_to_name_the_user(both, world):
    name, in_domain = world.user["name"], {"domain": {"id": world.domain["id"]}}
    for user in (
        {"name": name, **in_domain},
        {"name": name, "domain": {"name": world.domain["name"]}},
        {"name": name.upper(), **in_domain},
        {"name": name, "domain": {"id": "default"}},
        {"name": name, "domain": {"id": UNKNOWN}},
        {"name": name, "domain": {}},
        {"name": name},
        {"id": world.user["id"], "name": "admin"},
        {"id": UNKNOWN},
        {"id": 7},
        {"name": None, **in_domain},
        {},
    ):
        both.post(TOKENS, password_body(user, PASSWORD), token=None)
    for password in ("wrong", "", None, 7):
        both.post(TOKENS, password_body(world.user["id"], password), token=None)


def test_malformed_logins(both):
    for identity in (
        None,
        {},
        {"methods": []},
        {"methods": "password"},
        {"methods": [7]},
        {"methods": ["password"]},
        {"methods": ["password"], "password": {}},
        {"methods": ["password"], "password": {"user": None}},
        {"methods": ["token"], "token": {}},
        {"methods": ["token"], "token": {"id": "junk"}},
        {"methods": ["telepathy"], "telepathy": {}},
    ):
        both.post(TOKENS, {"auth": {"identity": identity}}, token=None)
    for body in ({}, {"auth": None}, {"auth": {}}, b"{", b""):
        both.post(TOKENS, body, token=None)


def test_default_project(both, world):
    path = f"/v3/users/{world.user['id']}"
    both.patch(path, {"user": {"default_project_id": world.project["id"]}})
    assert "project" in world.log_in()["token"]
    world.log_in("unscoped")
    both.delete(world.grant)
    both.next_second()
    assert "project" not in world.log_in()["token"]


def test_exchange_and_revocation(both, world):
    def exchange(token, scope=None):
        return both.post(TOKENS, auth_body(scope, token={"id": token}), token=None)

    first = world.log_in().token
    second = exchange(first, world.scope).token
    third = exchange(second, {"domain": {"id": world.domain["id"]}}).token

    both.delete(TOKENS, token=second, headers={"X-Subject-Token": second}).expect(204)
    for token in (first, second, third):
        both.validate(token)
    exchange(second)
    both.delete(TOKENS, headers={"X-Subject-Token": second})

    both.delete(TOKENS, headers={"X-Subject-Token": first})
    both.validate(third).expect(404)
    both.get("/v3/auth/projects", token=third)


def test_who_may_validate(both, world):
    own = world.log_in(world.scope).token
    both.validate(own, token=own)
    both.validate(both.token, token=own)
    both.head(TOKENS, token=own, headers={"X-Subject-Token": both.token})
    both.delete(TOKENS, token=own, headers={"X-Subject-Token": both.token}).expect(403)
    both.validate(own, token=None)
    both.validate(own, token="junk")
    both.validate("junk")
    both.get(TOKENS)
    both.delete(TOKENS)


def test_available_scopes_and_catalog(both, world):
    for scope in (None, world.scope, {"domain": {"id": world.domain["id"]}}):
        token = world.log_in(scope).token
        for path in ("auth/catalog", "auth/projects", "auth/domains", "auth/system"):
            both.get(f"/v3/{path}", token=token)
    both.get("/v3/OS-FEDERATION/projects", token=token)
    both.get("/v3/OS-FEDERATION/domains", token=token)
    both.get("/v3/auth/system")
    both.get("/v3/auth/tokens/OS-PKI/revoked")


@pytest.mark.parametrize("kind", ["user", "project", "domain"])
def test_disabling_ends_tokens_and_logins(both, world, kind):
    token = world.log_in(world.scope).token
    both.validate(token).expect(200)
    both.patch(f"/v3/{kind}s/{getattr(world, kind)['id']}", {kind: {"enabled": False}})
    both.validate(token).expect(404)
    world.log_in(world.scope)
