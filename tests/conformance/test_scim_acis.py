"""Access control instructions, on the embedded engine and on OPA."""

import json
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from harness.client import unique
from harness.scim import ENTERPRISE, PASSWORD, Tenant
from harness.servers import Ashlar, Opa, merged

RED = 'title eq "red"'
# A test's caller holds one of these roles, so that one policy serves all tests.
BY_ROLE = {
    "everywhere": [{"rights": "read"}],
    "users": [{"path": "/Users", "rights": "read"}],
    **{right: [{"rights": f"compare, {right.upper()}"}] for right in ("add", "modify", "delete", "search")},
    "compare": [{"rights": "compare"}],
    "red": [{"path": "/", "rights": "all", "targetFilter": RED}],
    "most": [{"rights": "all", "targetAttrs": "*,-PASSWORD,-Emails,-name.familyName,-department"}],
    "union": [
        {"rights": "read", "targetAttrs": "USERNAME"},
        {"rights": "read", "targetAttrs": "title", "targetFilter": RED},
        {"rights": "search", "targetAttrs": "userName"},
        {"rights": "search", "targetAttrs": "nickName", "targetFilter": RED},
    ],
}
SITE = """package site

deny contains {"field": "scim", "msg": "Echo.", "scim": input.scim, "titles": titles} if {
	input.request.query.echo
	titles := [input.target.title, input.update.title]
}

rules := [{"targetFilter": `name sw "Ann" and not (email pr)`}] if {
	input.operation.name == "list_users"
	input.credentials.user_name in {"admin", "narrowed"}
}
"""


@pytest.fixture(scope="module", params=["embedded", "opa"])
def cloud(request, ashlar, tmp_path_factory):
    """Three nodes: one with the default ACIs, one with those above, and one that also admits anybody."""
    tenant = Tenant(ashlar)
    ann = tenant.scim.user(userName="Ann", password=PASSWORD)["id"]
    group = tenant.scim.group()["id"]
    roles = {name: tenant.admin.create("role", name=unique(name))["name"] for name in [*BY_ROLE, "one"]}
    acis = [{**aci, "actors": [f"role=x {roles[name]}"]} for name, own in BY_ROLE.items() for aci in own]
    acis += [
        {"name": "a label", "path": f"/Users/{ann}", "rights": "all", "actors": [f"role={roles['one']}"]},
        {"path": "/Users", "rights": "modify", "targetAttrs": "locale", "actors": ["self"]},
        {"path": f"/Groups/{group}", "rights": "read", "targetAttrs": "meta", "actors": ["any"]},
        {
            "path": "/Groups",
            "rights": "add",
            "actors": [f"ref=/Users/{ann}", f"ref=/Groups/{group}", 'filter=userType eq "Boss"'],
        },
    ]
    folder = tmp_path_factory.mktemp("policy")
    (folder / "data.json").write_text(json.dumps({"acis": acis}))
    (folder / "site.rego").write_text(SITE)

    with ExitStack() as stack:

        def engine(policy_dir):
            config = {"api_policy": {"policy_dir": policy_dir}} if policy_dir else {}
            opa = stack.enter_context(Opa(policy_dir)).config if request.param == "opa" else {}
            return merged(config, opa)

        custom = engine(folder)
        configs = (engine(None), custom, merged(custom, {"scim": {"allow_anonymous": True}}))
        plain, node, public = (stack.enter_context(Ashlar(config, joins=ashlar)) for config in configs)
        yield SimpleNamespace(
            tenant=tenant,
            scim=tenant.scim,
            plain=plain,
            node=node,
            public=public,
            ann=ann,
            group=group,
            roles=roles,
            caller=lambda role=None, **user: tenant.as_caller(tenant.token(roles.get(role), **user), node),
        )


def statuses(caller, scim):
    """What adding, modifying, reading, searching and deleting give."""
    path = f"/Users/{scim.user()['id']}"
    return [
        caller.post("/Users", {"userName": unique()}).status,
        caller.change(path, "add", "title", "x").status,
        caller.get(path).status,
        caller.search(filter='userName eq "Ann"').status,
        caller.delete(path).status,
    ]


def test_the_defaults(cloud):
    tenant = cloud.tenant
    for bearer in (tenant.key["secret"], tenant.token("manager")):
        assert statuses(tenant.as_caller(bearer, cloud.plain), cloud.scim) == [201, 200, 200, 200, 204]
    reader = tenant.as_caller(tenant.token("reader"), cloud.plain)
    assert statuses(reader, cloud.scim) == [403, 403, 200, 200, 403]
    user = tenant.as_caller(tenant.token(), cloud.plain)
    assert statuses(user, cloud.scim) == [403] * 5
    assert user.names() == [user.get("/Me")["userName"]]
    assert "`modify`" in user.change("/Me", "add", "title", "x")["violations"][0]["msg"]


def test_paths(cloud):
    other = f"/Users/{cloud.scim.user()['id']}"
    paths = (f"/Users/{cloud.ann}", other, f"/Groups/{cloud.scim.group()['id']}")
    for role, expected in (("everywhere", [200] * 3), ("users", [200, 200, 403]), ("one", [200, 403, 403])):
        caller = cloud.caller(role)
        assert [caller.get(path).status for path in paths] == expected, role
    assert caller.names() == ["Ann"]
    caller.post("/Users", {"userName": unique()}).expect(403)


def test_each_right_gives_only_itself(cloud):
    for place, role in enumerate(("add", "modify", "everywhere", "search", "delete", "compare")):
        allowed = [status < 300 for status in statuses(cloud.caller(role), cloud.scim)]
        assert allowed == [each == place for each in range(5)], role


def test_actors(cloud):
    def adds_a_group(caller):
        return caller.post("/Groups", {"displayName": unique()}).expect(201, 403).status == 201

    user = cloud.caller(userType="intern")
    user.get(f"/Groups/{cloud.group}").expect(200)
    own_id = user.change("/Me", "add", "locale", "de").expect(200)["id"]
    user.change(f"/Users/{cloud.ann}", "add", "locale", "de").expect(403)
    assert not adds_a_group(user)
    assert adds_a_group(cloud.caller(userType="boss"))
    assert adds_a_group(cloud.tenant.as_caller(cloud.tenant.admin.login(cloud.ann, PASSWORD), cloud.node))
    cloud.scim.change(f"/Groups/{cloud.group}", "add", "members", [{"value": own_id}]).expect(200)
    assert adds_a_group(user)


def test_a_target_filter_tests_the_new_resource_or_else_the_stored_one(cloud):
    caller = cloud.caller("red")
    caller.post("/Users", {"userName": unique(), "title": "blue"}).expect(404)
    red, blue = caller.user(title="RED"), cloud.scim.user(title="blue")
    assert red["userName"] in caller.names()
    assert blue["userName"] not in caller.names()
    path = f"/Users/{blue['id']}"
    for answer in (caller.get(path), caller.change(path, "add", "title", "red"), caller.delete(path)):
        assert answer.expect(404).json == caller.get("/Users/missing").json
    assert set(caller.change(f"/Users/{red['id']}", "add", "title", "blue").json) == {"id", "schemas"}


def test_the_attributes_of_matching_entries_add_up(cloud):
    caller = cloud.caller("union")
    for title, more in (("red", {"title"}), ("blue", set())):
        user = cloud.scim.user(title=title, nickName="n")
        assert set(caller.get(f"/Users/{user['id']}").json) == {"id", "schemas", "userName", *more}


def test_without_read_a_response_has_only_id_and_schemas(cloud):
    found = cloud.caller("search").search(filter='userName eq "ann"')["Resources"]
    changed = cloud.caller("modify").change(f"/Users/{cloud.ann}", "add", "title", "x").json
    for resource in (*found, changed, cloud.caller("add").user()):
        assert set(resource) == {"id", "schemas"}
    assert len(found) == 1


def test_search_governs_what_a_filter_may_test(cloud):
    caller, nick = cloud.caller("union"), unique()
    red, _ = (cloud.scim.user(title=title, nickName=nick) for title in ("red", "blue"))
    assert caller.names(filter=f'nickName eq "{nick}"') == [red["userName"]]
    for asked in ({"filter": RED}, {"filter": "userName pr or not (title pr)"}, {"sortBy": "title"}):
        assert caller.search(**asked).expect(403)["violations"][0]["field"] == "title"
    cloud.caller("users").search(filter="userName pr").expect(403)


def test_attributes_out_of_reach_are_ignored_by_post_and_put_and_refused_by_patch(cloud):
    caller = cloud.caller("most")
    hidden = {"emails": [{"value": "a@x"}], "name": {"familyName": "F"}, ENTERPRISE: {"department": "D"}}
    made = caller.user(password=PASSWORD, title="T", **hidden)
    stored = cloud.scim.get(f"/Users/{made['id']}").json
    assert stored["title"] == "T"
    assert not hidden.keys() & stored.keys()
    with pytest.raises(AssertionError, match="401"):
        cloud.tenant.admin.login(made["id"], PASSWORD)

    path = f"/Users/{cloud.scim.user(title='T', **hidden)['id']}"
    body = {"userName": unique(), "emails": [{"value": "b@x"}], "name": {"givenName": "G"}}
    shown = caller.put(path, body).expect(200).json
    assert (shown["name"], "emails" in shown, ENTERPRISE in shown) == ({"givenName": "G"}, False, False)
    for operation, field in (
        (("replace", "password", "x"), "password"),
        (("add", "emails", hidden["emails"]), "emails"),
        (("replace", 'emails[value co "guess"].type', "work"), "emails"),
        (("add", None, {"title": "T", "name": {"familyName": "F"}}), "name.familyName"),
        (("remove", "name"), "name.familyName"),
    ):
        assert [each["field"] for each in caller.change(path, *operation)["violations"]] == [field]
    stored = cloud.scim.get(path).json
    assert {name: stored[name] for name in hidden} == hidden | {"name": {"familyName": "F", "givenName": "G"}}
    assert "title" not in stored


def test_any_includes_anonymous_callers_only_where_that_is_turned_on(cloud):
    path = f"/Groups/{cloud.group}"
    cloud.tenant.as_caller(None, cloud.node).get(path).expect(401)
    anonymous = cloud.tenant.as_caller(None, cloud.public)
    assert set(anonymous.get(path).expect(200).json) == {"id", "schemas", "meta"}
    anonymous.get("/Users").expect(401)
    cloud.tenant.as_caller("junk", cloud.public).get(path).expect(401)


def test_no_aci_reaches_across_domains(cloud, ashlar):
    other = Tenant(ashlar)
    for token in (other.token("admin", userType="Boss"), other.token(cloud.roles["everywhere"])):
        for node in (cloud.plain, cloud.node):
            stranger = cloud.tenant.as_caller(token, node)
            assert statuses(stranger, cloud.scim) == [403] * 5
            stranger.get(f"/Groups/{cloud.group}").expect(403)
            stranger.post("/Groups", {"displayName": unique()}).expect(403)
    at_home = other.as_caller(token, cloud.node)
    assert "Ann" not in at_home.names()
    at_home.get(f"/Users/{cloud.ann}").expect(404)
    assert other.scim.names(filter=f'id eq "{cloud.ann}"') == []


def test_a_password_is_never_returned(cloud):
    manager = cloud.tenant.as_caller(cloud.tenant.token("manager"), cloud.plain)
    made = manager.post("/Users?attributes=password", {"userName": unique(), "password": PASSWORD})
    assert set(made.json) == {"id", "schemas"}
    path = f"/Users/{made['id']}"
    for answer in (manager.change(path, "add", "password", PASSWORD), manager.get(path), manager.search()):
        assert b"password" not in answer.expect(200).body.lower()
        assert PASSWORD.encode() not in answer.body


def test_the_policy_sees_the_request_and_both_states(cloud):
    user_id = cloud.scim.user(title="old")["id"]
    path = f"/Users/{user_id}?echo=1&attributes=title,name&excludedAttributes=meta"
    (echo,) = cloud.caller("modify").change(path, "add", "title", "new").expect(403)["violations"]
    assert echo["titles"] == ["old", "new"]
    assert echo["scim"] == {
        "domain_id": cloud.tenant.id,
        "path": f"/Users/{user_id}",
        "container": "Users",
        "id": user_id,
        "right": "modify",
        "attributes": ["title", "name"],
        "excluded_attributes": ["meta"],
        "filter": None,
        "key_id": None,
    }


def test_a_filter_string_narrows_a_list_in_v3_and_in_scim(cloud):
    cloud.scim.user(userName="Anna", emails=[{"value": "a@x"}])
    users = cloud.node.admin().get(f"/v3/users?domain_id={cloud.tenant.id}")["users"]
    assert [user["name"] for user in users] == ["Ann"]
    caller = cloud.caller("everywhere", userName="narrowed")
    assert caller.names() == ["Ann"]
