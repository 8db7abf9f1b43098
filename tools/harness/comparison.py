"""Compares Keystone's answer with Ashlar's, up to the values that each server makes up."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple
from urllib.parse import parse_qsl

from harness.client import Json, Response

GENERATED_ID = re.compile(r"(?<![0-9a-f])(?:[0-9a-f]{32}){1,2}(?![0-9a-f])")
TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|\+00:00)?")
CLOCK_SLACK_SECONDS = 120

# Keys whose values are random, and not in the form of an id.
RANDOM_KEYS = {
    *("x-subject-token", "openstack-auth-receipt", "access_token", "oauth_verifier", "secret"),
    *("audit_ids", "audit_id", "audit_chain_id"),
}
COMPARED_HEADERS = ["x-subject-token", "openstack-auth-receipt", "location", "www-authenticate"]


class Difference(NamedTuple):
    where: str
    keystone: Json
    ashlar: Json

    def __str__(self) -> str:
        keystone, ashlar = (json.dumps(value, ensure_ascii=False)[:500] for value in self[1:])
        return f"{self.where}: Keystone {keystone}, Ashlar {ashlar}"


def essence(response: Response) -> Json:
    """What of an answer is compared: some headers and the body, but of an error only its code and title."""
    headers = {name: response.headers[name] for name in COMPARED_HEADERS if name in response.headers}
    media_type = response.headers.get("content-type", "").partition(";")[0]
    body: Json = response.body.decode(errors="replace")
    if body:
        headers["content-type"] = media_type
        if "json" in media_type:
            body = response.json
        elif media_type == "application/x-www-form-urlencoded":
            body = dict(parse_qsl(body))
    if response.status >= 400 and isinstance(body, dict):
        if isinstance(error := body.get("error"), dict):
            body = {"error": {"code": error.get("code"), "title": error.get("title")}}
        body = {key: value for key, value in body.items() if key != "error_description"}
    return {"headers": headers, "body": body}


def strings(value: Json) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict):
        yield from strings([*value, *value.values()])
    elif isinstance(value, list):
        for item in value:
            yield from strings(item)


class Pairing:
    """Which id, token or secret on Ashlar stands for which on Keystone.

    Two values that neither server has shown before, in the same place of two answers, become a pair. From
    then on each must appear wherever the other does.
    """

    def __init__(self, keystone_url: str, ashlar_url: str, shared_keystone: bool = False) -> None:
        self.urls = (keystone_url, ashlar_url)
        self.shared_keystone = shared_keystone
        self.to_ashlar: dict[str, str] = {}
        self.to_keystone: dict[str, str] = {}
        self.diverged: set[str] = set()
        """Ids of resources known to differ, which later lists therefore leave out."""

    def pair(self, keystone: str, ashlar: str) -> bool:
        if keystone not in self.to_ashlar and ashlar not in self.to_keystone:
            self.to_ashlar[keystone] = ashlar
            self.to_keystone[ashlar] = keystone
        return self.to_ashlar.get(keystone) == ashlar

    def note_sent(self, value: Json) -> None:
        """What a test made up itself is the same on both sides."""
        for text in strings(value):
            for word in [text, *GENERATED_ID.findall(text)]:
                if self.translate(word) == word:
                    self.pair(word, word)

    def translate(self, value: Json) -> Json:
        """Rewrites part of a request to Keystone for Ashlar."""
        if isinstance(value, dict):
            return {self.translate(key): self.translate(item) for key, item in value.items()}
        if isinstance(value, list):
            return [self.translate(item) for item in value]
        if not isinstance(value, str):
            return value
        text = GENERATED_ID.sub(lambda found: self.to_ashlar.get(found[0], found[0]), value)
        return " ".join(self.to_ashlar.get(word, word) for word in text.replace(*self.urls).split(" "))

    def compare(self, keystone: Json, ashlar: Json, where: str = "", key: str = "") -> Iterator[Difference]:
        if isinstance(keystone, dict) and isinstance(ashlar, dict):
            yield from self._compare_objects(keystone, ashlar, where)
        elif isinstance(keystone, list) and isinstance(ashlar, list):
            yield from self._compare_lists(keystone, ashlar, where, key)
        elif isinstance(keystone, str) and isinstance(ashlar, str):
            if not self._same_text(keystone, ashlar, key):
                yield Difference(where, keystone, self._in_keystone_terms(ashlar))
        elif (type(keystone), keystone) != (type(ashlar), ashlar):
            yield Difference(where, keystone, ashlar)

    def _compare_objects(self, keystone: Json, ashlar: Json, where: str) -> Iterator[Difference]:
        ashlar = {self.to_keystone.get(key, key): value for key, value in ashlar.items()}
        for key in keystone | ashlar:
            inner = f"{where}.{key}".lstrip(".")
            if key in keystone and key in ashlar:
                yield from self.compare(keystone[key], ashlar[key], inner, key)
            else:
                yield Difference(inner, keystone.get(key, "(absent)"), ashlar.get(key, "(absent)"))

    def _compare_lists(self, keystone: Json, ashlar: Json, where: str, key: str) -> Iterator[Difference]:
        """Order counts only in `audit_ids`: elsewhere it is the database's whim."""
        if key == "audit_ids" and len(keystone) == len(ashlar):
            for pair in zip(keystone, ashlar, strict=True):
                yield from self.compare(pair[0], pair[1], where, key)
            return
        alike: dict[str, tuple[list[Json], list[Json]]] = defaultdict(lambda: ([], []))
        for side, items in enumerate((keystone, ashlar)):
            for item in items:
                if not (isinstance(item, dict) and str(item.get("id")) in self.diverged):
                    alike[json.dumps(self._outline(item, side), sort_keys=True)][side].append(item)

        only_keystone, only_ashlar = [], []
        for left, right in alike.values():
            # Items that are alike but for new ids cannot be told apart, so they teach no pair.
            if len(left) == len(right) == 1:
                yield from self.compare(left[0], right[0], f"{where}[]", key)
            only_keystone += left[len(right) :]
            only_ashlar += right[len(left) :]

        for right_item in only_ashlar:
            label = self._label(right_item, 1)
            left_item = next((item for item in only_keystone if self._label(item, 0) == label), None)
            if left_item is None:
                yield Difference(f"{where}[]", "(absent)", right_item)
            else:
                only_keystone.remove(left_item)
                yield from self.compare(left_item, right_item, f"{where}[]", key)
        for left_item in only_keystone:
            if not (self.shared_keystone and self._is_someone_elses(left_item)):
                yield Difference(f"{where}[]", left_item, "(absent)")

    def _is_someone_elses(self, item: Json) -> bool:
        if not isinstance(item, dict):
            return False
        ids = [str(item["id"])] if "id" in item else GENERATED_ID.findall(json.dumps(item))
        return any(each not in self.to_ashlar for each in ids) or "audit_id" in item

    def _label(self, item: Json, side: int) -> Json:
        """What marks two list items that differ as versions of one thing."""
        if not isinstance(item, dict):
            return None
        return self._outline([item.get(key) for key in ("id", "name", "interface")], side)

    def _outline(self, value: Json, side: int, key: str = "") -> Json:
        """The value in Keystone's terms, with times and unpaired random values blanked."""
        if isinstance(value, dict):
            return {name: self._outline(item, side, name) for name, item in value.items()}
        if isinstance(value, list):
            return sorted(json.dumps(self._outline(item, side, key), sort_keys=True) for item in value)
        if not isinstance(value, str):
            return value
        if TIME.fullmatch(value):
            return _digits_blanked(value)

        def known(word: str) -> str:
            return self.to_keystone.get(word, "?") if side else word if word in self.to_ashlar else "?"

        if key in RANDOM_KEYS:
            return known(value)
        return GENERATED_ID.sub(lambda found: known(found[0]), value.replace(self.urls[side], ""))

    def _in_keystone_terms(self, text: str) -> str:
        text = GENERATED_ID.sub(lambda found: self.to_keystone.get(found[0], found[0]), text)
        return text.replace(self.urls[1], self.urls[0])

    def _same_text(self, keystone: str, ashlar: str, key: str) -> bool:
        if key in RANDOM_KEYS:
            return self.pair(keystone, ashlar)
        if keystone != ashlar and TIME.fullmatch(keystone) and TIME.fullmatch(ashlar):
            if keystone in self.to_ashlar or _digits_blanked(keystone) != _digits_blanked(ashlar):
                return False
            apart = datetime.fromisoformat(keystone) - datetime.fromisoformat(ashlar)
            return abs(apart.total_seconds()) <= CLOCK_SLACK_SECONDS
        ashlar = ashlar.replace(self.urls[1], self.urls[0])
        keystone = keystone.replace(self.urls[1], self.urls[0])
        if GENERATED_ID.split(keystone) != GENERATED_ID.split(ashlar):
            return False
        ids = zip(GENERATED_ID.findall(keystone), GENERATED_ID.findall(ashlar), strict=True)
        return all(len(left) == len(right) and self.pair(left, right) for left, right in ids)


def _digits_blanked(time: str) -> str:
    return re.sub(r"\d", "0", time)
