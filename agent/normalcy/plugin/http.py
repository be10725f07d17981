"""For plugins that talk to a server: its settings, and a client with retries and a deadline."""

from normalcy.net.http import (
    MOST_CONCURRENT,
    HttpClient,
    HttpError,
    HttpSettings,
    Reply,
    ReplyTooLargeError,
    Tls,
    is_busy,
    is_loopback,
    printable,
)

__all__ = [
    "MOST_CONCURRENT",
    "HttpClient",
    "HttpError",
    "HttpSettings",
    "Reply",
    "ReplyTooLargeError",
    "Tls",
    "is_busy",
    "is_loopback",
    "printable",
]
