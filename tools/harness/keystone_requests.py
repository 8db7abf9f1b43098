"""Random requests, each as Keystone shows it to oslo.policy and as Ashlar shows it to Rego."""

import re
from dataclasses import dataclass, field
from random import Random
from typing import Any

Json = dict[str, Any]

# Operations for which Keystone answers 404 before it asks the policy.
NOT_FOUND_FIRST = re.compile(
    r"(get|update|delete)_role|(update|delete)_(domain|limit)|delete_group|ec2_(get|delete)_credential"
    r"|(validate|check|revoke)_token|(get|delete|list_roles_for|get_role_for)_trust|list_implied_roles"
)
DOMAIN_LISTS = {
    "list_users": "domain_id",
    "list_groups": "domain_id",
    "list_projects": "domain_id",
    "list_users_in_group": "domain_id",
    "list_groups_for_user": "domain_id",
    "list_role_assignments": "domain_id",
    "list_domains": "id",
}
FILTERS_BY_DOMAIN = re.compile(
    r"list_(users|groups|projects|users_in_group|user_projects|limits|(domain_)?roles)"
)


@dataclass
class Request:
    operation: str
    creds: Json
    input: Json
    target: Json = field(default_factory=dict)
    not_found: bool = False
    narrowing: list[Any] = field(default_factory=list)

    def path(self, **params: str) -> None:
        self.target.update(params)
        self.input["request"]["params"].update(params)

    def give(self, keystone: Json, **ashlar: Any) -> None:
        """Keystone leaves a missing resource out, where Ashlar has null."""
        self.target["target"] = {name: part for name, part in keystone.items() if part is not None}
        self.input.update(ashlar)


class RandomRequests:
    """Every id is "a" or "b", so that any comparison has a fair chance to hold."""

    def __init__(self, random: Random) -> None:
        self.random = random

    def id(self) -> str:
        return self.random.choice("ab")

    def maybe(self, value: Any, chance: float = 0.85) -> Any:
        return value if self.random.random() < chance else None

    def credential(self) -> Json:
        kind = self.random.choice(["ec2", "cert"])
        return {"id": self.id(), "user_id": self.id(), "project_id": self.maybe(self.id(), 0.6), "type": kind}

    def resource(self, kind: str) -> Json:
        match kind:
            case "user" | "group":
                return {"id": self.id(), "domain_id": self.id(), "enabled": self.id() == "a", "level": 1}
            case "project":
                return {"id": self.id(), "domain_id": self.maybe(self.id()), "tags": [self.id()]}
            case "role" | "prior_role" | "implied_role":
                name = self.random.choice(["admin", "manager", "member", "Member", "reader"])
                return {"id": self.id(), "name": name, "domain_id": self.maybe(self.id(), 0.4)}
            case "trust":
                return {"id": self.id(), "trustor_user_id": self.id(), "trustee_user_id": self.id()}
            case "credential":
                return self.credential()
            case "limit":
                owner = self.random.choice(["project_id", "domain_id"])
                return {"id": self.id(), "project_id": None, "domain_id": None, owner: self.id()}
        return {"id": self.id()}

    def caller(self) -> tuple[Json, Json]:
        scope = self.random.choice(["system", "domain", "domain", "project", "project", "none"])
        chances = {
            "Admin": 0.15,
            "manager": 0.4,
            "member": 0.5,
            "reader": 0.6,
            "service": 0.15,
            "auditor": 0.3,
        }
        roles = [name for name, chance in chances.items() if scope != "none" and self.maybe(True, chance)]
        shared: Json = {"user_id": self.id(), "user_domain_id": self.id(), "roles": roles}
        shared["is_admin_project"] = scope != "domain" and self.id() == "a"
        shared["domain_id"] = self.id() if scope == "domain" else None
        for name in ("project_id", "project_domain_id"):
            shared[name] = self.id() if scope == "project" else None
        system = "all" if scope == "system" else None
        own = {**shared, "system": system, "methods": ["password"], "user_domain_name": self.id()}
        own["project_name"] = self.id() if scope == "project" else None

        home = {"id": own["user_domain_id"], "name": own["user_domain_name"]}
        token: Json = {"methods": own["methods"], "user": {"id": own["user_id"], "domain": home}}
        project = {
            "id": own["project_id"],
            "name": own["project_name"],
            "domain": {"id": own["project_domain_id"]},
        }
        scopes = {"system": {"all": True}, "domain": {"id": own["domain_id"]}, "project": project}
        if scope in scopes:
            token |= {scope: scopes[scope], "roles": [{"name": name} for name in roles]}
        return {**shared, "system_scope": system, "token": token}, own

    def request(self, operation: str) -> Request:
        creds, credentials = self.caller()
        document: Json = {"operation": {"name": operation}, "credentials": credentials, "parent": None}
        request = Request(operation, creds, {**document, "target": {}, "request": {"params": {}}})
        if operation.startswith("list_") and operation != "list_project_tags" and self.maybe(True, 0.5):
            request.input["target"] = {"domain_id": self.id()}
            if FILTERS_BY_DOMAIN.fullmatch(operation):
                request.target["filter_attr"] = dict(request.input["target"])
        for describe in (self.single, self.under_a_parent, self.relation, self.owned, self.collection):
            describe(request)
        if NOT_FOUND_FIRST.fullmatch(operation):
            request.not_found = not request.target["target"]
        return request

    def single(self, request: Request) -> None:
        # Keystone gives no target when a domain or a global role is created.
        plain = re.fullmatch(
            r"(?:get|update|delete|create(?!_domain$|_role$))_(?:domain_(?=role))?"
            r"(user|group|project|domain|role|credential|limit|trust)|.*_(project)_tags?|revoke_tokens_for_(user)",
            request.operation,
        )
        if plain is None:
            return
        kind = plain[plain.lastindex or 0]
        stored = self.resource(kind)
        if request.operation != f"create_{kind}":
            request.path(**{f"{kind}_id": stored["id"]})
            is_caller = kind == "user" and stored["id"] == request.creds["user_id"]
            stored = stored if is_caller else self.maybe(stored)
        request.give({kind: stored}, target=stored)
        if request.operation == "get_limit" and stored:
            owner = "project" if stored["project_id"] else "domain"
            parent = {"id": stored[f"{owner}_id"]} | ({"domain_id": self.id()} if owner == "project" else {})
            request.give({kind: {**stored, owner: parent}}, parent=parent if owner == "project" else None)

    def under_a_parent(self, request: Request) -> None:
        parents = {
            "user": r"list_user_projects|list_groups_for_user|.*_access_rules?",
            "group": "list_users_in_group",
            "trust": "list_roles_for_trust",
            "prior_role": "list_implied_roles",
        }
        for kind, operations in parents.items():
            if re.fullmatch(operations, request.operation):
                parent = self.maybe(self.resource(kind))
                request.path(**{f"{kind}_id": parent["id"] if parent else "gone"})
                request.give({kind: parent}, parent=parent)
        if request.operation == "list_role_assignments_for_tree":
            project = self.maybe(self.resource("project"))
            request.give({"project": project}, parent=project, target={"scope.project.id": "a"})
            request.target["filter_attr"] = {"scope.project.id": "a"}
            request.not_found = project is None
            if project:
                request.target["target"]["domain_id"] = project["domain_id"]

    def relation(self, request: Request) -> None:
        name, pick = request.operation, self.random.choice
        listing = name.startswith("list_")
        if re.fullmatch(r".*_grants?", name):
            kinds = [pick(["user", "group"]), pick(["project", "domain"]), *["role"][listing:]]
        elif "_system_grant" in name:
            kinds = [name.rpartition("_")[2], *["role"][listing:]]
        elif re.fullmatch(r".*_user_(to|in|from)_group", name):
            kinds = ["user", "group"]
        elif name.endswith("_implied_role"):
            kinds = ["prior_role", "implied_role"]
        elif name == "get_role_for_trust":
            kinds = ["trust"]
        else:
            return
        parts = {kind: self.maybe(self.resource(kind), 0.93) for kind in kinds}
        request.path(**{f"{kind}_id": part["id"] if part else "gone" for kind, part in parts.items()})
        inherited = bool(re.fullmatch(r".*_grants?", name) and self.maybe(True, 0.3))
        request.give(parts, **{"parent" if listing else "target": {**parts, "inherited": inherited}})
        tolerated = {"user", "group"} if name.startswith("revoke_") or "_user_" in name else set()
        missing = {kind for kind, part in parts.items() if part is None}
        request.not_found = bool(missing - tolerated) and not inherited

    def owned(self, request: Request) -> None:
        name, user = request.operation, self.id()
        stored = self.maybe({"user_id": self.id()})
        if re.fullmatch(r"(validate|check|revoke)_token", name):
            home = self.id()
            subject = stored and {**stored, "user": {"domain": {"id": home}}}
            request.give({"token": subject}, target=stored and {**stored, "user_domain_id": home})
        if not re.search(r"application_credential|ec2_|access_token", name):
            return
        request.path(user_id=user)
        request.input["parent"] = {"id": user}
        if "create" in name:
            request.give({"credential": {"user_id": user}} if "ec2" in name else {}, target={"user_id": user})
        elif re.fullmatch(r"ec2_(get|delete)_credential", name):
            request.give({"credential": stored}, target=stored)
        elif name.endswith("_application_credential"):
            request.give(stored or {}, target=stored)
            request.target.update(stored or {})
        elif name == "delete_access_token":
            request.input["target"] = {"user_id": user}

    def collection(self, request: Request) -> None:
        """Keystone makes up a target for some lists, and its handlers narrow others."""
        name, creds, domain = request.operation, request.creds, request.creds["domain_id"]
        if domain and name in DOMAIN_LISTS:
            request.narrowing = [[{"targetFilter": {DOMAIN_LISTS[name]: domain}}]]
            made_up = {
                "list_groups": {"group": {"domain_id": domain}},
                "list_domains": {"domain": {"id": domain}},
            }
            request.target.setdefault("target", made_up.get(name, {"domain_id": domain}))
        elif name == "list_credentials" and not creds["system_scope"]:
            request.give({"credential": {"user_id": creds["user_id"]}})
        elif name.startswith("list_trusts_for_"):
            query = {f"{name.rpartition('_')[2]}_user_id": self.id()}
            request.give({"trust": query}, target=query)
        elif name == "list_limits" and not (
            creds["system_scope"] or {"Admin", "service"} & {*creds["roles"]}
        ):
            filters = {"domain_id": domain, "project_domain_id": domain, "project_id": creds["project_id"]}
            request.narrowing = [[{"targetFilter": {key: value}} for key, value in filters.items() if value]]
