"""Users and groups from a real OpenLDAP server."""

import hashlib
import re
import time
import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness.client import SYSTEM, TOKENS, password_body, unique
from harness.directory import GROUPS, PEOPLE, Slapd, group, person, unit
from harness.process import wait_until
from harness.servers import Ashlar, Keystone

PER_DOMAIN = {"domain_specific_drivers_enabled": True}
FROM_API = {"identity": PER_DOMAIN | {"domain_configurations_from_database": True}}

ANN = person("Doe, Ann", "ann", mail="ann@example.org", description="Über", employeeNumber="512")
ZOE = person("Zoë 北", "zoë", employeeType="TRUE", employeeNumber="514")
ODD = person("a*(b)\\c+d", "o*)(d", employeeType="true")
OFF = person("Off", "off", employeeType="FALSE")
DEEP = person("Deep", "deep", within=f"ou=Deep,{PEOPLE}")
POSIX = {"objectClass": "posixGroup", "cn": "unix", "gidNumber": "7", "memberUid": ["ann", "o*)(d", "gone"]}
ENTRIES = [
    *(ANN, ZOE, ODD, OFF, unit(f"ou=Deep,{PEOPLE}"), DEEP),
    group("Grüppe", [ANN, ZOE, ODD, person("Gone", "gone")], description="All"),
    group("enabled", [ANN, OFF]),
    {"dn": f"cn=unix,{GROUPS}", **POSIX},
]
VARIANTS = {
    "plain": {},
    "paged subtree": {"query_scope": "sub", "page_size": 2, "user_filter": "(& (cn=*) (!(uid=off)))"},
    "mask": {
        "user_enabled_attribute": "employeeNumber",
        "user_enabled_mask": 2,
        "user_enabled_default": "512",
    },
    "inverted": {
        "user_enabled_invert": True,
        "user_enabled_default": "False",
        "user_attribute_ignore": "email",
    },
    "emulated": {"user_enabled_emulation": True, "user_enabled_emulation_dn": f"cn=enabled,{GROUPS}"},
    "posix": {
        "user_id_attribute": "uid",
        "group_objectclass": "posixGroup",
        "group_member_attribute": "memberUid",
        "group_members_are_ids": True,
    },
}


@pytest.fixture(scope="module")
def slapd():
    with Slapd(ENTRIES) as server:
        yield server


@pytest.fixture(scope="module")
def ashlar():
    with Ashlar(FROM_API) as server:
        yield server


@pytest.fixture(scope="module")
def keystone(postgres):
    with Keystone(FROM_API, database=postgres.create_database()) as server:
        yield server


def ldap_domain(admin, options, domain_id=None):
    domain_id = domain_id or uuid.uuid4().hex
    admin.create("domain", name=domain_id, explicit_domain_id=domain_id)
    config = {"identity": {"driver": "ldap"}, "ldap": options}
    admin.put(f"/v3/domains/{domain_id}/config", {"config": config}).expect(201)
    return domain_id


def public_id(domain_id, entry, kind="user"):
    return hashlib.sha256(f"{domain_id}{kind}{entry['cn']}".encode()).hexdigest()


def log_in(client, domain_id, name, password=None, scope=None):
    user = {"name": name, "domain": {"id": domain_id}}
    body = password_body(user, f"pw-{name}" if password is None else password, scope)
    return client.post(f"{TOKENS}?nocatalog", body, token=None)


def names(admin, query):
    return sorted(user["name"] for user in admin.get(f"/v3/users?{query}").expect(200)["users"])


def plain(value):
    """Without what differs between any two servers: links, times, and the ids of roles."""
    if isinstance(value, list):
        return sorted(map(plain, value), key=repr)
    if not isinstance(value, dict):
        return value
    own = ("links", "audit_ids", "issued_at", "expires_at", "message")
    kept = {key: plain(member) for key, member in sorted(value.items()) if key not in own}
    return kept | ({"roles": sorted(role["name"] for role in value["roles"])} if "roles" in value else {})


def survey(admin, domain_id):
    """What a server says about a domain's users and groups, by request."""
    seen = {}

    def note(answer, about=""):
        seen[answer.request + about] = (answer.status, plain(answer.json) if answer.body else None)
        return answer

    users, groups = (
        note(admin.get(f"/v3/{kind}?domain_id={domain_id}"))[kind] for kind in ("users", "groups")
    )
    assert users and groups
    for query in (
        "name=ANN",
        "name=*",
        "name=o*)(d",
        "name__icontains=OË",
        "name__startswith=a",
        "enabled=0",
    ):
        note(admin.get(f"/v3/users?domain_id={domain_id}&{query}"))
    reader = admin.role_id("reader")
    for each in groups:
        admin.put(f"/v3/domains/{domain_id}/groups/{each['id']}/roles/{reader}").expect(204)
        for path in ("", "/users", *(f"/users/{user['id']}" for user in users)):
            note(admin.get(f"/v3/groups/{each['id']}{path}"))
    for user in users:
        for path in ("", "/groups"):
            note(admin.get(f"/v3/users/{user['id']}{path}"))
        for password, scope in ((None, None), (None, {"domain": {"id": domain_id}}), ("wrong", None)):
            note(
                log_in(admin, domain_id, user["name"], password, scope), f" {user['name']} {password} {scope}"
            )
    rows = admin.get(f"/v3/role_assignments?scope.domain.id={domain_id}&effective&include_names")
    seen["effective"] = plain([row["user"] for row in rows["role_assignments"]])

    user, each = (min(listed, key=lambda one: one["id"])["id"] for listed in (users, groups))
    for method, path, body in (
        *(
            ("POST", f"/v3/{kind}s", {kind: {"name": "new", "domain_id": domain_id}})
            for kind in ("user", "group")
        ),
        ("PATCH", f"/v3/users/{user}", {"user": {"password": "new"}}),
        ("PATCH", f"/v3/groups/{each}", {"group": {"description": "new"}}),
        *((method, f"/v3/groups/{each}/users/{user}", None) for method in ("PUT", "DELETE")),
        *(("DELETE", path, None) for path in (f"/v3/users/{user}", f"/v3/groups/{each}")),
    ):
        admin.request(method, path, body).expect(403)
    return seen


def differences(ours, theirs):
    return {
        key: (ours.get(key), theirs.get(key)) for key in ours | theirs if ours.get(key) != theirs.get(key)
    }


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_same_options_give_keystones_answers(slapd, ashlar, keystone, variant):
    domain_id, options = uuid.uuid4().hex, slapd.options | VARIANTS[variant]
    admins = [ashlar.admin(), keystone.admin()]
    ours, theirs = (survey(admin, ldap_domain(admin, options, domain_id)) for admin in admins)
    assert differences(ours, theirs) == {}


def test_a_domains_file_gives_keystones_answers_and_tokens(slapd, keystone, start, tmp_path):
    name = unique("a.b")
    domain_id = keystone.admin().create("domain", name=name)["id"]
    lines = [f"{option} = {value}" for option, value in slapd.options.items()]
    (tmp_path / f"keystone.{name}.conf").write_text(
        "\n".join(["[identity]", "driver = ldap", "[ldap]", *lines])
    )
    config = {
        "identity": {"domain_configurations_from_database": False, "domain_config_dir": tmp_path},
        "ashlar": {"cache_lease_ms": 0, "cache_max_age_ms": 1},
    }
    theirs = start(Keystone(config, joins=keystone)).admin()
    expected, token = survey(theirs, domain_id), log_in(theirs, domain_id, "zoë").token
    node = Ashlar(config, joins=keystone)
    node.write_config()
    node.manage("db_sync")
    ours = start(node).admin()
    ours.validate(token).expect(200)
    # Ashlar must arrive at the ids by itself.
    node.manage("mapping_purge", "--domain-name", name)
    assert differences(survey(ours, domain_id), expected) == {}
    theirs.validate(log_in(ours, domain_id, "ann").token).expect(200)


@pytest.mark.parametrize("compatible_ids", [True, False])
def test_a_directory_for_the_whole_service(slapd, start, compatible_ids):
    config = {
        "identity": {"driver": "ldap"},
        "identity_mapping": {"backward_compatible_ids": compatible_ids},
        "ldap": slapd.options,
    }
    node = start(Ashlar(config, joins=start(Ashlar())))
    node.manage("bootstrap", "--bootstrap-username=ann", "--bootstrap-password=unused")
    log_in(node.client(), "default", "admin", "secret").expect(401)
    log_in(node.client(), "default", "ann", "unused").expect(401)
    login = log_in(node.client(), "default", "ann", scope=SYSTEM)
    assert login["token"]["user"]["id"] == (ANN["cn"] if compatible_ids else public_id("default", ANN))
    admin = node.client(login.token)
    assert names(admin, "") == ["ann", "o*)(d", "off", "zoë"]
    admin.post("/v3/users", {"user": {"name": "new"}}).expect(403)


def test_mappings_and_the_end_of_a_domain(slapd, start, database):
    node = start(Ashlar(FROM_API, database=database))
    admin = node.admin()
    domain_id = ldap_domain(admin, slapd.options)
    ann = public_id(domain_id, ANN)
    admin.get(f"/v3/users/{ann}").expect(404)
    assert "4 users and 2 groups" in node.manage("mapping_populate", "--domain-name", domain_id)
    admin.grant("reader", ann, f"domains/{domain_id}")
    token = admin.login(ann, "pw-ann", {"domain": {"id": domain_id}})
    trust = {"trustor_user_id": ann, "trustee_user_id": public_id(domain_id, ZOE), "impersonation": False}
    admin.post("/v3/OS-TRUST/trusts", {"trust": trust}, token=admin.login(ann, "pw-ann")).expect(201)
    change = {"user": {"original_password": "pw-ann", "password": "new"}}
    admin.post(f"/v3/users/{ann}/password", change).expect(403)

    assert "1." in node.manage("mapping_purge", "--local-id", ANN["cn"], "--type", "user")
    admin.validate(token).expect(404)
    assert names(admin, f"domain_id={domain_id}&name=ann") == ["ann"]
    admin.validate(token).expect(200)
    with pytest.raises(RuntimeError, match="required"):
        node.manage("mapping_purge")

    admin.patch(f"/v3/domains/{domain_id}", {"domain": {"enabled": False}}).expect(200)
    admin.delete(f"/v3/domains/{domain_id}").expect(204)
    admin.get(f"/v3/users/{ann}").expect(404)
    assert "0." in node.manage("mapping_purge", "--all")


def test_a_change_of_options_takes_effect_at_once(slapd, ashlar):
    admin = ashlar.admin()
    domain_id = ldap_domain(admin, slapd.options)
    path, token = f"/v3/domains/{domain_id}/config", log_in(admin, domain_id, "ann").token
    admin.patch(path, {"config": {"ldap": {"user_filter": "(uid=o*)"}, "identity": {"list_limit": 1}}})
    assert len(names(admin, f"domain_id={domain_id}")) == 1
    assert names(admin, f"domain_id={domain_id}&limit=9") == ["o*)(d", "off"]
    admin.validate(token).expect(404)
    for broken in ({"password": "wrong-marker"}, {"page_size": "many"}):
        admin.patch(path, {"config": {"ldap": broken}})
        admin.get(f"/v3/users?domain_id={domain_id}").expect(503)
    assert "cannot bind as [ldap] user" in ashlar.log() and "wrong-marker" not in ashlar.log()
    admin.delete(path)
    admin.create("user", name="ann", domain_id=domain_id)


def test_rules_narrow_a_directorys_users(slapd, ashlar, start, tmp_path):
    rules = 'rules := [{"targetFilter": {"enabled": true}, "targetAttrs": "*,-email"}]'
    (tmp_path / "enabled_only.rego").write_text(
        f'package site\n{rules} if input.operation.name == "list_users"'
    )
    domain_id = ldap_domain(ashlar.admin(), slapd.options)
    admin = start(Ashlar({"api_policy": {"policy_dir": tmp_path}}, joins=ashlar)).admin()
    users = list(pages(admin, f"/v3/users?domain_id={domain_id}&limit=1"))
    assert sorted(user["name"] for user in users) == ["ann", "o*)(d", "zoë"]
    assert not any("email" in user for user in users)


def pages(admin, path):
    while path:
        page = admin.get(path).expect(200)
        yield from page["users"]
        path = (page["links"]["next"] or "").removeprefix(admin.url)


@pytest.mark.parametrize("size_limit", ["size.soft=1000 size.hard=1000 size.prtotal=unlimited", "1000"])
def test_twenty_thousand_users(ashlar, start, size_limit):
    people = [person(f"User {number}", f"u{number}") for number in range(20_000)]
    large = start(Slapd([*people, group("many", people[:3000])], size_limit))
    admin = ashlar.admin()
    domain_id = ldap_domain(admin, large.options | {"page_size": 500})

    def requests_for(call):
        before = large.requests()
        call()
        return large.requests() - before

    # Two of a first login's requests open connections.
    assert requests_for(lambda: log_in(admin, domain_id, "u19999").expect(201)) <= 6
    assert requests_for(lambda: admin.get(f"/v3/users?domain_id={domain_id}&name=u12345")["users"][0]) == 1
    listed = [user["id"] for user in pages(admin, f"/v3/users?domain_id={domain_id}&limit=1000")]
    assert listed == sorted(public_id(domain_id, each) for each in people)
    many = admin.get(f"/v3/groups?domain_id={domain_id}")["groups"][0]["id"]
    assert len(admin.get(f"/v3/groups/{many}/users")["users"]) == 3000


def test_assignments_cost_no_statement_for_each_group_or_user(start):
    people = [person(f"User {number}", f"u{number}") for number in range(40)]
    directory = start(Slapd([*people, *(group(each["uid"], [each]) for each in people)]))
    admin = start(Ashlar(FROM_API | {"ashlar": {"metrics": True}})).admin()
    domain_id, role_id = uuid.uuid4().hex, admin.role_id("reader")
    admin.create("domain", name=domain_id, explicit_domain_id=domain_id)
    for _ in people:
        admin.grant(
            "reader", admin.create("user", name=unique(), domain_id=domain_id)["id"], "domains/default"
        )
    config = {"identity": {"driver": "ldap"}, "ldap": directory.options}
    admin.put(f"/v3/domains/{domain_id}/config", {"config": config}).expect(201)
    for each in admin.get(f"/v3/groups?domain_id={domain_id}")["groups"]:
        admin.put(f"/v3/domains/default/groups/{each['id']}/roles/{role_id}").expect(204)

    def statements():
        return int(re.findall(rb"\nashlar_sql_statements_total (\d+)", admin.get("/metrics").body)[0])

    before = statements()
    lines = admin.get("/v3/role_assignments?effective&include_names&scope.domain.id=default")[
        "role_assignments"
    ]
    assert statements() - before < len(people)
    users = {line["user"]["id"] for line in lines}
    assert len(users) == 2 * len(people) and {public_id(domain_id, each) for each in people} < users


def test_tls(slapd, ashlar, tmp_path):
    (tmp_path / "link.0").symlink_to(slapd.authority)
    admin = ashlar.admin()
    for way in ({"url": slapd.secure_url}, {"use_tls": True}):
        for trust, status in (
            ({"tls_cacertfile": str(slapd.authority)}, 201),
            ({"tls_cacertdir": str(tmp_path)}, 201),
            ({"tls_cacertfile": str(slapd.stranger)}, 503),
            ({"tls_cacertfile": str(slapd.folder / "missing.pem")}, 503),
            ({"tls_cacertfile": str(slapd.stranger), "tls_req_cert": "never"}, 201),
        ):
            log_in(admin, ldap_domain(admin, slapd.options | way | trust), "ann").expect(status)


def test_a_directory_that_fails_holds_up_nothing_else(slapd, ashlar, start):
    admin, frail = ashlar.admin(), start(Slapd(ENTRIES))
    alone, healthy = ldap_domain(admin, frail.options), ldap_domain(admin, slapd.options)
    backed = ldap_domain(admin, frail.options | {"url": f"{frail.url},{slapd.url}"})
    for domain_id in (alone, healthy, backed):
        log_in(admin, domain_id, "ann").expect(201)

    with frail.hanging(), ThreadPoolExecutor(20) as threads:
        waiting = [threads.submit(log_in, admin, alone, "ann") for _ in range(20)]
        log_in(admin, healthy, "ann").expect(201)
        admin.create("user", name=unique())
        assert not any(login.done() for login in waiting)
        assert {login.result().status for login in waiting} == {503}
        log_in(admin, backed, "ann").expect(201)
    wait_until(lambda: log_in(admin, alone, "ann").status == 201, "the directory to be used again")

    frail.stop()
    log_in(admin, alone, "ann").expect(503)
    log_in(admin, backed, "ann").expect(201)
    frail.start()
    log_in(admin, alone, "ann").expect(201)


def test_an_empty_password_never_binds(slapd, ashlar):
    """CVE-2013-2157"""
    admin = ashlar.admin()
    domain_id = ldap_domain(admin, slapd.options)
    for name, password in (("ann", ""), ("a*", "pw-ann"), ("ann)(uid=*", "pw-ann")):
        log_in(admin, domain_id, name, password).expect(401)
    log_in(admin, domain_id, "ann").expect(201)


def test_a_user_who_is_disabled_in_the_directory_loses_all_tokens(start):
    """CVE-2026-40683"""
    directory = start(Slapd(ENTRIES))
    admin = start(Ashlar({"identity": FROM_API["identity"] | {"cache_time": 2}})).admin()
    domain_id = ldap_domain(admin, directory.options)
    tokens = [log_in(admin, domain_id, name).token for name in ("ann", "zoë")]
    for token, entry in zip(tokens, (ANN, ZOE), strict=True):
        admin.validate(token).expect(200)
        directory.replace(entry, "employeeType", "FALSE")
    log_in(admin, domain_id, "ann").expect(401)
    time.sleep(2.1)
    admin.validate(tokens[1]).expect(404)

    for token, entry in zip(tokens, (ANN, ZOE), strict=True):
        directory.replace(entry, "employeeType", "TRUE")
        admin.validate(log_in(admin, domain_id, entry["uid"]).token).expect(200)
        admin.validate(token).expect(404)
        admin.get("/v3/auth/projects", token=token).expect(401)
