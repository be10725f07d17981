"""Gathering what the report shows from the store."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, TypeAlias, TypeVar

from normalcy.config.job import Job
from normalcy.config.schema import Config
from normalcy.digest.compose import Composer
from normalcy.digest.summary import SUSPECTS, telling_forecasts
from normalcy.queries.deploys import deploys_between
from normalcy.queries.digests import last_digest
from normalcy.queries.incidents import incidents_between, incidents_of
from normalcy.store.store import Store
from normalcy.types.band import Band, StillLearning
from normalcy.types.deploy import Deploy
from normalcy.types.digest import ControlChart, Digest
from normalcy.types.exception import DailyException
from normalcy.types.forecast import PastForecast
from normalcy.types.incident import Incident
from normalcy.types.series import WEEK, Series

Key: TypeAlias = tuple[str, Series]

_ALL = 10**9


class AboutSeries(Protocol):
    @property
    def job(self) -> str: ...
    @property
    def series(self) -> Series: ...


_Record = TypeVar("_Record", bound=AboutSeries)


@dataclass(frozen=True)
class Standing:
    """What the agent makes of one series. `reason` is its band's, or says why it has none."""

    job: str
    series: Series
    learning: bool
    category: str
    reason: str


@dataclass(frozen=True)
class Contents:
    """Every list in full. The overview shows the first `rows` of each, and the CSV files all.

    `earlier` are the incidents of the last week that were over before the digest's period began.
    `linked` are further series that need a page, because the last digest links to them.
    """

    digest: Digest
    standings: tuple[Standing, ...]
    rows: int
    earlier: tuple[Incident, ...] = ()
    linked: tuple[Key, ...] = ()

    @property
    def incidents(self) -> tuple[Incident, ...]:
        """Those that are shown."""
        return self.digest.incidents[: self.rows] + self.earlier[: self.rows]

    @property
    def learning(self) -> list[Standing]:
        return [one for one in self.standings if one.learning]

    def paged(self) -> list[Key]:
        """The series that get a page."""
        learning = [(one.job, one.series) for one in self.learning[: self.rows]]
        listed = _listed(self.digest, self.incidents, self.rows)
        return list(dict.fromkeys([*listed, *learning, *self.linked]))


@dataclass(frozen=True)
class SeriesPast:
    """The past of one series, for its page."""

    chart: ControlChart | None
    days: list[DailyException]
    forecasts: list[PastForecast]
    deploys: Sequence[Deploy] = ()


def gather(
    config: Config,
    store: Store,
    start: int,
    end: int,
    rows: int,
    digest_start: int | None = None,
    linked: bool = True,
) -> Contents:
    """`digest_start` is that of a digest which is about to be sent.

    Where every series has a page, there is no need to know which ones a digest has `linked` to.
    """
    digest = Composer(config, store, start, end).digest(config.jobs, count=_ALL, charts=False)
    # Whoever reads this report has one that could be written.
    problems = (replace(p, lasting=False) if p.part == "report" else p for p in digest.problems)
    of_the_week = incidents_between(store, end - WEEK, end, [job.name for job in config.jobs])
    return Contents(
        replace(digest, problems=tuple(problems)),
        tuple(one for job in config.jobs for one in _standings(store, job)),
        rows,
        tuple(one for one in of_the_week if one.end < start),
        tuple(_last_linked(config, store, digest_start, end)) if linked else (),
    )


def gather_series(
    config: Config,
    store: Store,
    job: Job,
    series: Series,
    band: Band | StillLearning,
    start: int,
    end: int,
) -> Contents:
    """Only what one series' page shows, which is quick however large the fleet."""
    forecasts, units = store.forecasts.of_series(job.name, [series]), {job.name: job.unit}

    def own(records: Iterable[_Record]) -> tuple[_Record, ...]:
        return tuple(one for one in records if one.series == series)

    digest = Digest(
        "",
        start,
        end,
        config.timezone,
        shifted=own(store.exceptions.changes(units, start, end)),
        forecasts=forecasts,
        pathologies=own(store.forecasts.pathologies(units, start, end + 1)),
    )
    incidents = tuple(incidents_of(store, job.name, series, start, end + 1))
    return Contents(digest, (_standing(job, series, band),), _ALL, incidents)


def listed_charts(
    config: Config, store: Store, contents: Contents
) -> dict[Key, ControlChart | None]:
    """An entry for each series that the overview names, with a chart if it is an exception."""
    digest, charts = contents.digest, dict.fromkeys(contents.paged())
    composer = Composer(config, store, digest.start, digest.end)
    entries = digest.above[: contents.rows] + digest.below[: contents.rows]
    for job in config.jobs:
        drawn = composer.charts(job, [one.series for one in entries if one.job == job.name])
        charts |= {(job.name, series): chart for series, chart in drawn.items()}
    return charts


def gather_histories(config: Config, store: Store, contents: Contents) -> dict[Key, SeriesPast]:
    composer = Composer(config, store, contents.digest.start, contents.digest.end)
    paged, end = contents.paged(), contents.digest.end
    deploys = deploys_between(config, store, end - WEEK, end)
    return {
        (job.name, series): SeriesPast(
            chart,
            store.exceptions.daily(job.name, series),
            store.forecasts.past(job.name, series),
            [one for one in deploys if one.concerns(series)],
        )
        for job in config.jobs
        for series, chart in composer.charts(job, [s for j, s in paged if j == job.name]).items()
    }


def _standings(store: Store, job: Job) -> Iterator[Standing]:
    return (_standing(job, series, result) for series, result in store.bands(job).results())


def _standing(job: Job, series: Series, result: Band | StillLearning) -> Standing:
    if isinstance(result, Band):
        return Standing(job.name, series, False, result.evidence.category, result.reason)
    return Standing(job.name, series, True, result.category, result.reason)


def _last_linked(config: Config, store: Store, start: int | None, now: int) -> Iterator[Key]:
    """A digest is read hours after it is sent, when its exceptions may have left the overview."""
    if (sent := last_digest(store) if start is None else now) is None:
        return
    start = start or int(store.tallies.get("last_digest_start") or sent - config.digest.period)
    composer = Composer(config, store, start, sent)
    late = {job.name: store.tallies.get("last_digest_start", job.name) for job in config.jobs}
    starts = {name: int(time) for name, time in late.items() if time}
    for names in dict.fromkeys(one.jobs for one in config.notify if one.digests):
        digest = composer.digest(config.jobs_named(names), charts=False, late=starts)
        yield from _listed(digest, digest.incidents, config.digest.top)


def _listed(digest: Digest, incidents: Iterable[Incident], rows: int) -> Iterator[Key]:
    lists: tuple[Sequence[AboutSeries], ...] = (
        *(incident.suspects[:SUSPECTS] for incident in incidents),
        digest.above[:rows],
        digest.below[:rows],
        telling_forecasts(digest)[:rows],
        digest.shifted[:rows],
        digest.pathologies[:rows],
        digest.stopped[:rows],
    )
    return ((one.job, one.series) for records in lists for one in records)
