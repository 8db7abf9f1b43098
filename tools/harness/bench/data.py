"""The benchmark's data, written straight into the database, and tokens for it."""

import base64
import hashlib
import json
import os
import time
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from itertools import islice
from pathlib import Path

import bcrypt
import msgpack
import sqlalchemy
from cryptography.fernet import Fernet

from harness.client import Json
from harness.servers import Identity

USERS = 1000
PROJECTS = 200
GRANTS_PER_USER = 5
SERVICES = [
    "compute",
    "image",
    "network",
    "volumev3",
    "placement",
    "object-store",
    "orchestration",
    "dns",
    "metric",
]
PASSWORD = "benchmark"
CHEAP_HASH_USER = 1
"""Has a bcrypt cost of 4, so that its login shows the cost of everything but the hash."""


def id_of(kind: str, number: int) -> str:
    return hashlib.md5(f"{kind}{number}".encode(), usedforsecurity=False).hexdigest()


def project_of(user: int, scale: int, grant: int = 0) -> str:
    return id_of("project", (user + grant * 37) % (PROJECTS * scale))


def insert(database: str, table: str, rows: Iterable[Json]) -> None:
    engine = sqlalchemy.create_engine(database, poolclass=sqlalchemy.NullPool)
    with engine.begin() as connection:
        target = sqlalchemy.Table(table, sqlalchemy.MetaData(), autoload_with=connection, resolve_fks=False)
        # With RETURNING, SQLAlchemy sends many rows in each statement.
        statement = target.insert().returning(*target.primary_key)
        remaining = iter(rows)
        while batch := list(islice(remaining, 5000)):
            connection.execute(statement, batch)
        if connection.dialect.name == "postgresql":
            connection.exec_driver_sql(f'ANALYZE "{table}"')


def fill(node: Identity, scale: int) -> None:
    """With bootstrap's own, `scale` times 1,000 users and 200 projects, and 30 endpoints."""
    admin = node.admin()
    member = admin.role_id("member")
    for kind in SERVICES:
        service = admin.create("service", type=kind, name=kind)["id"]
        for interface in ("public", "internal", "admin"):
            url = f"https://{kind}.{interface}.cloud.example:8774/v2/$(project_id)s"
            admin.create("endpoint", service_id=service, interface=interface, region_id="RegionOne", url=url)

    node.stop()
    users, now = range(1, USERS * scale), datetime.now(UTC).replace(tzinfo=None)
    costly, cheap = (bcrypt.hashpw(PASSWORD.encode(), bcrypt.gensalt(cost)).decode() for cost in (12, 4))
    common = {"domain_id": "default", "enabled": True, "extra": "{}"}
    first_row = 1_000_000
    tables: dict[str, Iterable[Json]] = {
        "project": (
            common | {"id": id_of("project", n), "name": f"project-{n:06}", "parent_id": "default"}
            for n in range(PROJECTS * scale)
        ),
        "user": (
            common
            | {"id": id_of("user", n), "extra": json.dumps({"email": f"{n}@example.org"}), "created_at": now}
            for n in users
        ),
        "local_user": (
            {"id": first_row + n, "user_id": id_of("user", n), "domain_id": "default", "name": f"user-{n:06}"}
            for n in users
        ),
        "password": (
            {
                "local_user_id": first_row + n,
                "password_hash": cheap if n == CHEAP_HASH_USER else costly,
                "created_at": now,
                "created_at_int": int(time.time() * 1e6),
            }
            for n in users
        ),
        "assignment": (
            {
                "type": "UserProject",
                "actor_id": id_of("user", n),
                "target_id": project_of(n, scale, grant),
                "role_id": member,
                "inherited": False,
            }
            for n in users
            for grant in range(GRANTS_PER_USER)
        ),
    }
    for table, rows in tables.items():
        insert(node.database, table, rows)
    node.start()


def add_revocation_events(node: Identity, count: int) -> None:
    """Half for single tokens and half for users, from before any token of the benchmark."""
    node.stop()
    then = datetime.now(UTC).replace(tzinfo=None) - timedelta(minutes=30)
    rows = (
        {
            "audit_id": base64.urlsafe_b64encode(os.urandom(16)).decode().rstrip("=") if n % 2 else None,
            "user_id": None if n % 2 else id_of("user", n % USERS),
            "issued_before": then,
            "revoked_at": then,
        }
        for n in range(count)
    )
    insert(node.database, "revocation_event", rows)
    node.start()


def write_fresh_tokens(node: Identity, sample: str, scale: int, count: int) -> Path:
    """Copies of a project token, sealed with the node's key, for 999 users in turn, with new audit ids.

    Logging in for them would take longer than the benchmark, and would let a server see them.
    """
    key = Fernet(Path(str(node.config["fernet_tokens"]["key_repository"]), "1").read_bytes())
    version, _, methods, _, expires, _ = msgpack.unpackb(key.decrypt(sample + "=" * (-len(sample) % 4)))
    owners = [(bytes.fromhex(id_of("user", n)), bytes.fromhex(project_of(n, scale))) for n in range(1, USERS)]
    path = node.folder / "fresh-tokens"
    with open(path, "wb") as file:
        for number in range(count):
            user, project = owners[number % len(owners)]
            payload = [version, [True, user], methods, [True, project], expires, [os.urandom(16)]]
            file.write(key.encrypt(msgpack.packb(payload)).rstrip(b"=") + b"\n")
    return path
