"""A SCIM client, and a domain for it to provision."""

from typing import Any
from urllib.parse import quote, urlencode

from harness.client import Client, Json, Response, unique
from harness.servers import Ashlar

ENTERPRISE = "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User"
PASSWORD = "Correct-horse-1"


def failure(response: Response) -> tuple[int, str | None]:
    """The status and `scimType` of a SCIM error."""
    assert response.headers["content-type"] == "application/scim+json", response
    assert response["schemas"] == ["urn:ietf:params:scim:api:messages:2.0:Error"], response
    return int(response["status"]), response.json.get("scimType")


class Scim(Client):
    """Paths start below the domain's endpoint, and the token is sent as a bearer's."""

    def request(self, method: str, path: str, body: Json = None, **options: Any) -> Response:
        bearer = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        return super().request(method, path, body, token=None, headers=bearer | options.get("headers", {}))

    def user(self, **attributes: Json) -> Json:
        return self.post("/Users", {"userName": unique(), **attributes}).expect(201).json

    def group(self, **attributes: Json) -> Json:
        return self.post("/Groups", {"displayName": unique(), **attributes}).expect(201).json

    def change(self, path: str, op: str, attribute: str | None, value: Json = None) -> Response:
        """A PATCH of one operation."""
        operation = {"op": op, "path": attribute, "value": value}
        return self.patch(path, {"Operations": [{k: v for k, v in operation.items() if v is not None}]})

    def search(self, path: str = "/Users", **parameters: Json) -> Response:
        return self.get(f"{path}?{urlencode(parameters, quote_via=quote)}")

    def names(self, **parameters: Json) -> list[str]:
        return [user["userName"] for user in self.search(**parameters).expect(200)["Resources"]]


class Tenant:
    """A new domain. `scim` calls it with its key."""

    def __init__(self, server: Ashlar) -> None:
        self.server, self.admin = server, server.admin()
        self.id = self.admin.create("domain", name=unique())["id"]
        self.key = self.admin.create("scim_key", f"/v4/domains/{self.id}/scim_keys", name="connector")
        self.scim = self.as_caller(self.key["secret"])

    def as_caller(self, bearer: str | None, node: Ashlar | None = None) -> Scim:
        return Scim(f"{(node or self.server).url}/scim/v2/{self.id}", bearer)

    def token(self, role: str | None = None, **attributes: Json) -> str:
        """Provisions a user and logs in: on the domain with this role, or else without a scope."""
        user_id = self.scim.user(password=PASSWORD, **attributes)["id"]
        if role:
            self.admin.grant(role, user_id, f"domains/{self.id}")
        return self.admin.login(user_id, PASSWORD, {"domain": {"id": self.id}} if role else None)
