"""OpenStack's own clients against Ashlar."""

import re
import shlex
import subprocess

import webob
from keystonemiddleware.auth_token import AuthProtocol

from harness.client import ADMIN_PASSWORD, TOKENS
from harness.process import HOST, ROOT, VENV, Server, ashlar_binary, clean_environment

SERVE = "cargo run --release -- serve"


class FirstStart(Server):
    """`serve` in an empty folder, with nothing but a free port."""

    def command(self):
        return [ashlar_binary(), "serve", "--listen", f"{HOST}:{self.port}"]


def quick_start():
    section = (ROOT / "README.md").read_text().partition("## Quick start")[2].partition("\n## ")[0]
    script = "".join(re.findall(r"```sh\n(.*?)```", section, re.S)).replace("\\\n", " ")
    return [words for line in script.splitlines() if (words := shlex.split(line, comments=True))]


def test_the_quick_start_of_the_readme(start):
    folder, commands = start(FirstStart()).folder, quick_start()
    assert SERVE.split() in commands
    environment = clean_environment({"HOME": str(folder)})
    results = {}
    for program, *arguments in commands:
        if program == "export":
            environment.update(argument.split("=", 1) for argument in arguments)
        elif program == "openstack":
            results[" ".join(arguments)] = subprocess.run(
                [VENV / program, *arguments], cwd=folder, env=environment, capture_output=True, text=True
            )

    def result_of(words):
        return next(result for command, result in results.items() if words in command)

    refused = result_of("user list")
    assert [result for result in results.values() if result.returncode != 0] == [refused]
    assert "expires" in result_of("token issue").stdout
    assert re.search(r"member +\| alice@acme .*\| web@acme", result_of("role assignment list").stdout)
    assert re.search(r"identity:list_users\. .*\brole\b.*", refused.stderr), refused.stderr


def test_keystonemiddleware_takes_a_valid_token_and_refuses_a_revoked_one(ashlar):
    def service(environ, start_response):
        start_response("200 OK", [])
        return [f"{environ['HTTP_X_USER_NAME']} {sorted(environ['HTTP_X_ROLES'].split(','))}".encode()]

    options = {
        "www_authenticate_uri": f"{ashlar.url}/v3",
        "auth_type": "password",
        "auth_url": f"{ashlar.url}/v3",
        "username": "admin",
        "password": ADMIN_PASSWORD,
        "user_domain_id": "default",
        "project_name": "admin",
        "project_domain_id": "default",
    }

    def call(token):
        # A new filter each time, because a filter remembers the tokens that it has seen.
        request = webob.Request.blank("/", headers={"X-Auth-Token": token})
        return request.get_response(AuthProtocol(service, options))

    admin = ashlar.admin()
    user, project = admin.create("user", name="alice", password="pw"), admin.create("project", name="web")
    admin.grant("member", user["id"], f"projects/{project['id']}")
    token = admin.login(user["id"], "pw", {"project": {"id": project["id"]}})

    assert call(token).text == "alice ['member', 'reader']"
    admin.delete(TOKENS, headers={"X-Subject-Token": token}).expect(204)
    assert call(token).status_code == 401
