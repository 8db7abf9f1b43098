"""Version discovery, JSON-Home, and what holds for every path."""

import pytest

from harness.differential import Deviation

JSON_HOME = {"Accept": "application/json-home"}
FEDERATION = "body.resources.https://docs.openstack.org/api/openstack-identity/3/ext/OS-FEDERATION/1.0/rel"
OWN_PATHS = Deviation(
    "lead to their own paths", at=(f"{FEDERATION}/projects.href", f"{FEDERATION}/domains.href")
)


def test_versions(both):
    for path in ("/", "/v3", "/v3/", "/v3?unknown=1"):
        both.get(path, token=None)
    both.get("/v3")


@pytest.mark.parametrize("path", ["/", "/v3"])
def test_json_home_lists_the_same_relations(both, path):
    assert len(both.get(path, token=None, headers=JSON_HOME, deviation=OWN_PATHS)["resources"]) > 100


def test_the_accept_header_chooses_the_document(both):
    for accept in (
        "*/*",
        "text/html",
        "application/json",
        "application/json-home;q=0.5, application/json",
    ):
        both.get("/v3", token=None, headers={"Accept": accept})
    prefers_home = {"Accept": "application/json-home, application/json;q=0.5"}
    both.get("/v3", token=None, headers=prefers_home, deviation=OWN_PATHS)


def test_wrong_methods(both):
    usual_error = Deviation("A 405 has the usual `error` object", at=("body", "headers.content-type"))
    both.post("/v3", {}, deviation=usual_error)
    both.put("/v3/auth/tokens", {}, deviation=usual_error)
    both.delete("/v3/users", token=None, deviation=usual_error)


def test_trailing_slashes(both):
    both.get("/v3/roles/?name=admin")
    both.get("/v3/domains/default/")
