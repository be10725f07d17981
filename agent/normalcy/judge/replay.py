"""History replayed as the agent would have lived it: learn at midnight, then judge the day."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from normalcy.judge.alerts import find_alerts
from normalcy.judge.limits import Limits
from normalcy.learn.train import fit_width, learn_unfitted
from normalcy.types.alert import Alert
from normalcy.types.band import Band, StillLearning
from normalcy.types.days import local_days
from normalcy.types.digest import ControlChart
from normalcy.types.plan import Detector, Plan
from normalcy.types.policy import Policy
from normalcy.types.series import Frame, Grid, Series


@dataclass(frozen=True, eq=False)
class Replay:
    """One series' past under the judge.

    `band` is the one learned last. `trials` holds the alerts at each other sensitivity asked for.
    """

    series: Series
    chart: ControlChart
    alerts: list[Alert]
    band: Band | StillLearning
    trials: dict[float, list[Alert]] = field(default_factory=dict)


def replay(
    frame: Frame,
    detector: Detector,
    plan: Plan,
    policy: Policy,
    start: int | None = None,
    sensitivities: Sequence[float] = (),
) -> Iterator[Replay]:
    """Judge each row from `start` on, every day by the bands learned from the days before it."""
    judged = frame if start is None else frame.between(start, frame.grid.end)
    latest: list[Band | StillLearning] = [StillLearning("no history yet")] * len(frame.series)
    daily: list[list[Band]] = [[] for _ in frame.series]
    for begin, end in local_days(judged.grid.start, judged.grid.end, plan.timezone):
        history = frame.between(frame.grid.start, begin)
        today = frame.grid.between(begin, end)
        if not (history.grid.count and today.count):
            continue
        latest = learn_unfitted(history, detector, plan)
        for bands, band in zip(daily, latest, strict=True):
            if isinstance(band, Band):
                bands.append(band.on(band.grid.between(band.grid.start, today.end)))
    for series, values, bands, last in zip(frame.series, judged.values, daily, latest, strict=True):
        own = plan.for_series(series)
        limits = _limits(bands, judged.grid, own)
        trials = {}
        for sensitivity in sensitivities:
            other = _limits(
                bands, judged.grid, replace(plan, sensitivity=sensitivity).for_series(series)
            )
            trials[sensitivity] = find_alerts(series, values, other, policy)
        yield Replay(
            series,
            ControlChart(judged.grid, values, limits.lower, limits.expected, limits.upper),
            find_alerts(series, values, limits, policy),
            fit_width(last, own) if isinstance(last, Band) else last,
            trials,
        )


def _limits(bands: list[Band], grid: Grid, plan: Plan) -> Limits:
    return Limits.of([fit_width(band, plan) for band in bands], grid)
