"""The sections that say when and how the agent works."""

from datetime import time
from typing import Annotated

from pydantic import AfterValidator, Field, WithJsonSchema

from normalcy.config.fields import ConfigPath, Duration, Settings, Url
from normalcy.config.week import WEEKDAYS, ClockTime, Weekdays
from normalcy.types.series import DAY, HOUR, MINUTE, WEEK


def _address(address: str) -> str:
    port = address.rpartition(":")[2]
    if not (port.isdecimal() and 0 < int(port) < 65536):
        raise ValueError(f'"{address}" is not an address. Write a port, or host:port')
    return address


class Schedule(Settings):
    """When `normalcy run` does what."""

    learn: Duration = Field(default=HOUR, ge=1, le=DAY)
    """How often new samples are fetched and outputs refreshed. Bands are relearned once a day."""
    judge: Duration = Field(default=MINUTE, ge=1, le=HOUR)
    """How often the agent judges for receivers with `alerts: true`, and pushes to Graphite."""


class DigestSettings(Settings):
    """What a digest covers, and when it is sent."""

    at: ClockTime = time(8)
    """The local time at which `normalcy run` sends it."""
    days: Weekdays = WEEKDAYS
    """The days on which it is sent, such as `mon-fri`. By default, all."""
    period: Duration = Field(default=DAY, ge=HOUR, le=4 * WEEK)
    """How far back it looks at least. It reaches back to the previous digest, up to a week."""
    top: int = Field(default=10, ge=1, le=1000)
    """How many exceptions it lists in each direction."""


class ReportSettings(Settings):
    """The HTML report, rewritten by every run."""

    path: ConfigPath | None = None
    """The folder to write it to. Without one, only `normalcy report` writes it."""
    url: Url | None = None
    """Where that folder is served, so that digests can link into it."""


class MetricsSettings(Settings):
    """Where the agent exposes its own health, and the bands of served rules."""

    listen: (
        Annotated[str, AfterValidator(_address), WithJsonSchema({"type": ["string", "integer"]})]
        | None
    ) = None
    """`host:port` for the live pages, `/metrics` and `/healthz`. A port alone is on loopback."""
    textfile: ConfigPath | None = None
    """A `.prom` file for node_exporter's textfile collector, with the same metrics."""

    @property
    def address(self) -> tuple[str, int] | None:
        if self.listen is None:
            return None
        host, _, port = self.listen.rpartition(":")
        return host.strip("[]") or "127.0.0.1", int(port)


class Workers(Settings):
    """Where blocks of series are learned."""

    processes: int | None = Field(default=None, ge=1)
    """The most local processes. By default one for each core, up to 4. Small jobs use none."""
    dask: str | None = None
    """The address of a `dask.distributed` scheduler, such as `tcp://scheduler:8786`."""
    dask_state_dir: str = "normalcy-state"
    """The folder on each Dask worker that keeps the samples it has fetched."""
    partition: int = Field(default=2048, ge=1)
    """About how many series a Dask worker fetches at once."""
