"""A Galera cluster of three MariaDB servers."""

import os
import re
import shutil
import signal
from contextlib import ExitStack
from typing import Any, Self

from harness.databases import MariaDb, query
from harness.process import HOST, Command, clean_environment, free_port, run, system_program, wait_until
from harness.proxy import on_port

PROVIDER = "/usr/lib/galera/libgalera_smm.so"

# Debian keeps MariaDB's own transfer scripts in the package that also starts a system service.
# The joiner's address is its folder. With --bypass, Galera itself sends the missing writes.
TRANSFER = r"""#!/bin/sh
set -eu
while [ $# -gt 0 ]; do
  case $1 in
    --role) role=$2 ;;
    --address) joiner=$2 ;;
    --datadir) data=$(realpath "$2") ;;
    --gtid) state=$2 ;;
    --bypass) bypass=yes ;;
  esac
  shift
done
await() {
  for _ in $(seq 1200); do [ -s "$1" ] && return; sleep 0.05; done
  exit 110
}
if [ "$role" = joiner ]; then
  rm -f "$data/../state"
  echo "ready $(dirname "$data")"
  await "$data/../state"
  cat "$data/../state"
  exit
fi
if [ -z "${bypass-}" ]; then
  rm -f "$data/tables_flushed"
  echo "flush tables"
  await "$data/tables_flushed"
  state=$(cat "$data/tables_flushed")
  rm "$data/tables_flushed"
  find "$joiner/data" -mindepth 1 -maxdepth 1 -type d -exec rm -r {} +
  cp -a "$data"/*/ "$data"/ib* "$data"/aria_log* "$joiner/data"
  echo continue
fi
echo "$state" >"$joiner/state"
echo "done $state"
"""


class Member(MariaDb):
    """`start` joins the running members, and returns when this one has caught up."""

    def __init__(self, members: list["Member"]) -> None:
        super().__init__()
        self.members = members
        self.group_port, self.ist_port = free_port(), free_port()
        self._joining: list[str] = []

    def prepare(self) -> None:
        script = self.folder / "wsrep_sst_copy"
        script.write_text(TRANSFER)
        script.chmod(0o755)
        if self is self.members[0]:
            super().prepare()
        else:
            (self.folder / "data").mkdir()

    def _common_options(self) -> list[str]:
        return [*super()._common_options(), "--innodb-log-file-size=32M"]

    def process_options(self) -> dict[str, Any]:
        return {"env": clean_environment({"PATH": os.pathsep.join([str(self.folder), *os.get_exec_path()])})}

    def command(self) -> Command:
        group = ",".join(f"{HOST}:{member.group_port}" for member in self.members)
        provider = [
            f"gmcast.listen_addr=tcp://{HOST}:{self.group_port}",
            f"ist.recv_addr={HOST}:{self.ist_port}",
            f"ist.recv_bind={HOST}",
            "gcache.size=64M",
            "pc.recovery=false",
        ]
        return [
            *super().command(),
            *("--wsrep-on=ON", f"--wsrep-provider={PROVIDER}", "--wsrep-sst-method=copy"),
            *("--binlog-format=ROW", "--innodb-autoinc-lock-mode=2"),
            f"--wsrep-node-name=member{self.members.index(self)}",
            f"--wsrep-node-address={HOST}:{self.group_port}",
            f"--wsrep-cluster-address=gcomm://{group}",
            f"--wsrep-provider-options={';'.join(provider)}",
            *self._joining,
        ]

    def _ask(self, sql: str) -> str:
        """SQLAlchemy begins with a rollback, which a member that is cut off refuses."""
        options = ["--no-defaults", f"--host={HOST}", f"--port={self.port}", "--user=root", "--silent"]
        return run([system_program("mariadb"), *options, "--execute", sql])

    def status(self, name: str) -> str:
        return self._ask(f"SHOW GLOBAL STATUS LIKE '{name}'").partition("\t")[2].strip()

    def is_ready(self) -> bool:
        try:
            return self.status("wsrep_local_state_comment") == "Synced" and self.status("wsrep_ready") == "ON"
        except RuntimeError:
            return False

    def start(self) -> None:
        self._joining = []
        saved = self.folder / "data/grastate.dat"
        if saved.exists() and re.search(r"seqno: +-1", saved.read_text()):
            # After a kill, only InnoDB knows the last write.
            log = self.folder / "recovery.log"
            run([*self.command(), "--wsrep-recover", f"--log-error={log}"])
            position = re.findall(r"Recovered position: (\S+)", log.read_text(errors="replace"))[-1]
            self._joining.append(f"--wsrep-start-position={position}")
        if not any(member.process for member in self.members):
            self._joining.append("--wsrep-new-cluster")
        super().start()

    def isolate(self) -> None:
        """Cuts this member off from the others. It keeps its clients, and refuses their statements."""
        self._ask("SET GLOBAL wsrep_provider_options = 'gmcast.isolate=1'")
        wait_until(lambda: self.status("wsrep_ready") == "OFF", "the member to notice that it is alone")

    def rejoin(self) -> None:
        self._ask("SET GLOBAL wsrep_provider_options = 'gmcast.isolate=0'")
        wait_until(self.is_ready, "the member to rejoin")


class Galera:
    """Runs inside a `with` block. Two members must stay up and together, or the cluster stops serving."""

    def __init__(self) -> None:
        self.members: list[Member] = []
        self.members.extend(Member(self.members) for _ in range(3))

    def create_database(self) -> str:
        """The URL on the first member. All running members have the database when this returns."""
        url = self.members[0].create_database()
        self.settle()
        return url

    def url_on(self, member_index: int, url: str) -> str:
        return on_port(url, self.members[member_index].port)

    def settle(self) -> None:
        """Waits until each member in the cluster has applied what the others have committed."""
        for member in self.members:
            if member.process and member.is_ready():
                query(member.url(), "SET STATEMENT wsrep_sync_wait = 1 FOR SELECT count(*) FROM mysql.db")

    def total(self, status: str) -> int:
        """A counter such as `wsrep_local_bf_aborts`, summed over the running members."""
        return sum(int(member.status(status)) for member in self.members if member.process)

    def crashes(self) -> list[str]:
        """The end of the log of each member that has ended by itself."""
        return [
            f"member {index} ended with {member.process.returncode}:\n{member.log()[-12000:]}"
            for index, member in enumerate(self.members)
            if member.process and member.process.poll() is not None
        ]

    def __enter__(self) -> Self:
        with ExitStack() as undo:
            undo.push(self)
            for member in self.members:
                member.prepare()
                member.start()
            for member in self.members:
                wait_until(member.is_ready, "a donor to catch up")
            undo.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        for member in self.members:
            # Leaving in good order takes seconds, and the data is not kept.
            member.stop(signal.SIGKILL)
            shutil.rmtree(member.folder, ignore_errors=True)
