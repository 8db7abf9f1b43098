"""Scratch PostgreSQL and MariaDB servers. All URLs are in SQLAlchemy's form, as in keystone.conf."""

import os
import shutil
import signal
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import sqlalchemy

from harness.process import HOST, Command, Server, run, system_program


@contextmanager
def connect(url: str) -> Iterator[sqlalchemy.Connection]:
    """A connection on which each statement commits by itself."""
    engine = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool, isolation_level="AUTOCOMMIT")
    with engine.connect() as connection:
        yield connection


def query(url: str, sql: str, **parameters: object) -> list[tuple[Any, ...]]:
    with connect(url) as connection:
        result = connection.execute(sqlalchemy.text(sql), parameters)
        return [tuple(row) for row in result] if result.returns_rows else []


class DatabaseServer(Server):
    """`durable` keeps the server's own flushing to disk, which tests do without."""

    def __init__(self, durable: bool = False) -> None:
        super().__init__()
        self.durable = durable

    def url(self, database: str | None = None) -> str:
        """For an account that may create databases."""
        raise NotImplementedError

    def create_database(self) -> str:
        name = f"test_{uuid.uuid4().hex[:12]}"
        query(self.url(), f"CREATE DATABASE {name}")
        return self.url(name)

    def is_ready(self) -> bool:
        try:
            return bool(query(self.url(), "SELECT 1"))
        except sqlalchemy.exc.OperationalError:
            return False


class Postgres(DatabaseServer):
    stop_signal = signal.SIGINT

    def url(self, database: str | None = None) -> str:
        return f"postgresql+psycopg2://postgres@{HOST}:{self.port}/{database or 'postgres'}"

    def process_options(self) -> dict[str, Any]:
        # PostgreSQL refuses to run as root.
        return super().process_options() | ({"user": "nobody"} if os.geteuid() == 0 else {})

    def prepare(self) -> None:
        if os.geteuid() == 0:
            shutil.chown(self.folder, "nobody")
        options = ["--username=postgres", "--auth=trust", "--encoding=UTF8", "--locale=C.UTF-8", "--no-sync"]
        run([system_program("initdb"), *options, "data"], cwd=self.folder, **self.process_options())

    def command(self) -> Command:
        return [
            *(system_program("postgres"), "-D", "data", "-h", HOST, "-p", str(self.port)),
            *("--unix_socket_directories=", "--max_connections=300", f"--fsync={self.durable}"),
        ]


class MariaDb(DatabaseServer):
    def url(self, database: str | None = None) -> str:
        return f"mysql+pymysql://root@{HOST}:{self.port}/{database or 'mysql'}?charset=utf8"

    def _common_options(self) -> list[str]:
        # A server that starts deletes the temporary tables in its folder for them, whoever owns them.
        folders = [f"--datadir={self.folder}/data", f"--tmpdir={self.folder}"]
        return ["--no-defaults", *folders, *(["--user=root"] * (os.geteuid() == 0))]

    def prepare(self) -> None:
        options = ["--auth-root-authentication-method=normal", "--skip-test-db"]
        run([system_program("mariadb-install-db"), *self._common_options(), *options])

    def command(self) -> Command:
        hasty = ["--innodb-flush-log-at-trx-commit=0", "--innodb-file-per-table=0", "--debug-no-sync"]
        return [
            system_program("mariadbd"),
            *self._common_options(),
            *(f"--bind-address={HOST}", f"--port={self.port}", f"--socket={self.folder}/socket"),
            *("--max-connections=300", "--character-set-server=utf8mb4", *([] if self.durable else hasty)),
        ]


SERVERS: dict[str, type[DatabaseServer]] = {"postgres": Postgres, "mariadb": MariaDb}
KINDS = ["sqlite", *SERVERS]


@contextmanager
def scratch_database(kind: str, durable: bool = False) -> Iterator[str | None]:
    """An empty database on a server of its own. None stands for Ashlar's default, SQLite."""
    if kind == "sqlite":
        yield None
    else:
        with SERVERS[kind](durable) as server:
            yield server.create_database()
