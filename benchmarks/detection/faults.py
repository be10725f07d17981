"""Faults that anyone would see, planted in real series, and how alerts answer them.

A series is cut into pieces of four weeks. Each piece gets one fault of each kind after its first
15 days, on days of their own, and only where the result is plainly unlike the two weeks before.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.detection.scoring import Case, Span, share_covered
from normalcy.stats.ranks import median
from normalcy.types.series import DAY, HOUR, MINUTE, Floats, Frame


@dataclass(frozen=True)
class Kind:
    """The series is multiplied by `factor`, reached over `ramp` hours and held for `hours`."""

    factor: float
    ramp: int
    hours: int


KINDS = {
    "outage": Kind(0, 0, 12),
    "halved": Kind(0.5, 0, 3),
    "doubled": Kind(2, 0, 3),
    "fading": Kind(0.3, 2, 3),
}

_PIECE_DAYS, _CLEAN_DAYS = 28, 15
_PROMPT = 30 * MINUTE
_PLAIN = 1.25
_TRIES = 60


@dataclass(frozen=True)
class Fault:
    """`start` and `end` are its time at full depth."""

    kind: str
    start: int
    end: int

    def answered(self, alerts: Sequence[Span], critical: Sequence[Span]) -> tuple[float, ...]:
        """Whether it was caught promptly, and as critical, and the share of it that was covered."""
        prompt = (
            any(first <= self.start + _PROMPT and last >= self.start for first, last in spans)
            for spans in (alerts, critical)
        )
        return (*map(float, prompt), share_covered(self.start, self.end, alerts))


def with_faults(case: Case, frame: Frame, seed: int) -> Iterator[tuple[Frame, list[Fault]]]:
    """The pieces of a file of one series that has room for any."""
    grid, random = frame.grid, np.random.default_rng(seed)
    if grid.step >= HOUR or np.nanmin(frame.values) < 0:
        return
    for begin in range(grid.start, grid.end - _PIECE_DAYS * DAY, _PIECE_DAYS * DAY):
        piece = frame.between(begin, begin + _PIECE_DAYS * DAY)
        piece = replace(piece, values=piece.values.copy())
        hours = piece.values[0].reshape(_PIECE_DAYS * 24, -1)
        levels = median(hours)
        faults: list[Fault] = []
        for name in random.permutation(list(KINDS)).tolist():
            kind = KINDS[name]
            for hour in random.integers(_CLEAN_DAYS * 24, len(hours) - 24, _TRIES).tolist():
                start = begin + hour * HOUR
                crowded = any(abs(start - other.start) < 2 * DAY for other in faults) or any(
                    event.start - HOUR < start < event.end + 4 * HOUR for event in case.events
                )
                if not crowded and _is_plain(levels, hours, hour, kind):
                    part = hours[hour : hour + kind.ramp + kind.hours].reshape(-1)
                    depth = np.arange(len(part)) * grid.step / max(kind.ramp * HOUR, 1)
                    part *= 1 + (kind.factor - 1) * (depth.clip(max=1) if kind.ramp else 1)
                    full = start + kind.ramp * HOUR
                    faults.append(Fault(name, full, full + kind.hours * HOUR))
                    break
        if faults:
            yield piece, faults


def _is_plain(levels: Floats, hours: Floats, first: int, kind: Kind) -> bool:
    """Each hour lies well beyond that hour of all but one earlier day, and the two hours before."""
    sign = 1 if kind.factor > 1 else -1
    held = first + kind.ramp + np.arange(kind.hours)
    earlier = np.sort(sign * levels[held[:, None] - 24 * np.arange(1, 15)])[:, -2]
    edge = sign * np.maximum(earlier, np.quantile(sign * hours[first - 2 : first], 0.9))
    planted = kind.factor * levels[held]
    return bool((planted > _PLAIN * edge if sign > 0 else _PLAIN * planted < edge).all())
