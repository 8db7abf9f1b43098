"""OpenStack's own suites, with the counts that Python Keystone 30.0.0 reaches."""

import pytest

from harness.databases import KINDS
from harness.proxy import Proxy
from harness.servers import BESIDE_KEYSTONE, Ashlar, Keystone, merged
from harness.tempest import SERVER_CONFIG, Counts, ashlar_for_tempest, run_suite

ALL_API_TESTS = Counts(passed=138)


@pytest.mark.parametrize("database", KINDS, indirect=True)
def test_api(start, database, tmp_path):
    assert run_suite(start(ashlar_for_tempest(database)).url, "api", tmp_path) == ALL_API_TESTS


def test_api_on_an_opa_server(start, tmp_path):
    assert run_suite(start(ashlar_for_tempest(engine="http")).url, "api", tmp_path) == ALL_API_TESTS


@pytest.mark.parametrize(
    ("other", "config"), [(Ashlar, None), (Keystone, BESIDE_KEYSTONE)], ids=["two_ashlars", "beside_keystone"]
)
def test_api_through_a_round_robin_proxy(start, postgres, tmp_path, other, config):
    proxy = start(Proxy())
    first = start(
        Ashlar(merged(SERVER_CONFIG, config), database=postgres.create_database(), public_url=proxy.url)
    )
    second = start(other(joins=first))
    proxy.ports = [first.port, second.port]

    assert run_suite(proxy.url, "api", tmp_path) == ALL_API_TESTS
    # Tempest opens a connection for each request, so the nodes took turns request by request.
    assert min(proxy.connections[port] for port in proxy.ports) > 500


def test_plugin(start, tmp_path):
    assert run_suite(start(ashlar_for_tempest()).url, "plugin", tmp_path) == Counts(passed=38)
