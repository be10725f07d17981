"""From the judge's verdicts to alerts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from normalcy.judge.limits import Limits
from normalcy.judge.verdicts import Resumption, SideTests, judge, limits_of
from normalcy.stats.jumps import recent_medians
from normalcy.stats.stretches import stretches
from normalcy.types.alert import Alert
from normalcy.types.band import Band, LevelChange
from normalcy.types.checkpoint import Tracked
from normalcy.types.policy import Onset, Policy, Side
from normalcy.types.series import HOUR, Floats, Series


def find_alerts(series: Series, values: Floats, band: Band | Limits, policy: Policy) -> list[Alert]:
    """The alerts of one series, by start. `band` is on the samples' grid."""
    return Judgement.of(series, values, limits_of(band), policy).raised()


@dataclass(frozen=True, eq=False)
class Judgement:
    """One series, judged from position `first` on. `earlier` are its alerts as they stood then."""

    series: Series
    values: Floats
    limits: Limits
    policy: Policy
    verdicts: dict[Side, SideTests]
    first: int
    earlier: Sequence[Tracked]

    @classmethod
    def of(
        cls,
        series: Series,
        values: Floats,
        limits: Limits,
        policy: Policy,
        since: int | None = None,
        earlier: Sequence[Tracked] = (),
    ) -> "Judgement":
        """Given the policy's look-back before `since`, it finds what one unbroken judging would."""
        grid, policy = limits.grid, policy.for_series(series)
        first = 0 if since is None else grid.locate(grid.start, since).stop
        # An alert that a silence has cut short goes on after it, if that is within `keep_firing`.
        paused = limits.silent is not None and first > 0 and limits.silent[first - 1]
        ongoing = {
            one.alert.direction: Resumption(
                (one.renewed - grid.start) // grid.step, one.alert.severity == "critical"
            )
            for one in earlier
            if (paused or one.alert.end == grid.start + (first - 1) * grid.step)
            and one.renewed >= grid.start
        }
        verdicts = judge(values, limits, policy, first, ongoing)
        return cls(series, values, limits, policy, verdicts, first, earlier)

    def raised(self) -> list[Alert]:
        """The alerts that someone is told of."""
        return [] if self.policy.alerts == "digest" else self.alerts()

    def alerts(self) -> list[Alert]:
        """All that fires, even if it is only for the digest."""
        return [one.alert for one in self.tracked(self.limits.grid.end)]

    def tracked(self, until: int) -> list[Tracked]:
        """All alerts by start, as the samples before `until` leave them."""
        grid = self.limits.grid
        stop = grid.locate(grid.start, until).stop
        found = [one for side in self.verdicts for one in self._of_side(side, stop)]
        return sorted(found, key=lambda one: one.alert.start)

    def _of_side(self, side: Side, until: int) -> Iterator[Tracked]:
        grid, firing = self.limits.grid, self.verdicts[side].firing[:until]
        found = [one for one in self.earlier if one.alert.direction == side]
        for first, stop in stretches(firing) if firing.any() else ():
            if first >= self.first:
                # The area includes the wait before the alert fired.
                waiting = max(0, first + 1 - self.policy.window_samples(grid.step))
                counted = grid.locate(grid.start, found[-1].alert.end + 1).stop if found else 0
                found.append(self._stretch(side, max(waiting, counted), first, stop))
            elif stop > self.first:
                more = self._stretch(side, self.first, self.first, stop)
                found[-1] = _joined(found[-1], more)
        return iter(found)

    def _stretch(self, side: Side, waiting: int, first: int, stop: int) -> Tracked:
        verdict, grid = self.verdicts[side], self.limits.grid
        beyond = np.where(verdict.crossed[first:stop], verdict.excess[first:stop], 0)
        worst = first + int(beyond.argmax())
        area = float(verdict.excess[waiting:stop].sum()) * grid.step / HOUR
        critical = int(verdict.critical[first:stop].sum())
        passed = [name for name, flags in verdict.tests.items() if flags[first]]
        # A resumed stretch may open on a hold. It takes its test from the alert that it continues.
        test: Onset = passed[0] if passed else "lasting"
        alert = Alert(
            self.series,
            grid.start + first * grid.step,
            grid.start + (stop - 1) * grid.step,
            side,
            "critical" if critical else "warning",
            area if side == "above" else 0.0 - area,
            *self.against_limits(side, worst),
            critical_from=grid.start + (stop - critical) * grid.step if critical else None,
            test=test,
            change=self.change(test, first),
        )
        renewed = stop - 1 - int(np.argmax(verdict.renewing[stop - 1 :: -1]))
        return Tracked(alert, grid.start + renewed * grid.step, float(beyond.max()))

    def against_limits(self, side: Side, at: int) -> tuple[float, float, float, float]:
        """A sample, and the lower, expected and upper value. One is the limit that it crossed."""
        limits, bound = self.limits, float(self.verdicts[side].bound[at])
        lower, upper = float(limits.lower[at]), float(limits.upper[at])
        lower, upper = (min(lower, bound), bound) if side == "above" else (bound, max(upper, bound))
        return float(self.values[at]), lower, float(limits.expected[at]), upper

    def change(self, test: Onset, at: int) -> LevelChange | None:
        """What a test saw at a sample that passes it."""
        grid, value = self.limits.grid, float(self.values[at])
        recent = self.policy.recent_samples(grid.step)
        if test == "creep":
            return next(one for part, one in self.limits.creeps if part.start <= at < part.stop)
        if test == "frozen":
            reach = recent + self.policy.frozen_samples(grid.step)
            same = self.values[max(0, at - reach) : at][::-1] == value
            held = int(np.logical_and.accumulate(same).sum())
            return LevelChange(grid.start + (at - held) * grid.step, value, value)
        if test in ("sudden", "step"):
            before = recent_medians(self.values[max(0, at - recent) : at + 1], recent)[-1]
            return LevelChange(grid.start + at * grid.step, float(before), value)
        return None


def _joined(earlier: Tracked, later: Tracked) -> Tracked:
    began, worst = earlier.alert, max(earlier, later, key=lambda one: one.excess)
    gravest = began if began.severity == "critical" else later.alert
    alert = replace(
        worst.alert,
        start=began.start,
        end=later.alert.end,
        severity=gravest.severity,
        ev=began.ev + later.alert.ev,
        critical_from=gravest.critical_from,
        test=began.test,
        change=began.change,
    )
    return Tracked(alert, later.renewed, worst.excess)
