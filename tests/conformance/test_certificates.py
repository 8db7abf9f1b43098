"""Client certificates: calls without a token, and OAuth2 mutual TLS, with keystoneauth's own plugins."""

import base64
import hashlib
from types import SimpleNamespace
from urllib.parse import quote

import pytest
import requests
from cryptography.hazmat.primitives.serialization import Encoding
from keystone.common import utils as keystone_utils
from keystoneauth1 import exceptions
from keystoneauth1.identity import v3
from keystoneauth1.session import Session

from harness.authority import DAY, Authority
from harness.client import TOKENS, unique
from harness.policies import policy_folder
from harness.process import HOST, Server, run, wait_until
from harness.servers import Ashlar, Keystone

ISSUER = r"CN=Cloud CA,O=Zoë\, Inc.,DC=example"
PROVIDER = "/v3/OS-FEDERATION/identity_providers/" + hashlib.sha256(ISSUER.encode()).hexdigest()
HEADER = "X-Client-Cert"


class AshlarWithTls(Ashlar):
    is_ready = Server.is_ready


def remote(*names, **conditions):
    return [{"type": f"SSL_CLIENT_{name}"} for name in names] + [
        {"type": f"SSL_CLIENT_{name}", "any_one_of": [value]} for name, value in conditions.items()
    ]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """`plain` stands behind a trusted proxy, and `secure` does TLS itself."""
    folder = tmp_path_factory.mktemp("certificates")
    trusted, other = Authority(folder, ISSUER), Authority(folder, "CN=Other CA")
    own, authorities, lists = trusted.issue("CN=ashlar"), folder / "authorities.pem", folder / "lists.pem"
    authorities.write_text(trusted.file.read_text() + other.file.read_text())
    lists.write_bytes(trusted.revocation_list() + other.revocation_list())
    tls = {"tls_cert_file": own.file, "tls_key_file": own.key_file}
    tls |= {"tls_client_ca_file": authorities, "tls_client_crl_file": lists}
    behind_proxy = {"trusted_proxies": HOST, "client_cert_header": HEADER}

    with (
        Ashlar({"tokenless_auth": {"trusted_issuer": ISSUER}, "ashlar": behind_proxy}) as plain,
        AshlarWithTls({"ashlar": tls | {"trusted_proxies": ""}}, joins=plain) as secure,
    ):
        admin = plain.admin()
        project, group = (admin.create(kind, name="Robots")["id"] for kind in ("project", "group"))
        admin.put(f"/v3/projects/{project}/groups/{group}/roles/{admin.role_id('service')}").expect(204)
        local = {"name": "{0}", "domain": {"name": "Default"}, "type": "local"}
        by_email = {"name": "{0}", "email": "{1}", "domain": {"id": "default"}}
        mappings = {
            "x509": [
                {"remote": remote("S_DN_CN", S_DN_OU="people"), "local": [{"user": local}]},
                {"remote": remote(S_DN_OU="robots"), "local": [{"group": {"id": group}}]},
            ],
            "oauth2_mapping": [
                {
                    "remote": remote("SUBJECT_DN_CN", "SUBJECT_DN_EMAILADDRESS", ISSUER_DN_CN="Cloud CA"),
                    "local": [{"user": by_email}],
                },
                {
                    "remote": remote(SUBJECT_DN_OU="anybody"),
                    "local": [{"user": {"domain": {"id": "default"}}}],
                },
            ],
        }
        for name, rules in mappings.items():
            admin.put(f"/v3/OS-FEDERATION/mappings/{name}", {"mapping": {"rules": rules}}).expect(201)
        admin.put(PROVIDER, {"identity_provider": {"enabled": True}}).expect(201)
        admin.put(f"{PROVIDER}/protocols/x509", {"protocol": {"mapping_id": "x509"}}).expect(201)
        url = f"https://{HOST}:{secure.port}"
        yield SimpleNamespace(**locals())


def person(site):
    name = unique("Zoë")
    user = site.admin.create("user", name=name, email="z@example.org", default_project_id=site.project)
    site.admin.grant("member", user["id"], f"projects/{site.project}")
    return user["id"], site.trusted.issue(f"CN={name},OU=people,E=z@example.org")


def call(site, certificate, path="/v3/auth/projects", url=None, **options):
    options.setdefault("headers", {"X-Project-Id": site.project})
    with requests.Session() as session:
        session.trust_env = False
        return session.request(
            "POST" if "data" in options else "GET",
            (url or site.url) + path,
            cert=certificate and certificate.files,
            verify=site.trusted.file,
            **options,
        )


def session(site, certificate, auth):
    return Session(auth, cert=certificate.files, verify=str(site.trusted.file))


def test_a_certificate_stands_for_a_local_user_with_the_users_rights(site):
    user, certificate = person(site)
    auth = v3.TokenlessAuth(f"{site.url}/v3", project_name="Robots", project_domain_name="Default")
    client = session(site, certificate, auth)
    assert client.get(f"{site.url}/v3/users/{user}").json()["user"]["id"] == user
    with pytest.raises(exceptions.Forbidden, match="identity:list_users"):
        client.get(f"{site.url}/v3/users")

    for headers, status in [
        ({}, 400),
        ({"X-Project-Name": "Robots"}, 400),
        ({"X-Domain-Id": "default"}, 401),
        ({"X-Project-Id": "missing"}, 401),
        ({"X-Project-Id": site.project, "X-Auth-Token": "wrong"}, 401),
    ]:
        assert call(site, certificate, headers=headers).status_code == status, headers
    site.admin.patch(f"/v3/users/{user}", {"user": {"enabled": False}}).expect(200)
    assert call(site, certificate).status_code == 401


def test_an_ephemeral_user_has_the_roles_of_the_mapped_groups_and_is_not_stored(site):
    robot, users = site.trusted.issue("CN=nova,OU=robots"), site.admin.get("/v3/users")["users"]
    headers = {"X-Project-Id": site.project, "X-Subject-Token": site.admin.token}
    assert call(site, robot, TOKENS, headers=headers).json()["token"]["user"]["name"] == "admin"
    assert call(site, robot, "/v3/users").status_code == 403
    assert site.admin.get("/v3/users")["users"] == users

    for enabled, status in ((False, 401), (True, 200)):
        site.admin.patch(PROVIDER, {"identity_provider": {"enabled": enabled}}).expect(200)
        assert call(site, robot, TOKENS, headers=headers).status_code == status


def test_other_certificates_prove_nothing(site):
    for certificate in (
        None,
        site.other.issue("CN=nova,OU=robots"),
        site.trusted.issue(r"CN=nova,OU=cats\;robots"),
        site.trusted.issue("CN=nobody,OU=people"),
    ):
        assert call(site, certificate).status_code == 401
    assert call(site, None, "/v3").status_code == 200

    forged = Authority(site.folder, ISSUER).issue("CN=nova,OU=robots")
    for certificate in (forged, site.trusted.issue("CN=nova,OU=robots", lifetime=-DAY)):
        with pytest.raises(requests.ConnectionError):
            call(site, certificate)


def test_a_revocation_needs_no_restart_and_reaches_open_connections(site):
    _, certificate = person(site)
    connected = session(site, certificate, v3.TokenlessAuth(f"{site.url}/v3", project_id=site.project))

    def status():
        return connected.get(f"{site.url}/v3/auth/projects", raise_exc=False).status_code

    assert status() == 200
    site.lists.write_bytes(site.trusted.revocation_list(certificate) + site.other.revocation_list())
    wait_until(lambda: status() == 401, "the revocation", 10)
    with pytest.raises(requests.ConnectionError):
        call(site, certificate)


def test_only_a_trusted_proxy_can_pass_a_certificate_on(site, start):
    _, certificate = person(site)
    pem, der = certificate.file.read_text(), certificate.certificate.public_bytes(Encoding.DER)
    bare = base64.b64encode(der).decode()

    def status(url, value, own=None):
        return call(site, own, url=url, headers={"X-Project-Id": site.project, HEADER: value}).status_code

    for spelling in (quote(pem), pem.replace("\n", " ").strip(), bare, f":{bare}:"):
        assert (status(site.plain.url, spelling), status(site.url, spelling)) == (200, 401)
    assert [status(site.plain.url, value) for value in ("", "(null)", "junk", quote(pem * 2))] == [
        401,
        401,
        400,
        400,
    ]

    proxied = start(AshlarWithTls({"ashlar": site.tls}, joins=site.plain))
    assert status(f"https://{HOST}:{proxied.port}", "", own=certificate) == 401


def test_an_issuer_is_spelled_as_openssl_spells_it(site):
    command = [
        "openssl",
        "x509",
        "-noout",
        "-subject",
        "-nameopt",
        "RFC2253,-esc_msb",
        "-in",
        site.trusted.file,
    ]
    assert run(command).strip() == f"subject={ISSUER}"


def test_oauth2_gives_a_token_that_is_bound_to_the_certificate(site, start):
    user, certificate = person(site)
    auth = v3.OAuth2mTlsClientCredential(f"{site.url}/v3", f"{site.url}/v3/OS-OAUTH2/token", user)
    token = session(site, certificate, auth).get_token()

    thumbprint = keystone_utils.get_certificate_thumbprint(certificate.file.read_text())
    body = site.admin.validate(token)["token"]
    assert (body["user"]["id"], body["project"]["id"]) == (user, site.project)
    assert body["oauth2_credential"] == {"x5t#S256": thumbprint}
    theirs = start(Keystone(joins=site.plain)).admin().validate(token)["token"]
    assert all(theirs[key] == body[key] for key in ("methods", "project", "oauth2_credential"))

    exchange = {"auth": {"identity": {"methods": ["token"], "token": {"id": token}}}}
    site.admin.post(TOKENS, exchange, token=None).expect(403)


def test_oauth2_refuses_a_certificate_that_does_not_lead_to_the_client(site):
    (user, certificate), (stranger, _) = person(site), person(site)

    def answer(certificate, client_id, **options):
        form = {"grant_type": "client_credentials", "client_id": client_id}
        response = call(site, certificate, "/v3/OS-OAUTH2/token", data=form, **options)
        return response.status_code, response.json().get("error")

    assert answer(certificate, user) == (200, None)
    assert answer(certificate, user, auth=(user, "wrong")) == (401, "invalid_client")
    anybody = site.trusted.issue("CN=x,OU=anybody")
    for wrong in ((certificate, stranger), (certificate, "missing"), (None, user), (anybody, user)):
        assert answer(*wrong) == (401, "invalid_client")
    for change in ({"email": "other@example.org"}, {"email": "z@example.org", "default_project_id": None}):
        site.admin.patch(f"/v3/users/{user}", {"user": change}).expect(200)
        assert answer(certificate, user) == (401, "invalid_client")


@pytest.mark.parametrize(("denied", "status"), [("Robots", 403), ("Others", 200)])
def test_a_certificate_gets_no_group_that_the_policy_denies(site, start, tmp_path, denied, status):
    rule = f'deny contains "No." if input.target.group.name == "{denied}"'
    folder = policy_folder(
        tmp_path / "policy", files={"a.rego": f"package identity.add_user_to_group\n{rule}"}
    )
    node = start(Ashlar({"api_policy": {"policy_dir": folder}}, joins=site.plain))
    certificate = site.trusted.issue("CN=nova,OU=robots")
    headers = {"X-Project-Id": site.project, HEADER: quote(certificate.file.read_text())}
    answer = node.client().get("/v3/regions", headers=headers).expect(status)
    assert status == 200 or answer["error"]["policy"] == "identity:add_user_to_group"
