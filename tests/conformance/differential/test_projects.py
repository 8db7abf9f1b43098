"""Domains, projects, their tree and their tags."""

import uuid

from harness.client import unique
from harness.differential import Deviation

UNKNOWN = "0" * 32


def project_in(both, parent, **fields):
    domain_id = parent.get("domain_id") or parent["id"]
    return both.create("project", name=unique(), domain_id=domain_id, parent_id=parent["id"], **fields)


def test_domain_life_cycle(both):
    name = unique("Dömain")
    domain = both.create("domain", name=f" {name} ", tags=["a"], **{"cost-centre": 7})
    path = f"/v3/domains/{domain['id']}"
    child = project_in(both, project_in(both, domain))
    user = both.create("user", name=unique(), domain_id=domain["id"])

    for query in (f"name={name}", f"name={name.upper()}", f"name={name}&enabled=false", "name="):
        both.get(f"/v3/domains?{query}")
    both.get(path)
    both.get(f"/v3/domains/{child['id']}")
    both.get(f"/v3/projects/{domain['id']}")
    both.post("/v3/domains", {"domain": {"name": name}})
    both.patch(path, {"domain": {"description": None, "colour": "red", "parent_id": "x"}})
    both.patch(path, {"domain": {}})
    both.delete(path).expect(403)
    both.patch(path, {"domain": {"enabled": False}})
    both.post("/v3/projects", {"project": {"name": unique(), "domain_id": domain["id"]}})
    both.delete(path).expect(204)
    for gone in (path, f"/v3/projects/{child['id']}", f"/v3/users/{user['id']}"):
        both.get(gone).expect(404)
    both.patch(path, {"domain": {"enabled": False}})
    both.delete(path)


def test_odd_domains(both):
    chosen = uuid.uuid4().hex
    for fields in (
        {"explicit_domain_id": chosen},
        {"explicit_domain_id": chosen},
        {"explicit_domain_id": chosen.upper()},
        {"explicit_domain_id": "short"},
        {"name": " "},
        {"name": "x" * 65},
        {"description": "x" * 256},
        {"enabled": None},
        {"options": {"unknown": True}},
    ):
        both.post("/v3/domains", {"domain": {"name": unique(), **fields}})
    # Keystone drops the connection.
    both.ashlar.client.post("/v3/domains", {"domain": {"name": "federated"}}).expect(400)


def test_project_life_cycle(both):
    name = unique("Prøject")
    project = both.create("project", name=f"{name} ", **{"os:colour": "blue", "extra": {"a": 1}})
    path = f"/v3/projects/{project['id']}"
    both.get(path)
    for query in ("", "&domain_id=default", "&enabled=0", "&is_domain=true", "&unknown=1", "&domain_id=_"):
        both.get(f"/v3/projects?name={name}{query}")
    both.get(f"/v3/projects?name__icontains={name[-8:].upper()}")
    both.post("/v3/projects", {"project": {"name": name}})
    for fields in (
        {"description": "changed", "shape": "round"},
        {},
        {"description": None},
        {"id": UNKNOWN},
        {"domain_id": "default", "parent_id": "default", "is_domain": False},
        {"domain_id": UNKNOWN},
        {"parent_id": None},
        {"is_domain": True},
        {"name": None},
        {"tags": ["a", "a"]},
        {"enabled": False},
    ):
        both.patch(path, {"project": fields})
    # Keystone drops the connection.
    both.ashlar.client.patch(both.ashlar.own(path), {"project": {"name": "admin"}}).expect(409)
    both.delete(path).expect(204)
    both.get(path)
    both.patch(path, {"project": {"name": "x"}})
    both.delete(path)


def test_odd_projects(both):
    domain = both.create("domain", name=unique())
    for fields in (
        {"domain_id": None, "parent_id": None, "description": None},
        {"domain_id": UNKNOWN},
        {"parent_id": UNKNOWN},
        {"parent_id": domain["id"]},
        {"domain_id": project_in(both, domain)["id"]},
        {"is_domain": True, "domain_id": "default"},
        {"name": ""},
        {"name": 7},
        {"tags": ["a/b"]},
        {"tags": None},
        {"options": {"immutable": None}},
        {"id": UNKNOWN},
    ):
        both.post("/v3/projects", {"project": {"name": unique(), **fields}})


def test_projects_as_domains(both):
    project = both.create("project", name=unique(), is_domain=True)
    path = f"/v3/projects/{project['id']}"
    project_in(both, project)
    both.get(f"/v3/domains/{project['id']}")
    both.get(f"/v3/projects?name={project['name']}")
    both.get(f"/v3/projects?name={project['name']}&is_domain=true")
    both.delete(path).expect(403)
    both.patch(path, {"project": {"enabled": False}})
    both.delete(path).expect(204)


def test_tree(both):
    chain = [both.create("domain", name=unique())]
    for _ in range(5):
        chain.append(project_in(both, chain[-1]))
    sibling = project_in(both, chain[2])
    paths = [f"/v3/projects/{project['id']}" for project in chain]
    too_deep = {"name": unique(), "domain_id": chain[0]["id"], "parent_id": chain[5]["id"]}
    both.post("/v3/projects", {"project": too_deep}).expect(403)

    user = both.create("user", name=unique(), password="secret")
    both.grant("reader", user["id"], f"projects/{chain[1]['id']}")
    both.grant("reader", user["id"], "system")
    inherited = f"{chain[3]['id']}/users/{user['id']}/roles/{both.role_id('reader')}/inherited_to_projects"
    both.put(f"/v3/OS-INHERIT/projects/{inherited}").expect(204)
    token = both.login({"id": user["id"]}, "secret", {"system": {"all": True}})
    for path in (paths[0], paths[2], paths[5]):
        for query in (
            "parents_as_ids&subtree_as_ids",
            "parents_as_list&subtree_as_list&include_limits",
            "parents_as_list=0&subtree_as_ids=false",
            "parents_as_list&parents_as_ids",
            "subtree_as_list&subtree_as_ids",
        ):
            both.get(f"{path}?{query}", token=token)
    both.get(f"/v3/projects?parent_id={sibling['parent_id']}")

    both.delete(paths[4]).expect(403)
    for index, enabled in ((4, False), (5, False), (4, False), (5, True), (4, True)):
        both.patch(paths[index], {"project": {"enabled": enabled}})


def test_immutable(both):
    for kind in ("project", "domain"):
        resource = both.create(kind, name=unique(), enabled=False, options={"immutable": True})
        path = f"/v3/{kind}s/{resource['id']}"
        both.delete(path).expect(403)
        both.put(f"/v3/projects/{resource['id']}/tags/a").expect(403)
        for fields in (
            {"description": "x"},
            {"options": {"immutable": True}},
            {"description": "x", "options": {"immutable": False}},
            {"options": {"immutable": False}},
            {"options": {"immutable": None}},
        ):
            both.patch(path, {kind: fields})
        both.delete(path).expect(204)


def test_tags(both):
    project = both.create("project", name=unique())
    tags = f"/v3/projects/{project['id']}/tags"
    link = Deviation("Links to a project's tags", at=("body.links.self", "headers.location"))
    both.get(tags, deviation=link)
    both.put(tags, {"tags": [" a", "B"]}, deviation=link)
    for wanted in (["a", "a"], ["a,b"], [""], [7], None, [str(n) for n in range(81)]):
        both.put(tags, {"tags": wanted})
    both.put(f"{tags}/é", deviation=link).expect(201)
    for tag in ("a", "a,b", "x" * 256):
        both.put(f"{tags}/{tag}")
    for tag in ("B", "b", "é"):
        both.get(f"{tags}/{tag}")
        both.delete(f"{tags}/{tag}")
    both.get(tags, deviation=link)
    both.delete(tags)
    both.get(tags, deviation=link)
    for path in (f"/v3/projects/{UNKNOWN}/tags", f"/v3/projects/{UNKNOWN}/tags/a"):
        both.get(path)
        both.delete(path)


def test_tag_filters(both):
    domain = both.create("domain", name=unique())
    for tags in ([], ["a"], ["b"], ["a", "b"], ["A", "c"]):
        project_in(both, domain, tags=tags)
    projects = f"/v3/projects?domain_id={domain['id']}"
    for name in ("tags", "tags-any", "not-tags", "not-tags-any"):
        for tags in ("a", "a,b", "unused", ""):
            both.get(f"{projects}&{name}={tags}")
    both.get(f"{projects}&tags-any=a,b&not-tags=a,b")
    both.get(
        f"{projects}&not-tags=a&not-tags-any=c",
        deviation=Deviation("Tag filters all apply", at="body.projects"),
    )


def test_url_safe_names_and_two_levels(both_with):
    both = both_with(
        {
            "resource": {"project_name_url_safe": "new", "domain_name_url_safe": "new"},
            "unified_limit": {"enforcement_model": "strict_two_level"},
        }
    )
    for kind in ("project", "domain"):
        both.post(f"/v3/{kind}s", {kind: {"name": "a/b"}}).expect(400)
        both.patch(f"/v3/{kind}s/{both.create(kind, name=unique())['id']}", {kind: {"name": "a?"}}).expect(
            400
        )

    domain = both.create("domain", name=unique())
    project = project_in(both, domain)
    too_deep = {"name": unique(), "domain_id": domain["id"], "parent_id": project_in(both, project)["id"]}
    both.post("/v3/projects", {"project": too_deep}).expect(403)

    cores = {"service_id": both.create("service", type="compute")["id"], "resource_name": "cores"}
    both.post("/v3/registered_limits", {"registered_limits": [{**cores, "default_limit": 10}]})
    of_project = {**cores, "project_id": project["id"], "resource_limit": 20}
    of_domain = {**cores, "domain_id": domain["id"], "resource_limit": 30}
    both.post("/v3/limits", {"limits": [of_project]}).expect(403)
    both.post("/v3/limits", {"limits": [of_project, of_domain | {"resource_limit": 19}]}).expect(403)
    made = both.post("/v3/limits", {"limits": [of_project, of_domain]}).expect(201)["limits"]
    lower, upper = (f"/v3/limits/{limit['id']}" for limit in made)
    for path, value, status in ((lower, 31, 403), (upper, 19, 403), (lower, 30, 200)):
        both.patch(path, {"limit": {"resource_limit": value}}).expect(status)
    both.patch(
        lower, {"limit": {"resource_limit": -1}}, deviation=Deviation("-1 counts as unlimited", status=403)
    )
