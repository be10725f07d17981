"""What a source, an output and a notifier must do.

An entry point names a settings class. The core validates the plugin's section of the
configuration against that class, then calls its `open` method, which must do no I/O.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, Protocol, runtime_checkable

from normalcy.config.fields import Name, Settings, Texts
from normalcy.config.job import Job
from normalcy.config.owner import Owner
from normalcy.config.publication import Publication
from normalcy.types.alert import Notice
from normalcy.types.digest import Digest
from normalcy.types.plan import Exclusion
from normalcy.types.series import HOUR, Frame, Grid, Series


class Source(Protocol):
    """Where history comes from. Failures are `SourceError`s, and warnings go to `logging`."""

    def list_series(self, job: Job, now: int) -> list[Series]:
        """The series that the job's query has at about `now`. It must be cheap."""
        ...

    def fetch(self, job: Job, grid: Grid, only: Sequence[Series] | None = None) -> Iterator[Frame]:
        """The job's samples on `grid`, in pieces of a size that does not grow with the fleet.

        A piece may hold any of the series over any stretch of the grid, in any order. Missing and
        infinite values are NaN. With `only`, no other series is returned.
        """
        ...


@runtime_checkable
class KnowsMaintenance(Protocol):
    """A source that also knows when its hosts were under maintenance."""

    def maintenance(self, job: Job, start: int, end: int) -> list[Exclusion]: ...


class Output(Protocol):
    """Where bands are written. Failures are `OutputError`s."""

    def check(self) -> str:
        """Try the destination without changing it, and say in a phrase what was found."""
        ...

    def publish(self, publication: Publication, *, dry_run: bool = False) -> list[str]:
        """Make the destination match, and return a line for each change. A repeat changes nothing.

        With `dry_run`, return the same lines and change nothing.
        """
        ...


class Notifier(Protocol):
    """Where people are told. Returning means delivered, and failures are `DeliveryError`s."""

    def send_digest(self, digest: Digest) -> None: ...

    def send_alerts(self, notices: Sequence[Notice]) -> None: ...


class SourceSettings(Settings):
    """An entry of `sources`."""

    job_options: ClassVar[type[Settings]] = Settings
    """Further keys that this source's jobs take. A source reads them from `job.options`."""
    language: ClassVar[str] = ""
    """`promql` if its queries are PromQL, so that Prometheus rules can be written for them."""

    type: str
    """Which kind of source this is."""

    def open(self) -> Source:
        raise NotImplementedError


@dataclass(frozen=True)
class Surroundings:
    """What an output or a notifier may need from the rest of the configuration.

    `jobs` are all of its jobs, for an output's `check`. `owner` is None if it came from no file.
    A firing alert that is not repeated for `alert_lifetime` seconds may be taken to have ended.
    """

    sources: Mapping[str, SourceSettings]
    timezone: str = "UTC"
    templates: Path | None = None
    jobs: tuple[Job, ...] = ()
    owner: Owner | None = None
    alert_lifetime: int = 3 * HOUR


class OutputSettings(Settings):
    """An entry of `outputs`."""

    every_step: ClassVar[bool] = False
    """Whether the agent publishes to it on the short `judge` schedule as well as after learning."""

    type: str
    """Which kind of output this is."""
    jobs: Texts | None = None
    """The jobs to write. By default, all that this output can serve."""

    @property
    def reads_metrics(self) -> bool:
        """Whether what it writes takes the bands from the agent's `/metrics` or textfile."""
        return False

    @property
    def territory(self) -> str | None:
        """The place that this output writes to and deletes old entries from, such as a folder.

        It is a phrase for an error message. A configuration in which two outputs give the same
        one is refused, since each would delete what the other wrote. None turns the check off.
        """
        return None

    def serves(self, name: str, source: SourceSettings) -> bool:
        """Whether jobs of the source with this name can be written here."""
        return True

    def open(self, surroundings: Surroundings) -> Output:
        raise NotImplementedError


class NotifierSettings(Settings):
    """An entry of `notify`."""

    repeats_alerts: ClassVar[bool] = False
    """Whether firing alerts must be sent at every judging, as Alertmanager expects."""

    type: str
    """Which kind of receiver this is."""
    name: Name | None = None
    """Names the receiver in logs and in the outbox. By default, its type."""
    jobs: Texts | None = None
    """The jobs that it hears about. By default, all."""
    digests: bool = True
    """Whether it is sent digests."""
    alerts: bool = False
    """Whether the agent judges its jobs itself, and sends it firing and resolved alerts."""

    def open(self, surroundings: Surroundings) -> Notifier:
        raise NotImplementedError
