"""The settings for certificates."""

from typing import Self

from pydantic import model_validator

from normalcy.config.fields import ConfigPath, Settings


class Tls(Settings):
    """How a server is verified, and how the agent proves itself to it."""

    ca_file: ConfigPath | None = None
    """Trust this certificate authority instead of the usual ones."""
    cert_file: ConfigPath | None = None
    """The client certificate, for mutual TLS."""
    key_file: ConfigPath | None = None
    """The client certificate's key."""
    verify: bool = True
    """Set to false to accept any server certificate."""

    @model_validator(mode="after")
    def _key_has_a_certificate(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file is set without cert_file. Add the client certificate")
        return self
