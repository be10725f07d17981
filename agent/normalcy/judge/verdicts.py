"""The judge: which samples pass which test, and where an alert fires. `Policy` states the rules."""

from dataclasses import dataclass

import numpy as np

from normalcy.judge.jumps import recent_medians
from normalcy.judge.limits import Limits
from normalcy.types.band import Band
from normalcy.types.policy import Onset, Policy, Side
from normalcy.types.series import Bools, Floats

_LARGEST = 1e100


@dataclass(frozen=True, eq=False)
class Verdict:
    """For each sample and one side, what `Policy` makes of it.

    `excess` is how far a sample is beyond `bound`, the limit that it has crossed, and 0 if it has
    crossed none. That limit is the band's own, unless the sample is a sudden change inside it.
    """

    out: Bools
    away: Bools
    tests: dict[Onset, Bools]
    firing: Bools
    critical: Bools
    bound: Floats
    excess: Floats


def limits_of(band: Band | Limits) -> Limits:
    return band if isinstance(band, Limits) else Limits.of([band], band.grid)


@np.errstate(invalid="ignore", divide="ignore", over="ignore")
def judge(values: Floats, band: Band | Limits, policy: Policy) -> dict[Side, Verdict]:
    """The verdict for each side that the policy watches. `band` is on the samples' grid."""
    limits = limits_of(band)
    # Sentinels such as 1.7e308 would overflow.
    values = values.clip(-_LARGEST, _LARGEST)
    recent = recent_medians(values, policy.recent_samples(limits.grid.step))
    return {side: _judge_side(values, recent, limits, policy, side) for side in policy.sides}


def _judge_side(
    values: Floats, recent: Floats, limits: Limits, policy: Policy, side: Side
) -> Verdict:
    # Comparisons with NaN are false, so what a band lacks passes no test.
    step, expected = limits.grid.step, limits.expected
    sign, bound, other, jump = (
        (1, limits.upper, limits.lower, limits.jump)
        if side == "above"
        else (-1, limits.lower, limits.upper, limits.drop)
    )
    distance, reach = sign * (values - expected), sign * (bound - expected)
    in_hole = limits.depth_in_holes(values) * ((values >= expected) == (sign > 0))
    outside = sign * (values - bound)
    out = (outside > 0) | (in_hole > 0)
    has_origin = ~np.isnan(limits.origin)
    away = out | (has_origin & (distance > policy.hold * reach))
    change = sign * (values - recent)
    moved = np.where(distance > (1 - policy.leaving) * change, change / jump, 0)
    needed = policy.duration_samples(step)
    still = limits.always_moves & (values == recent) & (side == policy.sides[-1])
    zero = (outside > 0) & (np.abs(values) <= policy.collapse * expected) & (sign < 0)
    tests: dict[Onset, Bools] = {
        "collapse": _throughout(zero, policy.collapse_samples(step)),
        "far": (distance > policy.far * reach) & ~(distance <= jump),
        "sudden": moved > 1,
        "step": _throughout(moved > policy.step_share, policy.step_samples(step)),
        "lasting": out & (_trailing_count(out, policy.window_samples(step)) >= needed),
        "frozen": _throughout(still, policy.frozen_samples(step)) & ~(sign * (other - values) > 0),
        "creep": (sign * limits.creep > 0) & ~np.isnan(values),
    }
    kept = policy.kept_samples(step)
    held = away & (2 * _trailing_count(away, kept) > kept)
    firing = _firing(np.logical_or.reduce(list(tests.values())), held, kept)

    size = (values - limits.origin) / (expected - limits.origin)
    big = np.where(
        has_origin, away & ((size > policy.ratio) | (size < 1 / policy.ratio)), tests["far"]
    )
    grave = tests["collapse"] | _throughout(big, policy.critical_samples(step))

    leap = ~out & (tests["sudden"] | tests["step"])
    allowed = jump * np.where(tests["sudden"], 1, policy.step_share)
    excess = np.select(
        [out, leap, tests["frozen"], tests["creep"]],
        [np.fmax(outside, in_hole), change - allowed, np.abs(distance), np.abs(limits.creep)],
    )
    crossed = np.where(leap, recent + sign * allowed, bound)
    return Verdict(out, away, tests, firing, _from_first(grave, firing), crossed, excess)


def _firing(onset: Bools, held: Bools, kept: int) -> Bools:
    """Within a chain of samples close enough to renew an alert, all count from its first onset."""
    if not onset.any():
        return onset
    renewing = _from_first(onset, _trailing_count(onset | held, kept) > 0) & (onset | held)
    return _trailing_count(renewing, kept) > 0


def _from_first(flags: Bools, within: Bools) -> Bools:
    """Each stretch of `within`, from its first flagged sample on."""
    if not (flags := flags & within).any():
        return flags
    positions = np.arange(1, len(flags) + 1)
    return np.maximum.accumulate(positions * flags) > np.maximum.accumulate(positions * ~within)


def _throughout(flags: Bools, samples: int) -> Bools:
    return _trailing_count(flags, samples) == samples if flags.any() else flags


def _trailing_count(flags: Bools, samples: int) -> Floats:
    total = np.cumsum(flags, dtype=np.float64)
    total[samples:] -= total[:-samples].copy()
    return total
