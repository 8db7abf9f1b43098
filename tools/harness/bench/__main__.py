"""Loads Ashlar and Python Keystone in turn with wrk, on the same data, and prints tables in Markdown."""

import argparse
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

from harness.bench import data
from harness.bench.load import CONNECTIONS, Result, Scenario, measure, wrk
from harness.bench.scenarios import Scenarios
from harness.bench.site import filled_ashlar
from harness.bench.soak import soak
from harness.bench.steal import kept_shares, undisturbed
from harness.bench.table import figure, heading, latency, row, verdict
from harness.bench.writes import measure_writes
from harness.client import TOKENS, Client, Response
from harness.databases import KINDS
from harness.process import HOST, ROOT, Command, Server, ashlar_binary, run
from harness.servers import ENGINES, Ashlar, Keystone, Memcached, policy_engine

PARTS = ["compare", "writes", "stress", "variants", "scale"]
WRITES_PER_SECOND = 20
REVOCATION_EVENTS = 10_000
FLOOD_CONNECTIONS = 512
FLOOD_PAUSE_MS = 250
CORES = len(os.sched_getaffinity(0))


class Floor(Server):
    def __init__(self, body_bytes: int) -> None:
        super().__init__()
        self.body_bytes = body_bytes

    def command(self) -> Command:
        return [ashlar_binary().parent / "examples/floor", f"{HOST}:{self.port}", str(self.body_bytes)]


def steady(url: str, scenario: Scenario, seconds: int) -> Result:
    return undisturbed(lambda: measure(url, scenario, seconds))


def peak_megabytes(server: Server) -> float:
    """The highest resident size of the server's process, plus that of each child."""
    assert server.process
    pid = server.process.pid
    family = [pid, *Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]
    statuses = "".join(Path(f"/proc/{member}/status").read_text() for member in family)
    return sum(map(int, re.findall(r"VmHWM:\s+(\d+)", statuses))) * 1024 / 1e6


def compare(seconds: int) -> None:
    with filled_ashlar() as ashlar, Memcached() as memcached:
        keystone = Keystone(memcached.config, joins=ashlar)
        keystone.workers = CORES
        mix = Scenarios(ashlar)
        targets = [
            (mix.seen, 100),
            (mix.unseen, 100),
            (mix.show, 75),
            (mix.exchange, 40),
            (mix.list_users, 30),
        ]
        columns = [
            "Keystone, a second",
            "p50 / p99, ms",
            "Ashlar, a second",
            "p50 / p99, ms",
            "ratio",
            "target",
        ]
        heading("Against Python Keystone, on PostgreSQL", "request", *columns)
        with keystone:
            for scenario, target in [*targets, (mix.login, 1)]:
                theirs, ours = (steady(node.url, scenario, seconds) for node in (keystone, ashlar))
                ratio = ours.rate / theirs.rate
                figures = [figure(theirs.rate), latency(theirs), figure(ours.rate), latency(ours)]
                row(scenario.name, *figures, f"{figure(ratio)}×", verdict(f"{target}×", ratio >= target))
            large, small = peak_megabytes(keystone), peak_megabytes(ashlar)
            row(
                "peak resident memory",
                f"{large:.0f} MB",
                "",
                f"{small:.0f} MB",
                "",
                "",
                verdict("60 MB", small <= 60),
            )

        size = len(mix.seen.check(ashlar.url).body)
        with Floor(size) as floor:
            bare = Scenario("floor", "GET", "/", lambda answer: len(answer.body) == size, mix.seen.headers)
            result = steady(f"http://{HOST}:{floor.port}", bare, seconds)
        row(f"floor: bare axum, {size:,} bytes", "", "", figure(result.rate), latency(result), "", "")

        ashlar.stop()
        started = time.monotonic()
        ashlar.start()
        mix.seen.check(ashlar.url)
        taken = time.monotonic() - started
        row("from start to first validation", "", "", f"{taken:.2f} s", "", "", verdict("1 s", taken < 1))


def keep_writing(admin: Client, until: "Future[Result]") -> float:
    """Updates users, grants roles and revokes tokens at a steady pace, and returns the writes a second."""
    reader = admin.role_id("reader")

    def write(number: int) -> None:
        person = 10 + number % (data.USERS - 10)
        user, project = data.id_of("user", person), data.project_of(person, 1)
        if number % 3 == 0:
            admin.patch(f"/v3/users/{user}", {"user": {"description": str(number)}}).expect(200)
        elif number % 3 == 1:
            admin.put(f"/v3/projects/{project}/users/{user}/roles/{reader}").expect(204)
        else:
            token = admin.login(data.id_of("user", data.CHEAP_HASH_USER), data.PASSWORD)
            admin.delete(TOKENS, headers={"X-Subject-Token": token}).expect(204)

    started, writes = time.monotonic(), list[Future[None]]()
    with ThreadPoolExecutor(4) as writers:
        while not until.done():
            writes.append(writers.submit(write, len(writes)))
            time.sleep(max(0, started + len(writes) / WRITES_PER_SECOND - time.monotonic()))
    return len([each.result() for each in writes]) / (time.monotonic() - started)


def first_refusal(url: str, login: Scenario, until: "Future[Result]") -> Response | None:
    while not until.done():
        time.sleep(0.5)
        # A login that gets a place in the queue may wait there for longer than the flood lasts.
        with suppress(TimeoutError):
            if (answer := login.send(url, timeout=1)).status >= 400:
                return answer
    return None


def during_a_flood(ashlar: Ashlar, mix: Scenarios, seconds: int) -> tuple[Result, Result]:
    """The results of the validations and of the logins."""
    with ThreadPoolExecutor() as threads:
        flood = threads.submit(
            wrk, ashlar.url, mix.login, seconds + 5, FLOOD_CONNECTIONS, BENCH_PAUSE_MS=FLOOD_PAUSE_MS
        )
        refusal = threads.submit(first_refusal, ashlar.url, mix.login, until=flood)
        result = measure(ashlar.url, mix.seen, seconds)
    refused = refusal.result()
    if not (refused and refused.status == 503 and "retry-after" in refused.headers):
        raise RuntimeError(f"excess logins should get 503 with Retry-After, not {refused}")
    # The logins that are still queued would slow the next run.
    ashlar.stop(signal.SIGKILL)
    ashlar.start()
    return result, flood.result()


def during_writes(ashlar: Ashlar, mix: Scenarios, seconds: int) -> tuple[Result, float]:
    with ThreadPoolExecutor() as threads:
        validating = threads.submit(measure, ashlar.url, mix.seen, seconds)
        writes = keep_writing(ashlar.admin(), until=validating)
    return validating.result(), writes


def stress(seconds: int) -> None:
    heading("Under stress", "request", "a second", "p50 / p99, ms", "outcome", "target")
    with filled_ashlar() as ashlar:
        mix = Scenarios(ashlar)
        calm = steady(ashlar.url, mix.seen, seconds)
        row("validate, undisturbed", figure(calm.rate), latency(calm), "", "")

        result, logins = undisturbed(lambda: during_a_flood(ashlar, mix, seconds))
        outcome = (
            f"{figure(logins.rate)} logins and {figure(logins.refused / logins.seconds)} refusals a second"
        )
        name = f"validate, while {FLOOD_CONNECTIONS} connections log in"
        row(name, figure(result.rate), latency(result), outcome, verdict("p99 under 20 ms", result.p99 < 20))

        data.add_revocation_events(ashlar, REVOCATION_EVENTS)
        result, writes = undisturbed(lambda: during_writes(ashlar, mix, seconds))
        kept = result.rate / calm.rate
        name = f"validate, with {writes:.0f} writes a second and {REVOCATION_EVENTS:,} revocation events"
        row(
            name,
            figure(result.rate),
            latency(result),
            f"{kept:.0%} of the rate",
            verdict("70%", kept >= 0.7 and writes >= 0.9 * WRITES_PER_SECOND),
        )

        with Ashlar({"ashlar": {"verified_secret_seconds": 60}}, joins=ashlar) as remembering:
            mix.login.check(remembering.url)
            result = steady(remembering.url, mix.login, seconds)
        row(f"{mix.login.name}, with `verified_secret_seconds`", figure(result.rate), latency(result), "", "")


def variants(seconds: int, engines: list[str], databases: list[str]) -> None:
    """Each engine on PostgreSQL, and each database with the embedded engine."""
    pairs = dict.fromkeys([*((e, "postgres") for e in engines), *(("embedded", d) for d in databases)])
    for number, (engine, kind) in enumerate(pairs):
        binary = os.environ.get("ASHLAR_WASM_BIN") if engine == "wasm" else None
        with (
            patch.dict(os.environ, {"ASHLAR_BIN": binary or str(ashlar_binary())}),
            policy_engine(engine) as config,
            filled_ashlar(kind, config=config) as ashlar,
        ):
            mix = Scenarios(ashlar)
            scenarios = [mix.seen, mix.unseen, mix.show, mix.exchange, mix.list_users]
            if number == 0:
                title = "Engines and databases: a second (p50 / p99, ms)"
                heading(title, "engine, database", *(each.name for each in scenarios), "memory")
            results = [steady(ashlar.url, scenario, seconds) for scenario in scenarios]
            cells = [f"{figure(result.rate)} ({latency(result)})" for result in results]
            row(f"{engine}, {kind}", *cells, f"{peak_megabytes(ashlar):.0f} MB")


def scale(seconds: int, factors: list[int], indexed: bool) -> None:
    rates: dict[str, list[float]] = {}
    for factor in [1, *factors]:
        with filled_ashlar(scale=factor) as ashlar:
            if indexed:
                run([ashlar_binary(), "--config-file", ashlar.config_file, "db", "index"])
            mix = Scenarios(ashlar, factor)
            for scenario in [mix.seen, mix.unseen, mix.cheap_login, *mix.pages]:
                rates.setdefault(scenario.name, []).append(steady(ashlar.url, scenario, seconds).rate)
    columns = [f"{data.USERS * factor:,} users, a second" for factor in [1, *factors]]
    heading("With more data, and tokens of 1,000 users in use", "request", *columns, "cost", "target")
    for name, (base, *larger) in rates.items():
        cost = base / min(larger)
        row(name, *map(figure, [base, *larger]), f"{cost:.2f}×", verdict("2×", cost <= 2))


def build(with_wasm: bool) -> None:
    """Only the wasm engine is measured on a build with that feature."""
    command = ["cargo", "build", "--release", "--package=ashlar", "--bin=ashlar", "--example=floor"]
    binary = ROOT / "target/release/ashlar"
    if with_wasm:
        subprocess.run([*command, "--features=wasm"], cwd=ROOT, check=True)
        os.environ["ASHLAR_WASM_BIN"] = str(shutil.copy(binary, binary.with_name("ashlar-wasm")))
    subprocess.run(command, cwd=ROOT, check=True)
    os.environ["ASHLAR_BIN"] = str(binary)


def main() -> int:
    epilog = (
        "It builds target/release/ashlar, unless ASHLAR_BIN names a binary. "
        "That one needs examples/floor beside it. ASHLAR_WASM_BIN names one for the wasm engine."
    )
    parser = argparse.ArgumentParser(prog="tools/bench", description=__doc__, epilog=epilog)
    parser.add_argument("--parts", nargs="+", choices=[*PARTS, "soak"], default=PARTS)
    parser.add_argument("--seconds", type=int, default=3, help="for each scenario, after one of warm-up")
    parser.add_argument("--engines", nargs="*", choices=ENGINES, default=ENGINES[1:], help="for `variants`")
    parser.add_argument(
        "--databases", nargs="*", choices=KINDS, default=["sqlite", "mariadb"], help="for `variants`"
    )
    parser.add_argument("--scales", nargs="+", type=int, default=[10, 100], help="for `scale`")
    parser.add_argument("--minutes", type=int, default=15, help="for `soak`")
    parser.add_argument("--no-index", action="store_true", help="leave `ashlar db index` out of `scale`")
    options = parser.parse_args()
    if min(options.seconds, *options.scales, options.minutes - 1) < 1:
        parser.error("--seconds and --scales must be 1 or more, and --minutes 2 or more")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if "ASHLAR_BIN" not in os.environ:
        build(with_wasm="variants" in options.parts and "wasm" in options.engines)

    processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    model = processor[1] if processor else os.uname().machine
    print(f"{CORES} cores of {model}, shared with wrk and the database;")
    print(f"{CONNECTIONS} connections, {options.seconds} s a scenario; {ashlar_binary()}")
    parts = {
        "compare": lambda: compare(options.seconds),
        "writes": lambda: measure_writes(options.seconds, CORES),
        "stress": lambda: stress(options.seconds),
        "variants": lambda: variants(options.seconds, options.engines, options.databases),
        "scale": lambda: scale(options.seconds, options.scales, not options.no_index),
        "soak": lambda: soak(options.minutes),
    }
    for name in options.parts:
        parts[name]()
    print(f"\nThe host took at most {max(kept_shares):.0%} of the processors' time from a run that counts.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
