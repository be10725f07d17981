"""All the agent's metrics as one text, for `/metrics` and for the textfile alike."""

import threading
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import zstandard
from prometheus_client import generate_latest
from prometheus_client.core import Metric

from normalcy.config.owner import path_territory
from normalcy.config.schema import Config
from normalcy.errors import OutputError
from normalcy.files import write_atomically
from normalcy.memory import release_memory
from normalcy.queries.bands import job_bands
from normalcy.serve.bands import band_families
from normalcy.serve.findings import exception_metrics, system_metrics
from normalcy.serve.health import health_metrics
from normalcy.store.store import Store
from normalcy.types.series import HOUR, MINUTE

_FRESH = 15 * MINUTE
_MARK = "# Written by normalcy for "


@dataclass(frozen=True)
class _Collected:
    families: Iterable[Metric]

    def collect(self) -> Iterable[Metric]:
        return self.families


class Exposition:
    """Reading every band takes seconds for a large fleet, so that part is kept, compressed."""

    def __init__(self) -> None:
        self._lock = threading.RLock()  # scrapers, and both of the agent's schedules, come here
        self._key: object = None
        self._findings = b""

    def text(self, config: Config, store: Store, now: int, ahead: int = HOUR) -> bytes:
        """The bands in it hold until `ahead` seconds after they were read."""
        with self._lock:
            key = (
                config,
                now // _FRESH,
                store.tallies.get("last_run"),
                store.tallies.get("run_seconds"),
            )
            if key != self._key:
                bands = band_families((job_bands(store, j) for j in config.served_jobs), now, ahead)
                families = chain(
                    bands, exception_metrics(config, store, now), system_metrics(store)
                )
                self._findings = zstandard.compress(generate_latest(_Collected(families)), 1)
                self._key = key
                release_memory()
            health = generate_latest(_Collected(health_metrics(config, store)))
            return health + zstandard.decompress(self._findings)

    def write_textfile(self, config: Config, store: Store, now: int) -> None:
        """Its bands outlast one missed run, since with `--once` nothing else rewrites it."""
        if path := config.metrics.textfile:
            try:
                with self._lock:
                    ahead = 2 * max(HOUR, config.schedule.learn)
                    write_atomically(
                        path, _claim(config, path) + self.text(config, store, now, ahead)
                    )
            except OSError as error:
                raise OutputError(
                    f"{path}: {error.strerror}. Let the agent's user write to that folder"
                ) from None


def _claim(config: Config, path: Path) -> bytes:
    """The comment that marks the textfile as this configuration's, unless it is another's."""
    if not (owner := config.surroundings.owner):
        return b""
    with suppress(FileNotFoundError), path.open(errors="replace") as file:
        if (first := file.readline()).startswith(_MARK):
            cure = "Give each a `metrics.textfile` of its own"
            owner.claim(first.removeprefix(_MARK), path_territory(path), cure)
    return f"{_MARK}{owner.mark}\n".encode()
