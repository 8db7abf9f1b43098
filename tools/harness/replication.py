"""A primary and a second server that follows it. Each keeps its port when they swap roles."""

import shutil
import signal
from contextlib import ExitStack
from typing import Self

from harness.databases import MariaDb, Postgres, query
from harness.process import HOST, Command, run, system_program, wait_until


class _StreamingPostgres(Postgres):
    def __init__(self, source: Postgres | None = None) -> None:
        super().__init__()
        self.source = source

    def prepare(self) -> None:
        if self.source is None:
            return super().prepare()
        if user := self.process_options().get("user"):
            shutil.chown(self.folder, user)
        shutil.rmtree(self.folder / "data", ignore_errors=True)
        source = [f"--host={HOST}", f"--port={self.source.port}", "--username=postgres"]
        options = ["--pgdata=data", "--write-recovery-conf", "--checkpoint=fast", "--no-sync"]
        run([system_program("pg_basebackup"), *source, *options], cwd=self.folder, **self.process_options())

    def command(self) -> Command:
        return [*super().command(), "--synchronous_standby_names=*", "--wal_keep_size=64MB"]


class PostgresPair:
    """Runs inside a `with` block. A commit is answered once the standby has it."""

    def __enter__(self) -> Self:
        with ExitStack() as servers:
            self.primary = servers.enter_context(_StreamingPostgres())
            self.standby = servers.enter_context(_StreamingPostgres(self.primary))
            self._await_standby()
            self._servers = servers.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._servers.close()

    def create_database(self) -> str:
        return self.primary.create_database()

    def switch(self, how: signal.Signals | None = None) -> None:
        """Stops the primary, promotes the standby, and brings the old one back as its standby.

        SIGQUIT stops the primary as a crash would.
        """
        self.primary.stop(how)
        if query(self.standby.url(), "SELECT pg_promote()") != [(True,)]:
            raise RuntimeError(f"the standby was not promoted:\n{self.standby.log()[-4000:]}")
        self.primary, self.standby = self.standby, self.primary
        self.standby.source = self.primary
        self.standby.prepare()
        self.standby.start()
        self._await_standby()

    def lag(self) -> None:
        """The standby applies no more writes."""
        query(self.standby.url(), "SELECT pg_wal_replay_pause()")

    def _await_standby(self) -> None:
        sql = "SELECT 1 FROM pg_stat_replication WHERE sync_state = 'sync' AND state = 'streaming'"
        wait_until(lambda: query(self.primary.url(), sql), "the standby to follow")


class _LoggingMariaDb(MariaDb):
    def command(self) -> Command:
        log = ["--log-bin=binlog", "--relay-log=relay", "--log-slave-updates", "--binlog-format=ROW"]
        return [*super().command(), *log, f"--server-id={self.port}"]


class MariaDbPair:
    """Runs inside a `with` block. The replica is asynchronous, and has `read_only` set."""

    def __enter__(self) -> Self:
        with ExitStack() as servers:
            self.primary = servers.enter_context(_LoggingMariaDb())
            self.replica = servers.enter_context(_LoggingMariaDb())
            query(self.replica.url(), "SET GLOBAL read_only = 1")
            self._follow()
            query(self.primary.url(), f"CREATE USER keystone@'{HOST}'")
            query(self.primary.url(), f"GRANT ALL ON `test%`.* TO keystone@'{HOST}'")
            self._servers = servers.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._servers.close()

    def create_database(self) -> str:
        """For an account without SUPER, which `read_only` therefore binds."""
        return self.primary.create_database().replace("//root@", "//keystone@")

    def switch(self) -> None:
        """Swaps the roles with no write lost. Both servers keep their clients."""
        query(self.primary.url(), "SET GLOBAL read_only = 1")
        [(position,)] = query(self.primary.url(), "SELECT @@gtid_binlog_pos")
        if query(self.replica.url(), "SELECT MASTER_GTID_WAIT(:position, 60)", position=position) != [(0,)]:
            raise RuntimeError(f"the replica did not catch up:\n{self.replica.log()[-4000:]}")
        for sql in ("STOP SLAVE", "RESET SLAVE ALL", "SET GLOBAL read_only = 0"):
            query(self.replica.url(), sql)
        self.primary, self.replica = self.replica, self.primary
        self._follow()

    def lag(self) -> None:
        """The replica applies no more writes."""
        query(self.replica.url(), "STOP SLAVE")

    def _follow(self) -> None:
        source = f"MASTER_HOST = '{HOST}', MASTER_PORT = {self.primary.port}, MASTER_USER = 'root'"
        query(self.replica.url(), f"CHANGE MASTER TO {source}, MASTER_USE_GTID = current_pos")
        query(self.replica.url(), "START SLAVE")
