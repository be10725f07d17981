"""What comes of a request: a reply or an error, and how a server's words are shown."""

from collections.abc import Mapping
from dataclasses import dataclass

from normalcy.errors import NormalcyError
from normalcy.redaction import redact_echo


@dataclass(frozen=True)
class Reply:
    status: int
    headers: Mapping[str, str]
    body: bytes
    login_cure: str = "Check `username` and `password`, or `bearer_token`"

    @property
    def ok(self) -> bool:
        return 200 <= self.status < 300

    def excerpt(self) -> str:
        """The status and the start of the body on one line, for an error message."""
        text = printable(self.body[:2000].decode(errors="replace"))
        if text.startswith("<"):
            text = "a web page"
        return f"HTTP {self.status}: {text[:300]}" if text else f"HTTP {self.status}"

    def cure(self) -> str:
        """What to do about a status that means the same on every server."""
        if self.status in (401, 403):
            return self.login_cure
        if self.status == 429:
            return "Ask less often, or raise the server's rate limit"
        return "Check the server's log" if self.status >= 500 else "Check `url`"


class HttpError(NormalcyError):
    """No usable reply came. The message names the host, never the path, which may be a secret."""


class ReplyTooLargeError(HttpError):
    """The reply passed `max_reply`. Asking for less may work."""


def printable(text: str) -> str:
    """A server's words, made safe for a log or a terminal. Shorten them only after this."""
    text = redact_echo(text)
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())
