"""The requests that the benchmark sends, and what their answers must hold."""

from dataclasses import replace
from functools import partial

from harness.bench.data import CHEAP_HASH_USER, PASSWORD, USERS, id_of, project_of, write_fresh_tokens
from harness.bench.load import Scenario
from harness.client import TOKENS, Response, auth_body, password_body
from harness.servers import Identity

ENDPOINTS = 30
PAGE = 100


class Scenarios:
    """Their tokens come from `node`, and hold on every node that shares its database and keys."""

    def __init__(self, node: Identity, scale: int = 1) -> None:
        admin = node.admin()
        caller = {"X-Auth-Token": str(admin.token)}
        user, project = id_of("user", CHEAP_HASH_USER), project_of(CHEAP_HASH_USER, scale)
        scope = {"project": {"id": project}}
        token = admin.login(user, PASSWORD, scope)

        def is_token(answer: Response, owner: str = user) -> bool:
            body = answer["token"]
            return (
                body["user"]["id"] == owner
                and sorted(role["name"] for role in body["roles"]) == ["member", "reader"]
                and sum(len(service["endpoints"]) for service in body["catalog"]) == ENDPOINTS
            )

        def listing(name: str, path: str, key: str, least: int) -> Scenario:
            return Scenario(name, "GET", path, lambda answer: len(answer[key]) >= least, caller)

        self.seen = Scenario(
            "validate a token seen before", "GET", TOKENS, is_token, caller | {"X-Subject-Token": token}
        )
        self.unseen = replace(
            self.seen,
            name="validate tokens never seen before",
            fresh_subjects=partial(write_fresh_tokens, node, token, scale),
        )
        self.show = Scenario(
            "show a user", "GET", f"/v3/users/{user}", lambda answer: answer["user"]["id"] == user, caller
        )
        exchange = auth_body(scope, token={"id": admin.login(user, PASSWORD)})
        self.exchange = Scenario("issue a token from a token", "POST", TOKENS, is_token, body=exchange)
        self.list_users = listing("list 1,000 users", "/v3/users", "users", USERS)
        self.login = Scenario(
            "password login, bcrypt cost 12",
            "POST",
            TOKENS,
            partial(is_token, owner=id_of("user", 2)),
            body=password_body(id_of("user", 2), PASSWORD, {"project": {"id": project_of(2, scale)}}),
            least_seconds=20,
        )
        by_name = {"name": f"user-{CHEAP_HASH_USER:06}", "domain": {"name": "Default"}}
        self.cheap_login = Scenario(
            "password login, bcrypt cost 4",
            "POST",
            TOKENS,
            is_token,
            body=password_body(by_name, PASSWORD, scope),
        )
        assignments = partial(listing, key="role_assignments", least=5)
        lookup = f"userName+eq+%22{by_name['name']}%22"
        self.pages = [
            listing(f"a page of {PAGE} users", f"/v3/users?limit={PAGE}", "users", PAGE),
            listing(f"a page of {PAGE} projects", f"/v3/projects?limit={PAGE}", "projects", PAGE),
            assignments("a user's effective assignments", f"/v3/role_assignments?effective&user.id={user}"),
            assignments("a project's assignments", f"/v3/role_assignments?scope.project.id={project}"),
            assignments(f"a page of {PAGE} assignments", f"/v3/role_assignments?limit={PAGE}"),
            listing("a SCIM lookup by userName", f"/scim/v2/default/Users?filter={lookup}", "Resources", 1),
        ]
