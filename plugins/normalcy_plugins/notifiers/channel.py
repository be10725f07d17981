"""What all channels share: wording digests and alerts, and posting JSON."""

import json
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Generic, TypeVar
from zoneinfo import ZoneInfo

from pydantic import Field

from normalcy.plugin import (
    DeliveryError,
    Digest,
    Duration,
    InputError,
    Notice,
    NotifierSettings,
    SecretUrl,
    Surroundings,
)
from normalcy.plugin.http import HttpClient, HttpError, HttpSettings
from normalcy.plugin.messages import Message, Templates, alerts_message, digest_message

Configured = TypeVar("Configured", bound=NotifierSettings)


class Channel(ABC, Generic[Configured]):
    """A notifier that sends digests and alerts alike, once they are put into words."""

    def __init__(self, settings: Configured, surroundings: Surroundings) -> None:
        self._settings = settings
        self.templates = Templates(surroundings.templates)
        self._zone = ZoneInfo(surroundings.timezone)

    def send_digest(self, digest: Digest) -> None:
        self.send(digest_message(digest))

    def send_alerts(self, notices: Sequence[Notice]) -> None:
        if notices:
            self.send(alerts_message(notices, self._zone))

    @abstractmethod
    def send(self, message: Message) -> None: ...

    def render_json(self, message: Message, name: str) -> Any:
        try:
            return json.loads(message.render(self.templates, name))
        except ValueError as error:
            raise InputError(
                f"the template {name} does not give JSON: {error}. Pass each value through `tojson`"
            ) from None


class PostingSettings(NotifierSettings, HttpSettings):
    """A receiver that is posted to."""

    url: SecretUrl
    """Where to post. It is treated as a secret."""
    timeout: Duration = Field(default=30, ge=1)
    """The total time allowed for one message, retries included."""

    def post(
        self, body: object, path: str = "", *, cure: str = "", headers: dict[str, str] | None = None
    ) -> None:
        """`cure` is what to do when the receiver refuses the message."""
        client = HttpClient(self.url.get_secret_value(), self)
        try:
            reply = client.request(
                "POST",
                path,
                data=encoded(body),
                headers={"Content-Type": "application/json", **(headers or {})},
            )
        except HttpError as error:
            raise DeliveryError(str(error)) from None
        if not reply.ok:
            refused = reply.status < 500 and reply.status != 429
            raise DeliveryError(
                f"{client.origin} answered {reply.excerpt()}. {(refused and cure) or reply.cure()}"
            )


def encoded(body: object) -> bytes:
    return json.dumps(body, ensure_ascii=False, separators=(",", ":")).encode(errors="replace")
