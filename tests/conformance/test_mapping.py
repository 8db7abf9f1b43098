"""`ashlar mapping test` against Python Keystone's mapping engine: every set of rules on every assertion."""

import copy
import json
import subprocess

import pytest
from keystone import exception
from keystone.federation import utils

from harness.process import ashlar_binary, clean_environment

HOME, LAB = {"id": "home"}, {"name": "Läb"}
READER = [{"name": "reader"}]
PROJECTS = json.dumps([{"name": "北", "roles": READER}, {"name": "b", "roles": [], "domain": LAB}])
K2K_GROUP = "JSON:" + json.dumps({"name": "süd", "domain": LAB}, ensure_ascii=False)

ASSERTIONS = [
    {"uid": "ann", "mail": "ann@example.org", "groups": "staff;dev;admins", "kind": "employee"},
    {"uid": "Zoë Ångström", "mail": "zoë@exämple.org", "groups": "Büro;北京;Dev-é", "kind": "Gäst"},
    {"uid": "o'neil", "mail": "a@x;b@y", "groups": 'it\'s;say "hi";back\\slash;no\u00a0break', "kind": ""},
    {"uid": "{0}", "groups": "dev", "kind": "employee;contractor", "projects": PROJECTS},
    {"uid": "🙂", "groups": "dev;dev;;٣", "projects": "[]"},
    {"uid": "k2k", "groups": f"{K2K_GROUP};{K2K_GROUP}", "projects": '[{"roles": []}]'},
    {"UID": "wrong case", "groups": "admins"},
]


def rule(*local, remote=()):
    return {"remote": [{"type": "uid"}, *remote], "local": [{"user": {"name": "{0}"}}, *local]}


def when(attribute, **condition):
    return [rule({"group": {"id": "matched"}}, remote=[{"type": attribute, **condition}]), rule()]


def groups(**condition):
    return [rule({"groups": "{1}", "domain": HOME}, remote=[{"type": "groups", **condition}])]


def user(**fields):
    return [{"remote": [{"type": "uid"}, {"type": "mail"}], "local": [{"user": fields}]}]


def project(name, **fields):
    return {"name": name, "roles": READER, **fields}


RULES = {
    "user fields": user(id="{0}", name="{0} <{1}>", email="{1}", domain=LAB),
    "local user": user(name="{0}", type="local", domain={"name": "{0}"}),
    "braces": user(name="{{{0}}} }}{{"),
    "unnumbered fields": user(name="{}/{}"),
    "indices and conversions": user(name="{1[0]} {0[0]} {0!r} {1!s} {0:.2}"),
    "field out of range": user(name="{2}"),
    "no user": [{"remote": [{"type": "uid"}], "local": [{"user": {}}, {"group": {"id": "{0}"}}]}],
    "first user wins": [*user(name="{1}"), rule({"user": {"name": "ignored"}})],
    "any_one_of": when("kind", any_one_of=["contractor", "Gäst", 7]),
    "any_one_of nothing": when("kind", any_one_of=[]),
    "any_one_of empty text": when("kind", any_one_of=[""]),
    "not_any_of": when("groups", not_any_of=["admins", "北京"]),
    "not_any_of a missing attribute": when("absent", not_any_of=["x"]),
    "regex searches": when("mail", any_one_of=[r"@ex.mple\.org$"], regex=True),
    "regex classes": when("uid", any_one_of=[r"^\w+ \w+\Z", r"[][{]\d"], regex=True),
    "regex flags and groups": when("kind", any_one_of=["(?i)GÄST", r"(?P<e>e)(?P=e)"], regex=True),
    "regex look-around": when("groups", not_any_of=[r"(?<!^)dev", r"^ad(?=min)"], regex=True),
    "regex off": when("uid", any_one_of=["a.n"], regex=False),
    "all groups": groups(),
    "whitelist": groups(whitelist=["dev", "Büro", "北京", "it's"]),
    "empty whitelist": groups(whitelist=[]),
    "blacklist": groups(blacklist=["admins", "Büro"]),
    "empty blacklist": groups(blacklist=[]),
    "regex whitelist": groups(whitelist=["(?i)^dev", r"^\d$"], regex=True),
    # It spares the name inside K2K_GROUP, which only Ashlar holds to a blacklist: see compatibility.md.
    "regex blacklist": groups(blacklist=["^[a-r]|^st"], regex=True),
    "literal group lists": [rule({"groups": "['a', \"{0}\",]", "domain": LAB, "group_ids": "['1', '2']"})],
    "group ids": [rule({"group_ids": "{1}"}, remote=[{"type": "groups", "blacklist": ["staff"]}])],
    "groups without a domain": [rule({"groups": "{1}"}, remote=[{"type": "groups"}])],
    "groups by name": [rule(*({"group": {"name": n, "domain": d}} for n in "ab" for d in (HOME, LAB)))],
    "conditions capture nothing": [
        rule({"group": {"id": "{1}"}}, remote=[{"type": "kind", "not_any_of": ["x"]}, {"type": "mail"}])
    ],
    "projects": [rule({"projects": [project("for {0}"), project("shared")]})],
    "last projects win": [rule({"projects": [project("a")]}), *when("kind"), rule({"projects": []})],
    "project domains": [rule({"projects": [project("a"), project("b", domain=LAB)], "domain": HOME})],
    "domain of the last part": [rule({"domain": LAB}), rule({"domain": HOME}, remote=[{"type": "mail"}])],
    "projects_json": [
        rule(
            {"projects": [project("a")], "projects_json": "{1}", "domain": HOME},
            remote=[{"type": "projects"}],
        )
    ],
}


def normal(mapped):
    """Keystone repeats groups, orders them by chance, and spells a missing domain as null."""

    def without_null(fields):
        return {name: value for name, value in fields.items() if value is not None}

    return {
        "user": without_null(mapped["user"]),
        "group_ids": sorted(mapped["group_ids"]),
        "group_names": sorted({json.dumps(group, sort_keys=True) for group in mapped["group_names"]}),
        "projects": [without_null(each) for each in mapped["projects"]],
    }


def by_keystone(mapping, assertion):
    try:
        utils.validate_mapping_structure(mapping)
        processor = utils.create_attribute_mapping_rules_processor(copy.deepcopy(mapping))
        return normal(processor.process(assertion))
    except (exception.ValidationError, exception.DirectMappingError):
        return "refused"


def by_ashlar(rules_file, assertion):
    done = subprocess.run(
        [ashlar_binary(), "mapping", "test", "--rules", rules_file, "--claims", "-"],
        input="".join(f"{name}: {value}\n" for name, value in assertion.items()),
        capture_output=True,
        encoding="utf-8",
        env=clean_environment(),
    )
    assert done.returncode in (0, 1), done.stderr
    return "refused" if done.returncode else normal(json.loads(done.stdout))


@pytest.fixture(scope="module", autouse=True)
def keystone_options():
    import keystone.conf

    keystone.conf.configure()


@pytest.mark.parametrize("name", RULES)
def test_results_equal_keystones(name, tmp_path):
    outcomes = []
    for version in utils.IDP_ATTRIBUTE_MAPPING_SCHEMAS:
        mapping = {"id": "m", "rules": RULES[name], "schema_version": version}
        (tmp_path / "rules.json").write_text(json.dumps(mapping))
        for assertion in ASSERTIONS:
            outcomes.append(by_keystone(mapping, assertion))
            assert by_ashlar(tmp_path / "rules.json", assertion) == outcomes[-1], (version, assertion)
    assert any(outcome != "refused" for outcome in outcomes) == (name != "field out of range")
