"""Grants, the role assignment list, and the scopes that a user may choose from."""

from itertools import product
from types import SimpleNamespace

import pytest

from harness.client import unique
from harness.differential import Deviation

UNKNOWN = "0" * 32
PASSWORD = "Correct-horse-1"
INHERITED = "scope.OS-INHERIT:inherited_to"


def roles_path(on, actor, role="", inherited=False):
    path = f"{on}/{actor}/roles/{role}".rstrip("/")
    return f"/v3/OS-INHERIT/{path}/inherited_to_projects" if inherited else f"/v3/{path}"


@pytest.fixture
def cloud(both):
    """A domain with the projects top > middle > leaf, two users, a group of both, and three roles."""
    domain = both.create("domain", name=unique())["id"]

    def make(kind, **fields):
        return both.create(kind, name=unique(), domain_id=domain, **fields)["id"]

    top = make("project")
    middle = make("project", parent_id=top)
    made = SimpleNamespace(domain=domain, top=top, middle=middle, leaf=make("project", parent_id=middle))
    made.closed, made.group, made.local = make("project", enabled=False), make("group"), make("role")
    made.ann, made.bob = make("user", password=PASSWORD), make("user", password=PASSWORD)
    made.role, made.member = both.create("role", name=unique())["id"], both.role_id("member")
    for user in (made.ann, made.bob):
        both.put(f"/v3/groups/{made.group}/users/{user}").expect(204)
    return made


@pytest.fixture
def granted(both, cloud):
    both.put(f"/v3/roles/{cloud.local}/implies/{cloud.role}").expect(201)
    ann, group = f"users/{cloud.ann}", f"groups/{cloud.group}"
    for grant in (
        (f"projects/{cloud.top}", ann, cloud.member),
        (f"projects/{cloud.top}", ann, both.role_id("manager")),
        (f"projects/{cloud.top}", ann, cloud.role, True),
        (f"projects/{cloud.middle}", group, cloud.member, True),
        (f"projects/{cloud.leaf}", group, cloud.local),
        (f"domains/{cloud.domain}", group, cloud.member),
        (f"domains/{cloud.domain}", f"users/{cloud.bob}", cloud.role, True),
        ("system", ann, cloud.role),
        ("system", group, cloud.role),
    ):
        both.put(roles_path(*grant)).expect(204)
    return cloud


def kinds_of_grant(cloud):
    scopes = [
        *product((f"projects/{cloud.top}", f"domains/{cloud.domain}"), (False, True)),
        ("system", False),
    ]
    return product(scopes, (f"users/{cloud.ann}", f"groups/{cloud.group}"))


def test_life_cycle(both, cloud):
    for (on, inherited), actor in kinds_of_grant(cloud):
        path = roles_path(on, actor, cloud.role, inherited)
        both.get(path).expect(404)
        both.put(path).expect(204)
        both.put(path)
        both.get(path).expect(204)
        if not (inherited and on.startswith("projects/")):
            both.get(roles_path(on, actor, inherited=inherited)).expect(200)
        both.delete(path).expect(204)
        both.delete(path).expect(404)


def test_unknown_parts(both, cloud):
    for (on, inherited), actor in kinds_of_grant(cloud):
        path = roles_path(on, actor, cloud.role, inherited)
        for part in {cloud.role, cloud.top, cloud.domain, cloud.ann, cloud.group} & set(path.split("/")):
            is_unchecked = inherited and part in (cloud.ann, cloud.group)
            missing = path.replace(part, UNKNOWN)
            both.get(missing)
            both.delete(missing)
            if not is_unchecked:
                both.put(missing)
    path = roles_path(f"domains/{cloud.domain}", f"users/{UNKNOWN}", cloud.role, inherited=True)
    both.put(path, deviation=Deviation("needs a user or group that exists", status=404))
    both.delete(path, deviation=Deviation("needs a user or group that exists", status=404))
    both.get(roles_path(f"projects/{UNKNOWN}", f"users/{cloud.ann}"))
    both.get(roles_path("system", f"groups/{UNKNOWN}"))


def test_where_a_domains_role_can_be_granted(both, cloud):
    elsewhere = both.create("project", name=unique(), domain_id="default")["id"]
    for on in (f"projects/{cloud.top}", f"projects/{elsewhere}", f"projects/{cloud.domain}", "system"):
        both.put(roles_path(on, f"users/{cloud.ann}", cloud.local))
    both.put(roles_path(f"domains/{cloud.domain}", f"users/{cloud.ann}", cloud.local))


def test_assignments(both, granted):
    filters = [
        f"user.id={granted.ann}",
        f"user.id={granted.bob}&role.id={granted.role}",
        f"role.id={granted.local}",
        f"role.id={granted.role}",
        f"scope.domain.id={granted.domain}",
        f"scope.project.id={granted.leaf}&role.id={both.role_id('reader')}",
        f"group.id={granted.group}",
        *(
            f"scope.project.id={project}{more}"
            for project in (granted.top, granted.middle, granted.leaf)
            for more in ("", "&include_subtree", f"&{INHERITED}=projects", f"&{INHERITED}=no")
        ),
    ]
    for query, mode in product(
        filters, ("", "effective", "effective=0&include_names", "effective&include_names")
    ):
        both.get(f"/v3/role_assignments?{query}&{mode}")
    both.get(f"/v3/role_assignments?scope.system=all&role.id={granted.role}&include_names")


def test_system_assignments_obey_the_filters(both, granted):
    differently = Deviation("obey every filter", at="body.role_assignments")
    both.get(f"/v3/role_assignments?user.id={granted.ann}&{INHERITED}=projects", deviation=differently)
    both.get(f"/v3/role_assignments?user.id={granted.ann}&scope.system=all&effective", deviation=differently)


def test_a_domains_reader_sees_its_assignments(both, granted):
    token = both.login(granted.ann, PASSWORD, {"domain": {"id": granted.domain}})
    for query in ("", "scope.system=all", f"effective&user.id={granted.bob}", "scope.domain.id=default"):
        both.get(f"/v3/role_assignments?{query}", token=token).expect(200)
    for project in (granted.top, "default"):
        both.get(f"/v3/role_assignments?scope.project.id={project}&include_subtree", token=token)
    # Keystone drops the connection on this one.
    both.ashlar.client.get(f"/v3/role_assignments?scope.project.id={UNKNOWN}&include_subtree").expect(404)


def test_wrong_queries(both, cloud):
    for query in (
        f"user.id={cloud.ann}&group.id={cloud.group}",
        f"scope.project.id={cloud.top}&scope.domain.id={cloud.domain}",
        f"scope.project.id={cloud.top}&scope.system=all",
        f"scope.domain.id={cloud.domain}&scope.system=all",
        f"effective&scope.domain.id={cloud.domain}&{INHERITED}=projects",
        "include_subtree",
        "include_subtree=0",
        "role.id=",
        "group.id=no spaces",
        *(
            f"{name}={UNKNOWN}&{mode}"
            for name in ("user.id", "role.id", "scope.project.id", "scope.domain.id")
            for mode in ("", "effective")
        ),
    ):
        both.get(f"/v3/role_assignments?{query}")


def test_scopes(both, granted):
    for user in (granted.ann, granted.bob):
        token = both.login(user, PASSWORD)
        for home, kind in product(("auth", "OS-FEDERATION"), ("projects", "domains")):
            both.get(f"/v3/{home}/{kind}", token=token).expect(200)
        for query in ("", "enabled=false", "domain_id=default", "name=none"):
            both.get(f"/v3/users/{user}/projects?{query}", token=token).expect(200)
    both.get("/v3/auth/system", token=both.login(granted.ann, PASSWORD))
    both.get("/v3/auth/system", token=token, deviation=Deviation("through a group", at="body.system"))
    both.get(f"/v3/users/{granted.ann}/projects", token=token).expect(403)
    both.get(f"/v3/users/{UNKNOWN}/projects")
