"""The digest: what was most unusual over one period."""

from dataclasses import dataclass, field

from normalcy.types.band import LevelChange
from normalcy.types.forecast import Forecast, Pathology
from normalcy.types.incident import Incident
from normalcy.types.policy import Onset, Side
from normalcy.types.series import Floats, Grid, Series
from normalcy.types.site import Site


@dataclass(frozen=True, eq=False)
class ControlChart:
    """A series against the band it was judged by. The band is NaN where it was still learning."""

    grid: Grid
    values: Floats
    lower: Floats
    expected: Floats
    upper: Floats


@dataclass(frozen=True)
class TopEntry:
    """One series' excursions on one side of its band.

    `s_plus` (never negative) and `s_minus` (never positive) are areas in the metric's unit times
    hours. `score` is free of units and ranks the list. `value` is the worst sample, seen at
    `time`, when the band was `lower` to `upper`. `incident` is the id of the incident that this
    entry is folded under. `test` and `change` are those of the worst sample's alert, and are None
    for exceptions that an earlier release stored. The series' gravest trouble lasted from `since`,
    which may be before the digest's period, to `until`, and may be `ongoing`. It is `critical` if
    it paged. In a `collapse`, the series was at or near zero for all that time.
    """

    job: str
    series: Series
    unit: str
    direction: Side
    score: float
    s_plus: float
    s_minus: float
    hours: float
    time: int
    value: float
    lower: float
    expected: float
    upper: float
    incident: int | None = None
    chart: ControlChart | None = None
    test: Onset | None = None
    change: LevelChange | None = None
    since: int | None = None
    until: int | None = None
    ongoing: bool = False
    critical: bool = False
    collapse: bool = False

    @property
    def ev(self) -> float:
        return self.s_plus + self.s_minus

    @property
    def shown_at(self) -> int:
        """The time to look at: where a collapse began, or else the worst sample."""
        return self.since if self.collapse and self.since is not None else self.time


@dataclass(frozen=True)
class Stopped:
    """A series that has stopped reporting, after `days` whole days of the history."""

    job: str
    series: Series
    last_seen: int
    days: int = field(default=0, compare=False)


@dataclass(frozen=True)
class Shifted:
    """A series whose new level has been accepted as normal."""

    job: str
    series: Series
    unit: str
    change: LevelChange


@dataclass(frozen=True)
class JobSummary:
    """How a job stands. `categories` counts its series that have a band.

    `widened` says what its budget costs, and is empty if nothing.
    """

    job: str
    series: int
    learning: int
    categories: dict[str, int] = field(default_factory=dict)
    problem: str = ""
    widened: str = ""


@dataclass(frozen=True)
class Trouble:
    """A problem of the agent's own, seen `count` times from `first` to `last`.

    `lasting` is whether the last try failed too. It is None for what happens and is over, such as
    the loss of a record.
    """

    kind: str
    part: str
    job: str
    message: str
    first: int
    last: int
    count: int = 1
    lasting: bool | None = None


@dataclass(frozen=True)
class Digest:
    """Everything one receiver is told about `[start, end)`. `id` is the same on every retry.

    `stopped` is cut to a readable length, and `stopped_count` is how many there are in all.
    `incidents` has the major ones first, and `minor_count` counts the minor ones before any cut.
    A `test` digest only tries the receiver, and says so.
    """

    id: str
    start: int
    end: int
    timezone: str
    jobs: tuple[JobSummary, ...] = ()
    incidents: tuple[Incident, ...] = ()
    above: tuple[TopEntry, ...] = ()
    below: tuple[TopEntry, ...] = ()
    stopped: tuple[Stopped, ...] = ()
    stopped_count: int = 0
    shifted: tuple[Shifted, ...] = ()
    forecasts: tuple[Forecast, ...] = ()
    pathologies: tuple[Pathology, ...] = ()
    report_url: str | None = None
    test: bool = False
    problems: tuple[Trouble, ...] = ()
    minor_count: int = 0
    site: Site | None = None
