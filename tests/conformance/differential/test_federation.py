"""OS-FEDERATION's resources, its logins, and Keystone-to-Keystone."""

from pathlib import Path

import pytest

from harness.client import TOKENS, auth_body, unique
from harness.differential import Deviation
from harness.federation import saml_identity
from harness.process import HOST

PROVIDERS = "/v3/OS-FEDERATION/identity_providers"
MAPPINGS = "/v3/OS-FEDERATION/mappings"
CLOUDS = "/v3/OS-FEDERATION/service_providers"
RULES = [{"remote": [{"type": "uid"}], "local": [{"user": {"name": "Zoë {0}"}}]}]
URLS = {"auth_url": "https://sp.example/auth", "sp_url": "https://sp.example/ecp"}
DASHBOARD = "https://horizon.example/auth/websso/"
LINKS = Deviation("A protocol's links lead to it", at="body.protocol.links")


def test_identity_providers(both):
    name, remote_ids = unique("Idp"), sorted([unique("a"), unique("ü")])
    path = f"{PROVIDERS}/{name}"
    made = both.put(path, {"identity_provider": {"remote_ids": remote_ids}}).expect(201)
    both.get(f"/v3/domains/{made['identity_provider']['domain_id']}")
    both.put(path, {"identity_provider": {}}).expect(409)
    both.put(f"{PROVIDERS}/{unique()}", {"identity_provider": {"remote_ids": remote_ids[:1]}}).expect(409)
    both.get(path)
    both.get(f"{PROVIDERS}/{name.upper()}")
    for query in (f"id={name}", f"id={name}&enabled=true", f"id={name}&enabled=false&unknown=1"):
        both.get(f"{PROVIDERS}?{query}")
    for patch in (
        {"enabled": True, "description": "北", "authorization_ttl": 5},
        {"remote_ids": remote_ids[1:]},
        {"remote_ids": None, "authorization_ttl": None},
        {"domain_id": "default"},
        {"id": name},
        {},
    ):
        both.patch(path, {"identity_provider": patch})
    both.delete(path).expect(204)
    both.get(path)
    both.patch(path, {"identity_provider": {"enabled": True}})
    both.delete(path)


def test_odd_and_wrong_identity_providers(both):
    for fields in (
        {"domain_id": "default", "remote_ids": None, "description": None},
        {"domain_id": None},
        {"domain_id": "0" * 32},
        {"enabled": None},
        {"enabled": 1},
        {"authorization_ttl": -1},
        {"remote_ids": ["a", "a"]},
        {"remote_ids": ["a" * 65]},
        {"colour": "blue"},
    ):
        both.put(f"{PROVIDERS}/{unique()}", {"identity_provider": fields})
    for body in ({}, {"identity_provider": None}, {"other": {}}):
        both.put(f"{PROVIDERS}/{unique()}", body)


def test_mappings(both):
    path = f"{MAPPINGS}/{unique()}"
    both.put(path, {"mapping": {"rules": RULES, "schema_version": "3.0", "other": 1}}).expect(201)
    both.put(path, {"mapping": {"rules": RULES}}).expect(409)
    both.get(path)
    both.get(MAPPINGS)
    for patch in ({"rules": RULES * 2}, {"schema_version": "2.0"}, {"rules": RULES, "schema_version": None}):
        both.patch(path, {"mapping": patch})
    both.delete(path).expect(204)
    both.get(path)
    both.patch(path, {"mapping": {"rules": RULES}})
    both.delete(path)


@pytest.mark.parametrize("version", ["1.0", "2.0", "3.0"])
def test_each_schema_version_takes_the_same_rules(both, version):
    project = {"name": "p", "roles": [{"name": "r"}]}
    local_parts = (
        {"user": {"type": "guest"}},
        {"user": {"name": None}},
        {"user": {"domain": {}}},
        {"group": {"name": "g"}},
        {"group": {"id": "g", "name": "g", "domain": {}}},
        {"groups": ["g"]},
        {"projects": [project]},
        {"projects": [{"name": "p"}]},
        {"projects": [project | {"domain": {"id": "d"}}]},
        {"projects": "{0}"},
        {"projects_json": "{0}"},
        {"roles": []},
    )
    conditions = (
        {"any_one_of": [1], "regex": False},
        {"any_one_of": [], "not_any_of": []},
        {"whitelist": [], "blacklist": []},
        {"blacklist": "a"},
        {"regex": True},
    )
    for rules in (
        *([RULES[0] | {"local": [local]}] for local in local_parts),
        *([RULES[0] | {"remote": [{"type": "a"} | condition]}] for condition in conditions),
        *([RULES[0] | change] for change in ({"remote": []}, {"local": []}, {"other": 1})),
        *([], None, {}),
    ):
        path = f"{MAPPINGS}/{unique()}"
        if both.put(path, {"mapping": {"rules": rules, "schema_version": version}}).status == 201:
            both.delete(path)


def test_protocols(both):
    provider, mapping = f"{PROVIDERS}/{unique()}", unique()
    path, body = f"{provider}/protocols/mapped", {"protocol": {"mapping_id": mapping}}
    both.put(f"{MAPPINGS}/{mapping}", {"mapping": {"rules": RULES}})
    both.put(path, body).expect(404)
    both.get(f"{provider}/protocols")
    both.put(provider, {"identity_provider": {"domain_id": "default"}})
    both.put(path, body, deviation=LINKS).expect(201)
    both.put(path, body).expect(409)
    both.patch(path, {"protocol": {"mapping_id": mapping, "remote_id_attribute": "x"}}, deviation=LINKS)
    both.get(path, deviation=LINKS)
    both.head(path)
    [listed] = both.get(f"{provider}/protocols")["protocols"]
    links = {"self": both.ashlar.url + path, "identity_provider": both.ashlar.url + provider}
    assert both.ashlar.client.get(f"{provider}/protocols")["protocols"] == [listed | {"links": links}]
    for fields in ({}, {"mapping_id": "unknown"}, {"mapping_id": None}, {"mapping_id": mapping, "id": "x"}):
        both.put(f"{provider}/protocols/other", {"protocol": fields})
        both.patch(path, {"protocol": fields})
    both.delete(path).expect(204)
    both.get(path)
    both.delete(path)
    both.delete(provider)


def test_service_providers(both):
    name = unique()
    path = f"{CLOUDS}/{name}"
    both.put(path, {"service_provider": URLS}).expect(201)
    both.put(path, {"service_provider": URLS}).expect(409)
    both.get(path)
    both.get(f"{CLOUDS}?id={name}&enabled=false")
    for patch in ({"description": "北", "relay_state_prefix": "x:"}, {"sp_url": "no url"}, {"id": name}, {}):
        both.patch(path, {"service_provider": patch})
    for fields in ({"auth_url": URLS["auth_url"]}, URLS | {"sp_url": None}, URLS | {"colour": "blue"}):
        both.put(f"{CLOUDS}/{unique()}", {"service_provider": fields})
    both.delete(path).expect(204)
    both.get(path)
    both.delete(path)


@pytest.fixture(scope="module")
def federated(both_with, tmp_path_factory):
    """Both behind a make-believe proxy: Keystone reads the header `X-Uid` as `HTTP_X_UID`."""
    folder = tmp_path_factory.mktemp("federation")
    saml = saml_identity(folder)
    Path(saml["saml"]["idp_metadata_path"]).write_text("<metadata/>")
    (folder / "page.html").write_text("$host")
    options = {"trusted_dashboard": DASHBOARD, "sso_callback_template": folder / "page.html"}
    options |= {"attribute_header_prefix": "Proxy-", "remote_id_attribute": "HTTP_X_IDP"}
    return both_with({**saml, "federation": options, "ashlar": {"trusted_proxies": HOST}})


def asserted(**attributes):
    return {
        f"{prefix}X-{name}": value for name, value in attributes.items() for prefix in ("", "Proxy-HTTP-")
    }


def test_logins(federated):
    both, name = federated, unique()
    provider, login = f"{PROVIDERS}/{name}", f"{PROVIDERS}/{name}/protocols/mapped/auth"
    group = both.create("group", name=unique(), domain_id="default")
    local = {"user": {"name": "{0}", "email": "z@example.org"}, "group": {"id": group["id"]}}
    local["projects"] = [{"name": name, "roles": [{"name": "member"}]}]
    both.put(
        f"{MAPPINGS}/{name}", {"mapping": {"rules": [{"remote": [{"type": "HTTP_X_UID"}], "local": [local]}]}}
    )
    headers = asserted(Uid="Zoë a/b@c".encode().decode("latin-1"), Idp=name)
    both.get(login, token=None, headers=headers).expect(404)
    both.put(provider, {"identity_provider": {"domain_id": "default", "remote_ids": [name]}})
    both.get(login, token=None, headers=headers).expect(403)
    both.patch(provider, {"identity_provider": {"enabled": True}})
    both.get(login, token=None, headers=headers).expect(404)
    both.put(f"{provider}/protocols/mapped", {"protocol": {"mapping_id": name}}, deviation=LINKS)
    for wrong in ({}, asserted(Idp=name), asserted(Uid="ann"), asserted(Uid="ann", Idp="other")):
        both.get(login, token=None, headers=wrong)
    both.get(f"{provider}/protocols/saml2/auth", token=None, headers=headers).expect(401)

    both.get(login, token=None, headers=headers)
    unscoped = both.post(login, token=None, headers=headers).expect(201)
    user_id = unscoped["token"]["user"]["id"]
    assert both.ashlar.own(user_id) == user_id
    both.get(f"/v3/users/{user_id}")
    both.get(f"/v3/projects?name={name}")
    scope = {"project": {"name": name, "domain": {"id": "default"}}}
    chained = Deviation(
        "A token obtained with a federated token is in its audit chain", at="body.token.audit_ids"
    )
    both.post(TOKENS, auth_body(scope, token={"id": unscoped.token}), token=None, deviation=chained).expect(
        201
    )
    body = auth_body(scope, mapped={"identity_provider": name, "protocol": "mapped"})
    both.validate(both.post(TOKENS, body, token=None, headers=headers).token)

    for path in ("websso/mapped", f"identity_providers/{name}/protocols/mapped/websso"):
        for query in (f"?origin={DASHBOARD}", "?origin=https://other.example/", ""):
            both.get(f"/v3/auth/OS-FEDERATION/{path}{query}", token=None, headers=headers)
            both.post(f"/v3/auth/OS-FEDERATION/{path}{query}", token=None, headers=headers)

    both.delete(f"{provider}/protocols/mapped")
    # Keystone deletes the user too, but keeps them in its cache.
    both.ashlar.client.get(f"/v3/users/{user_id}").expect(404)


def test_assertions(federated):
    both, path = federated, f"{CLOUDS}/{unique()}"
    scope = {"service_provider": {"id": both.put(path, {"service_provider": URLS})["service_provider"]["id"]}}
    body = auth_body(scope, token={"id": both.token})
    both.post("/v3/auth/OS-FEDERATION/saml2", body, token=None).expect(403)
    both.patch(path, {"service_provider": {"enabled": True}})
    assert both.validate(both.token)["token"]["service_providers"]
    unscoped = both.post(TOKENS, auth_body("unscoped", token={"id": both.token}), token=None).token
    signature = Deviation("Assertions are signed with RSA and SHA-256", at="body")
    for route in ("/v3/auth/OS-FEDERATION/saml2", "/v3/auth/OS-FEDERATION/saml2/ecp"):
        both.post(route, body, token=None, deviation=signature).expect(200)
        for wrong in (
            auth_body(scope, token={"id": unscoped}),
            auth_body(scope, token={"id": "junk"}),
            auth_body({"service_provider": {"id": "unknown"}}, token={"id": both.token}),
            auth_body(token={"id": both.token}),
        ):
            both.post(route, wrong, token=None)
    both.get("/v3/OS-FEDERATION/saml2/metadata", token=None).expect(200)
    both.delete(path)
