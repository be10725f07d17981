"""History replayed as the agent would have lived it: learn at midnight, then judge the day."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from normalcy.judge.alerts import find_alerts
from normalcy.judge.budget import Allowance, Ledger, Width, count_day, widen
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


@dataclass(frozen=True, eq=False)
class Learned:
    """Each row's unfitted band of each day, by the day's start, and what was learned last."""

    daily: list[dict[int, Band]]
    latest: list[Band | StillLearning]


def replay(
    frame: Frame,
    detector: Detector,
    plan: Plan,
    policy: Policy,
    start: int | None = None,
    sensitivities: Sequence[float] = (),
    allowances: Mapping[int, Allowance] | None = None,
) -> Iterator[Replay]:
    """Judge each row from `start` on, every day by the bands learned from the days before it.

    `allowances` are the widths that a budget sets, by the start of each day.
    """
    learned = learn_daily(frame, detector, plan, start)
    judged = frame if start is None else frame.between(start, frame.grid.end)
    yield from judge_daily(judged, learned, plan, policy, sensitivities, allowances)


def learn_daily(frame: Frame, detector: Detector, plan: Plan, start: int | None = None) -> Learned:
    judged = frame.grid if start is None else frame.grid.between(start, frame.grid.end)
    latest: list[Band | StillLearning] = [StillLearning("no history yet")] * len(frame.series)
    daily: list[dict[int, Band]] = [{} for _ in frame.series]
    for begin, end in local_days(judged.start, judged.end, plan.timezone):
        history = frame.between(frame.grid.start, begin)
        today = frame.grid.between(begin, end)
        if not (history.grid.count and today.count):
            continue
        latest = learn_unfitted(history, detector, plan)
        for bands, band in zip(daily, latest, strict=True):
            if isinstance(band, Band):
                bands[begin] = band.on(band.grid.between(band.grid.start, today.end))
    return Learned(daily, latest)


def count_daily(frame: Frame, learned: Learned, plan: Plan, policy: Policy) -> Ledger:
    """What each day would have paged at each width."""
    plans = [plan.for_series(series) for series in frame.series]
    ledgers = []
    for begin, end in local_days(frame.grid.start, frame.grid.end, plan.timezone):
        bands = {
            series: fit_width(daily[begin], own)
            for series, daily, own in zip(frame.series, learned.daily, plans, strict=True)
            if begin in daily
        }
        ledgers.append(count_day(begin, frame.between(begin, end), bands, plan, policy))
    return Ledger.joined(ledgers)


def judge_daily(
    frame: Frame,
    learned: Learned,
    plan: Plan,
    policy: Policy,
    sensitivities: Sequence[float] = (),
    allowances: Mapping[int, Allowance] | None = None,
) -> Iterator[Replay]:
    """Other sensitivities are tried at the same `allowances`."""
    rows = zip(frame.series, frame.values, learned.daily, learned.latest, strict=True)
    for series, values, bands, last in rows:
        widths = {day: one.widths.get(series) for day, one in (allowances or {}).items()}
        own = plan.for_series(series)
        limits = _limits(bands, widths, frame.grid, own)
        trials = {}
        for sensitivity in sensitivities:
            tried = replace(plan, sensitivity=sensitivity).for_series(series)
            other = _limits(bands, widths, frame.grid, tried)
            trials[sensitivity] = find_alerts(series, values, other, policy)
        if isinstance(last, Band):
            last = widen(fit_width(last, own), widths.get(max(bands)), own)
        yield Replay(
            series,
            ControlChart(frame.grid, values, limits.lower, limits.expected, limits.upper),
            find_alerts(series, values, limits, policy),
            last,
            trials,
        )


def _limits(
    bands: Mapping[int, Band], widths: Mapping[int, Width | None], grid: Grid, plan: Plan
) -> Limits:
    fitted = [widen(fit_width(band, plan), widths.get(day), plan) for day, band in bands.items()]
    return Limits.of(fitted, grid)
