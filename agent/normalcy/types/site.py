"""Where people reach the running agent's pages."""

from dataclasses import dataclass, field
from urllib.parse import urlencode


@dataclass(frozen=True)
class Site:
    """`key` signs in whoever follows a link, until it expires."""

    url: str
    key: str = field(default="", repr=False)

    def link(self, path: str, **query: object) -> str:
        given = {name: value for name, value in {**query, "key": self.key}.items() if value}
        return f"{self.url.rstrip('/')}/{path}{'?' * bool(given)}{urlencode(given)}"
