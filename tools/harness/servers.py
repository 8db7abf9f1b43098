"""Ashlar, Python Keystone and the servers beside them."""

import base64
import getpass
import os
import signal
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from harness.client import ADMIN_PASSWORD, ADMIN_PROJECT, Client, Json
from harness.process import (
    HOST,
    VENV,
    Command,
    Server,
    ashlar_binary,
    clean_environment,
    opa_binary,
    run,
    system_program,
)

Config = Mapping[str, Mapping[str, object]]
"""The sections and options of a keystone.conf."""

CHEAP_HASHES: Config = {"identity": {"password_hash_rounds": 4}}

BESIDE_KEYSTONE: Config = {
    "cache": {"backend": "dogpile.cache.null"},
    "ashlar": {"cache_lease_ms": 0, "cache_max_age_ms": 1},
}
"""What docs/migrating.md prescribes for the time in which both implementations take writes."""


def merged(*configs: Config | None) -> Config:
    sections: dict[str, dict[str, object]] = {}
    for config in configs:
        for section, options in (config or {}).items():
            sections.setdefault(section, {}).update(options)
    return sections


class Identity(Server):
    """A node of either implementation, bootstrapped with the user `admin` and the password `secret`.

    `database` is the URL of an empty database. With `joins`, the node instead takes the database, keys and
    configuration of a running one. `public_url` goes into the catalog in place of the node's own address.
    """

    def __init__(
        self,
        config: Config | None = None,
        *,
        database: str | None = None,
        joins: "Identity | None" = None,
        public_url: str | None = None,
    ) -> None:
        super().__init__()
        self.url = f"http://{HOST}:{self.port}"
        self.public_url = public_url or self.url
        self.config_file = self.folder / "keystone.conf"
        self.joins = joins
        storage: Config = {
            "database": {"connection": database or f"sqlite:///{self.folder}/identity.db"},
            "fernet_tokens": {"key_repository": self.folder / "fernet-keys"},
            "fernet_receipts": {"key_repository": self.folder / "receipt-keys"},
            "credential": {"key_repository": self.folder / "credential-keys"},
        }
        self.config: Config = merged(joins.config if joins else merged(CHEAP_HASHES, storage), config)

    @property
    def database(self) -> str:
        return str(self.config["database"]["connection"])

    def manage(self, *arguments: str | Path) -> str:
        """Runs this implementation's `keystone-manage`."""
        raise NotImplementedError

    def write_config(self) -> None:
        with open(self.config_file, "w") as file:
            for section, options in self.config.items():
                file.write(f"[{section}]\n")
                file.writelines(f"{name} = {value}\n" for name, value in options.items())

    def prepare(self) -> None:
        self.write_config()
        if self.joins:
            return
        for section in ("fernet_tokens", "fernet_receipts", "credential"):
            _make_keys(Path(str(self.config[section]["key_repository"])))
        self.manage("db_sync")
        urls = [f"--bootstrap-{kind}-url={self.public_url}/v3" for kind in ("public", "internal", "admin")]
        self.manage(
            "bootstrap", f"--bootstrap-password={ADMIN_PASSWORD}", "--bootstrap-region-id=RegionOne", *urls
        )

    def is_ready(self) -> bool:
        return _answers(self.url, "/v3")

    def client(self, token: str | None = None) -> Client:
        return Client(self.url, token)

    def admin(self, scope: Json = ADMIN_PROJECT) -> Client:
        return self.client().as_admin(scope)


class Ashlar(Identity):
    def manage(self, *arguments: str | Path) -> str:
        return run(
            ["keystone-manage", "--config-file", self.config_file, *arguments], executable=ashlar_binary()
        )

    def command(self) -> Command:
        return [
            ashlar_binary(),
            "serve",
            "--config-file",
            self.config_file,
            "--listen",
            f"{HOST}:{self.port}",
        ]


class Keystone(Identity):
    """Python Keystone under uWSGI. It caches only if given `Memcached.config`."""

    stop_signal = signal.SIGINT
    workers = 1

    def manage(self, *arguments: str | Path) -> str:
        return run([VENV / "keystone-manage", "--config-file", self.config_file, *arguments])

    def process_options(self) -> dict[str, Any]:
        return {"env": clean_environment({"OS_KEYSTONE_CONFIG_FILES": str(self.config_file)})}

    def command(self) -> Command:
        return [
            *(VENV / "pyuwsgi", "--http-socket", f"{HOST}:{self.port}", "--master", "--need-app"),
            *("--module", "keystone.wsgi.api:application", "--processes", str(self.workers), "--lazy-apps"),
            *("--enable-threads", "--buffer-size", "65535", "--disable-logging"),
            *("--add-header", "Connection: close"),
        ]


class Memcached(Server):
    @property
    def config(self) -> Config:
        servers = f"{HOST}:{self.port}"
        return {"cache": {"enabled": True, "backend": "dogpile.cache.memcached", "memcache_servers": servers}}

    def command(self) -> Command:
        return [
            system_program("memcached"),
            "-u",
            getpass.getuser(),
            "-l",
            HOST,
            "-p",
            str(self.port),
            "-m",
            "512",
        ]


class Opa(Server):
    """An OPA server on Ashlar's default policies, merged with the overrides in `policy_dir`."""

    def __init__(self, policy_dir: Path | None = None) -> None:
        super().__init__()
        self.url = f"http://{HOST}:{self.port}"
        self.policy_dir = policy_dir

    @property
    def config(self) -> Config:
        return {"api_policy": {"opa_base_url": self.url}}

    def prepare(self) -> None:
        overrides = [f"--policy-dir={self.policy_dir}"] if self.policy_dir else []
        run([ashlar_binary(), "policy", "export", self.folder / "policy", *overrides])

    def command(self) -> Command:
        options = ["--server", f"--addr={HOST}:{self.port}", "--log-level=error", "--skip-version-check"]
        return [opa_binary(), "run", *options, "--bundle", "policy"]

    def is_ready(self) -> bool:
        return _answers(self.url, "/health")


ENGINES = ["embedded", "http", "wasm"]


@contextmanager
def policy_engine(engine: str) -> Iterator[Config]:
    """The configuration that makes Ashlar use the engine, with whatever that needs running or built."""
    if engine == "http":
        with Opa() as opa:
            yield opa.config
    elif engine == "wasm":
        with tempfile.TemporaryDirectory(prefix="ashlar-test-wasm-") as scratch:
            module = Path(scratch, "policy.tar.gz")
            path = os.pathsep.join([str(opa_binary().parent), *os.get_exec_path()])
            run([ashlar_binary(), "policy", "build", module], env=clean_environment({"PATH": path}))
            yield {"api_policy": {"wasm_module": module}}
    else:
        yield {}


def _answers(url: str, path: str) -> bool:
    try:
        return Client(url).get(path).status == 200
    except OSError:
        return False


def _make_keys(repository: Path) -> None:
    """Saves three runs of `keystone-manage`, each of which takes Python seconds."""
    repository.mkdir(mode=0o700, exist_ok=True)
    for key in (repository / "0", repository / "1"):
        if not key.exists():
            key.touch(mode=0o600)
            key.write_bytes(base64.urlsafe_b64encode(os.urandom(32)))
