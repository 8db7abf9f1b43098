"""PgBouncer in front of a PostgreSQL server."""

import os
from collections.abc import Mapping

from harness.databases import Postgres
from harness.process import HOST, Command, Server, system_program


class PgBouncer(Server):
    """Serves every database of `postgres`. `settings` go into the section `[pgbouncer]`."""

    def __init__(self, postgres: Postgres, settings: Mapping[str, str]) -> None:
        super().__init__()
        self.postgres = postgres
        self.settings = settings

    def prepare(self) -> None:
        own = {"listen_addr": HOST, "listen_port": self.port, "unix_socket_dir": "", "auth_type": "any"}
        lines = [
            "[databases]",
            f"* = host={HOST} port={self.postgres.port} user=postgres",
            "[pgbouncer]",
            *(f"{name} = {value}" for name, value in {**own, **self.settings}.items()),
        ]
        (self.folder / "pgbouncer.ini").write_text("\n".join(lines) + "\n")

    def command(self) -> Command:
        # PgBouncer refuses to run as root.
        return [system_program("pgbouncer"), *(["--user=nobody"] * (os.geteuid() == 0)), "pgbouncer.ini"]
