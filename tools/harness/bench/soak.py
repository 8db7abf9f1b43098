"""A long mixed load, under which memory, connections, open files and revocation events must stay flat."""

import re
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from statistics import mean

from harness.bench import data
from harness.bench.load import wrk
from harness.bench.scenarios import Scenarios
from harness.bench.site import filled_ashlar
from harness.bench.table import heading, row, verdict
from harness.client import TOKENS, Client, password_body, unique
from harness.databases import query
from harness.servers import Ashlar, Config

GROWTH_ALLOWED = 1.1
SHORT_LIVED: Config = {
    "token": {"expiration": 60, "allow_expired_window": 0},
    "revoke": {"expiration_buffer": 0},
}
"""So that revocation events expire many times over within the run."""


def churn(url: str, until: float) -> int:
    """Takes new users through a life, each over a new connection. Returns the number of requests."""
    lives = 0
    while time.monotonic() < until:
        admin, project = Client(url).as_admin(), data.project_of(lives, 1)
        user = admin.create("user", name=unique(), password=data.PASSWORD)["id"]
        admin.grant("member", user, f"projects/{project}")
        token = admin.login(user, data.PASSWORD, {"project": {"id": project}})
        admin.get("/v3/users", token=token).expect(403)
        admin.post(TOKENS, password_body(user, "wrong"), token=None).expect(401)
        admin.get(f"/v3/role_assignments?effective&user.id={user}").expect(200)
        admin.delete(TOKENS, headers={"X-Subject-Token": token}).expect(204)
        admin.delete(f"/v3/users/{user}").expect(204)
        lives += 1
        time.sleep(0.2)
    return lives * 10


def read_for_half_a_minute(ashlar: Ashlar) -> int:
    mix = Scenarios(ashlar)
    closing = replace(mix.show, headers={**mix.show.headers, "Connection": "close"})
    fresh = data.write_fresh_tokens(ashlar, mix.seen.headers["X-Subject-Token"], 1, 35_000)
    with ThreadPoolExecutor() as threads:
        loads = [
            threads.submit(wrk, ashlar.url, mix.unseen, 30, 4, BENCH_PAUSE_MS=4, BENCH_SUBJECTS=fresh),
            threads.submit(wrk, ashlar.url, mix.exchange, 30, 2, BENCH_PAUSE_MS=10),
            threads.submit(wrk, ashlar.url, closing, 30, 2, BENCH_PAUSE_MS=20),
            threads.submit(wrk, ashlar.url, mix.list_users, 30, 1, BENCH_PAUSE_MS=200),
        ]
    results = [load.result() for load in loads]
    if any(result.refused or result.broken for result in results):
        raise RuntimeError(f"not every request was served: {results}")
    return sum(result.answers for result in results)


def sample(ashlar: Ashlar) -> dict[str, float]:
    assert ashlar.process
    process = Path(f"/proc/{ashlar.process.pid}")
    kilobytes = re.findall(r"VmRSS:\s+(\d+)", (process / "status").read_text())[0]
    connections = "SELECT count(*) FROM pg_stat_activity WHERE application_name = 'ashlar'"
    return {
        "resident memory, MB": int(kilobytes) * 1024 / 1e6,
        "open files and sockets": len(list((process / "fd").iterdir())),
        "database connections": query(ashlar.database, connections)[0][0],
        "revocation events": query(ashlar.database, "SELECT count(*) FROM revocation_event")[0][0],
    }


def soak(minutes: int) -> None:
    with filled_ashlar(config=SHORT_LIVED) as ashlar, ThreadPoolExecutor() as threads:
        until, requests, samples = time.monotonic() + minutes * 60, 0, []
        writing = threads.submit(churn, ashlar.url, until)
        while time.monotonic() < until and not writing.done():
            requests += read_for_half_a_minute(ashlar)
            samples.append(sample(ashlar))
        requests += writing.result()

    third = len(samples) // 3
    columns = ["first third", "second", "last", "highest", "target"]
    heading(f"{minutes} minutes of mixed load, {requests:,} requests", "mean", *columns)
    for name in samples[0]:
        values = [each[name] for each in samples]
        first, second, last = mean(values[:third]), mean(values[third:-third]), mean(values[-third:])
        # The first third fills the caches. A pool may hold a connection or two more at one moment.
        is_flat = last <= max(second * GROWTH_ALLOWED, second + 2)
        row(
            name, *(f"{value:,.0f}" for value in (first, second, last, max(values))), verdict("flat", is_flat)
        )
