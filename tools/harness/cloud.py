"""Fills an identity service with every kind of resource, through its API."""

from harness.client import TOKENS, Client, Json
from harness.logins import oauth1_access_token

PASSWORD = "pässword"
TOTP_SECRET = "GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ"
FEDERATED_LOGIN = "/v3/OS-FEDERATION/identity_providers/campus/protocols/mapped/auth"


class Cloud:
    """One user, Ålice, holds the role `role` in every way there is, and has delegated it in every way."""

    def __init__(self, admin: Client) -> None:
        self.admin = admin
        self.ids: dict[str, str] = {}
        """By the name that each has as a parameter in Keystone's JSON-Home document."""
        self._add_people_and_roles()
        self._add_catalog()
        self._add_federation()
        self._add_delegations()

    def _create(self, kind: str, at: str = "", **fields: Json) -> Json:
        resource = self.admin.create(kind, at=at, **fields)
        self.ids[f"{kind}_id"] = resource["id"]
        return resource

    def _put(self, template: str, body: Json = None) -> None:
        self.admin.put(f"/v3/{template.format(**self.ids)}", body).expect(200, 201, 204)

    def _add_people_and_roles(self) -> None:
        admin, ids = self.admin, self.ids
        domain = self._create("domain", name="Dömain 北", description=None, tier={"gold": [1, None]})["id"]
        parent = self._create("project", name="Pärent", domain_id=domain, tags=["red", "Grün"], cost=1.5)[
            "id"
        ]
        admin.create("project", name="child", domain_id=domain, parent_id=parent, enabled=False)
        admin.create("project", name="fixed", options={"immutable": True})
        self._create("group", name="Grüppe", domain_id=domain, description="people", room=7)
        self._create("role", name="Rôle", description="does things", colour="blue")
        admin.create("role", name="local", domain_id=domain, options={"immutable": True})
        admin.create("user", name="no password", enabled=False, options={"lock_password": True})
        self._create(
            "user",
            name="Ålice",
            domain_id=domain,
            password=PASSWORD,
            default_project_id=parent,
            email="a@b.c",
        )
        self.trustee = admin.create("user", name="trustee", password=PASSWORD)["id"]

        ids |= {"prior_role_id": ids["role_id"], "implied_role_id": admin.role_id("member"), "value": "red"}
        self._put("roles/{prior_role_id}/implies/{implied_role_id}")
        self._put("groups/{group_id}/users/{user_id}")
        for actor in ("users/{user_id}", "groups/{group_id}"):
            self._put(f"system/{actor}/roles/{{role_id}}")
            for target in ("domains/{domain_id}", "projects/{project_id}"):
                self._put(f"{target}/{actor}/roles/{{role_id}}")
                self._put(f"OS-INHERIT/{target}/{actor}/roles/{{role_id}}/inherited_to_projects")

        ids |= {"group": "ldap", "option": "url"}
        ldap = {"url": "ldap://127.0.0.1:1", "password": "hidden", "page_size": 5}
        self._put("domains/{domain_id}/config", {"config": {"identity": {"driver": "sql"}, "ldap": ldap}})

    def _add_catalog(self) -> None:
        region = self._create("region", id="North", parent_region_id="RegionOne", description="é", zone=1)[
            "id"
        ]
        service = self._create("service", type="compute", name="nova", description="machines")["id"]
        self.admin.create("service", type="nameless", enabled=False)
        url = "https://compute.example/v2/$(project_id)s"
        self._create("endpoint", service_id=service, interface="public", url=url, region_id=region, weight=2)
        self.admin.create("endpoint", service_id=service, interface="admin", url=url, enabled=False)
        at = "/v3/OS-EP-FILTER/endpoint_groups"
        self._create("endpoint_group", at, name="public", filters={"interface": "public"})
        self._put("OS-EP-FILTER/endpoint_groups/{endpoint_group_id}/projects/{project_id}")
        self._put("OS-EP-FILTER/projects/{project_id}/endpoints/{endpoint_id}")

        self._create("policy", "/v3/policies", type="application/json", blob='{"rule": "é"}', owner="ops")
        for subject in (
            "endpoints/{endpoint_id}",
            "services/{service_id}",
            "services/{service_id}/regions/North",
        ):
            self._put("policies/{policy_id}/OS-ENDPOINT-POLICY/" + subject)

        cores = {"service_id": service, "region_id": region, "resource_name": "cores"}
        for kind, limit in (
            ("registered_limit", {"default_limit": 10}),
            ("limit", {"domain_id": self.ids["domain_id"], "resource_limit": -1}),
            ("limit", {"project_id": self.ids["project_id"], "resource_limit": 5, "description": "few"}),
        ):
            created = self.admin.post(f"/v3/{kind}s", {f"{kind}s": [cores | limit]})
            self.ids[f"{kind}_id"] = created[f"{kind}s"][0]["id"]

    def _add_federation(self) -> None:
        ids = self.ids
        ids |= {
            "idp_id": "campus",
            "protocol_id": "mapped",
            "mapping_id": "by-header",
            "service_provider_id": "sp",
        }
        provider = {"enabled": True, "domain_id": ids["domain_id"], "remote_ids": ["urn:a", "urn:b"]}
        self._put("OS-FEDERATION/identity_providers/campus", {"identity_provider": provider})
        # Keystone maps its WSGI environment, which holds the request's headers.
        local = [{"user": {"name": "{0}"}}, {"group": {"id": ids["group_id"]}}]
        rules = [{"remote": [{"type": "HTTP_X_VISITOR"}], "local": local}]
        self._put("OS-FEDERATION/mappings/by-header", {"mapping": {"rules": rules}})
        self._put(
            "OS-FEDERATION/identity_providers/campus/protocols/mapped",
            {"protocol": {"mapping_id": "by-header"}},
        )
        peer = {"enabled": True, "auth_url": "https://sp.example/auth", "sp_url": "https://sp.example/ecp"}
        self._put("OS-FEDERATION/service_providers/sp", {"service_provider": peer})

    def _add_delegations(self) -> None:
        admin, ids = self.admin, self.ids
        user, project = ids["user_id"], ids["project_id"]
        # By default, only an admin may authorise an OAuth1 consumer.
        admin.grant("admin", user, f"projects/{project}")
        alice = Client(admin.url, admin.login(user, PASSWORD))

        self.application_credential = alice.create(
            "application_credential",
            at=f"/v3/users/{user}/application_credentials",
            name="röbot",
            expires_at="2099-01-02T03:04:05.678901",
            access_rules=[{"service": "compute", "method": "GET", "path": "/v2/servers/**"}],
        )
        ids["application_credential_id"] = self.application_credential["id"]
        ids["access_rule_id"] = self.application_credential["access_rules"][0]["id"]

        ids["trust_id"] = alice.create(
            "trust",
            at="/v3/OS-TRUST/trusts",
            trustor_user_id=user,
            trustee_user_id=self.trustee,
            project_id=project,
            roles=[{"id": ids["role_id"]}],
            impersonation=True,
            allow_redelegation=True,
            expires_at="2099-01-02T03:04:05.678901Z",
        )["id"]

        self._create("credential", type="totp", user_id=user, blob=TOTP_SECRET, note="phone")
        self.ec2 = alice.post(f"/v3/users/{user}/credentials/OS-EC2", {"tenant_id": project})["credential"]

        self.consumer = self._create("consumer", "/v3/OS-OAUTH1/consumers", description="an app")
        self.access_token = oauth1_access_token(alice, self.consumer, project, ids["role_id"])
        ids["access_token_id"] = self.access_token["oauth_token"]

        admin.delete(TOKENS, headers={"X-Subject-Token": alice.token}).expect(204)
