"""What each write does when writes run one at a time.

A state is a set of facts with values, such as `("name", user): "alice"` or `("member", user, group): True`.
Resources go by labels like `c0s7-user2`, because a create that got no answer has no known id.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

Fact = tuple[str, ...]
State = dict[Fact, Any]
"""The value of `("exists", label)` is the resources whose deletion takes this one along."""

DEFAULT, SYSTEM = "default", "system"
ROLES = ("red", "green")
EMPTY: State = {("exists", DEFAULT): (), ("enabled", DEFAULT): True}


def kind_of(label: str) -> str:
    return "domain" if label == DEFAULT else label.partition("-")[2].rstrip("0123456789")


@dataclass(frozen=True)
class Write:
    is_allowed: Callable[[State], bool]
    apply: Callable[[State], State]


def exists(state: State, *labels: str) -> bool:
    return all(label == SYSTEM or ("exists", label) in state for label in labels)


def is_active(state: State, label: str) -> bool:
    """Enabled, as is everything above it."""
    return bool(state.get(("enabled", label))) and all(
        is_active(state, above) for above in state.get(("exists", label), ())
    )


def below(state: State, label: str) -> list[str]:
    return [fact[1] for fact, value in state.items() if fact[0] == "exists" and label in value]


def subprojects(state: State, label: str) -> list[str]:
    return [child for child in below(state, label) if kind_of(child) == "project"]


def holds(state: State, user: str, project: str, role: str) -> bool:
    groups = [fact[2] for fact in state if fact[:2] == ("member", user)]
    return any(("grant", actor, project, role) in state for actor in (user, *groups))


def may_enter(state: State, user: str, project: str) -> bool:
    """An empty `project` stands for no scope."""
    return is_active(state, user) and (
        not project or (is_active(state, project) and any(holds(state, user, project, r) for r in ROLES))
    )


def observe(state: State, fact: Fact) -> Any:
    """What a read must see. Some facts are derived from others."""
    match fact:
        case ("found", *stored):
            return tuple(stored) in state
        case ("valid", token, user, project):
            return ("token", token, user, project) in state and may_enter(state, user, project)
        case ("holds", user, project, role):
            return holds(state, user, project, role)
        case ("login", user, password):
            return state.get(("password", user)) == password and is_active(state, user)
    return state.get(fact)


def stored_part(state: State) -> State:
    """Tokens are not rows, and the default domain belongs to no story."""
    return {fact: value for fact, value in state.items() if fact[0] != "token" and fact not in EMPTY}


def without(state: State, label: str) -> State:
    for child in below(state, label):
        state = without(state, child)
    return {fact: value for fact, value in state.items() if label not in fact}


def _end_tokens(state: State, *users: str) -> State:
    return {fact: value for fact, value in state.items() if not (fact[0] == "token" and fact[2] in users)}


def _with_fields(state: State, label: str, fields: Mapping[str, Any]) -> State:
    changed = state | {(field, label): value for field, value in fields.items()}
    return {fact: value for fact, value in changed.items() if value is not None}


def _is_taken(state: State, name: str | None, label: str) -> bool:
    return any(fact[0] == "name" and fact[1] != label and value == name for fact, value in state.items())


def create(label: str, owners: tuple[str, ...], fields: Mapping[str, Any]) -> Write:
    def is_allowed(state: State) -> bool:
        if kind_of(label) == "credential":
            return True  # Keystone does not look for the user or the project.
        if kind_of(label) == "project" and not all(is_active(state, owner) for owner in owners):
            return False
        return exists(state, *owners) and not _is_taken(state, fields["name"], label)

    return Write(is_allowed, lambda state: _with_fields(state, label, {"exists": owners, **fields}))


def create_application_credential(label: str, token: Fact, role: str, fields: Mapping[str, Any]) -> Write:
    _, _, user, project = token
    plain = create(label, (user,), fields)
    return Write(
        lambda state: (
            observe(state, ("valid", *token[1:]))
            and holds(state, user, project, role)
            and plain.is_allowed(state)
        ),
        lambda state: plain.apply(state) | {("access rule", user, path): True for path in fields["rules"]},
    )


def update(label: str, fields: Mapping[str, Any]) -> Write:
    def is_allowed(state: State) -> bool:
        if not exists(state, label) or _is_taken(state, fields.get("name"), label):
            return False
        if kind_of(label) != "project" or fields.get("enabled") in (None, state["enabled", label]):
            return True
        if fields["enabled"]:
            return all(is_active(state, above) for above in state["exists", label])
        return not any(state["enabled", child] for child in subprojects(state, label))

    def apply(state: State) -> State:
        disables = fields.get("enabled") is False and state.get(("enabled", label))
        if disables and kind_of(label) == "user":
            for child in below(state, label):
                if kind_of(child) == "application_credential":
                    state = without(state, child)
            state = {fact: value for fact, value in state.items() if fact[:2] != ("access rule", label)}
        if disables or "password" in fields:
            state = _end_tokens(state, label)
        return _with_fields(state, label, fields)

    return Write(is_allowed, apply)


def change_password(user: str, old: str, new: str) -> Write:
    """Unlike a login, this works in a disabled domain."""
    return Write(
        lambda state: state.get(("password", user)) == old and state["enabled", user],
        update(user, {"password": new}).apply,
    )


def delete(label: str) -> Write:
    def is_allowed(state: State) -> bool:
        if kind_of(label) == "domain" and state.get(("enabled", label)):
            return False
        return exists(state, label) and not (kind_of(label) == "project" and subprojects(state, label))

    def apply(state: State) -> State:
        if kind_of(label) == "group" and any(fact[:2] == ("grant", label) for fact in state):
            state = _end_tokens(state, *(f[1] for f in state if f[0] == "member" and f[2] == label))
        return without(state, label)

    return Write(is_allowed, apply)


def link(fact: Fact) -> Write:
    """Makes a grant or a membership."""
    return Write(lambda state: exists(state, *fact[1:3]), lambda state: state | {fact: True})


def unlink(fact: Fact) -> Write:
    def apply(state: State) -> State:
        rest = {other: value for other, value in state.items() if other != fact}
        return _end_tokens(rest, fact[1]) if fact[0] == "member" else rest

    return Write(lambda state: fact in state, apply)


def log_in(token: Fact, password: str) -> Write:
    _, _, user, project = token
    return Write(
        lambda state: state.get(("password", user)) == password and may_enter(state, user, project),
        lambda state: state | {token: True},
    )


def revoke(token: Fact) -> Write:
    return Write(lambda state: observe(state, ("valid", *token[1:])), unlink(token).apply)
