"""JSON Web Tokens and their keys. The keys are derived from small numbers, so that a seed repeats a run."""

import base64
import json
from collections.abc import Callable
from functools import cache, partial
from random import Random
from typing import Any

import jwt
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

ALGORITHMS = [family + size for family in ("HS", "RS", "PS", "ES") for size in ("256", "384", "512")] + [
    "EdDSA"
]
SECRET = "0123456789abcdef" * 4
CURVES = {"ES256": ec.SECP256R1(), "ES384": ec.SECP384R1(), "ES512": ec.SECP521R1()}
CLAIMS: list[dict[str, Any]] = [
    {"sub": "é"},
    {"iss": "a", "exp": 2000},
    {"aud": "a", "nbf": 1000},
    {"aud": ["a", "b"], "exp": 1000.5},
]


@cache
def _rsa_key() -> rsa.RSAPrivateKey:
    p, q = (3 << 1022) + 1037, (7 << 1021) + 309  # the first primes from there on
    d = pow(65537, -1, (p - 1) * (q - 1))
    public = rsa.RSAPublicNumbers(65537, p * q)
    return rsa.RSAPrivateNumbers(p, q, d, d % (p - 1), d % (q - 1), pow(q, -1, p), public).private_key()


@cache
def _private_key(algorithm: str) -> Any:
    if algorithm in CURVES:
        return ec.derive_private_key(12345, CURVES[algorithm])
    if algorithm == "EdDSA":
        return ed25519.Ed25519PrivateKey.from_private_bytes(bytes(range(32)))
    return SECRET if algorithm.startswith("HS") else _rsa_key()


@cache
def _signed(algorithm: str, claims: int) -> str:
    return jwt.encode(CLAIMS[claims], _private_key(algorithm), algorithm)


def token(algorithm: str, random: Random) -> str:
    if random.random() < 0.1:
        algorithm = random.choice(ALGORITHMS)
    text, other = (_signed(algorithm, random.randrange(len(CLAIMS))) for _ in range(2))
    unsigned = text.rpartition(".")[0]
    return random.choice([text] * 6 + [unsigned, unsigned + ".", f"{unsigned}.{other.rpartition('.')[2]}"])


def key(algorithm: str, random: Random) -> str:
    if random.random() < 0.1:
        return "another key"
    if algorithm.startswith("HS"):
        return SECRET
    public = _private_key(algorithm).public_key()
    pem: str = public.public_bytes(Encoding.PEM, PublicFormat.SubjectPublicKeyInfo).decode()
    jwk = str(jwt.get_algorithm_by_name(algorithm).to_jwk(public))
    return random.choice([pem, pem, jwk, f'{{"keys": [{jwk}]}}'])


def constraints(algorithm: str, random: Random) -> dict[str, Any]:
    more = {
        name: value
        for name, value in [("aud", "a"), ("iss", "a"), ("alg", algorithm)]
        if random.random() < 0.3
    }
    name = "secret" if algorithm.startswith("HS") else "cert"
    return {name: key(algorithm, random), "time": random.choice([500, 1000, 1500, 2000]) * 10**9, **more}


_JWK = {"kty": "oct", "k": base64.urlsafe_b64encode(SECRET.encode()).decode().rstrip("=")}
_HEADERS = [{"alg": "HS256"}, {"alg": "HS512", "typ": "JWT"}, {"alg": "HS384", "kid": "a"}, {}]

DOMAINS: dict[str, Callable[[Random], Any]] = {
    **{
        f"{make.__name__}_{name}": partial(make, name)
        for make in (token, key, constraints)
        for name in ALGORITHMS
    },
    "jwt_header": lambda random: random.choice(_HEADERS),
    "jwt_header_text": lambda random: json.dumps(random.choice(_HEADERS)),
    "jwk": lambda _: _JWK,
    "jwk_text": lambda _: json.dumps(_JWK),
}
