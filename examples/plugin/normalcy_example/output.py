"""An output: a JSON file with each series' present bounds."""

import json
import os
from pathlib import Path

from normalcy.plugin import (
    ConfigPath,
    Grid,
    OutputError,
    OutputSettings,
    Publication,
    Surroundings,
    write_atomically,
)


class BoundsSettings(OutputSettings):
    """The present bounds as `{job: {series: [lower, upper]}}`."""

    every_step = True

    path: ConfigPath
    """The file to write."""

    def open(self, surroundings: Surroundings) -> "BoundsFile":
        return BoundsFile(self.path)


class BoundsFile:
    def __init__(self, path: Path) -> None:
        self._path = path

    def check(self) -> str:
        if not os.access(self._path.parent, os.W_OK):
            raise OutputError(f"cannot write in {self._path.parent}. Check `path` and its owner")
        return f"{self._path.parent} is writable"

    def publish(self, publication: Publication, *, dry_run: bool = False) -> list[str]:
        bounds: dict[str, dict[str, list[float]]] = {}
        for bands in publication.jobs:
            for series, band in bands.bands():
                now = band.on(Grid(publication.now, bands.job.step, 1))
                bounds.setdefault(bands.job.name, {})[series.name] = [now.lower[0], now.upper[0]]
        content = json.dumps(bounds, indent=2).encode()
        try:
            if self._path.exists() and self._path.read_bytes() == content:
                return []
            if not dry_run:
                write_atomically(self._path, content)
        except OSError as error:
            raise OutputError(f"{self._path}: {error.strerror}. Check `path`") from None
        return [f"write {self._path}"]
