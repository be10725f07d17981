"""A message as HTML, with a chart for each top entry."""

import base64
import quopri
from collections.abc import Callable
from pathlib import Path

from normalcy.digest.chart import chart_png
from normalcy.digest.message import Item, Message
from normalcy.digest.summary import digest_message
from normalcy.templating import Templates
from normalcy.types.digest import ControlChart, Digest

MOST_CHARTS = 40
_ADDRESS = "x" * 100  # stands for a chart's address while a page is measured


def message_html(
    message: Message,
    templates: Templates,
    embed: Callable[[bytes], str],
    charts: int = MOST_CHARTS,
    most_bytes: int | None = None,
) -> str:
    """`embed` takes a PNG and returns its address. Only the charts that are shown are drawn.

    Lists are cut until the page takes `most_bytes` in a mail, where it is quoted-printable.
    """

    def page(shown: Message, address: Callable[[ControlChart, str], str]) -> str:
        drawn = 0

        def chart(item: Item) -> str | None:
            nonlocal drawn
            if item.entry is None or item.entry.chart is None or drawn >= charts:
                return None
            drawn += 1
            return address(item.entry.chart, item.entry.unit)

        shortened = shown is not message
        return shown.render(templates, "email.html", chart=chart, shortened=shortened)

    def fits(shown: Message) -> bool:
        return most_bytes is None or _mailed_size(page(shown, lambda *_: _ADDRESS)) <= most_bytes

    return page(message.within(fits), lambda one, unit: embed(chart_png(one, unit, message.zone)))


def _mailed_size(html: str) -> int:
    encoded = quopri.encodestring(html.encode(errors="replace"))
    return len(encoded) + encoded.count(b"\n")  # lines end in CR LF


def standalone_html(digest: Digest, templates: Path | None = None) -> str:
    """The email as one file, with its pictures inside."""
    return message_html(
        digest_message(digest),
        Templates(templates),
        lambda png: f"data:image/png;base64,{base64.b64encode(png).decode()}",
    )
