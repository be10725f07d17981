"""The steps of `auto`, and the evidence that they leave."""

from dataclasses import dataclass, replace

import numpy as np

from normalcy.learn.auto.batches import find_batches
from normalcy.learn.auto.bounds import find_bounds
from normalcy.learn.auto.constants import CONSTANTS, Constants
from normalcy.learn.auto.levels import creeps, level_changes
from normalcy.learn.auto.past import Past
from normalcy.learn.auto.projection import project, with_batch
from normalcy.learn.auto.shapes import categorise, shaped
from normalcy.stats.slots import local_slots
from normalcy.stats.stretches import stretches
from normalcy.types.band import Band, Creep, Evidence, LeftOut, LevelChange, StillLearning
from normalcy.types.category import Verdict
from normalcy.types.plan import Plan
from normalcy.types.policy import Side
from normalcy.types.series import HOUR, Bools, Frame, Grid, Ints

_REASONS = {
    0: "usual level of recent days",
    1: "usual for this hour of the day",
    7: "usual for this hour of the week",
}
# More series at once are no quicker, and take more memory.
_ROWS_AT_ONCE = 64
_STRETCHES_LISTED = 10
# Nobody needs waking for a creep, so its warning comes at these local hours.
_CREEP_HOURS = (9, 12)


def learn(history: Frame, plan: Plan) -> list[Band | StillLearning]:
    if not history.grid.count:
        return [StillLearning("it has no history yet")] * len(history.series)
    results = []
    for first in range(0, len(history.series), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        coarse = None if history.coarse is None else history.coarse[rows]
        part = Frame(history.grid, history.series[rows], history.values[rows], coarse)
        results += bands_from(describe(part, plan), plan, CONSTANTS)
    return results


@dataclass(frozen=True, eq=False)
class Description:
    """The slow part of learning, on which the constants for widths have no bearing."""

    history: Past
    categories: list[Verdict | StillLearning | tuple[str, str]]


# Series with too little history are worked on with the others, as NaN, and then left out.
@np.errstate(all="ignore")
def describe(frame: Frame, plan: Plan) -> Description:
    history = Past.of(frame, plan)
    return Description(history, categorise(history, plan))


@np.errstate(all="ignore")
def bands_from(known: Description, plan: Plan, constants: Constants) -> list[Band | StillLearning]:
    history = known.history
    bounds = find_bounds(history, constants)
    projection = project(history, bounds, plan, constants)
    changes, crept = level_changes(history, bounds.width, constants), creeps(history, constants)
    batches = find_batches(history, bounds.width, changes, constants)
    origins, moving = history.scale.values(bounds.origin), _always_moves(history, constants)
    began = np.argmax(~np.isnan(history.hours.middle).reshape(len(origins), -1), axis=1)

    def band_of(row: int, category: Verdict | StillLearning | tuple[str, str]) -> Band:
        period, starts = int(history.season.period[row]), history.start(row).ravel()
        reason = _REASONS.get(period, f"usual for this hour of a {period}-day cycle")
        band = projection.band(row, reason, float(origins[row]), bool(moving[row]))
        if row in batches:
            band = with_batch(band, batches[row], history.frame.grid.step, plan, constants)
        if isinstance(category, Verdict):
            band = shaped(band, category, history, row)
        left_out = [
            *_left_out(starts, history.outages[row], "an outage"),
            *_left_out(starts, bounds.unusual[row], "out of band"),
        ]
        evidence = Evidence(
            *_named(category),
            period_days=period or None,
            history_start=int(starts[began[row]]),
            samples=int(history.samples[row]),
            left_out=tuple(sorted(left_out, key=lambda stretch: stretch.start)),
            level_change=changes.get(row),
            longest_gap=category.longest_gap if isinstance(category, Verdict) else None,
        )
        return replace(
            band,
            evidence=evidence,
            never_negative=bool(history.scale.never_negative[row]),
            creep=_creep(crept[row], band.grid, plan) if row in crept else None,
        )

    return [
        lack or band_of(row, category)
        for row, (lack, category) in enumerate(zip(history.lacks, known.categories, strict=True))
    ]


def _always_moves(history: Past, constants: Constants) -> Bools:
    """Whether a series seldom repeats a value, and has hardly ever done so for half an hour.

    A freeze of several days is one occasion, so it goes on being reported for a week.
    """
    still = history.hours.still[:, -constants.days :].reshape(len(history.samples), -1)
    known = ~np.isnan(history.hours.high[:, -constants.days :]).reshape(still.shape)
    stuck = known & (still >= 0.5)
    occasions = np.count_nonzero(np.diff(stuck, prepend=False) & stuck, axis=1)
    weekly = (stuck[:, 7 * 24 :] & stuck[:, : -7 * 24]).any(axis=1)
    moving = known & ~stuck
    repeats = np.where(moving, still, 0).sum(axis=1) / moving.sum(axis=1)
    seldom = (occasions < constants.routine) & ~weekly & (repeats < constants.rarely)
    found: Bools = seldom & (moving.sum(axis=1) > stuck.sum(axis=1))
    return found


def _named(category: Verdict | StillLearning | tuple[str, str]) -> tuple[str, str]:
    if isinstance(category, StillLearning):
        return Evidence.category, f"no other category applies yet: {category.reason}"
    return (category.category, category.why) if isinstance(category, Verdict) else category


def _creep(change: LevelChange, grid: Grid, plan: Plan) -> Creep:
    hour = local_slots(grid, plan.timezone, plan.holidays).hour
    start = int(grid.times[hour == _CREEP_HOURS[0]][0])
    side: Side = "above" if change.after > change.before else "below"
    return Creep(side, start, start + (_CREEP_HOURS[1] - _CREEP_HOURS[0]) * HOUR, change)


def _left_out(starts: Ints, marked: Bools, reason: str) -> list[LeftOut]:
    """`marked` covers the last of the hours that begin at `starts`."""
    if not marked.any():
        return []
    starts = starts[-marked.size :]
    return [
        LeftOut(int(starts[first]), int(starts[stop - 1]) + HOUR, reason)
        for first, stop in stretches(marked.ravel())[-_STRETCHES_LISTED:]
    ]
