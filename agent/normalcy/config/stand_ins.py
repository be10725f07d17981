"""Stand-ins for the secrets that a command does not use, so that it runs where they are not."""

import os
from collections.abc import Sequence
from pathlib import Path

from normalcy.config.unquoted import is_secret

_UNUSED = ("outputs", "notify")


def is_spared(place: Sequence[str | int], offline: bool) -> bool:
    """Whether the value at this place may be missing. Only offline is no source asked."""
    if place[0] in _UNUSED:
        return place[-1] != "type"
    login = is_secret(place) or str(place[-1]).endswith(("url", "username", "_file"))
    return offline and place[0] == "sources" and login


def stand_in(key: object, name: str, begins_value: bool = True) -> str:
    """An address is under `.invalid`, so nothing could ever be sent there."""
    return f"https://{name}.invalid" if begins_value and str(key).endswith("url") else name


def is_readable(file: object, base: Path) -> bool:
    return os.access(base / Path(str(file)).expanduser(), os.R_OK)
