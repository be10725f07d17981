"""AWS Signature Version 4, with keys from botocore's credential chain."""

import os
import time
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote, unquote_to_bytes, urlsplit

from requests import PreparedRequest

from normalcy.net.login import Login, LoginError, file_version, silence
from normalcy.net.login_settings import SigV4, missing_extra
from normalcy.net.reply import printable
from normalcy.redaction import hide, hide_fetched

_LIFETIMES = (3600, 1800, 900, 600, 300, 120, 30)


@dataclass(frozen=True)
class Signer:
    keys: Any = field(repr=False)
    service: str
    region: str

    def __call__(self, request: PreparedRequest) -> PreparedRequest:
        from botocore.auth import SigV4Auth
        from botocore.awsrequest import AWSRequest

        request.url = _canonical(request.url or "")
        # A proxy may change the other headers.
        headers = {
            name: value
            for name, value in request.headers.items()
            if name.lower().startswith(("host", "content-type", "x-amz-"))
        }
        signed = AWSRequest(request.method, request.url, headers, request.body)
        SigV4Auth(self.keys, self.service, self.region).add_auth(signed)
        request.headers.update(signed.headers.items())
        return request

    def secrets(self) -> tuple[str, ...]:
        return tuple(filter(None, (self.keys.secret_key, self.keys.token)))


class AwsLogin(Login):
    key = "sigv4"
    cure = "Check `sigv4.region`, what the keys or the role are allowed, and this host's clock"
    refusals = (401, 403)  # AWS answers an expired token with 403

    def __init__(self, settings: SigV4) -> None:
        super().__init__()
        self._settings = settings

    def inputs(self) -> object:
        shared = os.environ.get("AWS_SHARED_CREDENTIALS_FILE", "~/.aws/credentials")
        return *self._settings.secrets(), file_version(shared)

    def fetch(self) -> tuple[Signer, float]:
        try:
            from botocore.session import Session
        except ImportError:
            raise LoginError(missing_extra("botocore", "aws")) from None
        silence("botocore")
        hide(self._settings.secrets())
        try:
            return self._signer(Session(profile=self._settings.profile))
        except LoginError:
            raise
        except Exception as error:  # the chain runs programs and parses files, and wraps little
            raise LoginError(
                f"AWS gave no keys: {printable(str(error))[:400].rstrip('.')}. "
                "Check `profile`, `role_arn` and the role's trust policy"
            ) from None

    def _signer(self, session: Any) -> tuple[Signer, float]:
        settings = self._settings
        region = (
            settings.region or os.environ.get("AWS_REGION") or session.get_config_variable("region")
        )
        if not region:
            raise LoginError("no region is known. Set `region`, or AWS_REGION")
        session.set_config_variable("region", region)  # for the chain's own calls to STS
        if settings.access_key and settings.secret_key:
            session.set_credentials(
                settings.access_key.get_secret_value(), settings.secret_key.get_secret_value()
            )
        if (credentials := session.get_credentials()) is None:
            raise LoginError(
                "no AWS keys were found. "
                "Set `access_key` and `secret_key` or `profile`, or give this host a role"
            )
        signer = Signer(credentials.get_frozen_credentials(), settings.service_name, region)
        if not settings.role_arn:
            return signer, _lifetime(credentials)
        hide_fetched((self, "source"), signer.secrets())
        keys, lifetime = self._assume_role(session)
        return Signer(keys, settings.service_name, region), lifetime

    def _assume_role(self, session: Any) -> tuple[Any, float]:
        from botocore.config import Config
        from botocore.credentials import ReadOnlyCredentials

        settings = self._settings
        config = Config(
            connect_timeout=10,
            read_timeout=20,
            retries={"max_attempts": 2},
            use_fips_endpoint=settings.use_fips_sts_endpoint or None,
        )
        external = {"ExternalId": settings.external_id} if settings.external_id else {}
        given = session.create_client("sts", config=config).assume_role(
            RoleArn=settings.role_arn, RoleSessionName="normalcy", **external
        )["Credentials"]
        keys = ReadOnlyCredentials(
            given["AccessKeyId"], given["SecretAccessKey"], given["SessionToken"]
        )
        return keys, given["Expiration"].timestamp() - time.time()


def _lifetime(credentials: Any) -> float:
    """botocore tells only whether keys end within a given time."""
    ends_within = getattr(credentials, "refresh_needed", lambda _: False)
    return next((seconds for seconds in _LIFETIMES if not ends_within(seconds)), 0)


def _canonical(url: str) -> str:
    """botocore signs a query as it stands, but AWS checks it with a space written as %20."""
    parts = urlsplit(url)
    pairs = (pair.replace("+", " ").partition("=")[::2] for pair in parts.query.split("&") if pair)
    query = ("=".join(quote(unquote_to_bytes(side), safe="") for side in pair) for pair in pairs)
    return parts._replace(query="&".join(query)).geturl()
