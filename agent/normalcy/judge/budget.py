"""A job's budget of pages: which series to widen, and by how much.

Each finished day is judged again at every width, and its pages are noted in a ledger. The widths of
a day follow from the four weeks of the ledger before it, and never from earlier widths. So they
relax by themselves, and a fleet's blocks need share nothing but a few small numbers.
"""

import heapq
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from normalcy.judge.alerts import find_alerts
from normalcy.judge.limits import Limits
from normalcy.judge.pages import count_pages
from normalcy.types.band import Band
from normalcy.types.plan import Plan
from normalcy.types.policy import Policy, Side
from normalcy.types.series import DAY, HOUR, WEEK, Floats, Frame, Series

FACTORS = (1.0, 1.5, 2.0, 3.0, 5.0, 10.0, 20.0, 50.0, 100.0, 300.0, 1000.0)
"""The bursts of an idle machine are hundreds of times its band. Stored ledgers depend on these."""
WINDOW = 4 * WEEK + 2 * HOUR
"""Four weeks of local days, even if the clocks went back."""
RESERVE = 0.5
"""Pages that no width removes leave this share of the budget to the others. Without it, one long
outage would deafen every series that had paged once, and the budget would be missed even so."""


@dataclass(frozen=True)
class Paged:
    """The pages of one side of a series in one day, at each of `FACTORS` until they are none."""

    series: Series
    side: Side
    day: int
    pages: tuple[int, ...]


@dataclass(frozen=True)
class Ledger:
    """`days` are the starts of those on which something was judged."""

    days: tuple[int, ...] = ()
    paged: tuple[Paged, ...] = ()

    @classmethod
    def joined(cls, ledgers: Iterable["Ledger"]) -> "Ledger":
        parts = list(ledgers)
        days = sorted({day for part in parts for day in part.days})
        return cls(tuple(days), tuple(one for part in parts for one in part.paged))

    def between(self, start: int, end: int) -> "Ledger":
        return Ledger(
            tuple(day for day in self.days if start <= day < end),
            tuple(one for one in self.paged if start <= one.day < end),
        )


class Width(NamedTuple):
    """What the distance from the expected value to each bound is multiplied by."""

    above: float = 1.0
    below: float = 1.0


@dataclass(frozen=True)
class Allowance:
    """One day's widths, with the pages a week of the four weeks before it.

    They were `before` at the learned widths, and would have been `after` at these. No width removes
    those that are `unavoidable`.
    """

    widths: Mapping[Series, Width] = field(default_factory=dict)
    before: float = 0.0
    after: float = 0.0
    unavoidable: float = 0.0

    @property
    def cost(self) -> str:
        factors = sorted(max(width) for width in self.widths.values())
        if not factors:
            return "no series is widened"
        span = " to ".join(f"{one:g}" for one in sorted({factors[0], factors[-1]}))
        need = "needs" if len(factors) == 1 else "need"
        return f"{len(factors):,} series now {need} a change of {span} × to alert"


def widen(band: Band, width: Width | None, plan: Plan) -> Band:
    """A fitted band at another width. Whatever was a collapse still is one."""
    if width is None or width == Width():
        return band
    low, high = plan.valid_range
    expected, drop = band.expected, band.jump if band.drop is None else band.drop
    lower = expected - (expected - band.lower) * width.below
    lower = np.maximum(lower, max(low, 0) if band.never_negative else low)
    collapse = np.minimum(band.lower, Policy.collapse * expected)
    return replace(
        band,
        lower=np.where(band.lower > 0, np.maximum(lower, collapse), lower),
        upper=np.minimum(expected + (band.upper - expected) * width.above, high),
        jump=None if band.jump is None else band.jump * width.above,
        drop=None if drop is None else drop * width.below,
        reason=f"{band.reason}, widened {width_in_words(width)} to keep to the job's budget",
    )


def count_day(
    day: int, frame: Frame, bands: Mapping[Series, Band], plan: Plan, policy: Policy
) -> Ledger:
    """The ledger of one day's samples, under fitted bands that are not widened.

    A day is judged by itself, so that it need never be judged again.
    """
    paged: list[Paged] = []
    judged = False
    for series, values in zip(frame.series, frame.values, strict=True):
        if series in bands and not np.isnan(values).all():
            judged = True
            own = plan.for_series(series)
            counts = _at_each_width(series, values, bands[series], frame, own, policy)
            paged += [Paged(series, side, day, tuple(pages)) for side, pages in counts.items()]
    return Ledger((day,) if judged else (), tuple(paged))


def _at_each_width(
    series: Series, values: Floats, band: Band, frame: Frame, plan: Plan, policy: Policy
) -> dict[Side, list[int]]:
    counts: dict[Side, list[int]] = {}
    sides = policy.sides
    for factor in FACTORS:
        limits = Limits.of([widen(band, Width(factor, factor), plan)], frame.grid)
        alerts = find_alerts(series, values, limits, policy)
        sides = tuple(side for side in sides if any(one.direction == side for one in alerts))
        if not sides:
            break  # as most series do at once, which keeps a fleet cheap
        for side in sides:
            pages = count_pages(one for one in alerts if one.direction == side)
            counts.setdefault(side, []).append(pages)
    return counts


def allow(ledger: Ledger, day: int, budget: float) -> Allowance:
    """Widen whichever side of a series pages most, a step at a time, until the budget is kept."""
    past = ledger.between(day - WINDOW, day)
    # A first noisy day is not yet a rate.
    weeks = max(1.0, len(past.days) * DAY / WEEK)
    totals: dict[tuple[Series, Side], list[int]] = {}
    for one in past.paged:
        so_far = totals.get((one.series, one.side), [0] * len(FACTORS))
        totals[one.series, one.side] = [*map(sum, zip_longest(so_far, one.pages, fillvalue=0))]
    before = sum(pages[0] for pages in totals.values())
    unavoidable = sum(min(pages) for pages in totals.values())
    allowed = max(budget * weeks, unavoidable + RESERVE * budget * weeks)

    queue = [step for key, pages in totals.items() for step in _next_step(key, pages, 0)]
    heapq.heapify(queue)
    after, widths = before, dict[Series, Width]()
    while queue and after > allowed:
        _, level, (series, side), saved = heapq.heappop(queue)
        after -= saved
        widths[series] = widths.get(series, Width())._replace(**{side: FACTORS[level]})
        for step in _next_step((series, side), totals[series, side], level):
            heapq.heappush(queue, step)
    return Allowance(widths, before / weeks, after / weeks, unavoidable / weeks)


def _next_step(
    key: tuple[Series, Side], pages: Sequence[int], level: int
) -> list[tuple[int, int, tuple[Series, Side], int]]:
    """The least widening that saves a page, if any does. Steps sort with the noisiest first."""
    wider = [other for other in range(level + 1, len(pages)) if pages[other] < pages[level]]
    return [(min(pages) - pages[level], to, key, pages[level] - pages[to]) for to in wider[:1]]


def width_in_words(width: Width) -> str:
    sides = zip(Width._fields, width, strict=True)
    return " and ".join(f"{factor:g} × {side}" for side, factor in sides if factor > 1)
