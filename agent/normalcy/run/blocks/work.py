"""The work on one block of series. It is the same in the agent, in a pool and on a cluster."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TypeAlias, TypeVar

from normalcy.config.job import Job
from normalcy.forecast.present import RECENT
from normalcy.judge.budget import Width, widen
from normalcy.judge.excursions import excursions
from normalcy.judge.levels import shows_in
from normalcy.judge.resume import carry, earlier_bands, resume, until
from normalcy.learn.train import learn_bands
from normalcy.queries.capacity import at_latest_sample
from normalcy.queries.forecast_inputs import ForecastInputs
from normalcy.queries.plan import plan_for
from normalcy.run.blocks.forecasts import BlockForecasts, forecast_block
from normalcy.run.fetch import OVERLAP
from normalcy.store.bands import BlockBands
from normalcy.store.records import BlockLedger
from normalcy.types.band import Band, LevelChange, StillLearning
from normalcy.types.checkpoint import Carried, Checkpoint
from normalcy.types.days import hour_start, local_days, midnight
from normalcy.types.exception import Excursion
from normalcy.types.forecast import Forecast
from normalcy.types.plan import Exclusion
from normalcy.types.series import WEEK, Frame, Grid, Series
from normalcy.version import VERSION

Reader: TypeAlias = Callable[[int, int], Frame]
"""Reads a block's samples from a start to an end."""

Result = TypeVar("Result")
Work: TypeAlias = Callable[["BlockTask", Reader], Result]
"""One pass over a block."""

KEEP_ALERTS = WEEK
_LEARNING = 3  # raised when bands come to mean something else, so that stored ones are relearned


@dataclass(frozen=True)
class BlockTask:
    """Judge `series` up to `now`: from `checkpoint`, or failing that from `since`.

    `stored` is what was learned for them last time. The four fields from `ledger` on are for a
    job with a budget: the block's ledger, its bands before widening, each day's widths, and whether
    the job is too large to relearn every day that the ledger lacks. `forecasts` are today's.
    """

    job: Job
    block: int
    series: tuple[Series, ...]
    since: int
    now: int
    marked: tuple[Exclusion, ...]
    stored: BlockBands | None
    checkpoint: Checkpoint | None = None
    inputs: ForecastInputs = field(default_factory=ForecastInputs)
    ledger: BlockLedger | None = None
    plain: BlockBands | None = None
    widths: dict[int, dict[Series, Width]] = field(default_factory=dict)
    large: bool = False
    forecasts: tuple[Forecast, ...] = ()


@dataclass(frozen=True)
class Daily:
    """What is worked out once a day."""

    bands: BlockBands
    changes: dict[Series, LevelChange]


@dataclass(frozen=True)
class BlockResult:
    """`daily` is None where the stored bands still hold."""

    block: int
    series: tuple[Series, ...]
    since: int
    excursions: list[Excursion]
    checkpoint: Checkpoint
    daily: Daily | None
    outlook: BlockForecasts


def is_up_to_date(task: BlockTask) -> bool:
    """Whether the stored bands are today's, and were learned with today's settings."""
    today, stored = midnight(task.now, task.job.zone), task.stored
    return (
        stored is not None
        and stored.learned == today
        and stored.signature == _signature(task, today)
    )


def work_block(task: BlockTask, read: Reader) -> BlockResult:
    """Judge each local day by bands learned before it began, learning those that are not stored."""
    job, stored, resumed = task.job, task.stored, _checkpoint(task)
    # Earlier days were judged, and saved, together with the stored bands.
    learned = stored.learned if stored and stored.learned <= task.now else 0
    since = resumed.time if resumed else max(task.since, learned)
    days = local_days(max(since, learned), task.now + 1, job.zone)
    signatures = {start: _signature(task, start) for start, _ in days}
    kept = stored if stored and signatures.get(stored.learned) == stored.signature else None
    first = since - job.policy.lookback(job.step)
    up_to_date = is_up_to_date(task)
    needed = task.now - RECENT if task.forecasts else first
    frame = read(min(first, needed if up_to_date else days[0][0] - job.history), task.now + 1)

    bands = earlier_bands(resumed)
    results: dict[Series, Band | StillLearning] = {}
    for start, end in days:
        results = kept.results() if kept and kept.learned == start else _learn(task, frame, start)
        last = Grid.spanning(start, end, job.step).end
        for series, band in results.items():
            if isinstance(band, Band):
                bands.setdefault(series, []).append(band if end > task.now else until(band, last))
    found, checkpoint = _judge(task, frame.between(first, task.now + 1), bands, resumed, since)
    if up_to_date:
        fresh = at_latest_sample(task.forecasts, frame, job, task.inputs, task.now)
        return BlockResult(
            task.block, task.series, since, found, checkpoint, None, BlockForecasts(fresh)
        )
    today = days[-1][0]
    daily = Daily(
        BlockBands.of(today, signatures[today], results),
        _changes(results, frame, task.now),
    )
    outlook = forecast_block(frame, job, task.inputs, task.now, (e for e in found if e.seconds))
    return BlockResult(task.block, task.series, since, found, checkpoint, daily, outlook)


def _learn(task: BlockTask, frame: Frame, day: int) -> dict[Series, Band | StillLearning]:
    plain = task.plain
    results = plain.results() if plain and plain.learned == day else learn_day(task, frame, day)
    if widths := task.widths.get(day):
        plan = task.job.plan(day, day + 1)
        for series, width in widths.items():
            if isinstance(band := results.get(series), Band):
                results[series] = widen(band, width, plan.for_series(series))
    return results


def learn_day(task: BlockTask, frame: Frame, day: int) -> dict[Series, Band | StillLearning]:
    """The bands of a day, before any budget widens them."""
    job = task.job
    history = frame.between(day - job.history, day)
    if not history.grid.count:
        return dict.fromkeys(frame.series, StillLearning("there is no history before today"))
    plan = plan_for(job, history, task.marked, task.inputs)
    if day == midnight(task.now, job.zone):
        known = tuple(_as_known_by(day, one, task.now) for one in plan.exclusions)
        plan = replace(plan, exclusions=known)
    return dict(zip(frame.series, learn_bands(history, job.learner, plan), strict=True))


def _as_known_by(day: int, one: Exclusion, now: int) -> Exclusion:
    """Learning heeds no verdict on what is after its history, but nobody should wait for midnight.

    A new normal keeps its time, since the band is moved from then on.
    """
    if one.feedback in (None, "normal") or one.end <= day or one.start > now:
        return one
    return replace(one, start=min(one.start, day), end=day)


def _checkpoint(task: BlockTask) -> Checkpoint | None:
    """The block's, unless the clock has gone back or too many days would have to be relearned."""
    checkpoint, stored, job = task.checkpoint, task.stored, task.job
    if not (checkpoint and stored) or max(checkpoint.time, stored.learned) > task.now:
        return None
    return checkpoint if checkpoint.time >= task.now - WEEK - job.policy.window else None


def _judge(
    task: BlockTask,
    frame: Frame,
    bands: dict[Series, list[Band]],
    resumed: Checkpoint | None,
    since: int,
) -> tuple[list[Excursion], Checkpoint]:
    job, today = task.job, midnight(task.now, task.job.zone)
    # Hours before this are final: neither late samples nor a later alert's wait can reach them.
    settled = max(since, hour_start(task.now - OVERLAP - job.policy.window, job.zone))
    found: list[Excursion] = []
    carried: list[Carried] = []
    for judgement in resume(frame, bands, job.policy, resumed):
        found += excursions(judgement, job.zone, since)
        earlier = (band for band in bands.get(judgement.series, ()) if band.grid.start < today)
        carried += carry(judgement, settled, task.now - KEEP_ALERTS, earlier)
    begun = max(resumed.begun if resumed else since, task.now - KEEP_ALERTS)
    return found, Checkpoint(begun, settled, tuple(carried))


def _changes(
    results: dict[Series, Band | StillLearning], frame: Frame, now: int
) -> dict[Series, LevelChange]:
    """The changes of level that are still news."""
    return {
        series: change
        for series, values in zip(frame.series, frame.values, strict=True)
        if isinstance(band := results.get(series), Band)
        and (change := band.evidence.level_change)
        and change.time > now - 2 * WEEK
        and shows_in(change, values)
    }


def _signature(task: BlockTask, day: int) -> str:
    """A digest of everything but the samples that the bands of a day depend on."""
    settings = task.job.model_dump_json(exclude={"labels", "annotations"})
    marked = [
        replace(one, start=max(one.start, day - task.job.history), end=min(one.end, day))
        for one in task.marked
        if not one.feedback and one.start < day and one.end > day - task.job.history
    ]
    # A verdict moves the limits at once, even if it is about today.
    marked += [one for one in task.marked if one.feedback and one.end > day - task.job.history]
    labels = [series.labels for series in task.series]
    parts = VERSION, _LEARNING, settings, marked, labels
    return hashlib.sha256(repr(parts).encode()).hexdigest()
