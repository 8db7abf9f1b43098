"""Services, endpoints, the filters on a project's catalog, and endpoint policies."""

from harness.client import unique
from harness.differential import Deviation

UNKNOWN = "0" * 32
FILTER = "/v3/OS-EP-FILTER"
GROUPS = f"{FILTER}/endpoint_groups"


def endpoint_of(both, service, **fields):
    fields = {"interface": "public", "url": "https://example.test/$(project_id)s", **fields}
    return both.create("endpoint", service_id=service["id"], **fields)


def test_services(both):
    kind = unique()
    service = both.create("service", type=kind, name=unique("Növa"), description="x")
    unnamed = both.create("service", type=kind, enabled=False)
    path = f"/v3/services/{service['id']}"
    endpoint = endpoint_of(both, service)
    both.get(path)
    for query in (f"type={kind}", f"name={service['name']}", f"type__startswith={kind}&enabled=true"):
        both.get(f"/v3/services?{query}")
    for fields in ({}, {"type": ""}, {"type": "a", "name": None}, {"type": "a", "enabled": "true"}):
        both.post("/v3/services", {"service": fields})
    for fields in ({"name": "b", "enabled": False, "colour": 1}, {}, {"id": UNKNOWN}, {"type": None}):
        both.patch(path, {"service": fields})
    for _ in range(2):
        both.delete(path)
    both.get(f"/v3/endpoints/{endpoint['id']}").expect(404)
    both.delete(f"/v3/services/{unnamed['id']}")


def test_endpoints(both):
    service, region = both.create("service", type=unique()), unique()
    endpoint = endpoint_of(both, service, region=region, name="é")
    path = f"/v3/endpoints/{endpoint['id']}"
    both.get(path)
    both.get(f"/v3/regions/{region}").expect(200)
    both.delete(f"/v3/regions/{region}").expect(403)
    for fields in (
        {"region_id": region, "region": unique(), "enabled": False},
        {"region_id": None, "interface": "admin"},
        {"region_id": UNKNOWN},
        {"service_id": UNKNOWN},
        {"interface": "Public"},
        {"url": "no scheme"},
        {"url": "http://h/$(admin_token)s"},
        {"url": "http://h/a%20b"},
        {"url": "http://h/" + "x" * 225},
        {"enabled": None},
    ):
        usual = {"service_id": service["id"], "interface": "public", "url": "http://h"}
        both.post("/v3/endpoints", {"endpoint": usual | fields})
    for query in ("", "&interface=admin", f"&region_id={region}", "&interface=other"):
        both.get(f"/v3/endpoints?service_id={service['id']}{query}")
    for fields in ({"region": unique()}, {"region": None}, {"region_id": None}, {"service_id": UNKNOWN}, {}):
        both.patch(path, {"endpoint": fields})
    both.patch(
        path,
        {"endpoint": {"url": "http://h/$(admin_token)s"}},
        deviation=Deviation("An endpoint's URL is checked in an update too", status=400),
    )
    for _ in range(2):
        both.delete(path)
    both.delete(f"/v3/services/{service['id']}")


def test_endpoint_groups(both):
    service = both.create("service", type=unique())
    endpoint_of(both, service)
    endpoint_of(both, service, interface="admin", enabled=False)
    group = both.create("endpoint_group", GROUPS, name=unique(), filters={"service_id": service["id"]})
    path = f"{GROUPS}/{group['id']}"
    both.get(path)
    both.get(f"{GROUPS}?name={group['name']}")
    both.get(f"{path}/endpoints")
    for filters in ({}, None, {"enabled": True}, {"interface": "other"}, {"url": "x"}):
        both.post(GROUPS, {"endpoint_group": {"name": unique(), "filters": filters}})
    narrower = {"service_id": service["id"], "interface": "admin", "region_id": None}
    for fields in ({"filters": narrower, "description": "x"}, {}, {"colour": 1}, {"name": " "}):
        both.patch(path, {"endpoint_group": fields})
    both.get(f"{path}/endpoints")
    for _ in range(2):
        both.delete(path)
    both.get(f"{path}/endpoints")
    both.get(f"{path}/projects")
    both.delete(f"/v3/services/{service['id']}")


def test_filters_narrow_the_catalog(both):
    services = [both.create("service", type=unique()) for _ in range(2)]
    endpoint = endpoint_of(both, services[0])
    endpoint_of(both, services[0], interface="admin")
    endpoint_of(both, services[1])
    endpoint_of(both, services[1], enabled=False)
    group = both.create("endpoint_group", GROUPS, name=unique(), filters={"service_id": services[1]["id"]})
    project, user = (
        both.create("project", name=unique()),
        both.create("user", name=unique(), password="secret"),
    )
    both.grant("member", user["id"], f"projects/{project['id']}")
    token = both.login({"id": user["id"]}, "secret", {"project": {"id": project["id"]}})
    single = f"{FILTER}/projects/{project['id']}/endpoints/{endpoint['id']}"
    grouped = f"{GROUPS}/{group['id']}/projects/{project['id']}"

    for count, path in enumerate((single, grouped), 1):
        both.get(path).expect(404)
        both.put(path).expect(204)
        both.put(path)
        assert len(both.get("/v3/auth/catalog", token=token)["catalog"]) == count
    both.get(single)
    both.get(
        grouped,
        deviation=Deviation("A link leads to its own resource", at="body.project_endpoint_group.links"),
    )
    both.get(f"{FILTER}/projects/{project['id']}/endpoints")
    both.get(f"{FILTER}/projects/{project['id']}/endpoint_groups")
    both.get(f"{FILTER}/endpoints/{endpoint['id']}/projects")
    both.get(f"{GROUPS}/{group['id']}/projects")
    for path in (single, grouped):
        both.put(path.replace(project["id"], UNKNOWN))
        both.delete(path).expect(204)
        both.delete(path)
        both.validate(token)
    for path in (
        f"projects/{UNKNOWN}/endpoints",
        f"projects/{UNKNOWN}/endpoint_groups",
        f"endpoints/{UNKNOWN}/projects",
    ):
        both.get(f"{FILTER}/{path}")
    for service in services:
        both.delete(f"/v3/services/{service['id']}")


def test_policies(both):
    policy = both.create("policy", "/v3/policies", type=unique(), blob='{"é": 1}', colour="red")
    path = f"/v3/policies/{policy['id']}"
    both.get(path)
    both.get(f"/v3/policies?type={policy['type']}")
    for fields in ({}, {"type": "a"}, {"type": "a", "blob": {}}, {"type": "x" * 256, "blob": ""}):
        both.post("/v3/policies", {"policy": fields})
    for fields in ({"blob": "other"}, {}, {"id": UNKNOWN}, {"type": None}):
        both.patch(path, {"policy": fields})
    for _ in range(2):
        both.delete(path)


def test_the_nearest_policy_applies(both):
    service, outer = both.create("service", type=unique()), both.create("region")
    inner = both.create("region", parent_region_id=outer["id"])
    endpoint = endpoint_of(both, service, region_id=inner["id"])
    endpoint_of(both, service)
    effective = f"/v3/endpoints/{endpoint['id']}/OS-ENDPOINT-POLICY/policy"
    both.get(effective).expect(404)
    of_service = f"services/{service['id']}"
    paths = []
    for place in (of_service, f"{of_service}/regions/{outer['id']}", f"endpoints/{endpoint['id']}"):
        policy = both.create("policy", "/v3/policies", type="text/plain", blob="rules")
        base = f"/v3/policies/{policy['id']}/OS-ENDPOINT-POLICY"
        paths.append(f"{base}/{place}")
        both.get(paths[-1]).expect(404)
        for _ in range(2):
            both.put(paths[-1]).expect(204)
        both.get(paths[-1])
        both.put(f"{paths[-1]}x")
        both.get(f"{base}/endpoints", deviation=Deviation("Every endpoint has `region`", at="body.endpoints"))
        link = Deviation("A link leads to its own resource", at="body.policy.links")
        assert both.get(effective, deviation=link)["policy"]["id"] == policy["id"]
    for path in paths * 2:
        both.delete(path)
    both.get(effective).expect(404)
    both.delete(f"/v3/services/{service['id']}")


def test_certificates_are_gone(both):
    for name in ("ca", "certificates"):
        both.get(f"/v3/OS-SIMPLE-CERT/{name}", token=None).expect(410)
