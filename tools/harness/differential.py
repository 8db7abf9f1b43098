"""Sends each request to Python Keystone and to Ashlar, and keeps how their answers differ."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote

from harness.client import ADMIN, ADMIN_PASSWORD, ADMIN_PROJECT, Calls, Client, Json, Response
from harness.comparison import Difference, Pairing, essence
from harness.process import ROOT
from harness.routes import Route, route_of

COMPATIBILITY = ROOT / "docs/compatibility.md"

reached: set[Route] = set()
"""Routes on which Ashlar has served a compared request."""

# Retired routes, and the refusal that is their only answer.
RETIRED = {
    "/v3/OS-SIMPLE-CERT/ca": 410,
    "/v3/OS-SIMPLE-CERT/certificates": 410,
    "/v3/auth/tokens/OS-PKI/revoked": 403,
}


@dataclass(frozen=True)
class Deviation:
    """A deliberate difference. `words` are a phrase from its entry in docs/compatibility.md.

    Give either Ashlar's `status`, where that differs, or the place `at` which the answers differ, in the form
    that a failing test prints (`body.user.name`).
    """

    words: str
    status: int | None = None
    at: str | tuple[str, ...] = ()

    def unexplained(self, differences: list[Difference], ashlar_status: int) -> list[str]:
        if " ".join(self.words.split()) not in " ".join(COMPATIBILITY.read_text().split()):
            return [f"docs/compatibility.md does not say {self.words!r}"]
        if self.status not in (None, ashlar_status):
            return [f"Ashlar answered {ashlar_status}, but the deviation says {self.status}"]
        if not differences:
            return [f"the answers agree, so {self.words!r} is no deviation"]
        places = "status" if self.status else self.at
        return [str(difference) for difference in differences if not difference.where.startswith(places)]


@dataclass(frozen=True)
class Side:
    """One of the two servers, for what must be computed for each, such as a signature."""

    client: Client
    own: Callable[[Json], Json]
    """Turns ids, tokens and secrets as the test sees them into this server's."""

    @property
    def url(self) -> str:
        return self.client.url


class Both(Calls):
    """A client of two servers at once.

    A test sees only Keystone's answers, and writes Keystone's ids and tokens into further requests. They are
    replaced with Ashlar's on the way there. Calls carry the admin's project token unless they name another.
    """

    def __init__(self, keystone_url: str, ashlar_url: str, shared_keystone: bool = False) -> None:
        keystone, ashlar = Client(keystone_url), Client(ashlar_url)
        self.pairing = Pairing(keystone.url, ashlar.url, shared_keystone)
        self.keystone = Side(keystone, lambda value: value)
        self.ashlar = Side(ashlar, self.pairing.translate)
        self.problems: list[str] = []
        self._tried_head: set[Route] = set()

        for client in (keystone, ashlar):
            client.token = client.login(ADMIN, ADMIN_PASSWORD, ADMIN_PROJECT)
        self.token = str(keystone.token)
        self.pairing.pair(self.token, str(ashlar.token))
        self.pairing.note_sent(["default", "RegionOne"])
        for left, right in zip(_bootstrap_ids(keystone), _bootstrap_ids(ashlar), strict=True):
            self.pairing.pair(left, right)

    def request(self, method: str, path: str, body: Json = None, **options: Any) -> Response:
        """As `Client.request`. The body and `headers` may be functions of a `Side`; `deviation` is new."""
        deviation: Deviation | None = options.pop("deviation", None)
        options.setdefault("token", self.token)
        self.pairing.note_sent([unquote(path).partition("?")[0].split("/"), path, body, options])
        keystone, ashlar = (_send(side, method, path, body, options) for side in (self.keystone, self.ashlar))

        if keystone.status == ashlar.status:
            differences = list(self.pairing.compare(essence(keystone), essence(ashlar)))
        else:
            differences = [Difference("status", _summary(keystone), _summary(ashlar))]
        if differences and method in ("POST", "PUT", "PATCH"):
            self.pairing.diverged.update(_written_ids(keystone), _written_ids(ashlar))
        problems = (
            deviation.unexplained(differences, ashlar.status) if deviation else [*map(str, differences)]
        )
        if ashlar.status == 500:
            problems.append("Ashlar answered 500")
        if problems:
            sent = "" if body is None else f" {str(body)[:400]}"
            self.problems.append("\n    ".join([f"{method} {path}{sent}", *problems[:12]]))

        route = route_of(method, path)
        if route and (ashlar.status < 400 or deviation or ashlar.status == RETIRED.get(route.template)):
            reached.add(route)
            if method == "GET" and not deviation and route not in self._tried_head:
                self._tried_head.add(route)
                self.head(path, **options)
        return keystone

    def next_second(self) -> None:
        """A revocation also covers the tokens issued later in its second, so wait before logging in again."""
        time.sleep(1.02 - time.time() % 1)


def _send(side: Side, method: str, path: str, body: Json, options: dict[str, Any]) -> Response:
    def own(value: Json) -> Json:
        return value(side) if callable(value) else side.own(value)

    own_options = {name: own(value) for name, value in options.items()}
    return side.client.request(method, own(path), own(body), **own_options)


def _summary(response: Response) -> str:
    return f"{response.status} {response.body[:240].decode(errors='replace')}".replace('"', "'").strip()


def _written_ids(response: Response) -> list[str]:
    body = essence(response)["body"]
    values = body.values() if isinstance(body, dict) else []
    items = [item for value in values for item in (value if isinstance(value, list) else [value])]
    return [str(item["id"]) for item in items if isinstance(item, dict) and "id" in item]


def _bootstrap_ids(admin: Client) -> list[str]:
    token = admin.validate(str(admin.token))["token"]
    roles = {role["name"]: role["id"] for role in admin.get("/v3/roles")["roles"]}
    ours = [
        (endpoint["interface"], endpoint["id"], service["id"])
        for service in token["catalog"]
        for endpoint in service["endpoints"]
        if service["name"] == "keystone" and endpoint["url"] == f"{admin.url}/v3"
    ]
    return [
        *(token["user"]["id"], token["project"]["id"]),
        *(roles[name] for name in ("admin", "manager", "member", "reader", "service")),
        *(each for _, *ids in sorted(ours) for each in ids),
    ]
