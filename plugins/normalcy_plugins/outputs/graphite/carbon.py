"""Sending bounds over carbon's plaintext protocol.

No point is dated after the present: whisper would accept it, and overwrite history to make room.
"""

import socket
from collections.abc import Iterable, Iterator

from pydantic import Field, PrivateAttr

from normalcy.plugin import (
    HOUR,
    MINUTE,
    Duration,
    Grid,
    JobBands,
    OutputError,
    OutputSettings,
    Publication,
    SourceSettings,
    Surroundings,
)
from normalcy.plugin.text import short_time
from normalcy_plugins.outputs.graphite.paths import bound_path


class CarbonSettings(OutputSettings):
    """Each series' lower, expected and upper values, sent to Graphite as series of their own."""

    every_step = True

    host: str = Field(min_length=1)
    """Where carbon or a relay listens."""
    port: int = Field(default=2003, ge=1, le=65535)
    """Its plaintext port."""
    prefix: str = Field(default="normalcy", pattern=r"^[A-Za-z0-9_-]+(\.[A-Za-z0-9_-]+)*$")
    """The first nodes of every path."""
    interval: Duration = Field(default=MINUTE, ge=1)
    """The spacing of the points. Match the finest archive that carbon gives these paths."""
    backfill: Duration = Field(default=HOUR, ge=0)
    """How far back points are sent after a start or an outage. Under cron, use its period."""
    timeout: Duration = Field(default=30, ge=1)
    """How long carbon may keep the agent waiting."""

    # An output is opened for each publication, so its settings remember what each job last sent.
    _sent: dict[str, Grid] = PrivateAttr(default_factory=dict)

    def serves(self, name: str, source: SourceSettings) -> bool:
        """Jobs of other sources are sent only if they are listed."""
        return source.type == "graphite" or self.jobs is not None

    def open(self, surroundings: Surroundings) -> "CarbonOutput":
        return CarbonOutput(self, self._sent)


class CarbonOutput:
    def __init__(self, settings: CarbonSettings, sent: dict[str, Grid]) -> None:
        self._settings = settings
        self._address = f"{settings.host}:{settings.port}"
        self._sent = sent

    def check(self) -> str:
        self._send([])
        return f"{self._address} accepts connections"

    def publish(self, publication: Publication, *, dry_run: bool = False) -> list[str]:
        changes = []
        for bands in publication.jobs:
            grid = self._unsent(bands.job.name, publication.now)
            if not (bands.count and grid.count):
                continue
            if not dry_run:
                self._send(self._lines(bands, grid))
                self._sent[bands.job.name] = grid
            changes.append(
                f"send the bounds of {bands.count:,} series of {bands.job.name} to "
                f"{self._address}, up to {short_time(grid.end - grid.step)} UTC"
            )
        return changes

    def _unsent(self, job: str, now: int) -> Grid:
        """Every slot gets a point, or too few would be there to roll up into coarser archives."""
        interval = self._settings.interval
        start = (now - self._settings.backfill) // interval * interval
        sent = self._sent.get(job)
        if sent and sent.end <= now + interval:  # otherwise the clock was set back
            start = max(start, sent.end)
        return Grid.spanning(start, now + 1, interval)

    def _lines(self, bands: JobBands, grid: Grid) -> Iterator[bytes]:
        for series, whole in bands.bands():
            # Times before the band were judged by yesterday's, whose points must stay.
            band = whole.on(grid.between(whole.grid.start, grid.end))
            times = band.grid.times.tolist()
            for bound in ("lower", "expected", "upper"):
                path = bound_path(self._settings.prefix, bands.job.name, series, bound)
                points = zip(getattr(band, bound).tolist(), times, strict=True)
                yield "".join(f"{path} {value!r} {time}\n" for value, time in points).encode()

    def _send(self, blocks: Iterable[bytes]) -> None:
        settings = self._settings
        try:
            with socket.create_connection((settings.host, settings.port), settings.timeout) as link:
                for block in blocks:
                    link.sendall(block)
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise OutputError(
                f"cannot send to carbon at {self._address}: {cause}. "
                "Check `host` and `port`, and that carbon is running"
            ) from None
