"""The sections for logins that expire. Their keys are named as Prometheus names them."""

import re
from collections.abc import Iterator
from importlib.util import find_spec
from typing import Self
from urllib.parse import quote_plus

from pydantic import Field, SecretStr, model_validator

from normalcy.config.fields import ConfigPath, Settings, Texts, Url
from normalcy.net.credentials import basic, url_secrets
from normalcy.net.secret_files import FollowsFiles
from normalcy.net.tls import Tls

_SECRET_PARAMETER = re.compile(r"(secret|password|assertion|token)$")


def missing_extra(package: str, extra: str) -> str:
    return f"{package} is not installed. Run: pip install 'normalcy[{extra}]'"


def _installed(module: str) -> bool:
    try:
        return find_spec(module) is not None
    except ImportError:
        return False


class OAuth2(FollowsFiles):
    """Logs in with tokens from an OAuth2 server, such as Microsoft Entra ID or Keycloak."""

    client_id: str = Field(min_length=1)
    """The application's ID."""
    token_url: Url
    """Where tokens are fetched."""
    client_secret: SecretStr | None = None
    """The application's secret."""
    refresh_token: SecretStr | None = None
    """Act for the user who granted this token, as Gmail requires."""
    scopes: Texts = ()
    """What the token is asked to allow."""
    endpoint_params: dict[str, str] = Field(default_factory=dict)
    """Extra parameters for the token server, such as `audience` or `resource`."""
    tls: Tls = Field(default_factory=Tls)
    """Certificates for the token server."""

    @model_validator(mode="after")
    def _can_prove_itself(self) -> Self:
        if not (
            self.client_secret or self.refresh_token or self.tls.cert_file or self.endpoint_params
        ):
            raise ValueError("client_id is set without client_secret. Add it, or a refresh_token")
        return self

    def basic_login(self) -> str:
        secret = self.client_secret.get_secret_value() if self.client_secret else ""
        return basic(quote_plus(self.client_id), quote_plus(secret))

    def secrets(self) -> Iterator[str]:
        yield from super().secrets()
        yield from url_secrets(self.token_url)
        if self.client_secret:
            yield self.basic_login()
        yield from (v for key, v in self.endpoint_params.items() if _SECRET_PARAMETER.search(key))


class SigV4(FollowsFiles):
    """Signs requests for AWS. Needs `normalcy[aws]`."""

    region: str | None = None
    """By default, that of `AWS_REGION`, `AWS_DEFAULT_REGION` or the profile."""
    access_key: SecretStr | None = None
    """By default, keys come from AWS's credential chain."""
    secret_key: SecretStr | None = None
    """The secret of `access_key`."""
    profile: str | None = None
    """A profile in AWS's configuration files."""
    role_arn: str | None = None
    """A role to assume."""
    external_id: str | None = None
    """The external ID that the role asks for."""
    use_fips_sts_endpoint: bool = False
    """Assume the role at a FIPS endpoint."""
    service_name: str = "aps"
    """The service to sign for. The default is Amazon's managed Prometheus."""

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if bool(self.access_key) != bool(self.secret_key):
            raise ValueError("access_key and secret_key belong together. Set both, or neither")
        if self.external_id and not self.role_arn:
            raise ValueError("external_id is set without role_arn. Add the role")
        if not _installed("botocore"):
            raise ValueError(missing_extra("botocore", "aws"))
        return self


class GoogleIam(Settings):
    """Logs in to Google Cloud. Needs `normalcy[google]`."""

    credentials_file: ConfigPath | None = None
    """A JSON file of credentials. By default, Google's application default credentials."""
    scopes: Texts = ("https://www.googleapis.com/auth/cloud-platform",)
    """What the token is asked to allow."""

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if not _installed("google.auth"):
            raise ValueError(missing_extra("google-auth", "google"))
        return self
