"""Fixtures for all conformance tests. `docs/testing.md` describes them."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack
from typing import Any

import pytest

from harness.databases import SERVERS, MariaDb, Postgres
from harness.servers import Ashlar


def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    items.sort(key=lambda item: item.get_closest_marker("last") is not None)


@pytest.fixture
def start() -> Iterator[Callable[[AbstractContextManager[Any]], Any]]:
    """`start(Ashlar(config))` returns the running server, and stops it when the test ends."""
    with ExitStack() as stack:
        yield stack.enter_context


@pytest.fixture(scope="module")
def ashlar() -> Iterator[Ashlar]:
    """An Ashlar on SQLite with the default configuration, shared by the tests of one file."""
    with Ashlar() as server:
        yield server


@pytest.fixture(scope="session")
def postgres() -> Iterator[Postgres]:
    with Postgres() as server:
        yield server


@pytest.fixture(scope="session")
def mariadb() -> Iterator[MariaDb]:
    with MariaDb() as server:
        yield server


@pytest.fixture(params=list(SERVERS))
def database(request: pytest.FixtureRequest) -> str | None:
    """An empty database on each server in turn. The parameter "sqlite" gives None, a node's default."""
    if request.param == "sqlite":
        return None
    return str(request.getfixturevalue(request.param).create_database())
