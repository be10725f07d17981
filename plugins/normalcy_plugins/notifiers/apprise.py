"""Any service that Apprise knows: ntfy, Telegram, Matrix, Discord and about a hundred more."""

import logging
import re
from collections.abc import Iterator
from typing import Any

from pydantic import SecretStr, field_validator

from normalcy.plugin import DeliveryError, Notifier, NotifierSettings, Surroundings
from normalcy.plugin.http import printable
from normalcy.plugin.messages import Message, one_line
from normalcy_plugins.notifiers.channel import Channel

_TYPES = {"critical": "failure", "warning": "warning", "good": "success"}
_TOKEN = re.compile(r"[^/:@?&=]{16,}")


class AppriseSettings(NotifierSettings):
    """Sends plain text to one service through Apprise. Needs the `apprise` extra."""

    url: SecretStr
    """An Apprise URL, such as `ntfys://ntfy.example.org/ops`. It is treated as a secret."""

    @field_validator("url")
    @classmethod
    def _names_a_service(cls, url: SecretStr) -> SecretStr:
        _service(url)
        return url

    def secrets(self) -> Iterator[str]:
        """Apprise takes the URL apart, so its messages may hold a token on its own."""
        yield from super().secrets()
        yield from _TOKEN.findall(self.url.get_secret_value())

    def open(self, surroundings: Surroundings) -> Notifier:
        return _Apprise(self, surroundings)


def _library() -> Any:
    try:
        import apprise
    except ImportError:
        raise ValueError("Apprise is not installed. Run: pip install 'normalcy[apprise]'") from None
    logging.getLogger("apprise").propagate = False  # its complaints may show the URL
    return apprise


def _service(url: SecretStr) -> Any:
    service = _library().Apprise.instantiate(url.get_secret_value())
    if service is None:
        raise ValueError(
            "Apprise cannot use this URL. `apprise --details` lists the forms it takes"
        )
    return service


class _Apprise(Channel[AppriseSettings]):
    def __init__(self, settings: AppriseSettings, surroundings: Surroundings) -> None:
        super().__init__(settings, surroundings)
        self._service = _service(settings.url)

    def send(self, message: Message) -> None:
        apprise = _library()
        title, most = self._text(message, "subject.txt"), self._service.body_maxlen
        message = message.within(lambda one: len(title + self._text(one, "text.txt")) + 2 <= most)
        with apprise.LogCapture(level=logging.WARNING, fmt="%(message)s") as complaints:
            sent = apprise.Apprise(self._service).notify(
                self._text(message, "text.txt"),
                title,
                notify_type=_TYPES.get(message.tone, "info"),
                body_format="text",
            )
            cause = one_line(printable(complaints.getvalue()).rstrip("."))
        if not sent:
            raise DeliveryError(
                f"{self._service.service_name} did not take the message: "
                f"{cause or 'no reason was given'}. Check `url`"
            )

    def _text(self, message: Message, name: str) -> str:
        """A zero-width space keeps `<!channel>` and `@everyone` from being mentions anywhere."""
        return re.sub("([<@])", "\\1\u200b", message.render(self.templates, name).strip())
