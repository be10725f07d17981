"""Token servers and guarded servers on loopback. They check signatures without the SDKs."""

import base64
import hashlib
import hmac
import json
import os
import re
import secrets
import socket
import time
from datetime import UTC, datetime
from types import SimpleNamespace
from urllib.parse import parse_qsl, quote, unquote_plus

import pytest
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import padding, rsa

from normalcy.net import http, login
from tests.support.mock_http import mock_http

CLIENT_SECRET = "cl13nt s3cret+/="
AWS_KEYS = {"access_key": "AKIDEXAMPLE0001", "secret_key": "wJalr/XUtnFEMI+K7MDENG"}


@pytest.fixture
def no_cloud(monkeypatch, tmp_path):
    """Keeps credential chains from this host's files and from every metadata address."""
    for name in list(os.environ):
        if name.upper().startswith(("AWS_", "GOOGLE_", "GCE_", "CLOUDSDK_", "BOTO_")):
            monkeypatch.delenv(name)
    look_up, strays = socket.getaddrinfo, []

    def only_loopback(host, *arguments, **options):
        if host not in ("127.0.0.1", "127.1", "localhost"):
            strays.append(host)
            raise socket.gaierror(f"{host} is not loopback")
        return look_up(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", only_loopback)
    monkeypatch.setattr(http, "_logins", {})
    with mock_http(lambda request: (404, "nothing here")) as nothing:
        address = nothing.url.removeprefix("http://")
        for name, value in {
            "HOME": tmp_path,
            "no_proxy": "*",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_ENDPOINT_URL": nothing.url,
            "AWS_SHARED_CREDENTIALS_FILE": tmp_path / "aws-credentials",
            "BOTO_CONFIG": tmp_path / "boto",
            "NO_GCE_CHECK": "true",
            "GCE_METADATA_HOST": address,
            "GCE_METADATA_IP": address,
        }.items():
            monkeypatch.setenv(name, str(value))
        yield
    assert not strays


@pytest.fixture
def cloud(no_cloud, monkeypatch):
    """`issuer` gives tokens and roles, and `server` wants them. Add to `later` to pass time."""
    made = Cloud()
    monkeypatch.setattr(login, "time", SimpleNamespace(time=made.now))
    with mock_http(made.issue) as made.issuer, mock_http(made.guard) as made.server:
        monkeypatch.setenv("AWS_ENDPOINT_URL_STS", f"{made.issuer.url}/sts")
        yield made


class Cloud:
    def __init__(self):
        self.later, self.tokens, self.token_bytes = 0, {}, 20
        self.client_secret, self.only_basic, self.refresh_token = CLIENT_SECRET, False, "1//first"
        self.aws = {AWS_KEYS["access_key"]: (AWS_KEYS["secret_key"], None)}

    def now(self):
        return time.time() + self.later

    def accepts(self, token):
        return self.tokens.get(token, 0) > self.now()

    def oauth2(self, **keys):
        url = f"{self.issuer.url}/token"
        return {"client_id": "agent", "client_secret": CLIENT_SECRET, "token_url": url, **keys}

    def service_account(self, path, **keys):
        self.key = rsa.generate_private_key(65537, 2048)
        pem = self.key.private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.PKCS8,
            serialization.NoEncryption(),
        )
        account = {"type": "service_account", "client_email": "agent@example.org", **keys}
        where = {"project_id": "shop", "token_uri": f"{self.issuer.url}/google"}
        path.write_text(json.dumps(account | where | {"private_key": pem.decode()}))
        return str(path)

    def guard(self, request):
        given = request.headers.get("Authorization", "")
        if given.startswith("AWS4"):
            echo = f"bad signature or token {request.headers['X-Amz-Security-Token']}"
            return (200, "ok") if self._signed(request, "aps") else (403, echo)
        return (200, "ok") if self.accepts(given.removeprefix("Bearer ")) else (401, f"no: {given}")

    def issue(self, request):
        return getattr(self, f"_{request.path.strip('/')}")(request)

    def _new_token(self):
        self.tokens[token := secrets.token_urlsafe(self.token_bytes)] = self.now() + 3600
        return token

    def _token(self, request):
        form, more = request.form, {}
        given = [form.get("client_id"), form.get("client_secret")]
        if self.only_basic:
            pair = base64.b64decode(request.headers.get("Authorization", "")[6:]).decode()
            given = list(map(unquote_plus, pair.split(":")))
        if given != ["agent", self.client_secret]:
            return 401, {"error": "invalid_client", "error_description": f"AADSTS7000215 {given}"}
        if form["grant_type"] == "refresh_token":
            if form["refresh_token"] != self.refresh_token:
                return 400, {"error": "invalid_grant"}
            self.refresh_token = more["refresh_token"] = secrets.token_urlsafe()
        return 200, {"access_token": self._new_token(), "expires_in": "3600", **more}

    def _google(self, request):
        signed, _, signature = request.form["assertion"].rpartition(".")
        try:
            self.key.public_key().verify(
                base64.urlsafe_b64decode(signature + "=="),
                signed.encode(),
                padding.PKCS1v15(),
                hashes.SHA256(),
            )
        except Exception:
            return 400, {"error": "invalid_grant", "error_description": "Invalid JWT Signature."}
        self.claims = json.loads(base64.urlsafe_b64decode(signed.split(".")[1] + "=="))
        return 200, {"access_token": self._new_token(), "expires_in": 3600}

    def _sts(self, request):
        if not self._signed(request, "sts"):
            error = "<Error><Code>AccessDenied</Code><Message>not trusted</Message></Error>"
            return 403, f"<ErrorResponse>{error}</ErrorResponse>"
        name, secret, token = f"ASIA{len(self.aws)}", secrets.token_hex(), self._new_token()
        self.aws[name] = secret, token
        return 200, (
            f"<AssumeRoleResponse><AssumeRoleResult><Credentials><AccessKeyId>{name}</AccessKeyId>"
            f"<SecretAccessKey>{secret}</SecretAccessKey><SessionToken>{token}</SessionToken>"
            f"<Expiration>{datetime.fromtimestamp(self.tokens[token], UTC).isoformat()}"
            "</Expiration></Credentials></AssumeRoleResult></AssumeRoleResponse>"
        )

    def _signed(self, request, service):
        name, names, signature = re.fullmatch(
            r"AWS4-HMAC-SHA256 Credential=(\w+)/.*, SignedHeaders=(.*), Signature=(\w+)",
            request.headers["Authorization"],
        ).groups()
        secret, token = self.aws.get(name, ("", None))
        if request.headers["X-Amz-Security-Token"] != token or (token and not self.accepts(token)):
            return False
        pairs = parse_qsl(request.query, keep_blank_values=True)
        query = sorted((quote(key, safe=""), quote(value, safe="")) for key, value in pairs)
        canonical = (
            request.method,
            quote(request.path),
            "&".join(map("=".join, query)),
            "".join(f"{one}:{request.headers[one]}\n" for one in names.split(";")),
            names,
            hashlib.sha256(request.body).hexdigest(),
        )
        moment = request.headers["X-Amz-Date"]
        scope = (moment[:8], "eu-west-1", service, "aws4_request")
        digest = hashlib.sha256("\n".join(canonical).encode()).hexdigest()
        key = f"AWS4{secret}".encode()
        for part in (*scope, f"AWS4-HMAC-SHA256\n{moment}\n{'/'.join(scope)}\n{digest}"):
            key = hmac.digest(key, part.encode(), "sha256")
        return "host" in names.split(";") and key.hex() == signature
