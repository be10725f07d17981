"""What the readers of all formats are given, and what they return."""

import logging
from dataclasses import dataclass, field
from datetime import tzinfo

from normalcy.plugin import Floats, Ints, Series

_QUOTED_LENGTH = 40

log = logging.getLogger(__name__)


class UnreadableError(Exception):
    """A cause and its cure. Whoever opened the file adds its path."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


class NoTableError(UnreadableError):
    """There is nothing to read here, which is fine for one sheet among several."""


@dataclass(frozen=True)
class Reading:
    """One pass over a file: what the user has settled, and what is found out on the way."""

    path: str
    timezone: tzinfo
    date_order: str | None = None
    decimal: str | None = None
    findings: dict[str, str] = field(default_factory=dict)

    def place(self, line: int | None) -> str:
        return self.path if line is None else f"{self.path}:{line}"

    def warn(self, message: str, line: int | None = None) -> None:
        log.warning("%s: %s", self.place(line), message)


@dataclass(frozen=True, eq=False)
class Samples:
    """Series that share their times: a row of `values` for each, NaN where one is missing."""

    series: tuple[Series, ...]
    units: tuple[str, ...]
    times: Floats
    values: Floats
    lines: Ints | None = None

    def line(self, position: int) -> int | None:
        return None if self.lines is None else int(self.lines[position])


def option(name: str, example: str) -> str:
    """A setting as it is given to a command and to a configured source."""
    return f"--{name.replace('_', '-')} {example} ({name} in a configuration)"


def quoted(value: object) -> str:
    """A piece of the file, made short and harmless enough for a message."""
    text = str(value)
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text[:_QUOTED_LENGTH])
    return f'"{shown}{"..." if len(text) > _QUOTED_LENGTH else ""}"'
