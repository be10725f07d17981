"""Telling a second configuration from the same one after an edit, a move or a new host.

What a configuration writes is marked with its file, its state and its jobs. No one of these
identifies it, since each may change, and a host's name says nothing in a container.
"""

import os
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self
from urllib.parse import quote, unquote

from normalcy.errors import OutputError

OWNER_FILE = "owner"
"""In the state directory. It is apart from the database, so that a restore leaves it as it is."""


@dataclass(frozen=True)
class Mark:
    """`born` is when its state was first used, in nanoseconds, or 0 if that is yet to come."""

    born: int
    jobs: str
    file: Path

    def __str__(self) -> str:
        return f"{quote(os.fsencode(self.file))} {self.born} {self.jobs}"

    @classmethod
    def parse(cls, text: str) -> Self | None:
        try:
            file, born, jobs = text.split()
            return cls(int(born), jobs, Path(unquote(file, errors="surrogateescape")))
        except ValueError:
            return None

    @classmethod
    def of_state(cls, state_dir: Path) -> Self | None:
        try:
            return cls.parse((state_dir / OWNER_FILE).read_text(errors="replace"))
        except OSError:
            return None


@dataclass(frozen=True)
class Owner:
    """The configuration on whose behalf an output writes.

    An output stores `mark` with what it writes, and shows the mark that it finds there to `claim`.
    `places_of` gives the territories of a configuration file, or None if it cannot be loaded.
    """

    file: Path
    state_dir: Path
    jobs: tuple[str, ...]
    places_of: Callable[[Path], set[str] | None]

    @property
    def mark(self) -> str:
        """One line of ASCII, which needs no escaping in a comment or a template."""
        return str(self.own_mark())

    def own_mark(self) -> Mark:
        held = Mark.of_state(self.state_dir)
        jobs = zlib.crc32(" ".join(sorted(self.jobs)).encode())
        return Mark(held.born if held else 0, f"{jobs:08x}", self.file)

    def wrote(self, found: str | None) -> bool:
        """Whether this one did, or a replica with its jobs, or a release that left no mark."""
        theirs, own = Mark.parse(found or ""), self.own_mark()
        return theirs is None or theirs.born == own.born or theirs.jobs == own.jobs

    def claim(self, found: str | None, territory: str, cure: str, *, replace: bool = True) -> None:
        """Raises `OutputError` if what is marked `found` is another configuration's.

        Without `replace`, the caller will leave it alone, and one on another host is no obstacle.
        """
        if not (theirs := Mark.parse(found or "")):
            return
        if self.is_rival(theirs, territory):
            raise OutputError(
                f"{territory} is written by another configuration, {theirs.file}, and the two "
                f"would erase each other's work. {cure}. "
                f"If that one is retired, remove or rename {theirs.file.name}"
            )
        # Another host's file cannot be seen. But a state that is younger than this one, and has
        # written while this one lives, is not its predecessor.
        if replace and not self.wrote(found) and 0 < self.own_mark().born < theirs.born:
            raise OutputError(
                f"{territory} has been overwritten by a configuration with other jobs and another "
                f"state, {theirs.file}, perhaps on another host. {cure}. If that one is retired, "
                "delete what it wrote there"
            )

    def is_rival(self, theirs: Mark, territory: str) -> bool:
        """Whether their file is still there, is not this one or its twin, and names the place."""
        if theirs.file == self.file or not os.access(theirs.file, os.F_OK):
            return False
        with suppress(OSError):
            if (
                theirs.file.samefile(self.file)
                or theirs.file.read_bytes() == self.file.read_bytes()
            ):
                return False
        places = self.places_of(theirs.file)
        return places is None or territory in places


def path_territory(path: Path) -> str:
    return f"the path {os.path.realpath(path)}"
