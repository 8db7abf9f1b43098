"""Has a release fill each kind of database through its API, and saves that for the tests of upgrading."""

import argparse
import json
import sys
from pathlib import Path

from harness.client import SYSTEM, TOKENS, Client, Json, auth_body
from harness.cloud import FEDERATED_LOGIN, PASSWORD, Cloud
from harness.databases import KINDS, scratch_database
from harness.dumps import dump, rows_by_table
from harness.releases import (
    CONFIG,
    FIXTURES,
    PUBLIC_URL,
    Release,
    log_in_by_code_flow,
    log_in_with_each_secret,
    new_keys,
    read,
    validation,
    write_keys,
)
from harness.scim import ENTERPRISE, Scim

READS = [
    *("/v3/domains", "/v3/projects", "/v3/users", "/v3/groups", "/v3/roles", "/v3/role_inferences"),
    *("/v3/regions", "/v3/services", "/v3/endpoints", "/v3/policies", "/v3/credentials"),
    *("/v3/registered_limits", "/v3/limits", "/v3/role_assignments", "/v3/OS-REVOKE/events"),
    "/v3/domains/{domain_id}/config",
    "/v3/roles?domain_id={domain_id}",
    "/v3/role_assignments?effective&user.id={user_id}&scope.project.id={project_id}",
    "/v3/projects/{project_id}?subtree_as_ids&parents_as_ids",
    "/v3/groups/{group_id}/users",
    "/v3/users/{user_id}/application_credentials",
    "/v3/users/{user_id}/access_rules",
    "/v3/users/{user_id}/credentials/OS-EC2",
    "/v3/users/{user_id}/OS-OAUTH1/access_tokens",
    "/v3/endpoints/{endpoint_id}/OS-ENDPOINT-POLICY/policy",
    "/v3/OS-EP-FILTER/endpoint_groups",
    "/v3/OS-EP-FILTER/projects/{project_id}/endpoints",
    "/v3/OS-TRUST/trusts/{trust_id}",
    "/v3/OS-OAUTH1/consumers",
    "/v3/OS-FEDERATION/identity_providers",
    "/v3/OS-FEDERATION/identity_providers/{idp_id}/protocols",
    "/v3/OS-FEDERATION/mappings",
    "/v3/OS-FEDERATION/service_providers",
    "/v4/federation/identity_providers",
    "/v4/federation/mappings",
    "/v4/policy/data",
    "/v4/domains/{scim_domain_id}/scim_keys",
    "/scim/v2/{scim_domain_id}/Users",
    "/scim/v2/{scim_domain_id}/Groups",
]


def add_scim(admin: Client, ids: dict[str, str]) -> str:
    """Gives the connector's key."""
    domain = ids["scim_domain_id"] = admin.create("domain", name="acme")["id"]
    key = str(admin.create("scim_key", f"/v4/domains/{domain}/scim_keys", name="connector")["secret"])
    scim = Scim(f"{admin.url}/scim/v2/{domain}", key)
    profile = {"externalId": "e-1", "name": {"givenName": "Zoë 🦊"}, ENTERPRISE: {"department": "R&D"}}
    user = ids["scim_user_id"] = scim.user(userName="zoe", password=PASSWORD, **profile)["id"]
    scim.group(displayName="staff", externalId="g-1", members=[{"value": user}])
    return key


def add_openid_provider(admin: Client, domain_id: str) -> str:
    client = {"client_id": "cloud", "client_secret": "s3cret +/:&", "issuer": "http://localhost"}
    at = "/v4/federation/identity_providers"
    idp_id = str(admin.create("identity_provider", at, name="sso", domain_id=domain_id, **client)["id"])
    rule = {
        "remote": [{"type": "sub"}, {"type": "preferred_username"}],
        "local": [{"user": {"id": "{0}", "name": "{1}"}}, {"groups": "staff", "domain": {"id": domain_id}}],
    }
    mapping = {"idp_id": idp_id, "domain_id": domain_id, "rules": [rule]}
    admin.create("mapping", "/v4/federation/mappings", name="people", **mapping)
    return idp_id


def revoked_tokens(admin: Client) -> dict[str, str]:
    def user_and_token(name: str) -> tuple[str, str]:
        user = admin.create("user", name=name, password=PASSWORD)["id"]
        return user, admin.login(user, PASSWORD)

    _, alone = user_and_token("logged out")
    child = admin.post(TOKENS, auth_body(token={"id": alone}), token=None).token
    admin.delete(TOKENS, headers={"X-Subject-Token": alone}).expect(204)
    user, earlier = user_and_token("new password")
    admin.patch(f"/v3/users/{user}", {"user": {"password": "changed"}}).expect(200)
    return {"revoked": alone, "revoked with its parent": child, "revoked by a new password": earlier}


def fill(node: Release) -> Json:
    admin = node.admin()
    cloud = Cloud(admin)
    ids = cloud.ids | {"trustee_id": cloud.trustee}
    secrets = {
        "application_credential": {key: cloud.application_credential[key] for key in ("id", "secret")},
        "consumer": {key: cloud.consumer[key] for key in ("id", "secret")},
        "ec2": {key: cloud.ec2[key] for key in ("access", "secret")},
        "access_token": cloud.access_token,
        "scim_key": add_scim(admin, ids),
    }
    ids["oidc_idp_id"] = add_openid_provider(admin, ids["scim_domain_id"])
    system = node.admin(SYSTEM)
    system.put("/v4/policy/data/site", {"owner": "Ørsted 🏠", "sizes": [1, 2.5, None]}).expect(200, 201, 204)

    user, project = ids["user_id"], {"project": {"id": ids["project_id"]}}
    federated = node.client().get(FEDERATED_LOGIN, headers={"Proxy-HTTP-X-Visitor": "visitor"}).token
    tokens = {
        "admin": admin.token,
        "system admin": system.token,
        "unscoped": admin.login(user, PASSWORD, "unscoped"),
        "domain": admin.login(user, PASSWORD, {"domain": {"id": ids["domain_id"]}}),
        **log_in_with_each_secret(admin, ids, secrets),
        "federated": federated,
        "federated project": admin.post(TOKENS, auth_body(project, token={"id": federated})).token,
        "OpenID Connect": log_in_by_code_flow(admin, ids["oidc_idp_id"]),
        **revoked_tokens(admin),
    }
    record: Json = {"ids": ids, "secrets": secrets, "tokens": tokens}
    record["validations"] = {kind: validation(node, record, kind) for kind in tokens}
    record["answers"] = {path: read(node, record, path) for path in (each.format(**ids) for each in READS)}
    for name, (status, _) in (record["validations"] | record["answers"]).items():
        if status != (404 if name.startswith("revoked") else 200):
            raise RuntimeError(f"{name}: the release answered {status}")
    return record


def in_lines(record: dict[str, dict[str, Json]]) -> str:
    """JSON with one entry of each part on a line."""

    def compact(value: Json) -> str:
        return json.dumps(value, ensure_ascii=False, separators=(",", ":"))

    def part(entries: dict[str, Json]) -> str:
        return ",\n".join(f"  {compact(name)}: {compact(value)}" for name, value in entries.items())

    return "{" + ",\n".join(f'"{name}": {{\n{part(entries)}\n}}' for name, entries in record.items()) + "}\n"


def files_for(binary: Path, kind: str, keys: dict[str, list[str]]) -> dict[str, str]:
    with scratch_database(kind) as database:
        node = Release(binary, CONFIG, database=database, public_url=PUBLIC_URL)
        write_keys(node.config, keys)
        with node:
            record = fill(node)
            node.stop()
            tables, text = rows_by_table(node.database), dump(node.database)
    empty = sorted(name for name, rows in tables.items() if not rows)
    if any(name.startswith("ashlar_") for name in empty):
        raise RuntimeError(f"each of Ashlar's own tables needs a row, and these are empty: {empty}")
    print(f"{kind}: {len(tables) - len(empty)} tables have rows, and these have none: {', '.join(empty)}")
    return {f"{kind}.sql": text, f"{kind}.json": in_lines(record)}


def main() -> int:
    parser = argparse.ArgumentParser(prog="tools/harness/run release_fixture", description=__doc__)
    parser.add_argument("binary", type=Path, help="the release's `ashlar`")
    parser.add_argument("version", help="the folder to make under tests/fixtures")
    options = parser.parse_args()
    folder, keys = FIXTURES / options.version, new_keys()
    if folder.exists():
        parser.error(f"{folder} exists, and a release's fixture is written once")
    files = {"keys.json": json.dumps(keys, indent=2) + "\n"}
    for kind in KINDS:
        files |= files_for(options.binary, kind, keys)
    folder.mkdir(parents=True)
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    return 0


if __name__ == "__main__":
    sys.exit(main())
