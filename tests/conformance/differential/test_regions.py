"""Regions. This file is the pattern for the scenarios of other resources."""

from harness.client import unique
from harness.differential import Deviation

UNKNOWN = "0" * 32


def test_life_cycle(both):
    parent = both.create("region", description="Nörth 北", colour="blue")
    child = both.create("region", id=unique(), parent_region_id=parent["id"])
    path = f"/v3/regions/{child['id']}"

    both.get(path)
    both.get("/v3/regions")
    both.get(f"/v3/regions?parent_region_id={parent['id']}")
    both.get(
        "/v3/regions?unknown=1", deviation=Deviation("An unknown query parameter is ignored", status=200)
    )
    both.patch(path, {"region": {"description": "changed", "colour": "red"}})
    both.patch(f"/v3/regions/{parent['id']}", {"region": {"parent_region_id": child["id"]}})

    both.delete(f"/v3/regions/{parent['id']}")
    both.get(path).expect(404)


def test_chosen_ids(both):
    name = unique("Région")
    encoded = Deviation("Ids are percent-encoded in links", at="body.region.links.self")
    both.put(f"/v3/regions/{name}", {"region": {}}, deviation=encoded).expect(201)
    both.put(f"/v3/regions/{name}", {"region": {}})
    both.post("/v3/regions", {"region": {"id": name}})
    both.put(f"/v3/regions/{unique()}", {"region": {"id": unique()}})
    both.get(f"/v3/regions/{name.upper()}")
    both.delete(f"/v3/regions/{name}")


def test_odd_and_wrong_bodies(both):
    for region in (
        {},
        {"description": None},
        {"description": 7},
        {"id": 7},
        {"parent_region_id": None},
        {"parent_region_id": UNKNOWN},
    ):
        both.post("/v3/regions", {"region": region})
    for body in ({}, {"region": None}, {"region": []}, b"{"):
        both.post("/v3/regions", body)


def test_unknown_ids(both):
    path = f"/v3/regions/{UNKNOWN}"
    both.get(path)
    both.patch(path, {"region": {"description": "x"}})
    both.delete(path)
    both.get(path, token=None)
