"""One series over any stretch up to this minute, with the bands and the alerts that it had."""

from dataclasses import dataclass, replace

import numpy as np

from normalcy.config.job import Job
from normalcy.config.schema import Config
from normalcy.judge.limits import Limits
from normalcy.queries.budget import stored_allowances
from normalcy.queries.firing import Raised, firing_from, judged_block, last_known
from normalcy.queries.fresh import Fresh, read_fresh
from normalcy.queries.series import replay_series
from normalcy.store.history import StoredSeries
from normalcy.store.store import Store
from normalcy.types.band import Band, StillLearning
from normalcy.types.days import midnight
from normalcy.types.digest import ControlChart
from normalcy.types.series import DAY, WEEK, Series

_WIDEST_MARGIN = 8


@dataclass(frozen=True)
class View:
    """`band` is the one in force at the chart's end. `alerts` are by start, and are not cut.

    If it is `current`, `samples` reach the present, and `firing` is any alert that fires now.
    """

    chart: ControlChart
    band: Band | StillLearning
    alerts: list[Raised]
    samples: Fresh
    current: bool
    firing: Raised | None

    @property
    def has_samples(self) -> bool:
        return bool(np.isfinite(self.chart.values).any() or self.present)

    @property
    def silenced(self) -> bool:
        """Whether `band` keeps some of the stretch from alerting."""
        if not isinstance(self.band, Band):
            return False
        silent = Limits.of([self.band], self.chart.grid).silent
        return silent is not None and bool(silent.any())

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
    config: Config,
    store: Store,
    job: Job,
    member: StoredSeries,
    start: int,
    end: int,
    now: int,
    margin: int = 1,
) -> View:
    """The last week's alerts are those that the agent raised, and earlier ones are replayed.

    A replay alone would not do, since a verdict or a changed setting hides what did fire.
    It takes in `margin` days on each side, and more if an alert outlasts those.
    """
    first = midnight(start, job.zone, -margin)
    block = member.slot // store.history(job).block_size
    recorded = end > now - WEEK or _on_record(store, job, block, member.series, end)
    known_from = min(first, max(first - job.history, member.first_seen // DAY * DAY))
    until = now + 1 if recorded else end + margin * DAY
    fresh = read_fresh(config, store, job, member, known_from, until, now)
    frame, marked = fresh.frame, store.marks.of_job(job.name)
    allowances = stored_allowances(store, job, first, end + 1)
    shown = frame.between(frame.grid.start, end + 1 if recorded else frame.grid.end)
    replay = next(replay_series(job, shown, marked, first, allowances))
    chart, band, alerts = replay.chart, replay.band, replay.alerts
    if recorded:
        since, judged = judged_block(store, job, block, frame, now)
        own = [alert for one in judged for alert in one.alerts()]
        since = min([since, *(one.start for one in own)])
        alerts = [one for one in alerts if one.end < since or (not own and one.start < since)] + own
    stored = store.bands(job).load(block)
    if stored and stored.learned <= end and member.series in stored.results():
        band = stored.results()[member.series]
        chart = _under(chart, band) if isinstance(band, Band) else chart
    known = last_known(config, store, job, now) if fresh.problem else now
    newest = firing_from(job, frame.grid.times, frame.values[0], known)
    current = until > now
    raised = [Raised(job, one, current and one.end >= newest) for one in alerts]
    within = [one for one in raised if one.alert.end + job.step > start and one.alert.start <= end]
    if not recorded and margin < _WIDEST_MARGIN:
        edge = job.policy.lookback(job.step)
        if any(one.alert.start < first + edge or one.alert.end > until - edge for one in within):
            return series_view(config, store, job, member, start, end, now, _WIDEST_MARGIN)
    firing = next((one for one in raised if one.firing), None)
    return View(_between(chart, start, end + 1), band, within, fresh, current, firing)


def _on_record(store: Store, job: Job, block: int, series: Series, end: int) -> bool:
    """The record keeps a long alert whole, from however long ago it began."""
    checkpoint = store.checkpoints(job).of_run(block)
    carried = (one for one in checkpoint.carried if one.series == series) if checkpoint else ()
    return any(tracked.alert.start <= end for one in carried for tracked in one.alerts)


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
