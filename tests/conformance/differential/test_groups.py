"""Groups and membership."""

from harness.client import unique

UNKNOWN = "0" * 32


def test_life_cycle(both):
    domain = both.create("domain", name=unique())
    name = unique("Grüppe")
    group = both.create("group", name=f" {name} ", domain_id=domain["id"], **{"a-b": 1})
    both.create("group", name=name.upper(), domain_id=domain["id"], description=None)
    both.post("/v3/groups", {"group": {"name": name, "domain_id": domain["id"]}}).expect(409)
    path = f"/v3/groups/{group['id']}"

    both.get(path)
    for change in (
        *({"description": "new", "c-d": None}, {"description": None}, {"name": name.upper()}, {"name": " "}),
        *({"id": group["id"]}, {"id": UNKNOWN}, {"domain_id": "default"}, {"domain_id": None}, {}),
    ):
        both.patch(path, {"group": change})
    for query in ("", f"&name={name}", "&name__iendswith=x", "&name__contains=rüp", "&name=", "&unknown=1"):
        both.get(f"/v3/groups?domain_id={domain['id']}{query}")
    both.delete(path).expect(204)
    both.get(path).expect(404)


def test_odd_and_wrong_bodies(both):
    for group in ({"name": None}, {"name": ""}, {"description": 7}, {"domain_id": UNKNOWN}, {"id": UNKNOWN}):
        both.post("/v3/groups", {"group": {"name": unique(), **group}})
    for body in ({}, {"group": {}}, {"group": None}, b"{"):
        both.post("/v3/groups", body)
    both.post("/v3/groups", {"group": {"name": "x" * 65}})


def test_membership(both):
    domain = both.create("domain", name=unique())
    group, other = both.create("group", name=unique()), both.create("group", name=unique())
    user = both.create("user", name=unique(), password="pw", domain_id=domain["id"])
    disabled = both.create("user", name=unique(), enabled=False)
    members = f"/v3/groups/{group['id']}/users"
    path = f"{members}/{user['id']}"

    both.get(path).expect(404)
    both.delete(path)
    for each in (path, path, f"{members}/{disabled['id']}", f"/v3/groups/{other['id']}/users/{user['id']}"):
        both.put(each).expect(204)
    both.get(path).expect(204)
    for query in (
        "",
        "?enabled=false",
        f"?domain_id={domain['id']}",
        f"?name={user['name']}",
        "?password_expires_at=x",
    ):
        both.get(members + query)
    token = both.login(user["id"], "pw")
    for query in ("", f"?name={group['name']}"):
        both.get(f"/v3/users/{user['id']}/groups{query}", token=token)
    both.get(members, token=token).expect(403)

    both.delete(f"/v3/groups/{other['id']}")
    both.validate(token).expect(200)
    both.delete(path).expect(204)
    both.validate(token).expect(404)
    both.delete(f"/v3/users/{disabled['id']}")
    both.get(members)


def test_deleting_a_group_with_roles_ends_its_members_tokens(both):
    group, user = both.create("group", name=unique()), both.create("user", name=unique(), password="pw")
    both.put(f"/v3/groups/{group['id']}/users/{user['id']}")
    both.put(f"/v3/domains/default/groups/{group['id']}/roles/{both.role_id('reader')}")
    token = both.login(user["id"], "pw")
    both.delete(f"/v3/groups/{group['id']}")
    both.validate(token).expect(404)


def test_unknown_ids(both):
    group, user = both.create("group", name=unique()), both.create("user", name=unique())
    for method in ("GET", "PUT", "DELETE"):
        both.request(method, f"/v3/groups/{UNKNOWN}/users/{user['id']}")
        both.request(method, f"/v3/groups/{group['id']}/users/{UNKNOWN}")
    both.get(f"/v3/groups/{UNKNOWN}/users")
    both.patch(f"/v3/groups/{UNKNOWN}", {"group": {"name": unique()}})
    both.delete(f"/v3/groups/{UNKNOWN}")
