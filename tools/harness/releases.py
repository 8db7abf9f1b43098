"""Earlier releases: a node that runs one, and the fixtures of what they wrote."""

import base64
import json
import os
import re
import urllib.request
from html import unescape
from pathlib import Path
from typing import Any

from harness.client import TOKENS, Client, Json, Response, auth_body
from harness.cloud import PASSWORD, TOTP_SECRET
from harness.dumps import restore
from harness.federation import OidcProvider
from harness.logins import ec2_body, oauth1_login, totp_passcode
from harness.process import HOST, ROOT, Command, run
from harness.servers import Ashlar, Config, merged

FIXTURES = ROOT / "tests/fixtures"
KEY_SECTIONS = ["fernet_tokens", "fernet_receipts", "credential"]
PUBLIC_URL = "https://identity.example"
DASHBOARD = "https://dashboard.example/auth/websso/"
FIFTY_YEARS = 50 * 365 * 86400

CONFIG: Config = {
    "auth": {"methods": "password,token,totp,oauth1,mapped,application_credential,ec2credential"},
    "token": {"expiration": FIFTY_YEARS},
    "oauth1": {"access_token_duration": FIFTY_YEARS},
    "federation": {
        "trusted_dashboard": DASHBOARD,
        "allowed_provider_networks": HOST,
        "attribute_header_prefix": "Proxy-",
        "default_authorization_ttl": FIFTY_YEARS // 60,
    },
    "ashlar": {"trusted_proxies": HOST},
}
"""What a fixture is written and opened with."""


class Release(Ashlar):
    """A node that runs another binary than the one under test."""

    def __init__(self, binary: Path, config: Config | None = None, **options: Any) -> None:
        super().__init__(config, **options)
        self.binary = binary.absolute()

    def manage(self, *arguments: str | Path) -> str:
        return run(["keystone-manage", "--config-file", self.config_file, *arguments], executable=self.binary)

    def command(self) -> Command:
        return [self.binary, *super().command()[1:]]


class Restored(Ashlar):
    """The binary under test, on a release's database and keys. No command runs before `serve`."""

    def __init__(self, version: str, kind: str, database: str | None, config: Config | None = None) -> None:
        super().__init__(merged(CONFIG, config), database=database)
        self.fixture, self.kind = FIXTURES / version, kind
        self.record: Json = json.loads((self.fixture / f"{kind}.json").read_text(encoding="utf-8"))
        self.is_restored = False

    def prepare(self) -> None:
        """A test may call this early, to look at the database before the node starts."""
        if not self.is_restored:
            self.write_config()
            write_keys(self.config, json.loads((self.fixture / "keys.json").read_text()))
            restore(self.database, (self.fixture / f"{self.kind}.sql").read_text(encoding="utf-8"))
            self.is_restored = True


def new_keys() -> dict[str, list[str]]:
    return {name: [base64.urlsafe_b64encode(os.urandom(32)).decode() for _ in "01"] for name in KEY_SECTIONS}


def write_keys(config: Config, keys: dict[str, list[str]]) -> None:
    for section, texts in keys.items():
        repository = Path(str(config[section]["key_repository"]))
        repository.mkdir(mode=0o700)
        for number, text in enumerate(texts):
            (repository / str(number)).touch(mode=0o600)
            (repository / str(number)).write_text(text)


def portable(answer: Response, node: Ashlar) -> Json:
    """The status and body, without the node's address. Of an error, only the status."""
    text = answer.body.decode().replace(node.url, PUBLIC_URL)
    return [answer.status, json.loads(text) if text and answer.status < 400 else None]


def read(node: Ashlar, record: Json, path: str) -> Json:
    if path.startswith("/scim/"):
        headers = {"Authorization": f"Bearer {record['secrets']['scim_key']}"}
    else:
        headers = {"X-Auth-Token": record["tokens"]["admin" if "OS-OAUTH1" in path else "system admin"]}
    return portable(node.client().get(path, headers=headers), node)


def validation(node: Ashlar, record: Json, kind: str) -> Json:
    headers = {"X-Subject-Token": record["tokens"][kind], "OpenStack-Identity-Access-Rules": "1.0"}
    path = TOKENS if kind == "project" else f"{TOKENS}?nocatalog"
    return portable(node.client(record["tokens"]["system admin"]).get(path, headers=headers), node)


def log_in_with_each_secret(admin: Client, ids: Json, secrets: Json) -> dict[str, str]:
    """Tokens by their kind."""
    user, project = ids["user_id"], {"project": {"id": ids["project_id"]}}
    trust = {"OS-TRUST:trust": {"id": ids["trust_id"]}}

    def log_in(**methods: Json) -> str:
        return admin.post(TOKENS, auth_body(**methods), token=None).token

    return {
        "project": admin.login(user, PASSWORD, project),
        "trust": admin.login(ids["trustee_id"], PASSWORD, trust),
        "SCIM user": admin.login(ids["scim_user_id"], PASSWORD),
        "totp": log_in(totp={"user": {"id": user, "passcode": totp_passcode(TOTP_SECRET)}}),
        "application credential": log_in(application_credential=secrets["application_credential"]),
        "oauth1": oauth1_login(admin, secrets["consumer"], secrets["access_token"]).token,
        "ec2": admin.post("/v3/ec2tokens", ec2_body(secrets["ec2"])).token,
    }


def log_in_by_code_flow(admin: Client, idp_id: str) -> str:
    """Points the identity provider at a new OpenID server, and does what a browser would."""
    path = f"/v4/federation/identity_providers/{idp_id}"
    with OidcProvider(admin.get(path)["identity_provider"]["links"]["callback"]) as provider:
        admin.patch(path, {"identity_provider": {"issuer": provider.issuer}}).expect(200)
        browser = urllib.request.build_opener(
            urllib.request.ProxyHandler({}), urllib.request.HTTPCookieProcessor()
        )
        websso = f"/v3/auth/OS-FEDERATION/identity_providers/{idp_id}/protocols/openid/websso"
        with (
            browser.open(f"{admin.url}{websso}?origin={DASHBOARD}") as form,
            browser.open(form.url, b"username=ann&password=wonderland") as page,
        ):
            [token] = re.findall(r'name="token"[^>]* value="([^"]+)"', page.read().decode())
    return unescape(str(token))
