"""One run, from the first server to the report."""

import shutil
import threading
from collections import Counter
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from harness.chaos.checks import Anomaly, Kind, check, check_effort
from harness.chaos.cluster import Cluster
from harness.chaos.faults import Fault, nemeses
from harness.chaos.history import Operation, Outcome
from harness.chaos.model import DEFAULT, ROLES
from harness.chaos.sender import Sender
from harness.chaos.stored import stored_facts
from harness.chaos.workload import NODES, Workload
from harness.client import Client

CLIENTS = 8


@dataclass
class Report:
    operations: list[Operation]
    fault_names: list[str]
    faults: list[Fault]
    anomalies: list[Anomaly]

    def summary(self) -> str:
        counts = Counter((each.outcome, each.write is not None) for each in self.operations)
        faults = Counter(fault.name for fault in self.faults)
        anomalies = Counter(anomaly.kind for anomaly in self.anomalies)
        return "\n".join(
            [
                f"{'operations':34}{'writes':>8}{'reads':>8}",
                *(f"  {each:32}{counts[each, True]:8}{counts[each, False]:8}" for each in Outcome),
                "faults",
                *(f"  {name:32}{faults[name]:8}" for name in self.fault_names),
                "anomalies",
                *(f"  {kind:32}{anomalies[kind]:8}" for kind in Kind),
            ]
        )

    def evidence(self, anomaly: Anomaly) -> str:
        """With its story, and the faults of that time."""
        events: list[Operation | Fault] = []
        if story := anomaly.story:
            writes = [each for each in story.operations if each.write]
            start, end = min(each.start for each in writes), max(each.end for each in writes)
            events = [
                *story.operations,
                *(each for each in self.faults if start < each.end and each.start < end),
            ]
        lines = (f"    {event}" for event in sorted(events, key=lambda event: event.start))
        return "\n".join([f"{anomaly.kind}: {anomaly.evidence}", *lines])


def shared_ids(admin: Client) -> dict[str, str]:
    """Creates what all stories use."""
    return {DEFAULT: DEFAULT} | {role: admin.create("role", name=role)["id"] for role in ROLES}


def run(database: str, seconds: float, seed: int, clients: int = CLIENTS, logs: Path | None = None) -> Report:
    with ExitStack() as stack:
        cluster = Cluster(stack, database)
        if logs:
            stack.callback(_copy_logs, cluster, logs)
        shared = shared_ids(cluster.nodes[0].client(cluster.admin_token))
        config = cluster.nodes[0].config
        before = stored_facts(cluster.url, config)
        sender = Sender([node.port for node in cluster.nodes])
        workload = Workload(sender, shared, cluster.admin_token, seed)
        enemies = nemeses(cluster, seed)

        stop = threading.Event()
        with ThreadPoolExecutor(clients + len(enemies)) as threads:
            tasks = [threads.submit(workload.run_client, client, stop) for client in range(clients)]
            tasks += [threads.submit(nemesis.run, sender.now, stop) for nemesis in enemies]
            try:
                ended, _ = wait(tasks, seconds, FIRST_EXCEPTION)
            finally:
                stop.set()
        for task in (*ended, *tasks):
            task.result()

        stories = [teller.story for teller in workload.tellers]
        cluster.settle()
        sender.ports.append(cluster.add_node(cluster.proxies[0]).port)
        workload.read_again(fresh_node=len(sender.ports) - 1)
        members = [stored_facts(url, config, stories) for url in cluster.member_urls()]

    operations = [operation for story in stories for operation in story.operations]
    faults = [fault for nemesis in enemies for fault in nemesis.injected]
    anomalies = check(stories, before, members) + check_effort(operations, len(faults), seconds)
    return Report(operations, [name for nemesis in enemies for name in nemesis.names()], faults, anomalies)


def _copy_logs(cluster: Cluster, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    # The node that was added at the end is gone already.
    for role, servers in (("node", cluster.nodes[:NODES]), ("member", cluster.members())):
        for number, server in enumerate(servers):
            shutil.copy(server.folder / "output.log", folder / f"{role}{number}.log")
