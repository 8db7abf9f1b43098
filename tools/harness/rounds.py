"""Checks that one node shows at once what was written through another."""

from harness.client import SYSTEM, TOKENS, auth_body, unique
from harness.cloud import PASSWORD
from harness.servers import Identity


class Rounds:
    """Each round has B show a state, changes it through A, and returns whether B shows the change at once."""

    def __init__(self, a: Identity, b: Identity) -> None:
        self.a, self.b = a.admin(SYSTEM), b.admin(SYSTEM)
        self.project = self.a.create("project", name=unique(), domain_id="default")["id"]
        self.user, self.unscoped = self.new_reader()
        self.token = self.exchange(self.unscoped)
        self.grant = self.a.grant("member", self.user, f"projects/{self.project}")

    def new_reader(self) -> tuple[str, str]:
        """A user's id and an unscoped token."""
        user = self.a.create("user", name=unique(), domain_id="default", password=PASSWORD)["id"]
        self.a.grant("reader", user, f"projects/{self.project}")
        return user, self.a.login(user, PASSWORD)

    def exchange(self, token: str) -> str:
        body = auth_body({"project": {"id": self.project}}, token={"id": token})
        return self.a.post(f"{TOKENS}?nocatalog", body, token=None).token

    def roles_on_b(self, token: str) -> set[str] | None:
        answer = self.b.validate(token, "?nocatalog").expect(200, 404)
        return {role["name"] for role in answer["token"]["roles"]} if answer.status == 200 else None

    def revoke(self) -> bool:
        token = self.exchange(self.unscoped)
        assert self.roles_on_b(token)
        self.a.delete(TOKENS, headers={"X-Subject-Token": token}).expect(204)
        return self.roles_on_b(token) is None

    def ungrant(self) -> bool:
        assert self.roles_on_b(self.token) == {"member", "reader"}
        self.a.delete(self.grant).expect(204)
        is_fresh = self.roles_on_b(self.token) == {"reader"}
        self.a.put(self.grant).expect(204)
        return is_fresh

    def disable_project(self) -> bool:
        assert self.roles_on_b(self.token)
        self.a.patch(f"/v3/projects/{self.project}", {"project": {"enabled": False}}).expect(200)
        is_fresh = self.roles_on_b(self.token) is None
        self.a.patch(f"/v3/projects/{self.project}", {"project": {"enabled": True}}).expect(200)
        return is_fresh

    def disable_user(self) -> bool:
        user, unscoped = self.new_reader()
        token, path = self.exchange(unscoped), f"/v3/users/{user}"
        assert self.roles_on_b(token) and self.b.get(path)["user"]["enabled"]
        self.a.patch(path, {"user": {"enabled": False}}).expect(200)
        return self.roles_on_b(token) is None and not self.b.get(path)["user"]["enabled"]
