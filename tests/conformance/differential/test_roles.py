"""Roles, and the rules by which one implies another."""

from harness.client import unique
from harness.differential import Deviation

UNKNOWN = "0" * 32


def test_life_cycle(both):
    role = both.create("role", name=unique("Rôle"), description="北", colour="blue")
    other = both.create("role", name=unique())
    path = f"/v3/roles/{role['id']}"

    both.get(path)
    for query in ("", f"name={role['name']}", f"name={role['name'].upper()}", "name=", "unknown=1"):
        both.get(f"/v3/roles?{query}")
    both.get(f"/v3/roles?name__endswith={role['name'][-12:]}")
    both.patch(path, {"role": {"description": None, "colour": "red"}})
    both.patch(path, {"role": {"id": role["id"], "name": unique()}})
    both.patch(path, {"role": {"id": UNKNOWN}})
    both.patch(path, {"role": {"name": other["name"]}})
    both.patch(path, {"role": {}})
    both.post("/v3/roles", {"role": {"name": other["name"]}})

    both.delete(path).expect(204)
    both.get(path).expect(404)
    both.patch(path, {"role": {"name": "x"}})
    both.delete(path)


def test_roles_of_a_domain(both):
    domain_id, name = both.create("domain", name=unique())["id"], unique()
    both.create("role", name=name)
    role = both.create("role", name=name, domain_id=domain_id)
    path = f"/v3/roles/{role['id']}"

    both.get(path)
    both.post("/v3/roles", {"role": {"name": name, "domain_id": domain_id}})
    for query in (f"name={name}", f"domain_id={domain_id}", f"domain_id={UNKNOWN}", "domain_id="):
        both.get(f"/v3/roles?{query}")
    for value in (domain_id, "default", None):
        both.patch(path, {"role": {"domain_id": value}})
    both.delete(path).expect(204)


def test_immutable_roles(both):
    role = both.create("role", name=unique(), options={"immutable": True})
    path = f"/v3/roles/{role['id']}"
    for change in (
        {"name": unique()},
        {"options": {}},
        {"options": {"immutable": True}},
        {"name": unique(), "options": {"immutable": False}},
    ):
        both.patch(path, {"role": change}).expect(403)
    both.delete(path).expect(403)
    for value in (False, True, None):
        both.patch(path, {"role": {"options": {"immutable": value}}})
    both.delete(path).expect(204)


def test_odd_and_wrong_bodies(both):
    for name in (None, "", " ", 7, "x" * 256):
        both.post("/v3/roles", {"role": {"name": name}})
    for fields in (
        {"id": UNKNOWN},
        {"description": None},
        {"description": 7},
        {"domain_id": None},
        {"domain_id": "no spaces"},
        {"options": None},
        {"options": {"unknown": True}},
        {"options": {"immutable": "maybe"}},
        {"a-b:c": 1},
    ):
        both.post("/v3/roles", {"role": {"name": unique(), **fields}})
    for body in ({}, {"role": {}}, {"role": None}, b"{"):
        both.post("/v3/roles", body)


def test_implied_roles(both):
    first, second, third = (both.create("role", name=unique())["id"] for _ in range(3))
    rule = f"/v3/roles/{first}/implies/{second}"

    both.get(f"/v3/roles/{first}/implies")
    for method in ("GET", "HEAD", "DELETE"):
        both.request(method, rule).expect(404)
    both.put(rule).expect(201)
    both.put(rule)
    both.put(f"/v3/roles/{first}/implies/{third}")
    both.put(f"/v3/roles/{second}/implies/{first}")
    both.put(f"/v3/roles/{third}/implies/{third}")
    both.get(rule)
    both.head(rule).expect(204)
    both.get(f"/v3/roles/{first}/implies")
    both.get("/v3/role_inferences")

    both.delete(rule).expect(204)
    both.delete(f"/v3/roles/{third}")
    both.get(f"/v3/roles/{first}/implies")


def test_rules_that_are_refused(both):
    role = both.create("role", name=unique())["id"]
    local = both.create("role", name=unique(), domain_id="default")["id"]
    both.put(f"/v3/roles/{role}/implies/{both.role_id('admin')}").expect(403)
    both.put(f"/v3/roles/{role}/implies/{local}").expect(403)
    both.put(f"/v3/roles/{local}/implies/{role}").expect(201)
    both.get(f"/v3/roles/{UNKNOWN}/implies")
    for method in ("GET", "HEAD", "PUT", "DELETE"):
        both.request(method, f"/v3/roles/{role}/implies/{UNKNOWN}")
        both.request(method, f"/v3/roles/{UNKNOWN}/implies/{role}")

    upper = both.create("role", name="ADMIN", domain_id=both.create("domain", name=unique())["id"])["id"]
    both.put(f"/v3/roles/{local}/implies/{upper}", deviation=Deviation("in any letter case", status=403))
    both.delete(f"/v3/roles/{upper}")
