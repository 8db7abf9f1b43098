"""Users, their passwords and their tokens."""

from harness.client import TOKENS, password_body, unique
from harness.differential import Deviation

UNKNOWN = "0" * 32


def test_life_cycle(both):
    domain, project = both.create("domain", name=unique()), both.create("project", name=unique())
    name = unique("Zoë 北")
    user = both.create("user", name=f" {name} ", domain_id=domain["id"], password="pw", **{"a-b:c": [1]})
    both.create("user", name=name.upper(), domain_id=domain["id"], enabled=False, description=None)
    both.post("/v3/users", {"user": {"name": name, "domain_id": domain["id"]}}).expect(409)
    path = f"/v3/users/{user['id']}"

    both.get(path)
    for change in (
        {"email": "zoe@example.org", "a-b": None},
        {"default_project_id": project["id"]},
        {"default_project_id": UNKNOWN},
        {"default_project_id": domain["id"]},
        {"default_project_id": None},
        {"options": {"lock_password": True, "multi_factor_auth_rules": [["password", "totp"]]}},
        {"options": {"lock_password": None, "ignore_password_expiry": False}},
        {"id": user["id"], "domain_id": domain["id"], "password_expires_at": "x", "extra": {"a": 1}},
        {"id": UNKNOWN},
        {"domain_id": "default"},
        {"name": name.upper()},
        {"name": f" {name} "},
        {"federated": []},
        {"password": None},
        {},
    ):
        both.patch(path, {"user": change})
    for query in (
        *("", "&enabled", "&enabled=false", "&enabled=0", "&enabled=maybe", "&unknown=1", "&name="),
        *(f"&name={name}", f"&name={name.lower()}", "&name__icontains=ZOË", "&name__startswith=Zo"),
        *("&password_expires_at=soon", "&password_expires_at=xx:2030-01-01T00:00:00Z", "&limit=5"),
    ):
        both.get(f"/v3/users?domain_id={domain['id']}{query}")

    both.delete(path).expect(204)
    both.get(path).expect(404)


def test_odd_and_wrong_bodies(both):
    for user in (
        *({"name": name} for name in (None, "", " ", 7, "x" * 256)),
        *({"domain_id": domain_id} for domain_id in (None, "", UNKNOWN, "no id")),
        *({"enabled": enabled} for enabled in (None, 1, "maybe")),
        *({"options": options} for options in (None, {}, {"unknown": True}, {"lock_password": "yes"})),
        *({"options": {"multi_factor_auth_rules": rules}} for rules in ([], [[]], [["a", "a"]], [["a"]] * 2)),
        *({"password": password} for password in (None, "", 7)),
        *({"federated": federated} for federated in (None, [], [{}], [{"idp_id": "a", "protocols": []}])),
        {"description": 7},
        {"id": UNKNOWN, "links": {"self": "x"}, "groups": ["a"]},
    ):
        both.post("/v3/users", {"user": {"name": unique(), **user}})
    for body in ({}, {"user": {}}, {"user": None}, {"user": []}, b"{"):
        both.post("/v3/users", body)
    # Keystone drops the connection.
    assert both.ashlar.client.create("user", name=unique(), enabled="off")["enabled"] is False
    both.post(
        "/v3/users",
        {"user": {"name": unique(), "original_password": "pw"}},
        deviation=Deviation("`original_password` in a user's body", at="body.user.original_password"),
    )


def test_unknown_ids(both):
    path = f"/v3/users/{UNKNOWN}"
    both.get(path)
    both.patch(path, {"user": {"name": unique()}})
    both.delete(path)
    both.delete(f"{path}/tokens")
    both.get(f"{path}/groups")
    both.post(f"{path}/password", {"user": {"original_password": "a", "password": "b"}}, token=None)


def test_federated_identities(both):
    provider = f"/v3/OS-FEDERATION/identity_providers/{(idp_id := unique())}"
    rules = [{"local": [{"user": {"name": "{0}"}}], "remote": [{"type": "REMOTE_USER"}]}]
    both.put(f"/v3/OS-FEDERATION/mappings/{idp_id}", {"mapping": {"rules": rules}})
    both.put(provider, {"identity_provider": {"domain_id": "default"}})
    for protocol in ("saml2", "openid"):
        for side in (both.keystone, both.ashlar):
            side.client.put(f"{provider}/protocols/{protocol}", {"protocol": {"mapping_id": idp_id}}).expect(
                201
            )

    def federated(idp_id=idp_id, **logins):
        return [
            {"idp_id": idp_id, "protocols": [{"protocol_id": p, "unique_id": u} for p, u in logins.items()]}
        ]

    user = both.create("user", name=unique(), federated=federated(saml2="ann", openid="anna"))
    path = f"/v3/users/{user['id']}"
    both.get(path)
    for query in ("", "&protocol_id=saml2", "&unique_id=anna", "&protocol_id=saml2&unique_id=anna"):
        both.get(f"/v3/users?idp_id={idp_id}{query}")
    for change in (federated(saml2="bea"), [], federated(other="bea"), federated("nowhere", saml2="bea")):
        both.patch(path, {"user": {"federated": change}})
    both.post("/v3/users", {"user": {"name": unique(), "federated": federated(saml2="bea")}}).expect(409)
    both.delete(f"{provider}/protocols/saml2")
    both.delete(path)


def test_change_of_password(both):
    user = both.create("user", name=unique(), password="first")
    path, token = f"/v3/users/{user['id']}", both.login(user["id"], "first")
    right = {"original_password": "first", "password": "zwëite"}
    for body in (
        {},
        {"password": "x"},
        right | {"original_password": "no"},
        right | {"password": None},
        right | {"a": 1},
    ):
        both.post(f"{path}/password", {"user": body}, token=None)
    both.get(f"{path}/password", deviation=Deviation("A 405 has the usual", at="body"))
    for change in ({"options": {"lock_password": True}}, {"enabled": False}):
        both.get(path, token=token)
        both.patch(path, {"user": change})
        both.post(f"{path}/password", {"user": right}, token=None)
    both.patch(path, {"user": {"enabled": True, "options": {"lock_password": False}}})
    both.post(f"{path}/password", {"user": right}, token=None).expect(204)
    both.next_second()
    both.post(TOKENS, password_body(user["id"], "first"), token=None).expect(401)
    both.login(user["id"], "zwëite")


def test_revoking_a_users_tokens(both):
    user, other = (both.create("user", name=unique(), password="pw") for _ in range(2))
    token = both.login(user["id"], "pw")
    both.delete(f"/v3/users/{other['id']}/tokens", token=token).expect(403)
    both.get("/v3/OS-REVOKE/events", token=token).expect(403)
    both.delete(f"/v3/users/{user['id']}/tokens", token=token).expect(204)
    both.validate(token).expect(404)
    for since in ("2999-01-01T00:00:00Z", "yesterday"):
        both.get(f"/v3/OS-REVOKE/events?since={since}")

    def events(side):
        listed = side.client.get("/v3/OS-REVOKE/events?since=2020-01-01")["events"]
        own = [event for event in listed if event.get("user_id") == side.own(user["id"])]
        return [{name: len(value) for name, value in event.items()} for event in own]

    assert events(both.ashlar) == events(both.keystone) != []


def test_rules_for_passwords(both_with):
    rules = {
        "password_regex": r"(?=.*[st]).{5,}",
        "password_regex_description": "Five characters, one of them s or t.",
        "password_expires_days": 30,
        "unique_last_password_count": 2,
        "minimum_password_age": 1,
        "lockout_failure_attempts": 2,
    }
    both = both_with({"security_compliance": rules})
    for password in ("banana", "st", None, "\nsecret"):
        both.post("/v3/users", {"user": {"name": unique(), "password": password}}).expect(400)
    both.create("user", name=unique())
    user = both.create("user", name=unique(), password="first1")
    path = f"/v3/users/{user['id']}"
    for operator in ("", "lt:", "lte:", "gt:", "gte:", "eq:", "neq:"):
        both.get(f"/v3/users?name={user['name']}&password_expires_at={operator}2999-01-01T00:00:00Z")
    both.patch(path, {"user": {"password": "weak"}})
    for old, new in (("first1", "weak"), ("first1", "first1"), ("first1", "second2"), ("second2", "third3")):
        both.post(f"{path}/password", {"user": {"original_password": old, "password": new}}, token=None)
    both.next_second()
    for password in ("second2", "wrong", "wrong", "second2"):
        both.post(TOKENS, password_body(user["id"], password), token=None)
    both.patch(path, {"user": {"enabled": True}})
    token = both.login(user["id"], "second2")
    both.get("/v3/domains/default/config/security_compliance", token=token).expect(200)
    both.post(
        "/v3/users",
        {"user": {"name": unique(), "password": "first1", "options": {"ignore_password_expiry": True}}},
        deviation=Deviation("options apply to the password", at="body.user.password_expires_at"),
    )
