"""The `both` fixtures. A test fails at its end, with every difference that its requests showed."""

import os
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack

import pytest

from harness.databases import Postgres
from harness.differential import Both
from harness.servers import Ashlar, Config, Keystone, Memcached, merged

PAIRS = pytest.StashKey[list[Both]]()


@pytest.fixture(scope="session")
def both_with(request: pytest.FixtureRequest, postgres: Postgres) -> Iterator[Callable[[Config], Both]]:
    """Starts the two servers with further options. Equal options get the same pair again."""
    started: dict[str, Both] = {}

    def pair_for(config: Config) -> Both:
        if repr(config) not in started:
            ashlar = stack.enter_context(Ashlar(config, database=postgres.create_database()))
            shared = None if config else os.environ.get("ASHLAR_REFERENCE_URL")
            started[repr(config)] = Both(shared or start_keystone(config), ashlar.url, bool(shared))
            request.config.stash[PAIRS] = list(started.values())
        return started[repr(config)]

    def start_keystone(config: Config) -> str:
        cache = stack.enter_context(Memcached()).config
        return stack.enter_context(Keystone(merged(cache, config), database=postgres.create_database())).url

    with ExitStack() as stack:
        yield pair_for


@pytest.fixture(scope="session")
def both(both_with: Callable[[Config], Both]) -> Both:
    return both_with({})


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item: pytest.Item) -> Generator[None, None, None]:
    def take_problems() -> str:
        problems = []
        for pair in item.config.stash.get(PAIRS, []):
            problems += pair.problems
            pair.problems.clear()
        return "\n".join(problems)

    try:
        yield
    except Exception as error:
        error.add_note(take_problems())
        raise
    if problems := take_problems():
        pytest.fail(problems, pytrace=False)
