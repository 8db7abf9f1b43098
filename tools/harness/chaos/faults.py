"""The nemesis. Each fault is healed after a moment."""

import random
import signal
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from harness.chaos.cluster import Cluster
from harness.databases import query
from harness.galera import Galera
from harness.process import Server, wait_until
from harness.replication import PostgresPair


@dataclass
class Fault:
    name: str
    target: str
    start: float
    end: float

    def __str__(self) -> str:
        return f"{self.start:.3f} to {self.end:.3f} {self.name}: {self.target}"


class Nemesis:
    """Injects its faults one at a time, each once in a round. Each returns what it has hit."""

    pause = (1.0, 3.0)

    def __init__(self, cluster: Cluster, seed: int) -> None:
        self.cluster = cluster
        self.random = random.Random(f"{seed} {type(self).__name__}")
        self.injected: list[Fault] = []

    def faults(self) -> list[Callable[[], str]]:
        raise NotImplementedError

    def names(self) -> list[str]:
        return [_name(fault) for fault in self.faults()]

    def run(self, now: Callable[[], float], stop: threading.Event) -> None:
        pause = 2.0
        while True:
            for fault in self.random.sample(self.faults(), len(self.faults())):
                if stop.wait(pause):
                    return
                start, target = now(), fault()
                self.injected.append(Fault(_name(fault), target, start, now()))
                # However slow the healing, half of the time is free of this nemesis.
                pause = max(self.random.uniform(*self.pause), now() - start)

    def moment(self) -> None:
        time.sleep(self.random.uniform(0.2, 2))

    def cut_all(self) -> None:
        for proxy in self.cluster.proxies:
            proxy.cut()


def _name(fault: Callable[[], str]) -> str:
    return fault.__name__.replace("_", " ")


class NodeNemesis(Nemesis):
    def faults(self) -> list[Callable[[], str]]:
        return [self.kill_node, self.cut_connections, self.silence_connections, self.delay_connections]

    def _pick(self) -> int:
        return self.random.randrange(len(self.cluster.proxies))

    def kill_node(self) -> str:
        node = self.cluster.nodes[number := self._pick()]
        if node.process and node.process.poll() is not None:
            raise RuntimeError(f"a node ended by itself:\n{node.log()[-4000:]}")
        node.stop(signal.SIGKILL)
        self.moment()
        wait_until(lambda: _starts(node), "the node to start")
        return f"node {number}"

    def cut_connections(self) -> str:
        proxy = self.cluster.proxies[number := self._pick()]
        # Several times, to hit a commit.
        for _ in range(5):
            proxy.cut()
            time.sleep(self.random.uniform(0.05, 0.2))
        return f"node {number}"

    def silence_connections(self) -> str:
        proxy = self.cluster.proxies[number := self._pick()]
        proxy.silence_open()
        # Now and then for so long that the node gives up first.
        time.sleep(self.random.choices([1, 7], [4, 1])[0])
        proxy.cut()
        return f"node {number}"

    def delay_connections(self) -> str:
        proxy = self.cluster.proxies[number := self._pick()]
        proxy.flowing.clear()
        self.moment()
        proxy.flowing.set()
        return f"node {number}"


def _starts(node: Server) -> bool:
    """A node does not start while the other nemesis has its database."""
    try:
        node.start()
    except RuntimeError:
        return False
    return True


class GaleraNemesis(Nemesis):
    pause = (4.0, 8.0)

    def __init__(self, cluster: Cluster, seed: int, galera: Galera) -> None:
        super().__init__(cluster, seed)
        self.members = galera.members

    def faults(self) -> list[Callable[[], str]]:
        return [self.kill_member, self.isolate_member, self.switch_primary]

    def _member_in_use(self) -> int:
        return self.cluster.member_ports().index(self.random.choice(self.cluster.proxies).ports[0])

    def _await_all(self) -> None:
        wait_until(lambda: all(member.is_ready() for member in self.members), "the members to catch up")

    def kill_member(self) -> str:
        member = self.members[number := self._member_in_use()]
        member.stop(signal.SIGKILL)
        moved = [proxy for proxy in self.cluster.proxies if proxy.ports == [member.port]]
        for proxy in moved:
            proxy.ports = [self.members[number - 1].port]
        self.moment()
        member.start()
        self._await_all()
        for proxy in moved:
            proxy.ports = [member.port]
        return f"member {number}"

    def isolate_member(self) -> str:
        member = self.members[number := self._member_in_use()]
        member.isolate()
        self.moment()
        member.rejoin()
        self._await_all()
        return f"member {number}"

    def switch_primary(self) -> str:
        """Mostly each node gets another member of its own, and sometimes all get the same."""
        ports, first = self.cluster.member_ports(), self.cluster.proxies[0].ports[0]
        new, step = ports.index(first) + self.random.choice([1, 2]), self.random.choice([0, 1, 1])
        chosen = [(new + step * node) % len(ports) for node in range(len(self.cluster.proxies))]
        for proxy, member in zip(self.cluster.proxies, chosen, strict=True):
            proxy.ports = [ports[member]]
        self.moment()
        self.cut_all()
        return f"members {chosen}"


class PostgresNemesis(Nemesis):
    pause = (4.0, 8.0)

    def __init__(self, cluster: Cluster, seed: int, pair: PostgresPair) -> None:
        super().__init__(cluster, seed)
        self.pair = pair

    def faults(self) -> list[Callable[[], str]]:
        return [self.kill_member, self.isolate_member, self.switch_primary]

    def kill_member(self) -> str:
        role = self.random.choice(["primary", "primary", "standby"])
        server = self.pair.primary if role == "primary" else self.pair.standby
        # It ends all of the server's processes at once, and the next start recovers as from a crash.
        server.stop(signal.SIGQUIT)
        self.moment()
        server.start()
        sql = "SELECT 1 FROM pg_stat_replication WHERE sync_state = 'sync' AND state = 'streaming'"
        wait_until(lambda: query(self.pair.primary.url(), sql), "the standby to follow")
        return role

    def isolate_member(self) -> str:
        """No node reaches the primary, and what was under way is lost."""
        for proxy in self.cluster.proxies:
            proxy.flowing.clear()
        self.moment()
        self.cut_all()
        for proxy in self.cluster.proxies:
            proxy.flowing.set()
        return "primary"

    def switch_primary(self) -> str:
        """The proxies follow late, so that nodes also reach the old primary once it is a standby."""
        how = self.random.choice([signal.SIGQUIT, signal.SIGINT])
        self.pair.switch(how)
        for proxy in self.cluster.proxies:
            proxy.ports = [self.pair.primary.port]
        self.moment()
        self.cut_all()
        return f"after {how.name}"


def nemeses(cluster: Cluster, seed: int) -> list[Nemesis]:
    """They run side by side, so that faults of the nodes and of the database overlap."""
    if isinstance(cluster.database, Galera):
        return [NodeNemesis(cluster, seed), GaleraNemesis(cluster, seed, cluster.database)]
    return [NodeNemesis(cluster, seed), PostgresNemesis(cluster, seed, cluster.database)]
