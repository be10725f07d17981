"""People's verdicts on alerts, turned into wider or narrower limits."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from normalcy.types.band import Band
from normalcy.types.plan import Exclusion
from normalcy.types.policy import Policy, Side
from normalcy.types.series import DAY

# Chosen on half of the files of benchmarks/detection/verdicts.py.
_STEPS = {"noise": 1.2, "missed": 0.94}
"""What one verdict multiplies the distance from the expected value to a limit by.

A real alert moves nothing: its limits were right, and narrowing them only brought noise.
"""
_NARROWEST, _WIDEST = 0.5, 3.0
_HALF_LIFE = 30 * DAY


def with_verdicts(band: Band, verdicts: Sequence[Exclusion], now: int) -> Band:
    """The band as moved by those of its series' verdicts that had ended by `now`."""
    known = [one for one in verdicts if one.feedback in _STEPS and one.end <= now]
    if not known:
        return band
    known.sort(key=lambda one: one.end)
    above, below = _factor(known, "above", now), _factor(known, "below", now)
    if band.forbidden:  # narrowing would make its outer levels abnormal
        above, below = max(above, 1), max(below, 1)
    return told(_scaled(band, above, below), _words(known, above, below))


def told(band: Band, words: str) -> Band:
    """The band with one more effect of verdicts in its evidence."""
    feedback = "; ".join(filter(None, (band.evidence.feedback, words)))
    return replace(band, evidence=replace(band.evidence, feedback=feedback))


def _factor(verdicts: Sequence[Exclusion], side: Side, now: int) -> float:
    """Bounded after each verdict, so that a pile of old ones cannot outvote the next."""
    factor, then = 1.0, verdicts[0].end
    for one in verdicts:
        if one.side in (None, side):
            factor = _faded(factor, one.end - then) * _STEPS[str(one.feedback)]
            factor, then = min(max(factor, _NARROWEST), _WIDEST), one.end
    return _faded(factor, now - then)


def _faded(factor: float, age: int) -> float:
    return math.pow(factor, 0.5 ** (age / _HALF_LIFE))


def _scaled(band: Band, above: float, below: float) -> Band:
    lower = band.expected - (band.expected - band.lower) * below
    # No amount of noise brings a collapse inside a band that it was outside of.
    collapse = Policy.collapse * band.expected
    lower = np.where((band.lower >= collapse) & (collapse > 0), np.maximum(lower, collapse), lower)
    drop = band.jump if band.drop is None else band.drop
    return replace(
        band,
        lower=lower,
        upper=band.expected + (band.upper - band.expected) * above,
        jump=None if band.jump is None else band.jump * above,
        drop=None if drop is None else drop * below,
        evidence=replace(band.evidence, moved=(above, below)),
    )


def _words(verdicts: Sequence[Exclusion], above: float, below: float) -> str:
    counts = Counter(str(one.feedback) for one in verdicts)
    given = ", ".join(f"{counts[kind]} {kind}" for kind in _STEPS if counts[kind])
    moves = [
        f"the {name} limits {abs(factor - 1):.0%} {'further out' if factor > 1 else 'closer in'}"
        for name, factor in (("upper", above), ("lower", below))
        if abs(factor - 1) > 0.005
    ]
    effect = f"moved {' and '.join(moves)}" if moves else "left the limits as they were"
    return f"{'the verdict' if len(verdicts) == 1 else 'verdicts'} ({given}) {effect}"
