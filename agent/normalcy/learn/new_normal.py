"""A level that someone has called the new normal, accepted without waiting for it to last.

The past is moved to the new level, so any detector learns that level and keeps the season. If the
level began after the history ended, the band is moved instead, from then on.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from normalcy.learn.feedback import told
from normalcy.types.band import Band
from normalcy.types.plan import Exclusion, Plan
from normalcy.types.series import DAY, HOUR, WEEK, Floats, Grid
from normalcy.wording import format_value, short_time

# A verdict starts when its alert did. The change came up to this much sooner.
_ONSET = HOUR


@dataclass(frozen=True)
class Move:
    """From the level `before` to the level `after`, at `time`."""

    time: int
    before: float
    after: float

    def of(self, values: Floats) -> Floats:
        """In proportion, as traffic changes, unless that has no meaning."""
        if self.before > 0 and self.after >= 0:
            return values * (self.after / self.before)
        return values + (self.after - self.before)


def move_past(values: Floats, grid: Grid, verdicts: Sequence[Exclusion], plan: Plan) -> list[Move]:
    """Changes one series' `values` in place, for each new normal that began within them."""
    moves = []
    for one in _normals(verdicts):
        if not grid.start < one.start < grid.end:
            continue
        end = one.end if one.level is not None else min(one.end, grid.end)
        after = _median(values[grid.locate(one.start, end)]) if one.level is None else one.level
        before = _usual(values, grid, one.start, end)
        if after is None or before is None:
            continue
        moves.append(Move(one.start, before, after))
        past = values[grid.locate(grid.start, one.start)]
        moved = moves[-1].of(past)
        counts = not np.any(values % 1 > 0)
        past[:] = np.clip(np.round(moved) if counts else moved, *plan.valid_range)
        values[grid.locate(one.start - _ONSET, one.start)] = np.nan
    return moves


def with_new_normal(
    band: Band, moves: Sequence[Move], verdicts: Sequence[Exclusion], now: int, plan: Plan
) -> Band:
    """The band with the `moves` of its past noted, and moved to each level that began since."""
    moves = list(moves)
    for one in _normals(verdicts):
        if one.level is not None and now <= one.start < band.grid.end:
            slots = band.grid.locate(one.start - band.grid.step + 1, max(one.end, one.start + 1))
            if (before := _median(band.expected[slots])) is not None:
                moves.append(Move(one.start, before, one.level))
                band = _moved(band, moves[-1], slots.start)
    for move in moves:
        level = f"{format_value(move.after)} in place of {format_value(move.before)}"
        band = told(band, f"{level} is the new normal since {short_time(move.time, plan.timezone)}")
    return band


def _normals(verdicts: Sequence[Exclusion]) -> list[Exclusion]:
    return sorted((one for one in verdicts if one.feedback == "normal"), key=lambda one: one.start)


def _usual(values: Floats, grid: Grid, start: int, end: int) -> float | None:
    """The level at the same times of earlier weeks or days, or failing those at any time."""
    for period, count, least in ((WEEK, 3, 2), (DAY, 5, 1)):
        levels = [
            _median(values[grid.locate(start - lag, min(end - lag, start - _ONSET))])
            for lag in range(period, count * period + 1, period)
        ]
        if len(known := [level for level in levels if level is not None]) >= least:
            return float(np.median(known))
    return _median(values[grid.locate(grid.start, start)])


def _median(values: Floats) -> float | None:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if known.size else None


def _moved(band: Band, move: Move, first: int) -> Band:
    def moved(curve: Floats) -> Floats:
        return np.concatenate([curve[:first], move.of(curve[first:])])

    def grown(limit: Floats | None) -> Floats | None:
        # A lower level may be no calmer, so jump limits only grow.
        return None if limit is None else np.maximum(limit, moved(limit) - moved(0 * limit))

    lower, expected, upper = moved(band.lower), moved(band.expected), moved(band.upper)
    # The slot in which the level changed has samples of both.
    lower[first] = min(lower[first], band.lower[first])
    upper[first] = max(upper[first], band.upper[first])
    outside = band.origin is not None and not expected.min() <= band.origin <= expected.max()
    return replace(
        band,
        lower=lower,
        expected=expected,
        upper=upper,
        jump=grown(band.jump),
        drop=grown(band.drop),
        origin=band.origin if outside else None,
        forbidden=(),
        never_negative=band.never_negative and move.after >= 0,
        always_moves=band.always_moves and move.after != 0,
        creep=None,
    )
