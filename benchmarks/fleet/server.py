"""A Prometheus that holds the fleet, for any benchmark that wants one."""

import json
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

from benchmarks.fleet.recordings import Truth, recordings
from normalcy.types.series import HOUR
from tests.support.prometheus import Prometheus, backfill, prometheus

_FRESH = 12 * HOUR  # `init` passes over metrics that stopped a day ago


@contextmanager
def fleet_server(data: Path, cache: Path, sample: int = 0) -> Iterator[tuple[Prometheus, Truth]]:
    """Back-fills a folder in `cache`, unless that was done in the last few hours."""
    folder, now = cache.resolve() / f"fleet-{sample}", int(time.time())
    note = folder / "truth.json"
    if not note.exists() or json.loads(note.read_text())["built"] < now - _FRESH:
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        history, truth = recordings(data, now, sample)
        backfill(folder / "data", history)
        note.write_text(json.dumps(asdict(truth)))
    with prometheus(folder) as server:
        yield server, Truth(**json.loads(note.read_text()))
