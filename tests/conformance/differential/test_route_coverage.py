"""Passes only after all the other files of this folder have run."""

import pytest

from harness.differential import reached
from harness.routes import all_routes

# Routes that Keystone lacks, so that there is nothing to compare. Other tests cover them.
ASHLAR_ONLY = ("/docs", "/openapi.json", "/scim/", "/v4/")


@pytest.mark.last
def test_every_route_has_served_a_compared_request():
    routes = [route for route in all_routes() if not route.template.startswith(ASHLAR_ONLY)]
    assert len(routes) > 200
    missed = [str(route) for route in routes if route not in reached]
    assert not missed, "\n".join(["no scenario succeeds on:", *missed])
