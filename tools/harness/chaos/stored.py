"""Reads the database's rows as the model's facts."""

import json
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import bcrypt
import sqlalchemy
from cryptography.fernet import Fernet, MultiFernet

from harness.chaos.history import Story
from harness.chaos.model import ROLES, State
from harness.databases import connect
from harness.servers import Config

TABLES = [
    *("user", "local_user", "password", "user_option", "group", "user_group_membership"),
    *("project", "project_tag", "project_option", "role", "assignment", "system_assignment", "credential"),
    *("application_credential", "application_credential_role", "application_credential_access_rule"),
    "access_rule",
]

Rows = dict[str, list[Any]]


def read_rows(url: str) -> Rows:
    with connect(url) as connection:
        quote = connection.dialect.identifier_preparer.quote_identifier
        if connection.dialect.name == "mysql":
            connection.exec_driver_sql("SET SESSION wsrep_sync_wait = 1")
        return {
            table: list(connection.execute(sqlalchemy.text(f"SELECT * FROM {quote(table)}")).mappings())
            for table in TABLES
        }


def stored_facts(url: str, config: Config, stories: Iterable[Story] = ()) -> State:
    """A row whose owner is gone or has no label goes by that owner's id. `config` is a node's."""
    key_files = Path(str(config["credential"]["key_repository"])).iterdir()
    keys = MultiFernet([Fernet(file.read_bytes()) for file in key_files])
    rows = read_rows(url)
    labels: dict[str, str] = {}
    passwords: dict[str, list[str]] = {}
    for story in stories:
        labels |= {id: label for label, id in story.ids.items()}
        passwords |= story.passwords
    for table in ("user", "group", "project", "credential"):
        labels |= {row["id"]: _extra(row)["label"] for row in rows[table] if "label" in _extra(row)}
    labels |= {row["id"]: row["name"] for row in rows["role"] if row["name"] in ROLES}

    def label(id: str) -> str:
        return labels.get(id, id)

    facts: State = {}
    lists: dict[tuple[str, str], list[str]] = defaultdict(list)

    def add(id: str, **fields: Any) -> None:
        facts.update({(field, label(id)): value for field, value in fields.items() if value is not None})

    def owners(*ids: str | None) -> tuple[str, ...]:
        return tuple(label(id) for id in ids if id)

    for row in rows["user"]:
        add(row["id"], exists=owners(row["domain_id"]), enabled=bool(row["enabled"]))
    for row in rows["group"]:
        add(row["id"], exists=owners(row["domain_id"]), name=row["name"])
    for row in rows["project"]:
        above = () if row["is_domain"] else owners(row["domain_id"], row["parent_id"])
        add(row["id"], exists=above, name=row["name"], enabled=bool(row["enabled"]))
    for row in (*rows["user"], *rows["group"], *rows["project"]):
        add(row["id"], note=_extra(row).get("note"))
    for row in rows["credential"]:
        blob = keys.decrypt(row["encrypted_blob"]).decode()
        add(row["id"], exists=owners(row["user_id"], row["project_id"]), blob=blob)
    for kind in ("user", "project"):
        for row in rows[f"{kind}_option"]:
            add(row[f"{kind}_id"], option=json.loads(row["option_value"]))
    for row in rows["project_tag"]:
        lists["tags", label(row["project_id"])].append(row["name"])

    accounts = {row["id"]: row["user_id"] for row in rows["local_user"]}
    for row in rows["local_user"]:
        add(row["user_id"], name=row["name"])
    by_age = sorted(rows["password"], key=lambda row: row["created_at_int"])
    for account, hashed in {row["local_user_id"]: row["password_hash"] for row in by_age}.items():
        user = accounts.get(account, f"local_user {account}")
        add(user, password=_plain(hashed, passwords.get(label(user), [])))

    for row in rows["user_group_membership"]:
        facts["member", *owners(row["user_id"], row["group_id"])] = True
    for row in (*rows["assignment"], *rows["system_assignment"]):
        facts["grant", *owners(row["actor_id"], row["target_id"], row["role_id"])] = True

    names = {row["internal_id"]: row["name"] for row in rows["application_credential"]}
    paths = {row["id"]: row["path"] for row in rows["access_rule"]}
    for row in rows["application_credential"]:
        add(row["name"], exists=owners(row["user_id"]), name=row["name"])
    for row in rows["access_rule"]:
        facts["access rule", label(row["user_id"]), row["path"]] = True

    def holder(row: Any) -> str:
        number = row["application_credential_id"]
        return str(names.get(number, f"application_credential {number}"))

    for row in rows["application_credential_role"]:
        lists["roles", holder(row)].append(label(row["role_id"]))
    for row in rows["application_credential_access_rule"]:
        lists["rules", holder(row)].append(paths.get(row["access_rule_id"], "a rule that is gone"))
    for fact, values in lists.items():
        facts[fact] = tuple(sorted(values))
    return facts


def _extra(row: Any) -> Any:
    return json.loads(row["extra"] or "{}")


def _plain(hashed: str | None, candidates: list[str]) -> str | None:
    matches = (
        text for text in reversed(candidates) if hashed and bcrypt.checkpw(text.encode(), hashed.encode())
    )
    return next(matches, hashed)
