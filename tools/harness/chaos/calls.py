"""The API's requests, each with its meaning in the model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from harness.chaos import model
from harness.chaos.history import Story
from harness.chaos.model import ROLES, SYSTEM, Fact, State, Write, kind_of
from harness.client import TOKENS, Json, Response, password_body

OPTIONS = {"user": "ignore_password_expiry", "project": "immutable", "domain": "immutable"}

FIELDS = {
    "user": ("name", "note", "enabled", "option", "password"),
    "project": ("name", "note", "enabled", "option", "tags"),
    "domain": ("name", "note", "enabled", "option", "tags"),
    "group": ("name", "note"),
    "credential": ("blob",),
    "application_credential": ("name",),
}


@dataclass
class Call:
    what: str
    method: str
    path: str
    body: Json = None
    headers: Mapping[str, str] = field(default_factory=dict)
    write: Write | None = None
    about: tuple[str, ...] = ()
    creates: str | None = None
    read: Callable[[Response], State | None] | None = None
    """Gives None for a status that says nothing of the state."""


class Api:
    """Builds the calls of one story. `shared` has the ids of the roles and of the default domain."""

    def __init__(self, story: Story, shared: Mapping[str, str], admin_token: str) -> None:
        self.story, self.shared = story, shared
        self.admin = {"X-Auth-Token": admin_token}
        self.owners: dict[str, tuple[str, ...]] = {}

    def id(self, label: str) -> str:
        return self.shared.get(label) or self.story.ids[label]

    def path(self, label: str) -> str:
        kind = kind_of(label)
        above = self.path(self.owners[label][0]) if kind == "application_credential" else "/v3"
        return f"{above}/{kind}s/{self.id(label)}"

    def _link_path(self, fact: Fact) -> str:
        if fact[0] == "member":
            return f"{self.path(fact[2])}/users/{self.id(fact[1])}"
        _, actor, target, role = fact
        on = "/v3/system" if target == SYSTEM else self.path(target)
        return f"{on}{self.path(actor).removeprefix('/v3')}/roles/{self.id(role)}"

    def _body(self, label: str, fields: Mapping[str, Any]) -> dict[str, Json]:
        body = dict(fields)
        if "option" in body:
            body["options"] = {OPTIONS[kind_of(label)]: body.pop("option")}
        if "password" in body:
            self.story.passwords.setdefault(label, []).append(body["password"])
        return body

    def create(self, label: str, owners: tuple[str, ...], fields: Mapping[str, Any]) -> Call:
        kind = kind_of(label)
        self.owners[label] = owners
        body = (
            self._body(label, fields) | {"label": label} | ({"type": "cert"} if kind == "credential" else {})
        )
        references = ("user_id", "project_id") if kind == "credential" else ("domain_id", "parent_id")
        body |= zip(references, map(self.id, owners), strict=False)
        what, write = f"create {label} of {owners} {fields}", model.create(label, owners, fields)
        return Call(what, "POST", f"/v3/{kind}s", {kind: body}, self.admin, write, owners, label)

    def create_application_credential(self, label: str, token: Fact, role: str) -> Call:
        _, token_label, user, project = token
        self.owners[label] = (user,)
        fields = {"name": label, "roles": (role,), "rules": (f"/{label}/a", f"/{label}/b")}
        rules = [{"service": "compute", "method": "GET", "path": path} for path in fields["rules"]]
        body = {"name": label, "roles": [{"id": self.id(role)}], "access_rules": rules}
        return Call(
            f"create {label} with {role} by {token}",
            "POST",
            f"{self.path(user)}/application_credentials",
            {"application_credential": body},
            {"X-Auth-Token": self.id(token_label)},
            model.create_application_credential(label, token, role, fields),
            (user, project),
            label,
        )

    def update(self, label: str, fields: Mapping[str, Any]) -> Call:
        body, write = {kind_of(label): self._body(label, fields)}, model.update(label, fields)
        return Call(f"update {label} {fields}", "PATCH", self.path(label), body, self.admin, write, (label,))

    def change_password(self, user: str, old: str, new: str) -> Call:
        body = {"user": self._body(user, {"original_password": old, "password": new})}
        what, write = f"change password of {user} from {old} to {new}", model.change_password(user, old, new)
        return Call(what, "POST", f"{self.path(user)}/password", body, {}, write, (user,))

    def delete(self, label: str) -> Call:
        about = (label, *self.owners[label])
        return Call(
            f"delete {label}", "DELETE", self.path(label), None, self.admin, model.delete(label), about
        )

    def link(self, fact: Fact) -> Call:
        return Call(f"add {fact}", "PUT", self._link_path(fact), None, self.admin, model.link(fact), fact)

    def unlink(self, fact: Fact) -> Call:
        path = self._link_path(fact)
        return Call(f"remove {fact}", "DELETE", path, None, self.admin, model.unlink(fact), fact)

    def log_in(self, token: Fact, password: str) -> Call:
        _, label, user, project = token
        body = password_body(
            self.id(user), password, {"project": {"id": self.id(project)}} if project else None
        )
        what, write = f"log in for {token} with {password}", model.log_in(token, password)
        return Call(what, "POST", f"{TOKENS}?nocatalog", body, {}, write, creates=label)

    def revoke(self, token: Fact) -> Call:
        headers = self.admin | {"X-Subject-Token": self.id(token[1])}
        return Call(f"revoke {token}", "DELETE", TOKENS, None, headers, model.revoke(token), token)

    def show(self, label: str) -> Call:
        kind = kind_of(label)

        def read(answer: Response) -> State | None:
            if answer.status != 200:
                return {("found", "exists", label): False} if answer.status == 404 else None
            shown = answer[kind]
            shown["option"] = shown.get("options", {}).get(OPTIONS.get(kind))
            shown["tags"] = tuple(sorted(shown.get("tags", ()))) or None
            return {(name, label): shown.get(name) for name in FIELDS[kind] if name != "password"}

        return Call(f"show {label}", "GET", self.path(label), None, self.admin, read=read)

    def check_link(self, fact: Fact) -> Call:
        read = _yes_or_no(("found", *fact), 204, 404)
        return Call(f"check {fact}", "HEAD", self._link_path(fact), None, self.admin, read=read)

    def try_password(self, user: str, password: str) -> Call:
        body, read = password_body(self.id(user), password), _yes_or_no(("login", user, password), 201, 401)
        return Call(f"try {password} for {user}", "POST", TOKENS, body, read=read)

    def validate(self, token: Fact) -> Call:
        _, label, user, project = token

        def read(answer: Response) -> State | None:
            seen = _yes_or_no(("valid", *token[1:]), 200, 404)(answer)
            if seen and answer.status == 200 and project:
                names = {role["name"] for role in answer["token"]["roles"]}
                seen |= {("holds", user, project, role): role in names for role in ROLES}
            return seen

        headers = self.admin | {"X-Subject-Token": self.id(label)}
        return Call(f"validate {label}", "GET", f"{TOKENS}?nocatalog", None, headers, read=read)


def _yes_or_no(fact: Fact, yes: int, no: int) -> Callable[[Response], State | None]:
    return lambda answer: {fact: answer.status == yes} if answer.status in (yes, no) else None
