"""Domain configuration. The servers only store it, because domain-specific drivers are off."""

from harness.client import unique
from harness.differential import Deviation

UNKNOWN = "0" * 32
CONFIG = {
    "identity": {"driver": "ldap"},
    "ldap": {"suffix": "dc=exämple", "page_size": 100, "use_tls": False, "password": "hidden"},
}
PARTS = (
    "",
    "/ldap",
    "/ldap/suffix",
    "/ldap/password",
    "/ldap/user",
    "/ldap/unknown",
    "/unknown",
    "/identity",
)


def new_path(both):
    return f"/v3/domains/{both.create('domain', name=unique())['id']}/config"


def test_life_cycle(both):
    path = new_path(both)
    both.get(path).expect(404)
    both.patch(f"{path}/ldap", {"config": {"ldap": {"user": "x"}}}).expect(404)
    both.put(path, {"config": {"ldap": {"user": "replaced"}}}).expect(201)
    both.put(path, {"config": CONFIG}).expect(200)
    for part in PARTS:
        both.get(path + part)

    both.patch(path, {"config": {"identity": {"list_limit": None}, "ldap": {"page_size": "5"}}})
    both.patch(f"{path}/ldap", {"config": {"ldap": {"user_attribute_ignore": ["a"], "password": "other"}}})
    both.patch(f"{path}/ldap/suffix", {"config": {"suffix": "dc=other"}})
    both.patch(f"{path}/ldap/user", {"config": {"user": "unset"}})
    both.delete(f"{path}/ldap/use_tls", deviation=Deviation("whose value is false", status=204))
    for part in reversed(PARTS):
        both.delete(path + part)
    both.get(path).expect(404)


def test_odd_and_wrong_bodies(both):
    path = new_path(both)
    both.put(path, {"config": CONFIG})
    for config in (
        None,
        {},
        {"ldap": {}},
        {"ldap": 7},
        {"ldap": {"unknown": 1}},
        {"token": {"expiration": 1}},
    ):
        both.put(path, {"config": config})
        both.patch(path, {"config": config})
    for part in ("/ldap", "/identity", "/ldap/suffix", "/unknown"):
        for config in (CONFIG, {"identity": {"driver": "sql"}}, {"user": "x"}, {"suffix": "x", "user": "x"}):
            both.patch(path + part, {"config": config})
    for method in ("GET", "PUT", "PATCH", "DELETE"):
        both.request(method, f"/v3/domains/{UNKNOWN}/config", {"config": CONFIG})


def test_defaults(both):
    for part in PARTS:
        both.get(f"/v3/domains/config{part}/default")


def test_rules_for_passwords(both):
    for path in ("/v3/domains/default/config", new_path(both), f"/v3/domains/{UNKNOWN}/config"):
        for option in ("", "/password_regex", "/password_regex_description", "/lockout_duration"):
            both.get(f"{path}/security_compliance{option}")
    change = {"config": {"security_compliance": {"password_regex": "."}}}
    both.patch("/v3/domains/default/config/security_compliance", change)
    both.delete("/v3/domains/default/config/security_compliance")
