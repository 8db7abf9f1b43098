"""Logins through a real OpenID provider, with OpenStack's command and with a browser, and beside Keystone."""

import base64
import json
from types import SimpleNamespace
from urllib.parse import parse_qs, urlencode

import pytest

from harness.client import TOKENS, Client, auth_body
from harness.federation import Browser, Dashboard, OidcProvider
from harness.process import HOST, VENV, clean_environment, run, wait_until
from harness.servers import BESIDE_KEYSTONE, Ashlar, Keystone, merged

V4 = "/v4/federation"
PEOPLE = {
    "remote": [
        {"type": "sub"},
        {"type": "OIDC-preferred_username"},
        {"type": "email"},
        {"type": "groups", "whitelist": ["staff"]},
    ],
    "local": [
        {"user": {"id": "{0}", "name": "{1}", "email": "{2}"}},
        {"groups": "{3}", "domain": {"name": "acme"}},
    ],
}
ROBOTS = {
    "remote": [{"type": "client_id"}, {"type": "client_id", "any_one_of": ["robot"]}],
    "local": [{"user": {"name": "{0}"}, "projects": [{"name": "shop", "roles": [{"name": "reader"}]}]}],
}


@pytest.fixture(scope="module")
def cloud():
    """A domain whose manager has set up the provider, all through the API."""
    with Dashboard() as dashboard:
        options = {"trusted_dashboard": dashboard.url, "allowed_provider_networks": HOST}
        with Ashlar({"federation": options}) as server:
            admin = server.admin()
            domain = admin.create("domain", name="acme")
            boss = admin.create("user", name="boss", domain_id=domain["id"], password="boss")
            admin.grant("manager", boss["id"], f"domains/{domain['id']}")
            manager = server.client(admin.login(boss["id"], "boss", {"domain": {"id": domain["id"]}}))
            shop = manager.create("project", name="shop", domain_id=domain["id"])
            staff = manager.create("group", name="staff", domain_id=domain["id"])
            member = admin.role_id("member")
            manager.put(f"/v3/projects/{shop['id']}/groups/{staff['id']}/roles/{member}").expect(204)

            client = {"client_id": "cloud", "client_secret": "s3cret +/:&", "issuer": "http://localhost"}
            idp = manager.create("identity_provider", f"{V4}/identity_providers", name="sso", **client)
            mapping = {"idp_id": idp["id"], "rules": [PEOPLE, ROBOTS], "bound_audiences": ["cloud", "cli"]}
            manager.create("mapping", f"{V4}/mappings", name="all", **mapping)
            with OidcProvider(idp["links"]["callback"]) as provider:
                issuer = {"identity_provider": {"issuer": provider.issuer}}
                manager.patch(f"{V4}/identity_providers/{idp['id']}", issuer).expect(200)
                yield SimpleNamespace(
                    server=server, admin=admin, idp_id=idp["id"], provider=provider, dashboard=dashboard
                )


def openstack(cloud, auth_type, **options):
    """The body of the project token that the command gets."""
    options |= {"auth_type": auth_type, "auth_url": f"{cloud.server.url}/v3", "protocol": "openid"}
    options |= {"identity_provider": cloud.idp_id, "project_name": "shop", "project_domain_name": "acme"}
    flags = [f"--os-{name.replace('_', '-')}={value}" for name, value in options.items()]
    environment = clean_environment({"no_proxy": f"{HOST},localhost", "HOME": str(cloud.server.folder)})
    issued = json.loads(run([VENV / "openstack", *flags, "token", "issue", "-f", "json"], env=environment))
    return cloud.admin.validate(issued["id"])["token"]


def who_and_what(token):
    return token["user"]["name"], sorted(role["name"] for role in token["roles"])


def client_of(cloud, name):
    discovery = f"{cloud.provider.issuer}/.well-known/openid-configuration"
    return {"client_id": name, "client_secret": f"{name}-secret", "discovery_endpoint": discovery}


def ask_provider(cloud, path, **form):
    headers = {
        "Authorization": "Basic " + base64.b64encode(b"cli:cli-secret").decode(),
        "Content-Type": "application/x-www-form-urlencoded",
    }
    return Client(cloud.provider.issuer).post(path, urlencode(form).encode(), headers=headers).expect(200)


def test_v3oidcpassword(cloud):
    token = openstack(
        cloud, "v3oidcpassword", username="ann", password="wonderland", **client_of(cloud, "cli")
    )
    assert who_and_what(token) == ("Änn", ["member", "reader"])
    assert cloud.admin.get(f"/v3/users/{token['user']['id']}")["user"]["email"] == "ann@example.org"


def test_v3oidcclientcredentials(cloud):
    token = openstack(cloud, "v3oidcclientcredentials", **client_of(cloud, "robot"))
    assert who_and_what(token) == ("robot", ["reader"])


def test_v3oidcaccesstoken_until_the_provider_revokes_it(cloud):
    login = {"grant_type": "password", "username": "ann", "password": "wonderland"}
    access_token = ask_provider(cloud, "/token", **login)["access_token"]
    assert openstack(cloud, "v3oidcaccesstoken", access_token=access_token)["user"]["name"] == "Änn"

    ask_provider(cloud, "/token/revocation", token=access_token)
    path = f"/v3/OS-FEDERATION/identity_providers/{cloud.idp_id}/protocols/openid/auth"
    cloud.server.client().post(path, headers={"Authorization": f"Bearer {access_token}"}).expect(401)


def test_the_code_flow_in_a_browser(cloud):
    websso = f"/v3/auth/OS-FEDERATION/identity_providers/{cloud.idp_id}/protocols/openid/websso"
    with Browser(f"{cloud.server.url}{websso}?origin={cloud.dashboard.url}"):
        wait_until(cloud.dashboard.form.exists, "the browser to bring the dashboard a token")
    [unscoped] = parse_qs(cloud.dashboard.form.read_text())["token"]

    [shop] = cloud.server.client(unscoped).get("/v3/auth/projects")["projects"]
    scoped = cloud.server.client().post(
        TOKENS, auth_body({"project": {"id": shop["id"]}}, token={"id": unscoped})
    )
    assert who_and_what(scoped["token"]) == ("Änn", ["member", "reader"])


def test_the_client_secret_survives_key_rotations(cloud):
    for _ in range(3):
        cloud.server.manage("credential_rotate")
        cloud.server.manage("credential_migrate")
    cloud.server.stop()
    cloud.server.start()
    token = openstack(
        cloud, "v3oidcpassword", username="ann", password="wonderland", **client_of(cloud, "cli")
    )
    assert token["user"]["name"] == "Änn"


def test_keystone_and_ashlar_take_each_others_federated_tokens(start, postgres):
    federation = {"federation": {"attribute_header_prefix": "Proxy-"}, "ashlar": {"trusted_proxies": HOST}}
    keystone = start(Keystone(merged(BESIDE_KEYSTONE, federation), database=postgres.create_database()))
    ashlar, admin = start(Ashlar(joins=keystone)), keystone.admin()
    group, project = admin.create("group", name="staff"), admin.create("project", name="shop")
    admin.put(f"/v3/projects/{project['id']}/groups/{group['id']}/roles/{admin.role_id('reader')}").expect(
        204
    )
    local = {"user": {"name": "{0}"}, "group": {"id": group["id"]}}
    rules = [{"remote": [{"type": "HTTP_UID"}], "local": [local]}]
    provider = "/v3/OS-FEDERATION/identity_providers/campus"
    ashlar.admin().put("/v3/OS-FEDERATION/mappings/m", {"mapping": {"rules": rules}}).expect(201)
    admin.put(provider, {"identity_provider": {"enabled": True}}).expect(201)
    admin.put(f"{provider}/protocols/mapped", {"protocol": {"mapping_id": "m"}}).expect(201)

    for name, issuer, other in (("ann", keystone, ashlar), ("bob", ashlar, keystone)):
        path, headers = f"{provider}/protocols/mapped/auth", {"Uid": name, "Proxy-HTTP-Uid": name}
        unscoped = issuer.client().post(path, headers=headers)
        user = unscoped["token"]["user"]
        assert other.admin().validate(unscoped.token)["token"]["user"] == user
        assert other.client().post(path, headers=headers)["token"]["user"] == user
        exchange = auth_body({"project": {"id": project["id"]}}, token={"id": unscoped.token})
        scoped = other.client().post(TOKENS, exchange).token
        assert who_and_what(issuer.admin().validate(scoped)["token"]) == (name, ["reader"])
