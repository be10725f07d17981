"""Slack, through an incoming webhook. Slack refuses a whole message that passes any one limit."""

import re
from collections.abc import Iterator
from typing import Any

from normalcy.plugin import Notifier, Surroundings
from normalcy.plugin.messages import Message
from normalcy_plugins.notifiers.channel import Channel, PostingSettings, encoded

_HEADER, _SECTION, _BLOCKS = 150, 3000, 50
_BYTES = 12_000  # the documented total is larger, but blocks are refused from about 13,000
_CURE = "Check that `url` is a current incoming webhook, and that its channel still exists"


class SlackSettings(PostingSettings):
    """Posts Block Kit messages to a Slack incoming webhook."""

    def open(self, surroundings: Surroundings) -> Notifier:
        return _Slack(self, surroundings)


class _Slack(Channel[SlackSettings]):
    def send(self, message: Message) -> None:
        payload = self._payload(message.within(lambda shorter: _fits(self._payload(shorter))))
        while not _fits(payload):  # a user's template need not get shorter with its message
            payload["blocks"].pop()
        self._settings.post(payload, cure=_CURE)

    def _payload(self, message: Message) -> dict[str, Any]:
        # Templates escape as for HTML, but Slack decodes only &amp;, &lt; and &gt;.
        text = message.render(self.templates, "slack.mrkdwn")
        first, _, rest = text.replace("&#34;", '"').replace("&#39;", "'").strip().partition("\n")
        title = _clip(first, _HEADER) or "normalcy"
        blocks: list[object] = [{"type": "header", "text": {"type": "plain_text", "text": title}}]
        for paragraph in filter(None, map(str.strip, re.split(r"\n\s*\n", rest))):
            blocks += [{"type": "divider"}] if paragraph == "---" else _sections(paragraph)
        return {"text": f"normalcy: {title}", "blocks": blocks, "unfurl_links": False}


def _fits(payload: dict[str, Any]) -> bool:
    return len(payload["blocks"]) <= _BLOCKS and len(encoded(payload)) <= _BYTES


def _sections(paragraph: str) -> Iterator[object]:
    """Split between lines. `verbatim` keeps Slack from turning `@channel` into a mention."""
    texts = [""]
    for line in (_clip(line, _SECTION - 1) for line in paragraph.split("\n")):
        if _length(texts[-1] + line) >= _SECTION:
            texts.append("")
        texts[-1] += f"{line}\n"
    for text in texts:
        yield {
            "type": "section",
            "text": {"type": "mrkdwn", "text": text.strip(), "verbatim": True},
        }


def _length(text: str) -> int:
    """In UTF-16 units, the strictest way in which Slack might count."""
    return len(text.encode("utf-16-le", "replace")) // 2


def _clip(line: str, most: int) -> str:
    if _length(line) <= most:
        return line
    start = line.encode("utf-16-le", "replace")[: 2 * (most - 1)].decode("utf-16-le", "ignore")
    return re.sub(r"&\w*$|<[^>]*$", "", start) + "…"
