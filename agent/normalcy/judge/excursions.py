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
from normalcy.types.alert import Alert
from normalcy.types.band import LevelChange
from normalcy.types.days import local_date, local_days
from normalcy.types.exception import Excursion
from normalcy.types.policy import Onset, Side
from normalcy.types.series import HOUR, Floats, Ints

# Beyond about this many half-widths the score grows only logarithmically. Otherwise one blip of a
# constant series, whose band is a hair wide, would outrank every real outage.
_KNEE = 10.0
# A frozen value or a creep is inside the band. A week of either ranks below ten minutes of outage.
_INSIDE = 0.003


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
        counted = np.flatnonzero((owner >= 0) & (verdict.excess > 0) & (times >= since))
        for hour, part in _by_hour(times[counted], zone):
            at = counted[part]
            worst = int(at[depth[at].argmax()])
            yield Excursion(
                judgement.series,
                local_date(hour, zone).isoformat(),
                hour,
                side,
                float(verdict.excess[at].sum() * weight) * (1 if side == "above" else -1),
                float(_KNEE * np.log1p(depth[at] / _KNEE).sum() * weight),
                len(at) * grid.step,
                float(depth[worst]),
                int(times[worst]),
                *judgement.against_limits(side, worst),
                *_cause(judgement, alerts[owner[worst]], worst),
            )


def _cause(judgement: Judgement, alert: Alert, at: int) -> tuple[Onset, LevelChange | None]:
    """The alert's own, unless it has since come to rest on a frozen value or a creep."""
    verdict = judgement.verdicts[alert.direction]
    inside: Onset = "frozen" if verdict.tests["frozen"][at] else "creep"
    if verdict.crossed[at] or inside == alert.test:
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
