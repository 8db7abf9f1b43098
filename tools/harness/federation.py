"""What federated logins need around them: an OpenID provider, a browser, a dashboard and a signing key."""

import shutil
import sys
from pathlib import Path

from harness.process import HOST, ROOT, Command, Server, run, system_program
from harness.servers import Config


class OidcProvider(Server):
    """npm's oidc-provider. `tools/oidc-provider/server.mjs` has its clients and its account."""

    def __init__(self, redirect_uri: str) -> None:
        super().__init__()
        self.issuer = f"http://localhost:{self.port}"
        self.redirect_uri = redirect_uri

    def prepare(self) -> None:
        shutil.copy(ROOT / "tools/oidc-provider/server.mjs", self.folder)
        (self.folder / "node_modules").symlink_to(ROOT / "target/tools/oidc-provider/node_modules")

    def command(self) -> Command:
        return [system_program("node"), "server.mjs", str(self.port), self.redirect_uri]


def chromium(profile: Path) -> Command:
    """Headless. It can resolve no name but the loopback's."""
    return [
        *(system_program("chromium"), "--headless", "--no-sandbox", "--disable-gpu", "--no-first-run"),
        *("--disable-background-networking", "--disable-component-update", "--no-proxy-server"),
        f"--host-resolver-rules=MAP localhost {HOST}, MAP * ~NOTFOUND, EXCLUDE {HOST}",
        f"--user-data-dir={profile}",
    ]


class Browser(Server):
    """Chromium, opened on a page."""

    def __init__(self, url: str) -> None:
        super().__init__()
        self.url = url

    def command(self) -> Command:
        return [*chromium(self.folder / "profile"), f"--remote-debugging-port={self.port}", self.url]


class Dashboard(Server):
    """Stands for Horizon: it keeps the form that a browser posts to it."""

    PROGRAM = """
import http.server, pathlib, sys
class Page(http.server.BaseHTTPRequestHandler):
    def do_POST(self):
        pathlib.Path("partial").write_bytes(self.rfile.read(int(self.headers["Content-Length"])))
        pathlib.Path("partial").rename("form")
        self.send_response(204)
        self.end_headers()
http.server.ThreadingHTTPServer((sys.argv[1], int(sys.argv[2])), Page).serve_forever()
"""

    def __init__(self) -> None:
        super().__init__()
        self.url = f"http://{HOST}:{self.port}/auth/websso/"
        self.form = self.folder / "form"

    def command(self) -> Command:
        return [sys.executable, "-c", self.PROGRAM, HOST, str(self.port)]


def saml_identity(folder: Path) -> Config:
    """Makes a key and a certificate, and gives the options of a SAML identity provider that has them."""
    key, certificate = folder / "key.pem", folder / "certificate.pem"
    request = ["req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=idp"]
    run([system_program("openssl"), *request, "-keyout", key, "-out", certificate])
    return {
        "saml": {
            "keyfile": key,
            "certfile": certificate,
            "idp_entity_id": "https://idp.example/v3/OS-FEDERATION/saml2/idp",
            "idp_sso_endpoint": "https://idp.example/v3/OS-FEDERATION/saml2/sso",
            "idp_metadata_path": folder / "metadata.xml",
        }
    }
