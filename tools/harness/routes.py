"""The routes of Ashlar's OpenAPI document."""

import json
import re
from functools import cache
from typing import NamedTuple

from harness.process import ROOT

METHODS = {"get", "head", "post", "put", "patch", "delete"}


class Route(NamedTuple):
    method: str
    template: str

    def __str__(self) -> str:
        return f"{self.method} {self.template}"


@cache
def all_routes() -> list[Route]:
    """Those with fewer parameters come first, as the router prefers them."""
    routes = [
        Route(method.upper(), template)
        for document in (ROOT / "openapi").glob("*.json")
        for template, operations in json.loads(document.read_text()).get("paths", {}).items()
        for method in METHODS.intersection(operations)
    ]
    return sorted(routes, key=lambda route: (route.template.count("{"), route))


def route_of(method: str, path: str) -> Route | None:
    path = path.partition("?")[0].rstrip("/")
    for route in all_routes():
        if route.method == method and _pattern(route.template).fullmatch(path):
            return route
    return None


@cache
def _pattern(template: str) -> re.Pattern[str]:
    return re.compile("[^/]+".join(map(re.escape, re.split(r"\{[^}]*\}", template.rstrip("/")))))
