"""For plugins that talk to a server: its settings, and a client with retries and a deadline."""

from normalcy.net.http import (
    MOST_CONCURRENT,
    HttpClient,
    HttpError,
    HttpSettings,
    OAuth2Tokens,
    Reply,
    ReplyTooLargeError,
    Tls,
    is_busy,
    is_loopback,
    printable,
)
from normalcy.net.login_settings import OAuth2
from normalcy.net.secret_files import FollowsFiles

__all__ = [
    "MOST_CONCURRENT",
    "FollowsFiles",
    "HttpClient",
    "HttpError",
    "HttpSettings",
    "OAuth2",
    "OAuth2Tokens",
    "Reply",
    "ReplyTooLargeError",
    "Tls",
    "is_busy",
    "is_loopback",
    "printable",
]
