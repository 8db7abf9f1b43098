"""An OpenLDAP server with the entries that a test gives it."""

import base64
import re
import signal
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

from harness.process import HOST, Command, Server, free_port, run, system_program

SUFFIX = "dc=example,dc=org"
PEOPLE, GROUPS = f"ou=People,{SUFFIX}", f"ou=Groups,{SUFFIX}"
READER, READER_PASSWORD = f"cn=reader,{SUFFIX}", "reader-secret"
MANAGER, MANAGER_PASSWORD = f"cn=manager,{SUFFIX}", "manager-secret"

Entry = Mapping[str, str | list[str]]
"""Attributes, with `dn` first."""


def unit(dn: str) -> Entry:
    return {"dn": dn, "objectClass": "organizationalUnit", "ou": dn.split(",")[0].removeprefix("ou=")}


def person(cn: str, uid: str, within: str = PEOPLE, **attributes: str) -> Entry:
    """Has the password `pw-` + `uid`."""
    dn = "cn=" + re.sub(r'([,+"\\<>;])', r"\\\1", cn) + f",{within}"
    fixed = {"objectClass": "inetOrgPerson", "cn": cn, "sn": "x", "uid": uid, "userPassword": f"pw-{uid}"}
    return {"dn": dn, **fixed, **attributes}


def group(cn: str, members: Iterable[Entry], **attributes: str) -> Entry:
    dns = [str(member["dn"]) for member in members]
    return {"dn": f"cn={cn},{GROUPS}", "objectClass": "groupOfNames", "cn": cn, "member": dns, **attributes}


def _ldif(entries: Iterable[Entry]) -> str:
    lines = []
    for entry in entries:
        for name, values in entry.items():
            for value in [values] if isinstance(values, str) else values:
                lines.append(f"{name}:: {base64.b64encode(value.encode()).decode()}")
        lines.append("")
    return "\n".join(lines)


class Slapd(Server):
    """Serves `ldap://` with StartTLS, and `ldaps://`. A DN with an empty password binds, as anonymous."""

    def __init__(self, entries: Iterable[Entry], size_limit: str = "500") -> None:
        super().__init__()
        self.entries, self.size_limit = entries, size_limit
        self.url, self.secure_url = f"ldap://{HOST}:{self.port}", f"ldaps://{HOST}:{free_port()}"
        self.authority, self.stranger = self.folder / "authority.pem", self.folder / "stranger.pem"

    @property
    def options(self) -> dict[str, object]:
        """The `[ldap]` section. A user's id is the `cn`, and the name is the `uid`."""
        return {
            "url": self.url,
            "user": READER,
            "password": READER_PASSWORD,
            "user_tree_dn": PEOPLE,
            "user_name_attribute": "uid",
            "user_enabled_attribute": "employeeType",
            "group_tree_dn": GROUPS,
            "group_name_attribute": "cn",
        }

    def _certify(self, name: str, *options: str) -> None:
        key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", f"{name}.key"]
        request = ["openssl", "req", "-x509", *key, "-subj", f"/CN={name}", "-out", f"{name}.pem", *options]
        run(request, cwd=self.folder)

    def prepare(self) -> None:
        self._certify("authority")
        self._certify("stranger")
        leaf = ["-addext", f"subjectAltName=IP:{HOST}", "-addext", "basicConstraints=CA:FALSE"]
        self._certify("server", "-CA", "authority.pem", "-CAkey", "authority.key", *leaf)
        settings = [
            *(
                f"include /etc/ldap/schema/{name}.schema"
                for name in ("core", "cosine", "inetorgperson", "nis")
            ),
            *("modulepath /usr/lib/ldap", "moduleload back_mdb", "allow bind_anon_dn"),
            *("TLSCertificateFile server.pem", "TLSCertificateKeyFile server.key"),
            f"sizelimit {self.size_limit}",
            *("database mdb", "directory .", "maxsize 1000000000", "dbnosync", f'suffix "{SUFFIX}"'),
            *(f'rootdn "{MANAGER}"', f"rootpw {MANAGER_PASSWORD}", "index objectClass,cn,uid,member eq"),
        ]
        (self.folder / "slapd.conf").write_text("\n".join([*settings, ""]))
        reader = {"objectClass": "person", "cn": "reader", "sn": "x", "userPassword": READER_PASSWORD}
        top: list[Entry] = [
            {"dn": SUFFIX, "objectClass": "domain", "dc": "example"},
            {"dn": READER, **reader},
        ]
        ldif = _ldif([*top, unit(PEOPLE), unit(GROUPS), *self.entries])
        run([system_program("slapadd"), "-q", "-f", "slapd.conf"], input=ldif, cwd=self.folder)

    def command(self) -> Command:
        return [
            system_program("slapd"),
            "-f",
            "slapd.conf",
            "-h",
            f"{self.secure_url} {self.url}",
            "-d",
            "stats",
        ]

    def replace(self, entry: Entry, attribute: str, value: str) -> None:
        change = _ldif([{"dn": entry["dn"]}]) + f"changetype: modify\nreplace: {attribute}\n"
        command = ["ldapmodify", "-x", "-H", self.url, "-D", MANAGER, "-w", MANAGER_PASSWORD]
        run(command, input=change + _ldif([{attribute: value}]))

    def requests(self) -> int:
        """The searches and binds so far."""
        return len(re.findall(r' SRCH base=| BIND dn=".*" method=', self.log()))

    @contextmanager
    def hanging(self) -> Iterator[None]:
        assert self.process
        self.process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)
