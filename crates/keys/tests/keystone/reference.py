"""Python Keystone's side of the format tests.

`reference.py generate > vectors.json` records what Keystone and its clients make.
`reference.py read` takes what Ashlar made, as JSON on standard input, and prints what Keystone reads in it.
"""

import base64
import json
import sys
import tempfile
from pathlib import Path
from typing import Any

import keystone.conf
from cryptography.fernet import Fernet
from keystone.api import s3tokens
from keystone.auth.plugins import totp
from keystone.common import jwt_utils, password_hashing
from keystone.credential.providers import fernet as credential_fernet
from keystone.receipt.receipt_formatters import ReceiptFormatter
from keystone.token import token_formatters
from keystone.token.providers.jws.core import JWSFormatter
from keystoneclient.contrib.ec2.utils import Ec2Signer
from oauthlib import oauth1
from oslo_utils import timeutils

Json = dict[str, Any]

CONF = keystone.conf.CONF
METHODS = [
    "external",
    "password",
    "token",
    "oauth1",
    "mapped",
    "application_credential",
    "ec2credential",
    "totp",
]
JWS_ALGORITHMS = ["ES256", "ES384", "ES512", "EdDSA"]
EXPIRY = "2031-02-03T04:05:06.000000Z"
SIGNED_AT = "2026-01-02T03:04:05Z"
SECRET = "s3cr3t/+é"
TOKEN_FIELDS = [
    "user_id",
    "methods",
    "audit_ids",
    "system",
    "domain_id",
    "project_id",
    "trust_id",
    "federated_group_ids",
    "identity_provider_id",
    "protocol_id",
    "access_token_id",
    "app_cred_id",
    "thumbprint",
    "issued_at",
    "expires_at",
]


def configure(root: Path) -> None:
    keystone.conf.configure()
    CONF([], project="keystone", default_config_files=[], default_config_dirs=[])
    CONF.set_override("methods", METHODS, "auth")
    CONF.set_override("jws_accepted_algorithms", JWS_ALGORITHMS, "jwt_tokens")
    CONF.set_override("jws_public_key_repository", str(root / "public"), "jwt_tokens")
    CONF.set_override("jws_private_key_repository", str(root), "jwt_tokens")
    for group in ("fernet_tokens", "fernet_receipts", "credential"):
        CONF.set_override("key_repository", str(root / "fernet"), group)


def read_token(token: str) -> Json:
    formatter = JWSFormatter() if "." in token else token_formatters.TokenFormatter()
    fields = zip(TOKEN_FIELDS, formatter.validate_token(token), strict=True)
    return {name: value for name, value in fields if value is not None}


def token_cases() -> list[tuple[int, Json]]:
    cases: list[tuple[int, Json]] = []
    uuid = "0123456789abcdef0123456789abcdef"
    for user, other, domain in ((uuid[::-1], uuid, "ab" * 16), ("f" * 64, "näme " * 60, "default")):
        login = {
            "federated_group_ids": [{"id": uuid}, {"id": "admins"}] if other == uuid else [],
            "identity_provider_id": other,
            "protocol_id": "openid",
        }
        scopes: list[tuple[int, Json]] = [
            (0, {}),
            (1, {"domain_id": domain}),
            (2, {"project_id": other}),
            (3, {"project_id": other, "trust_id": "cd" * 16}),
            (3, {"trust_id": "cd" * 16}),
            (4, login),
            (5, {"project_id": other, **login}),
            (6, {"domain_id": domain, **login}),
            (7, {"project_id": other, "access_token_id": user}),
            (8, {"system": "all"}),
            (9, {"project_id": other, "app_cred_id": user}),
            (10, {"project_id": other, "thumbprint": "dGh1bWI="}),
            (10, {"domain_id": domain, "thumbprint": uuid}),
        ]
        common = {
            "user_id": user,
            "expires_at": EXPIRY,
            "methods": ["totp", "token", "password"] if other == uuid else ["password"],
            "audit_ids": ["_-_-AAECAwQFBgcICQoLDA", "AAECAwQFBgcICQoLDA0ODw"][: 2 if other == uuid else 1],
        }
        cases += [(version, common | scope) for version, scope in scopes]
    return cases


def tokens(root: Path) -> list[Json]:
    layouts = {layout.version: layout for layout in token_formatters._PAYLOAD_CLASSES}
    cases = token_cases()
    made = [
        token_formatters.TokenFormatter().create_token(payload_class=layouts[v], **case) for v, case in cases
    ]
    for index, algorithm in enumerate(JWS_ALGORITHMS):
        jwt_utils.create_jws_keypair(root / "private.pem", root / "public" / f"{algorithm}.pem", algorithm)
        CONF.set_override("jws_algorithm", algorithm, "jwt_tokens")
        made += [JWSFormatter().create_token(**case)[0] for _, case in cases[index:13:4]]
    return [{"token": token, "fields": read_token(token)} for token in made]


def hashes() -> list[Json]:
    made = []
    CONF.set_override("scrypt_block_size", 2, "identity")
    for algorithm, rounds in (("bcrypt", 4), ("bcrypt_sha256", 4), ("scrypt", None), ("pbkdf2_sha512", 10)):
        CONF.set_override("password_hash_algorithm", algorithm, "identity")
        CONF.set_override("password_hash_rounds", rounds, "identity")
        for secret in (SECRET, "x" + "é" * 2500):
            made.append({"long": secret != SECRET, "hash": password_hashing.hash_password(secret)})
    return made


def ec2_requests() -> list[Json]:
    params = {"Action": "Describe", "Timestamp": SIGNED_AT, "a b": "x/y~é*", "Zed": 3, "flag": True}
    scope = "AK/20260102/RegionOne/ec2/aws4_request"
    headers = {
        "Host": " ec2.example:8773 ",
        "X-Amz-Date": "20260102T030405Z",
        "Authorization": f"AWS4-HMAC-SHA256 Credential={scope},SignedHeaders=host;x-amz-date,Signature=x",
    }
    query = {
        "X-Amz-Algorithm": "AWS4-HMAC-SHA256",
        "X-Amz-Credential": scope,
        "X-Amz-Date": "20260102T030405Z",
        "X-Amz-SignedHeaders": "host",
    }
    variants: list[Json] = [
        *({"params": params | {"SignatureVersion": version}} for version in "012"),
        {"params": params | {"SignatureVersion": "2"}, "host": "ec2.example"},
        {"headers": headers},
        {"headers": headers, "verb": "post"},
        {"headers": headers | {"User-Agent": "Boto/2.9.1"}},
        {"headers": {"Host": "ec2.example"}, "params": query},
    ]
    base = {
        "host": "ec2.example:8773",
        "verb": "GET",
        "path": "/cloud",
        "params": {"A": "b"},
        "body_hash": "ab",
    }
    made = []
    for variant in variants:
        request = base | variant
        signature = Ec2Signer(SECRET).generate(json.loads(json.dumps(request)))
        made.append(request | {"signature": signature, "host": base["host"]})
    return made


def s3_requests() -> list[Json]:
    v1 = b"GET\n\n\n???>>>\n/bucket"
    v4 = b"AWS4-HMAC-SHA256\n20260102T030405Z\n20260102/RegionOne/s3/aws4_request\nabcdef"
    signed = ((v1, s3tokens._calculate_signature_v1), (v4, s3tokens._calculate_signature_v4))
    return [
        {"token": base64.urlsafe_b64encode(text).decode(), "signature": sign(text, SECRET)}
        for text, sign in signed
    ]


def oauth1_requests() -> list[Json]:
    made = []
    stamp = str(int(timeutils.parse_isotime(SIGNED_AT).timestamp()))
    for method, url, token_secret in (
        ("HMAC-SHA1", "http://Keystone.Example:80/v3/OS-OAUTH1/request_token", None),
        ("HMAC-SHA1", "https://[::1]:5000/identity/v3/auth/tokens?nocatalog&b=2&b=1+%C3%A9&b-=~", "t&k"),
        ("HMAC-SHA256", "https://keystone.example/v3/auth/tokens", "token"),
        ("HMAC-SHA512", "https://keystone.example/v3/auth/tokens", "token"),
        ("PLAINTEXT", "https://keystone.example/v3/auth/tokens", "token"),
    ):
        extra = {"resource_owner_key": "id", "verifier": "v 1"} if token_secret else {"callback_uri": "oob"}
        client = oauth1.Client(
            "consumer",
            SECRET,
            resource_owner_secret=token_secret,
            signature_method=method,
            timestamp=stamp,
            **extra,
        )
        header = client.sign(url, "POST", realm="a, b")[1]["Authorization"]
        made.append({"url": url, "header": header, "token_secret": token_secret})
    return made


def generate(root: Path) -> Json:
    for folder in ("fernet", "public"):
        (root / folder).mkdir(mode=0o700)
    null_blob, null_hash = credential_fernet.Provider().encrypt(SECRET)
    for name, ending in (("0", b""), ("99", b""), ("300", b"\n")):
        (root / "fernet" / name).write_bytes(Fernet.generate_key() + ending)
    blob, key_hash = credential_fernet.Provider().encrypt(SECRET)
    timeutils.set_time_override(timeutils.normalize_time(timeutils.parse_isotime(SIGNED_AT)))
    seed = "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
    return {
        "methods": METHODS,
        "secret": SECRET,
        "signed_at": SIGNED_AT,
        "tokens": tokens(root),
        "receipt": ReceiptFormatter().create_receipt("ab" * 16, ["password", "totp"], EXPIRY),
        "credential": {"blob": blob.decode(), "key_hash": key_hash},
        "null_credential": {"blob": null_blob.decode(), "key_hash": null_hash},
        "hashes": hashes(),
        "totp": {"secret": seed, "passcodes": totp._generate_totp_passcodes(seed, 2)},
        "ec2": ec2_requests(),
        "s3": s3_requests(),
        "oauth1": oauth1_requests(),
        "files": {
            str(path.relative_to(root)): path.read_text() for path in root.rglob("*") if path.is_file()
        },
    }


def check_password(case: Json) -> bool:
    CONF.set_override("password_hash_algorithm", case["algorithm"], "identity")
    return bool(password_hashing.check_password(case["secret"], case["hash"]))


def read(made: Json) -> Json:
    configure(Path(made["root"]))
    JWSFormatter().create_token("user", EXPIRY, [], [])  # Keystone can sign with Ashlar's private key.
    return {
        "tokens": [read_token(token) for token in made["tokens"]],
        "receipt": ReceiptFormatter().validate_receipt(made["receipt"]),
        "credential": credential_fernet.Provider().decrypt(made["credential"]),
        "key_hash": credential_fernet.Provider().encrypt("")[1],
        "passwords": [check_password(case) for case in made["passwords"]],
    }


def main() -> None:
    if sys.argv[1:] == ["generate"]:
        with tempfile.TemporaryDirectory() as folder:
            configure(Path(folder))
            sections = generate(Path(folder))
    elif sys.argv[1:] == ["read"]:
        sections = read(json.load(sys.stdin))
    else:
        sys.exit(__doc__)
    print(json.dumps(sections, indent=1, ensure_ascii=False))


if __name__ == "__main__":
    main()
