"""Keystone-to-Keystone assertions, as a service provider would check them."""

import subprocess
from types import SimpleNamespace

import pytest
from lxml import etree
from saml2 import md, samlp
from saml2.xml.schema import validate

from harness.client import TOKENS, auth_body
from harness.federation import saml_identity
from harness.process import system_program
from harness.servers import Ashlar

SAML = "/v3/auth/OS-FEDERATION/saml2"
NAME = "Zoë <&\"'>\t\r\n]]> 北"
SP_URL = 'https://sp.example/Shibboleth.sso/SAML2/ECP?a=1&b="2"'


@pytest.fixture(scope="module")
def idp(tmp_path_factory):
    config = saml_identity(tmp_path_factory.mktemp("saml"))
    with Ashlar(config) as server:
        admin = server.admin()
        cloud = {"auth_url": "https://sp.example/auth", "sp_url": SP_URL, "enabled": True}
        admin.put("/v3/OS-FEDERATION/service_providers/sp", {"service_provider": cloud}).expect(201)
        user, project = admin.create("user", name=NAME, password="pw"), admin.create("project", name="shop")
        admin.grant("member", user["id"], f"projects/{project['id']}")
        admin.put(f"/v3/groups/{admin.create('group', name='staff')['id']}/users/{user['id']}").expect(204)
        token = admin.login(user["id"], "pw", {"project": {"id": project["id"]}})
        yield SimpleNamespace(server=server, user=user, token=token, certificate=config["saml"]["certfile"])


def request(idp, path, token):
    return idp.server.client().post(path, auth_body({"service_provider": {"id": "sp"}}, token={"id": token}))


def verifies(idp, document):
    command = [system_program("xmlsec1"), "--verify", "--pubkey-cert-pem", idp.certificate]
    command += ["--trusted-pem", idp.certificate, "--id-attr:ID", "Assertion", "-"]
    return subprocess.run(command, input=document, capture_output=True).returncode == 0


@pytest.mark.parametrize("path", [SAML, f"{SAML}/ecp"])
def test_xmlsec1_verifies_the_assertion(idp, path):
    answer = request(idp, path, idp.token).expect(200)
    assert answer.headers["x-sp-url"] == SP_URL
    assert verifies(idp, answer.body)
    assert not verifies(idp, answer.body.replace(b">member<", b">admin<"))


def test_the_assertion_fits_the_schema_and_says_what_the_token_does(idp):
    document = request(idp, SAML, idp.token).body
    validate(document)
    [assertion] = samlp.response_from_string(document).assertion
    attributes = assertion.attribute_statement[0].attribute
    assert {each.name: sorted(value.text for value in each.attribute_value) for each in attributes} == {
        "openstack_user": [NAME],
        "openstack_user_domain": ["Default"],
        "openstack_project": ["shop"],
        "openstack_project_domain": ["Default"],
        "openstack_roles": ["member", "reader"],
        "openstack_groups": ['JSON:{"name": "staff", "domain": {"name": "Default"}}'],
    }
    assert assertion.subject.subject_confirmation[0].subject_confirmation_data.recipient == SP_URL
    envelope = etree.fromstring(request(idp, f"{SAML}/ecp", idp.token).body)
    assert envelope.findtext("{*}Header/{*}RelayState").startswith("ss:mem:")


def test_a_delegated_token_gets_no_assertion(idp):
    path = f"/v3/users/{idp.user['id']}/application_credentials"
    made = idp.server.client(idp.token).create("application_credential", path, name="job")
    login = auth_body(application_credential={"id": made["id"], "secret": made["secret"]})
    request(idp, SAML, idp.server.client().post(TOKENS, login).token).expect(403)


def test_the_metadata_has_the_signing_certificate(idp):
    served = idp.server.client().get("/v3/OS-FEDERATION/saml2/metadata").expect(200).body
    assert served.decode() == idp.server.manage("saml_idp_metadata").strip()
    validate(served)
    [key] = md.entity_descriptor_from_string(served).idpsso_descriptor[0].key_descriptor
    in_file = "".join(idp.certificate.read_text().splitlines()[1:-1])
    assert key.key_info.x509_data[0].x509_certificate.text == in_file
