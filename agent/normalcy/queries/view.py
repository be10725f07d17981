"""One series over any stretch up to this minute, with the bands and the alerts that it had."""

from dataclasses import dataclass, replace

import numpy as np

from normalcy.config.job import Job
from normalcy.config.schema import Config
from normalcy.judge.limits import Limits
from normalcy.queries.budget import stored_allowances
from normalcy.queries.firing import Raised, firing_from, judged_block
from normalcy.queries.fresh import Fresh, read_fresh
from normalcy.queries.series import replay_series
from normalcy.store.history import StoredSeries
from normalcy.store.store import Store
from normalcy.types.band import Band, StillLearning
from normalcy.types.days import midnight
from normalcy.types.digest import ControlChart
from normalcy.types.series import DAY, WEEK, Frame


@dataclass(frozen=True)
class View:
    """`band` is the one in force at the chart's end. `alerts` are by start, and are not cut."""

    chart: ControlChart
    band: Band | StillLearning
    alerts: list[Raised]
    samples: Fresh

    @property
    def has_samples(self) -> bool:
        return bool(np.isfinite(self.chart.values).any() or self.present)

    @property
    def present(self) -> tuple[int, float] | None:
        """This minute's sample, if the chart reaches that far."""
        present = self.samples.present
        return present if present and present[0] < self.chart.grid.end else None

    @property
    def latest(self) -> tuple[int, float] | None:
        """The time and value of the last sample that is known, in the stretch or after it."""
        frame = self.samples.frame
        known = np.flatnonzero(np.isfinite(frame.values[0]))
        if self.samples.present or not len(known):
            return self.samples.present
        return int(frame.grid.times[known[-1]]), float(frame.values[0, known[-1]])


def series_view(
    config: Config, store: Store, job: Job, member: StoredSeries, start: int, end: int, now: int
) -> View:
    """The last week's alerts are those that the agent raised, and earlier ones are replayed.

    A replay alone would not do, since a verdict or a changed setting hides what did fire.
    """
    first = midnight(start, job.zone, -1)  # an alert may have begun the day before
    recorded = end > now - WEEK
    known_from = min(first, max(first - job.history, member.first_seen // DAY * DAY))
    fresh = read_fresh(
        config, store, job, member, known_from, now + 1 if recorded else end + DAY, now
    )
    frame, marked = fresh.frame, store.marks.of_job(job.name)
    allowances = stored_allowances(store, job, first, end + 1)
    shown = frame.between(frame.grid.start, end + 1 if recorded else frame.grid.end)
    replay = next(replay_series(job, shown, marked, first, allowances))
    chart, band, alerts = replay.chart, replay.band, replay.alerts
    block = member.slot // store.history(job).block_size
    if recorded:
        since, judged = judged_block(store, job, block, frame, now)
        own = [alert for one in judged for alert in one.alerts()]
        since = min([since, *(one.start for one in own)])
        alerts = [one for one in alerts if one.end < since or (not own and one.start < since)] + own
    stored = store.bands(job).load(block)
    if stored and stored.learned <= end and member.series in stored.results():
        band = stored.results()[member.series]
        chart = _under(chart, band) if isinstance(band, Band) else chart
    newest = _firing_from(store, job, frame, fresh, now)
    raised = [
        Raised(job, one, recorded and one.end >= newest)
        for one in alerts
        if one.end + job.step > start and one.start <= end
    ]
    return View(_between(chart, start, end + 1), band, raised, fresh)


def _firing_from(store: Store, job: Job, frame: Frame, fresh: Fresh, now: int) -> int:
    """A source that cannot be asked is no recovery."""
    known = (store.jobs.record(job).succeeded or now) if fresh.problem else now
    return firing_from(job, frame.grid.times, frame.values[0], min(now, known))


def _under(chart: ControlChart, band: Band) -> ControlChart:
    """The stored band is the one that alerts, so it goes over the replayed ones."""
    limits = Limits.of([band], chart.grid)
    held = np.isfinite(limits.expected)
    curves = {
        name: np.where(held, getattr(limits, name), getattr(chart, name))
        for name in ("lower", "expected", "upper")
    }
    return replace(chart, **curves)


def _between(chart: ControlChart, start: int, end: int) -> ControlChart:
    part = chart.grid.locate(start, end)
    curves = (chart.values, chart.lower, chart.expected, chart.upper)
    return ControlChart(chart.grid.between(start, end), *(curve[part] for curve in curves))
