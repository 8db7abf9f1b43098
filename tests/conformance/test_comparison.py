"""The differential tests are only as good as the comparison: it must see these differences."""

import pytest

from harness.comparison import Pairing

A, B, C, D = (digit * 32 for digit in "abcd")


def differences(*answers):
    pairing = Pairing("http://keystone", "http://ashlar")
    return [difference.where for pair in answers for difference in pairing.compare(*pair)]


def test_ids_addresses_times_and_order_may_differ():
    keystone = {"id": A, "self": f"http://keystone/{A}", "at": "2030-01-01T00:00:00Z", "tags": ["x", "y"]}
    ashlar = {"id": B, "self": f"http://ashlar/{B}", "at": "2030-01-01T00:00:01Z", "tags": ["y", "x"]}
    assert differences((keystone, ashlar)) == []


@pytest.mark.parametrize(
    ("keystone", "ashlar"),
    [
        (A, C),
        (C, B),
        (True, 1),
        (None, ""),
        ({"key": None}, {}),
        ({}, {"key": None}),
        (["x"], ["x", "x"]),
        ([{"id": A}], []),
        ([{"id": A, "name": "x"}], [{"id": B, "name": "y"}]),
        ([{"id": A}, {"id": C}], [{"id": D}, {"id": C}]),
        ("2030-01-01T00:00:00Z", "2030-01-01T01:00:00Z"),
        ("2030-01-01T00:00:00Z", "2030-01-01T00:00:00.000000Z"),
        ({"audit_ids": [A, C]}, {"audit_ids": [D, B]}),
    ],
)
def test_anything_else_is_a_difference(keystone, ashlar):
    assert differences((A, B), (keystone, ashlar))
