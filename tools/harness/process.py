"""Server processes on free loopback ports, each with a scratch folder."""

import os
import random
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

ROOT = Path(__file__).resolve().parents[2]
VENV = ROOT / "target/tools/venv/bin"
HOST = "127.0.0.1"

Command = Sequence[str | Path]

_ports_given: set[int] = set()


def ashlar_binary() -> Path:
    return _existing("ASHLAR_BIN", ROOT / "target/debug/ashlar", "cargo build")


def opa_binary() -> Path:
    return _existing("OPA", ROOT / "target/tools/bin/opa", "tools/setup")


def _existing(variable: str, default: Path, remedy: str) -> Path:
    path = Path(os.environ.get(variable, default)).absolute()
    if not path.is_file():
        raise FileNotFoundError(f"{path} is missing: run `{remedy}`, or set {variable}")
    return path


def system_program(name: str) -> Path:
    """Also looks where Debian keeps servers, which is not on every user's PATH."""
    postgres = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
    found = shutil.which(name, path=os.pathsep.join([*os.get_exec_path(), "/usr/sbin", *map(str, postgres)]))
    if found is None:
        raise FileNotFoundError(f"{name} is missing: run `tools/setup`")
    return Path(found)


def clean_environment(extra: Mapping[str, str] | None = None) -> dict[str, str]:
    """This process's environment without the caller's own OpenStack settings."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("OS_")}
    return {**kept, "no_proxy": HOST, **(extra or {})}


def run(command: Command, **options: Any) -> str:
    """Runs a command to its end and returns its output. A failure's error includes that output."""
    options.setdefault("env", clean_environment())
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, **options)
    if done.returncode != 0:
        words = " ".join(map(str, command))
        raise RuntimeError(f"`{words}` ended with {done.returncode}:\n{(done.stdout + done.stderr)[-4000:]}")
    return str(done.stdout)


def free_port() -> int:
    """Below the ephemeral range, so that no outgoing connection takes it before its server does."""
    while True:
        port = random.SystemRandom().randrange(20000, 32000)
        with socket.socket() as probe:
            try:
                probe.bind((HOST, port))
            except OSError:
                continue
        if port not in _ports_given:
            _ports_given.add(port)
            return port


def wait_until(condition: Callable[[], object], what: str, seconds: float = 120) -> None:
    deadline = time.monotonic() + seconds
    pause = 0.005
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds} s for {what}")
        time.sleep(pause)
        pause = min(pause * 1.3, 0.25)


class Server:
    """Runs inside a `with` block, which also removes its folder. It can be stopped and started in between."""

    stop_signal = signal.SIGTERM

    def __init__(self) -> None:
        self.port = free_port()
        self.folder = Path(tempfile.mkdtemp(prefix=f"ashlar-test-{type(self).__name__.lower()}-"))
        self.process: subprocess.Popen[bytes] | None = None

    def command(self) -> Command:
        raise NotImplementedError

    def prepare(self) -> None:
        """What has to happen once, before the first start."""

    def process_options(self) -> dict[str, Any]:
        return {"env": clean_environment()}

    def is_ready(self) -> bool:
        with socket.socket() as probe:
            return probe.connect_ex((HOST, self.port)) == 0

    def log(self) -> str:
        return (self.folder / "output.log").read_text(errors="replace")

    def start(self) -> None:
        with open(self.folder / "output.log", "ab") as log:
            self.process = process = subprocess.Popen(
                self.command(),
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                **self.process_options(),
            )
        name = type(self).__name__
        wait_until(lambda: process.poll() is not None or self.is_ready(), f"{name} to start")
        if process.poll() is not None:
            raise RuntimeError(f"{name} ended with {process.returncode}:\n{self.log()[-4000:]}")

    def stop(self, how: signal.Signals | None = None) -> None:
        if self.process is None:
            return
        self.process.send_signal(how or self.stop_signal)
        try:
            self.process.wait(30)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
        self.process = None

    def __enter__(self) -> Self:
        try:
            self.prepare()
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        shutil.rmtree(self.folder, ignore_errors=True)
