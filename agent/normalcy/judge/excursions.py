"""Exception Value: the area between a series and the limit that it has crossed.

After Trubin, "Exception Based Modeling and Forecasting":

    S+ = sum of max(value - upper, 0) * hours
    S- = sum of min(value - lower, 0) * hours
    EV = S+ + S-

The samples that count are those of alerts, so a series' exceptions add up to its alerts' EV.
Areas of unlike metrics cannot be compared, so each also gets a score: the same area with the
distance measured in half-widths of the band.
"""

from collections.abc import Iterator
from datetime import tzinfo

import numpy as np

from normalcy.judge.alerts import Judgement
from normalcy.stats.stretches import stretches
from normalcy.types.alert import Alert
from normalcy.types.band import LevelChange
from normalcy.types.days import local_date, local_days
from normalcy.types.exception import Excursion, Spell
from normalcy.types.policy import Onset, Side
from normalcy.types.series import HOUR, Bools, Floats, Ints

# Beyond about this many half-widths the score grows only logarithmically. Otherwise one blip of a
# constant series, whose band is a hair wide, would outrank every real outage.
_KNEE = 10.0
# A frozen value or a creep is inside the band. A week of either ranks below ten minutes of outage.
_INSIDE = 0.003
_BACK = 2  # samples that show a series to be back: one may be a flap


def excursions(judgement: Judgement, zone: tzinfo, since: int) -> Iterator[Excursion]:
    """The exceptions of each local hour from `since` on."""
    grid = judgement.limits.grid
    for side, verdict in judgement.verdicts.items():
        if not verdict.firing.any():
            continue
        alerts = [one for one in judgement.alerts() if one.direction == side]
        wait = (judgement.policy.window_samples(grid.step) - 1) * grid.step
        owner = np.full(grid.count, -1)
        for number, alert in reversed(list(enumerate(alerts))):
            owner[grid.locate(alert.start - wait, alert.end + 1)] = number
        times, depth, weight = grid.times, _depth(judgement, side), grid.step / HOUR
        troubled = (owner >= 0) & (verdict.away | (verdict.excess > 0))
        beyond = verdict.excess > 0
        spells = [_spell(judgement, one, troubled & (owner == n)) for n, one in enumerate(alerts)]
        zeros = _collapses(judgement, side, owner >= 0)
        counted = np.flatnonzero(troubled & (times >= since))
        for hour, part in _by_hour(times[counted], zone):
            seen = counted[part]
            at = seen[beyond[seen]]
            worst = int(at[depth[at].argmax()] if len(at) else seen[-1])
            alert = alerts[owner[worst]]
            during = (z for z in zeros if z.since <= times[seen[-1]] and z.until > times[seen[0]])
            yield Excursion(
                judgement.series,
                local_date(hour, zone).isoformat(),
                hour,
                side,
                float(verdict.excess[at].sum() * weight) * (1 if side == "above" else -1),
                float(_KNEE * np.log1p(depth[at] / _KNEE).sum() * weight),
                len(at) * grid.step,
                float(depth[worst]) if len(at) else 0.0,
                int(times[worst]),
                *judgement.against_limits(side, worst),
                *_cause(judgement, alert, worst),
                critical=alert.severity == "critical" and judgement.policy.alerts == "page",
                spell=spells[owner[worst]],
                zero=max(during, key=lambda one: one.until - one.since, default=None),
            )


def _spell(judgement: Judgement, alert: Alert, troubled: Bools) -> Spell | None:
    """From the first sample beyond a limit, which is before the alert fired, to the recovery."""
    grid, verdict = judgement.limits.grid, judgement.verdicts[alert.direction]
    if not len(at := np.flatnonzero(troubled)):
        return None
    beyond = at[verdict.excess[at] > 0]
    since = min([alert.start, *(grid.start + beyond[:1] * grid.step).tolist()])
    last = int(at[-1])
    return Spell(since, grid.start + (last + 1) * grid.step, _goes_on(judgement, last, _BACK))


def _collapses(judgement: Judgement, side: Side, alerting: Bools) -> list[Spell]:
    """The stretches at about zero that passed the test. Missing samples do not break one."""
    grid, values = judgement.limits.grid, judgement.values
    passed = judgement.verdicts[side].tests["collapse"]
    if not passed.any() and not (side == "below" and judgement.earlier):
        return []
    known = np.flatnonzero(~np.isnan(values))
    zero = alerting & (np.abs(values) <= judgement.policy.collapse * judgement.limits.expected)
    runs = (known[first:stop] for first, stop in stretches(zero[known]))
    return [
        Spell(
            grid.start + int(run[0]) * grid.step,
            grid.start + (int(run[-1]) + 1) * grid.step,
            _goes_on(judgement, int(run[-1]), 1),
        )
        for run in runs
        # In the quiet hours, when the band reaches zero, a collapse goes on but passes no test.
        if passed[run].any() or (run[0] < judgement.first and _had_collapsed(judgement, run))
    ]


def _had_collapsed(judgement: Judgement, run: Ints) -> bool:
    began = judgement.limits.grid.start + run[0] * judgement.limits.grid.step
    alerts = (one.alert for one in judgement.earlier if one.alert.end >= began)
    return any(
        one.direction == "below" and abs(one.value) <= judgement.policy.collapse * one.expected
        for one in alerts
    )


def _goes_on(judgement: Judgement, last: int, back: int) -> bool:
    """Whether fewer than `back` samples have come since `last`, and it has not fallen silent."""
    later, step = judgement.values[last + 1 :], judgement.limits.grid.step
    recent = len(later) <= max(_BACK, judgement.policy.window // step)
    return bool(recent and np.count_nonzero(~np.isnan(later)) < back)


def _cause(judgement: Judgement, alert: Alert, at: int) -> tuple[Onset, LevelChange | None]:
    """The alert's own, unless it has since come to rest on a frozen value or a creep."""
    verdict = judgement.verdicts[alert.direction]
    inside: Onset = "frozen" if verdict.tests["frozen"][at] else "creep"
    if verdict.crossed[at] or not verdict.excess[at] or inside == alert.test:
        return alert.test, alert.change
    return inside, judgement.change(inside, at)


def _depth(judgement: Judgement, side: Side) -> Floats:
    verdict, limits = judgement.verdicts[side], judgement.limits
    depth = verdict.excess / np.maximum((limits.upper - limits.lower) / 2, 1e-12)
    # Nothing can fall further than to zero, however near to it the band reaches.
    depth = np.where(verdict.tests["collapse"], np.maximum(depth, _KNEE), depth)
    return np.where(verdict.crossed, depth, _INSIDE)


def _by_hour(times: Ints, zone: tzinfo) -> Iterator[tuple[int, Ints]]:
    """Each local hour that holds some of the times, with their positions."""
    if not len(times):
        return
    midnights = np.array([start for start, _ in local_days(times[0], times[-1] + 1, zone)])
    hours = times - (times - midnights[midnights.searchsorted(times, "right") - 1]) % HOUR
    for hour in np.unique(hours):
        yield int(hour), np.flatnonzero(hours == hour)
