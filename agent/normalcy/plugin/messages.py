"""For notifiers: digests and alerts put into words, and the templates that lay them out."""

from normalcy.digest.alerts import alerts_message
from normalcy.digest.html import MOST_CHARTS, message_html
from normalcy.digest.links import series_page
from normalcy.digest.message import Message
from normalcy.digest.phrases import one_line
from normalcy.digest.summary import digest_message
from normalcy.templating import Templates

__all__ = [
    "MOST_CHARTS",
    "Message",
    "Templates",
    "alerts_message",
    "digest_message",
    "message_html",
    "one_line",
    "series_page",
]
