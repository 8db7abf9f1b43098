"""Logins that take more than one request, or a signature."""

import base64
import hmac
import struct
import time
from typing import Any
from urllib.parse import parse_qsl

import oauthlib.oauth1
from keystoneclient.contrib.ec2.utils import Ec2Signer

from harness.client import TOKENS, Client, Json, Response, auth_body


def totp_passcode(secret: str) -> str:
    digest = hmac.digest(base64.b32decode(secret), struct.pack(">Q", int(time.time()) // 30), "sha1")
    (number,) = struct.unpack_from(">I", digest, digest[-1] & 0xF)
    return f"{(number & 0x7FFFFFFF) % 10**6:06}"


def ec2_body(credential: Json) -> Json:
    """A request for `/v3/ec2tokens` with a version 2 signature."""
    request = {
        "access": credential["access"],
        "host": "ec2.example",
        "verb": "GET",
        "path": "/",
        "params": {"SignatureVersion": "2", "SignatureMethod": "HmacSHA256", "Action": "Describe"},
    }
    return {"credentials": request | {"signature": Ec2Signer(credential["secret"]).generate(request)}}


def oauth1_access_token(user: Client, consumer: Json, project_id: str, role_id: str) -> dict[str, str]:
    """Has the user authorise the consumer, and returns `oauth_token` and `oauth_token_secret`."""
    project = {"Requested-Project-Id": project_id}
    answer = _signed_post(
        user, "/v3/OS-OAUTH1/request_token", consumer, {}, None, project, callback_uri="oob"
    )
    request = dict(parse_qsl(answer.expect(201).body.decode()))
    approval = user.put(f"/v3/OS-OAUTH1/authorize/{request['oauth_token']}", {"roles": [{"id": role_id}]})
    verifier = approval["token"]["oauth_verifier"]
    answer = _signed_post(user, "/v3/OS-OAUTH1/access_token", consumer, request, None, {}, verifier=verifier)
    return dict(parse_qsl(answer.expect(201).body.decode()))


def oauth1_login(server: Client, consumer: Json, access_token: dict[str, str]) -> Response:
    return _signed_post(server, TOKENS, consumer, access_token, auth_body(oauth1={}), {})


def _signed_post(
    server: Client, path: str, consumer: Json, token: Json, body: Json, headers: Json, **oauth: Any
) -> Response:
    signer = oauthlib.oauth1.Client(
        consumer["id"], consumer["secret"], token.get("oauth_token"), token.get("oauth_token_secret"), **oauth
    )
    signature = signer.sign(server.url + path, "POST")[1]
    return server.post(path, body, token=None, headers=headers | signature)
