"""Ashlar beside a Python Keystone, on the database and keys that Keystone made."""

import base64
import getpass
import grp
import json
import os
from operator import methodcaller
from types import SimpleNamespace

import pytest
from keystone.common.password_hashers import bcrypt, pbkdf2, scrypt

from harness.client import SYSTEM, TOKENS, auth_body, password_body, unique
from harness.cloud import FEDERATED_LOGIN, PASSWORD, TOTP_SECRET, Cloud
from harness.comparison import Pairing, essence
from harness.databases import SERVERS, query
from harness.differential import Deviation
from harness.logins import ec2_body, oauth1_login, totp_passcode
from harness.process import VENV, run, wait_until
from harness.servers import BESIDE_KEYSTONE, Ashlar, Keystone, merged

METHODS = "password,token,totp,oauth1,mapped,application_credential,ec2credential"
CONFIG = merged(BESIDE_KEYSTONE, {"auth": {"methods": METHODS}})
KEY_OWNER = [f"--keystone-user={getpass.getuser()}", f"--keystone-group={grp.getgrgid(os.getgid()).gr_name}"]
ACCESS_RULES = {"OpenStack-Identity-Access-Rules": "1.0"}

# Relations of JSON-Home that are no list or show.
NOT_READS = (
    *("/auth/OS-FEDERATION/", "/auth/tokens", "/ec2tokens", "/s3tokens", "/OS-OAUTH2/", "/OS-SIMPLE-CERT/"),
    *("/OS-OAUTH1/access_token", "/OS-OAUTH1/authorize", "/OS-OAUTH1/request_token", "/OS-FEDERATION/saml2"),
    *("/users/{user_id}/password", "/users/{user_id}/tokens"),
    "/OS-FEDERATION/identity_providers/{idp_id}/protocols/{protocol_id}/auth",
)
FURTHER_READS = [
    "/projects/{project_id}/tags",
    "/projects/{project_id}?subtree_as_ids&parents_as_ids",
    "/projects?is_domain=true",
    "/roles?domain_id={domain_id}",
    "/role_assignments?effective",
    "/role_assignments?include_names",
]

PROTOCOLS = "/OS-FEDERATION/identity_providers/{idp_id}/protocols"
CREDENTIALS, RULES = "/users/{user_id}/application_credentials", "/users/{user_id}/access_rules"
DEVIATIONS = {
    template: Deviation(words, at=f"body.{place}")
    for words, places in {
        "The links of application credentials, access rules and a trust's roles lead to them": {
            CREDENTIALS: "application_credentials[].links.self",
            CREDENTIALS + "/{application_credential_id}": "application_credential.links.self",
            RULES: "access_rules[].links.self",
            RULES + "/{access_rule_id}": "access_rule.links.self",
            "/OS-TRUST/trusts/{trust_id}": "trust.roles_links.self",
            "/OS-TRUST/trusts/{trust_id}/roles": "links.self",
        },
        "A link leads to its own resource": {
            "/endpoints/{endpoint_id}/OS-ENDPOINT-POLICY/policy": "policy.links.self",
            "/OS-EP-FILTER/endpoint_groups/{endpoint_group_id}/projects/{project_id}": (
                "project_endpoint_group.links.self"
            ),
        },
        "A protocol's links lead to it": {
            PROTOCOLS: "protocols[].links",
            PROTOCOLS + "/{protocol_id}": "protocol.links",
        },
        "Links to a project's tags": {"/projects/{project_id}/tags": "links.self"},
        "the description of the limit model": {"/limits/model": "model.description"},
        "Every endpoint has `region`": {
            "/policies/{policy_id}/OS-ENDPOINT-POLICY/endpoints": "endpoints[].region"
        },
    }.items()
    for template, place in places.items()
}


@pytest.fixture(scope="module", params=SERVERS)
def site(request):
    database = request.getfixturevalue(request.param).create_database()
    with Keystone(CONFIG, database=database) as keystone:
        cloud = Cloud(keystone.admin())
        federated = keystone.client().get(FEDERATED_LOGIN, headers={"X-Visitor": "visitor"}).token
        with Ashlar(joins=keystone) as ashlar:
            yield SimpleNamespace(
                keystone=cloud.admin,
                ashlar=ashlar.client(cloud.admin.token),
                cloud=cloud,
                federated=federated,
                node=keystone,
            )


@pytest.fixture(params=["keystone_to_ashlar", "ashlar_to_keystone"])
def one_and_other(request, site):
    return [getattr(site, name) for name in request.param.split("_to_")]


def differences(site, call, deviation=None):
    """On one database, even ids and times must be the same."""
    keystone, ashlar = call(site.keystone).expect(200, 204), call(site.ashlar)
    if keystone.status != ashlar.status:
        return [f"Keystone answers {keystone.status}, Ashlar {ashlar}"]
    expected = without_repeats(essence(keystone))
    pairing = Pairing(site.keystone.url, site.ashlar.url)
    pairing.note_sent(expected)
    found = list(pairing.compare(expected, essence(ashlar)))
    return [
        f"{keystone.request} {each}"
        for each in (deviation.unexplained(found, ashlar.status) if deviation else found)
    ]


def without_repeats(value, key=""):
    """Keystone repeats a role or an endpoint that is reached in two ways, and Ashlar does not."""
    if isinstance(value, dict):
        return {name: without_repeats(item, name) for name, item in value.items()}
    if key in ("roles", "endpoints") and isinstance(value, list):
        return [item for position, item in enumerate(value) if item not in value[:position]]
    return value


def test_every_list_and_show_is_alike(site):
    home = site.keystone.get("/v3", headers={"Accept": "application/json-home"})["resources"]
    templates = {relation.get("href") or relation["href-template"] for relation in home.values()}
    templates = sorted(template for template in templates if not template.startswith(NOT_READS))
    assert len(templates) > 90

    found, system = [], site.keystone.as_admin(SYSTEM).token
    for template in [*templates, *FURTHER_READS]:
        ec2 = {"credential_id": site.cloud.ec2["access"]} if "OS-EC2" in template else {}
        path = "/v3" + template.format(**site.cloud.ids | ec2)
        token = system if "access_rules" in template else site.keystone.token
        found += differences(site, methodcaller("get", path, token=token), DEVIATIONS.get(template))
    assert not found, "\n".join(found)


def tokens_of_every_kind(server, site):
    cloud = site.cloud
    user, secret = cloud.ids["user_id"], {key: cloud.application_credential[key] for key in ("id", "secret")}
    project, domain = ({kind: {"id": cloud.ids[f"{kind}_id"]}} for kind in ("project", "domain"))

    def log_in(scope=None, **methods):
        return server.post(TOKENS, auth_body(scope, **methods), token=None).token

    basic = base64.b64encode(":".join(secret.values()).encode()).decode()
    form = {"Authorization": f"Basic {basic}", "Content-Type": "application/x-www-form-urlencoded"}
    oauth2 = server.post("/v3/OS-OAUTH2/token", b"grant_type=client_credentials", token=None, headers=form)
    return {
        "unscoped": server.login(user, PASSWORD, "unscoped"),
        "project": server.login(user, PASSWORD, project),
        "domain": server.login(user, PASSWORD, domain),
        "system": server.login(user, PASSWORD, SYSTEM),
        "exchanged": log_in(project, token={"id": server.login(user, PASSWORD, "unscoped")}),
        "totp": log_in(totp={"user": {"id": user, "passcode": totp_passcode(TOTP_SECRET)}}),
        "trust": server.login(cloud.trustee, PASSWORD, {"OS-TRUST:trust": {"id": cloud.ids["trust_id"]}}),
        "application credential": log_in(application_credential=secret),
        "oauth1": oauth1_login(server, cloud.consumer, cloud.access_token).token,
        "oauth2": oauth2["access_token"],
        "ec2": server.post("/v3/ec2tokens", ec2_body(cloud.ec2)).token,
        "federated": site.federated,
        "federated project": log_in(project, token={"id": site.federated}),
        "federated domain": log_in(domain, token={"id": site.federated}),
    }


def test_tokens_of_every_kind_validate_alike(site, one_and_other):
    found = []
    for kind, token in tokens_of_every_kind(one_and_other[0], site).items():
        headers = {"X-Subject-Token": token} | ACCESS_RULES
        unlike = differences(site, methodcaller("get", TOKENS, headers=headers))
        found += [f"{kind}: {each}" for each in unlike]
    assert not found, "\n".join(found)


def test_secrets_that_one_stores_work_on_the_other(site, one_and_other):
    one, other = one_and_other
    project = site.cloud.ids["project_id"]
    user = one.create("user", name=unique(), password=PASSWORD)["id"]
    one.grant("member", user, f"projects/{project}")
    token = other.login(user, PASSWORD, {"project": {"id": project}})
    other.post(TOKENS, password_body(user, "wrong"), token=None).expect(401)

    path = f"/v3/users/{user}/application_credentials"
    made = one.post(path, {"application_credential": {"name": "robot"}}, token=token)[
        "application_credential"
    ]
    for secret, status in ((made["secret"], 201), ("wrong", 401)):
        login = auth_body(application_credential={"id": made["id"], "secret": secret})
        other.post(TOKENS, login, token=None).expect(status)

    blob = json.dumps({"note": "geheim ü"}, ensure_ascii=False)
    credential = one.create("credential", type="note", user_id=user, blob=blob)["id"]
    assert other.get(f"/v3/credentials/{credential}")["credential"]["blob"] == blob
    assert "geheim" not in str(query(site.node.database, "SELECT * FROM credential"))


def test_a_receipt_of_one_completes_a_login_on_the_other(one_and_other):
    one, other = one_and_other
    options = {"multi_factor_auth_enabled": True, "multi_factor_auth_rules": [["password", "totp"]]}
    user = one.create("user", name=unique(), password=PASSWORD, options=options)["id"]
    one.create("credential", type="totp", user_id=user, blob=TOTP_SECRET)

    first = one.post(TOKENS, password_body(user, PASSWORD), token=None).expect(401)
    receipt = {"Openstack-Auth-Receipt": first.headers["openstack-auth-receipt"]}
    second = auth_body(totp={"user": {"id": user, "passcode": totp_passcode(TOTP_SECRET)}})
    assert sorted(other.post(TOKENS, second, token=None, headers=receipt)["token"]["methods"]) == [
        "password",
        "totp",
    ]


@pytest.mark.parametrize("hasher", [bcrypt.Bcrypt, bcrypt.Bcrypt_sha256, scrypt.Scrypt, pbkdf2.Sha512])
def test_every_password_hash_of_keystone_verifies(site, hasher):
    user = site.keystone.create("user", name=unique(), password="replaced")["id"]
    sql = """UPDATE password SET password_hash = :hash
             WHERE local_user_id = (SELECT id FROM local_user WHERE user_id = :user)"""
    query(site.node.database, sql, hash=hasher.hash(PASSWORD.encode(), rounds=10), user=user)
    site.ashlar.post(TOKENS, password_body(user, PASSWORD), token=None).expect(201)
    site.ashlar.post(TOKENS, password_body(user, "replaced"), token=None).expect(401)


def ways_to_revoke(server):
    return [
        lambda user, token: server.delete(TOKENS, headers={"X-Subject-Token": token}),
        lambda user, token: server.patch(f"/v3/users/{user}", {"user": {"password": "changed"}}),
        lambda user, token: server.patch(f"/v3/users/{user}", {"user": {"enabled": False}}),
        lambda user, token: server.delete(f"/v3/users/{user}"),
    ]


def test_each_honours_the_revocations_of_the_other(one_and_other):
    one, other = one_and_other
    for revoke in ways_to_revoke(one):
        user = one.create("user", name=unique(), password=PASSWORD)["id"]
        token = other.login(user, PASSWORD)
        other.validate(token).expect(200)
        revoke(user, token).expect(200, 204)
        other.validate(token).expect(404)


def test_a_caching_ashlar_sees_keystones_revocations(start, site):
    # Entries that never age leave the watch on revocation events as the only way to find out.
    caching = start(
        Ashlar({"ashlar": {"cache_lease_ms": 10, "cache_max_age_ms": 0}}, joins=site.node)
    ).admin()
    for revoke in ways_to_revoke(site.keystone):
        user = site.keystone.create("user", name=unique(), password=PASSWORD)["id"]
        token = caching.login(user, PASSWORD)
        caching.validate(token).expect(200)
        revoke(user, token).expect(200, 204)
        wait_until(lambda token=token: caching.validate(token).status == 404, "the revocation", 5)


def test_keys_that_keystone_rotates_need_no_restart(site):
    site.node.config["fernet_tokens"]["max_active_keys"] = 5
    site.node.write_config()
    # After two rotations, the primary key is one that did not exist when Ashlar started.
    for _ in range(2):
        site.node.manage("fernet_rotate", *KEY_OWNER)
    token = site.node.admin().token
    wait_until(lambda: site.ashlar.validate(token).status == 200, "the new key", 5)
    site.keystone.validate(site.ashlar.as_admin().token).expect(200)


def test_jws_tokens_of_each_validate_on_the_other(start, postgres, tmp_path):
    folders = {f"jws_{part}_key_repository": tmp_path / part for part in ("public", "private")}
    keystone = Keystone(
        {"token": {"provider": "jws"}, "jwt_tokens": folders}, database=postgres.create_database()
    )
    run(
        [VENV / "keystone-manage", "--config-file", os.devnull, "create_jws_keypair", *KEY_OWNER],
        cwd=tmp_path,
    )
    for folder in folders.values():
        folder.mkdir()
        (tmp_path / f"{folder.name}.pem").rename(folder / f"{folder.name}.pem")
    site = SimpleNamespace(keystone=start(keystone).admin(), ashlar=start(Ashlar(joins=keystone)).admin())

    for token in (site.keystone.token, site.ashlar.token, site.ashlar.as_admin(SYSTEM).token):
        assert token.count(".") == 2
        assert differences(site, methodcaller("validate", token)) == []
