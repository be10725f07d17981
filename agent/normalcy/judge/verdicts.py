"""The judge: which samples pass which test, and where an alert fires. `Policy` states the rules."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, get_args

import numpy as np

from normalcy.judge.limits import Limits
from normalcy.stats.jumps import recent_medians
from normalcy.types.band import Band
from normalcy.types.policy import Onset, Policy, Side
from normalcy.types.series import Bools, Floats

_LARGEST = 1e100
_ONSETS: tuple[Onset, ...] = get_args(Onset)
# A value that is stuck just where it is expected still has an area: this share of the band's width.
_LEAST_STUCK = 0.01


@dataclass(frozen=True, eq=False)
class SideTests:
    """For each sample and one side, what `Policy` makes of it.

    `excess` is how far a sample is beyond `bound`, the limit that it has crossed, and 0 if it has
    crossed none. That limit is the band's own, unless the sample is a sudden change inside it.
    A frozen value's excess is its distance from the expected one, and a creep's is its size.
    `renewing` marks the samples that begin or hold an alert.
    """

    out: Bools
    away: Bools
    tests: dict[Onset, Bools]
    firing: Bools
    critical: Bools
    bound: Floats
    excess: Floats
    renewing: Bools

    @cached_property
    def crossed(self) -> Bools:
        """The samples that are beyond a limit, which a frozen value or a creep need not be."""
        return self.out | self.tests["sudden"] | self.tests["step"]


class Resumption(NamedTuple):
    """An alert that is firing when judging resumes: where it was last renewed, and how grave."""

    renewed: int
    critical: bool


def limits_of(band: Band | Limits) -> Limits:
    return band if isinstance(band, Limits) else Limits.of([band], band.grid)


@np.errstate(invalid="ignore", divide="ignore", over="ignore")
def judge(
    values: Floats,
    band: Band | Limits,
    policy: Policy,
    first: int = 0,
    ongoing: Mapping[Side, Resumption] | None = None,
) -> dict[Side, SideTests]:
    """The verdict for each side that the policy watches. `band` is on the samples' grid.

    Samples before position `first` are only looked back at: `ongoing` says what came of them.
    """
    limits = limits_of(band)
    # Sentinels such as 1.7e308 would overflow.
    values = np.minimum(np.maximum(values, -_LARGEST), _LARGEST)
    recent = recent_medians(values, policy.recent_samples(limits.grid.step))
    return {
        side: _judge_side(values, recent, limits, policy, side, first, (ongoing or {}).get(side))
        for side in policy.sides
    }


def _judge_side(
    values: Floats,
    recent: Floats,
    limits: Limits,
    policy: Policy,
    side: Side,
    first: int,
    ongoing: Resumption | None,
) -> SideTests:
    # Comparisons with NaN are false, so what a band lacks passes no test.
    step, expected = limits.grid.step, limits.expected
    sign, bound, other, jump = (
        (1, limits.upper, limits.lower, limits.jump)
        if side == "above"
        else (-1, limits.lower, limits.upper, limits.drop)
    )
    distance, reach, outside, change = (
        (values - expected, bound - expected, values - bound, values - recent)
        if side == "above"
        else (expected - values, expected - bound, bound - values, recent - values)
    )
    if limits.holes:
        in_hole = limits.depth_in_holes(values) * ((values >= expected) == (sign > 0))
        beyond = np.fmax(outside, in_hole)
    else:
        beyond = outside
    out = beyond > 0
    has_origin = ~np.isnan(limits.origin)
    away = out | (has_origin & (distance > policy.hold * reach))
    moved = np.where(distance > (1 - policy.leaving) * change, change / jump, 0)
    nothing = np.zeros(len(values), bool)
    still = limits.always_moves & (values == recent) if side == policy.sides[-1] else nothing
    far = distance > policy.far * reach
    # On most series nothing happens, and a large fleet's run is spent on those.
    if not (
        ongoing
        or np.count_nonzero(out | far | (moved > min(policy.step_share, 1)))
        or np.count_nonzero(still) >= policy.frozen_samples(step)
        or np.count_nonzero(limits.creep)
    ):
        passed = dict.fromkeys(_ONSETS, nothing)
        return SideTests(out, away, passed, nothing, nothing, bound, np.zeros(len(values)), nothing)

    needed = policy.duration_samples(step)
    zero = (outside > 0) & (np.abs(values) <= policy.collapse * expected) & (sign < 0)
    tests: dict[Onset, Bools] = {
        "collapse": _throughout(zero, policy.collapse_samples(step)),
        "far": far & ~(distance <= jump),
        "sudden": moved > 1,
        "step": _throughout(moved > policy.step_share, policy.step_samples(step)),
        "lasting": out & (_trailing_count(out, policy.window_samples(step)) >= needed),
        "frozen": _throughout(still, policy.frozen_samples(step)) & ~(sign * (other - values) > 0),
        "creep": (sign * limits.creep > 0) & ~np.isnan(values),
    }
    kept = policy.kept_samples(step)
    held = away & (2 * _trailing_count(away, kept) > kept)
    if limits.silent is not None:
        tests = {name: passed & ~limits.silent for name, passed in tests.items()}
        held &= ~limits.silent
    onset = np.logical_or.reduce(list(tests.values()))

    size = (values - limits.origin) / (expected - limits.origin)
    big = np.where(
        has_origin, away & ((size > policy.ratio) | (size < 1 / policy.ratio)), tests["far"]
    )
    grave = tests["collapse"] | _throughout(big, policy.critical_samples(step))
    onset[:first] = held[:first] = grave[:first] = False
    if ongoing:
        onset[ongoing.renewed], grave[ongoing.renewed] = True, ongoing.critical
    renewing = _renewing(onset, held, kept)
    firing = _trailing_count(renewing, kept) > 0

    leap = ~out & (tests["sudden"] | tests["step"])
    allowed = jump * np.where(tests["sudden"], 1, policy.step_share)
    stuck = np.maximum(np.abs(distance), _LEAST_STUCK * (limits.upper - limits.lower))
    inside = np.where(tests["frozen"], stuck, np.where(tests["creep"], np.abs(limits.creep), 0))
    inside = np.where(leap, change - allowed, inside)
    inside[:first] = 0
    crossed = np.where(leap, recent + sign * allowed, bound)
    critical = nothing if policy.alerts == "ticket" else _from_first(grave, firing)
    if limits.silent is not None:
        firing, critical = firing & ~limits.silent, critical & ~limits.silent
    return SideTests(
        out, away, tests, firing, critical, crossed, np.where(out, beyond, inside), renewing
    )


def _renewing(onset: Bools, held: Bools, kept: int) -> Bools:
    """Within a chain of samples close enough to renew an alert, all count from its first onset."""
    if not onset.any():
        return onset
    return _from_first(onset, _trailing_count(onset | held, kept) > 0) & (onset | held)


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
