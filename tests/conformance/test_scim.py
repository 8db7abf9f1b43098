"""SCIM as connectors use it. The access control instructions are in `test_scim_acis.py`."""

import re
from datetime import UTC, datetime, timedelta

import pytest

from harness.client import TOKENS, auth_body, unique
from harness.databases import query
from harness.process import VENV, clean_environment, run
from harness.scim import ENTERPRISE, PASSWORD, Tenant, failure
from harness.servers import Ashlar


@pytest.fixture
def tenant(ashlar):
    return Tenant(ashlar)


def test_the_compliance_tester_finds_no_error(tenant):
    environment = {"SCIM_CLI_HEADERS": f"Authorization: Bearer {tenant.key['secret']}", "no_proxy": "*"}
    report = run([VENV / "scim2", "--url", tenant.scim.url, "test"], env=clean_environment(environment))
    verdicts = re.findall(r"^([A-Z]{5,}) ", report, re.MULTILINE)
    assert len(verdicts) > 200
    assert set(verdicts) <= {"SUCCESS", "SKIPPED"}, report


def test_a_user_is_the_same_in_v3(start, database):
    tenant = Tenant(start(Ashlar(database=database)))
    scim, admin = tenant.scim, tenant.admin
    emails = [{"value": "z@home.example"}, {"value": "z@work.example", "primary": True}]
    user = scim.user(userName="Zoë", externalId="E-1", displayName="Z 😀", password=PASSWORD, emails=emails)
    group = scim.group(members=[{"value": user["id"]}])
    path, in_v3 = f"/Users/{user['id']}", f"/v3/users/{user['id']}"

    token = admin.login({"name": "Zoë", "domain": {"id": tenant.id}}, PASSWORD)
    assert admin.get(in_v3)["user"]["email"] == "z@work.example"
    admin.head(f"/v3/groups/{group['id']}/users/{user['id']}").expect(204)
    for text in ('userName eq "ZOË"', 'externalId eq "E-1"', 'displayName eq "z 😀"', "groups pr"):
        assert scim.names(filter=text) == ["Zoë"], text
    assert scim.names(filter='externalId eq "e-1"') == []
    assert failure(scim.post("/Users", {"userName": "zoë"})) == (409, "uniqueness")

    admin.patch(in_v3, {"user": {"name": "Zed", "email": "new@work.example"}}).expect(200)
    assert scim.names(filter='userName eq "zED" and emails[primary eq true].value sw "new"') == ["Zed"]

    admin.validate(token).expect(200)
    assert scim.change(path, "Replace", "active", "False")["active"] is False
    scim.change(path, "replace", None, {"active": True}).expect(200)
    admin.validate(token).expect(404)

    scim.delete(path).expect(204)
    admin.get(in_v3).expect(404)
    assert "members" not in scim.get(f"/Groups/{group['id']}").json


def test_what_connectors_send(tenant):
    scim, work = tenant.scim, 'emails[type eq "work"].value'
    user = scim.user(name={"givenName": "A", "familyName": "B"}, **{"urn:example:custom": {"a": 1}})
    path = f"/Users/{user['id']}"

    assert scim.change(path, "Replace", work, "a@x")["emails"] == [{"type": "work", "value": "a@x"}]
    assert scim.change(path, "Add", work, "b@x")["emails"] == [{"type": "work", "value": "b@x"}]
    echoed = {"id": "other", "name.givenName": "C", f"{ENTERPRISE}:department": "D", "TITLE": "T"}
    changed = scim.change(path, "replace", None, echoed)
    assert (changed["id"], changed["title"]) == (user["id"], "T")
    assert changed["name"] == {"givenName": "C", "familyName": "B"}
    changed = scim.change(path, "Add", f"{ENTERPRISE}:manager", "m")
    assert changed[ENTERPRISE] == {"department": "D", "manager": {"value": "m"}}
    assert ENTERPRISE in changed["schemas"]
    assert "emails" not in scim.change(path, "Remove", 'emails[type eq "WORK"]').json

    scim.change(path, "replace", "active", False).expect(200)
    replaced = scim.put(path, {"userName": user["userName"], "nickName": "N"}).json
    assert set(replaced) == {"schemas", "id", "meta", "userName", "nickName", "active"}
    assert replaced["active"] is False


def test_members(tenant):
    scim = tenant.scim
    ann, bob, eve = (scim.user()["id"] for _ in range(3))
    group = scim.group()["id"]
    foreigner = tenant.admin.create("user", name=unique())["id"]
    membership = f"/v3/groups/{group}/users/{foreigner}"
    tenant.admin.put(membership).expect(204)

    def after(*operation):
        changed = scim.change(f"/Groups/{group}", *operation).expect(200).json
        return {member["value"] for member in changed.get("members", [])}

    assert after("add", "members", [{"value": each} for each in (ann, bob, eve, ann)]) == {ann, bob, eve}
    assert after("remove", f'members[value eq "{ann}"]') == {bob, eve}
    assert after("Remove", "members", [{"$ref": None, "value": bob, "display": "Bob"}]) == {eve}
    assert after("remove", "members", []) == {eve}
    refused = scim.change(f"/Groups/{group}", "replace", "members", [{"value": ann}, {"value": foreigner}])
    assert failure(refused) == (400, "invalidValue")
    assert scim.search("/Groups", filter=f'members[value eq "{eve}"]')["totalResults"] == 1
    assert after("remove", "members") == set()
    tenant.admin.head(membership).expect(204)


def test_paging_sorting_and_projection(tenant):
    scim = tenant.scim
    for name, title in (("b", "2"), ("C", None), ("a", "1"), ("d", "3")):
        scim.user(userName=name, title=title, name={"givenName": name, "familyName": "F"})
    scim.group(displayName="g")

    whole = scim.names()
    assert scim.names(startIndex=0, count=3) + scim.names(startIndex=4, count=3) == whole
    assert scim.names(filter="userName pr", startIndex=2, count=2) == whole[1:3]
    assert scim.names(sortBy="userName") == ["a", "b", "C", "d"]
    assert scim.names(sortBy="title", sortOrder="descending", startIndex=1, count=2) == ["C", "d"]
    assert scim.names(filter='meta.created gt "2000-01-01T00:00:00+02:00" and not (title pr)') == ["C"]
    assert (scim.search(count=-1)["totalResults"], scim.search(count=0)["Resources"]) == (4, [])

    request = {"filter": 'userName eq "a" or displayName eq "g"', "attributes": ["name.givenName"]}
    user, group = scim.post("/.search", request)["Resources"]
    assert (user["name"], set(group)) == ({"givenName": "a"}, {"id", "schemas"})
    shown = scim.get(f"/Users/{user['id']}?excludedAttributes=id,meta,NAME,title,active").json
    assert set(shown) == {"id", "schemas", "userName"}


def test_etags(tenant):
    scim = tenant.scim
    created = scim.post("/Users", {"userName": "a"})
    path, version = f"/Users/{created['id']}", created.headers["etag"]
    assert (created["meta"]["version"], created.headers["location"]) == (version, scim.url + path)
    scim.get(path, headers={"If-None-Match": version}).expect(304)
    scim.put(path, {"userName": "b"}, headers={"If-Match": version}).expect(200)
    scim.put(path, {"userName": "c"}, headers={"If-Match": version}).expect(412)
    scim.delete(path, headers={"If-Match": version}).expect(412)
    current = scim.get(path, headers={"If-None-Match": version}).expect(200)
    scim.delete(path, headers={"If-Match": current.headers["etag"]}).expect(204)


def test_wrong_input_changes_nothing(tenant):
    scim, user = tenant.scim, tenant.scim.user()
    path = f"/Users/{user['id']}"
    for operation, problem in (
        (("move", "title", "x"), "invalidSyntax"),
        (("add", "unknown", "x"), "invalidPath"),
        (("add", "title[value pr]", "x"), "invalidPath"),
        (("add", "emails[type is 1]", "x"), "invalidFilter"),
        (("add", "title", 7), "invalidValue"),
        (("add", "title", "\0"), "invalidValue"),
        (("add", "name", "x"), "invalidValue"),
        (("add", "active", "maybe"), "invalidValue"),
        (("add", "userName", "x" * 256), "invalidValue"),
        (("add", "groups", []), "mutability"),
        (("remove", "userName"), "mutability"),
        (("remove", None), "noTarget"),
        (("replace", 'emails[value co "x"].type', "work"), "noTarget"),
    ):
        assert failure(scim.change(path, *operation)) == (400, problem), operation
    assert scim.get(path).json == user
    deep, long = "(" * 17 + "id pr" + ")" * 17, " or ".join(["id pr"] * 33)
    for text in ("userName", 'password eq "x"', "unknown pr", "active gt true", "title eq 1", deep, long):
        assert failure(scim.search(filter=text)) == (400, "invalidFilter"), text
    assert scim.names(filter='userName eq "\\u0000"') == []
    assert failure(scim.get("/Nothing")) == (404, None)


def test_keys(ashlar, tenant):
    manager, keys = ashlar.client(tenant.token("manager")), f"/v4/domains/{tenant.id}/scim_keys"
    key = manager.create("scim_key", keys, name="okta")
    secret = key.pop("secret")
    scim = tenant.as_caller(secret)
    scim.get("/Users").expect(200)
    assert manager.get(f"{keys}?name=okta")["scim_keys"] == [key]
    assert secret not in str(query(ashlar.database, "SELECT * FROM ashlar_scim_key"))

    other = Tenant(ashlar)
    other.as_caller(secret).get("/Users").expect(403)
    ashlar.client(secret).get("/v3/users").expect(401)
    manager.get(f"/v4/domains/{other.id}/scim_keys").expect(403)
    manager.delete(f"{keys}/{other.key['id']}").expect(404)
    ashlar.client(tenant.token("member")).post(keys, {"scim_key": {"name": "x"}}).expect(403)
    past = (datetime.now(UTC) - timedelta(seconds=1)).isoformat()
    manager.post(keys, {"scim_key": {"name": "x", "expires_at": past}}).expect(400)

    manager.delete(f"{keys}/{key['id']}").expect(204)
    assert scim.get("/Users").expect(401).headers["www-authenticate"].startswith("Bearer")
    other.admin.patch(f"/v3/domains/{other.id}", {"domain": {"enabled": False}}).expect(200)
    other.scim.get("/Users").expect(401)


def test_a_delegated_token_cannot_make_a_key(ashlar, tenant):
    admin = tenant.admin
    own = f"/v3/users/{admin.validate(admin.token)['token']['user']['id']}/application_credentials"
    made = admin.create("application_credential", own, name=unique(), unrestricted=True)
    proof = {"id": made["id"], "secret": made["secret"]}
    token = admin.post(TOKENS, auth_body(application_credential=proof), token=None).token
    tenant.as_caller(token).get("/Users").expect(200)
    ashlar.client(token).post(f"/v4/domains/{tenant.id}/scim_keys", {"scim_key": {"name": "x"}}).expect(403)
