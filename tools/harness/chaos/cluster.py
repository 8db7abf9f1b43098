"""Three nodes, each behind its own proxy to a replicated database."""

import time
from collections.abc import Sequence
from contextlib import ExitStack

from harness.galera import Galera
from harness.process import Server, wait_until
from harness.proxy import Proxy, on_port
from harness.replication import PostgresPair
from harness.servers import Ashlar, Config

DATABASES = ["galera", "postgres"]

# With entries that never age, only the nodes' protocol keeps them fresh.
CONFIG: Config = {"ashlar": {"cache_max_age_ms": 0}, "token": {"expiration": 7 * 86400}}


class Cluster:
    """Its servers end with `stack`."""

    def __init__(self, stack: ExitStack, database: str) -> None:
        self._stack = stack
        self.database: Galera | PostgresPair = (
            stack.enter_context(Galera()) if database == "galera" else stack.enter_context(PostgresPair())
        )
        self.url = self.database.create_database()
        ports = self.member_ports() if isinstance(self.database, Galera) else self.member_ports() * 3
        self.proxies = [stack.enter_context(Proxy(port)) for port in ports]
        self.nodes = [stack.enter_context(Ashlar(CONFIG, database=on_port(self.url, self.proxies[0].port)))]
        self.admin_token = self.nodes[0].admin().token or ""
        if isinstance(self.database, Galera):
            self.database.settle()
        for proxy in self.proxies[1:]:
            self.add_node(proxy)

    def members(self) -> Sequence[Server]:
        if isinstance(self.database, Galera):
            return self.database.members
        return [self.database.primary, self.database.standby]

    def member_ports(self) -> list[int]:
        """Of the servers that take writes."""
        if isinstance(self.database, Galera):
            return [member.port for member in self.database.members]
        return [self.database.primary.port]

    def member_urls(self) -> list[str]:
        return [on_port(self.url, port) for port in self.member_ports()]

    def add_node(self, proxy: Proxy) -> Ashlar:
        own: Config = {"database": {"connection": on_port(self.url, proxy.port)}}
        self.nodes.append(self._stack.enter_context(Ashlar(own, joins=self.nodes[0])))
        return self.nodes[-1]

    def settle(self) -> None:
        """Waits for every node to serve again, and for the writes whose clients have given up."""
        for node in self.nodes:
            if node.process is None or node.process.poll() is not None:
                raise RuntimeError(f"a node ended by itself:\n{node.log()[-4000:]}")
        admins = [node.client(self.admin_token) for node in self.nodes]
        wait_until(
            lambda: all(each.get("/v3/roles").status == 200 for each in admins), "the nodes to recover"
        )
        time.sleep(1)
