"""One series' forecast: its shifts, its limit, its business driver and any scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from normalcy.forecast.cleanups import Cleanups
from normalcy.forecast.drivers import Regression, regress
from normalcy.forecast.outlook import Outlook, find_outlook
from normalcy.forecast.path import history_slopes
from normalcy.forecast.present import Deadlines, bring_up_to_date
from normalcy.forecast.routine import Past, learn_routine
from normalcy.forecast.trend import LEAST_DAYS
from normalcy.forecast.upsets import without_upsets
from normalcy.forecast.working_hours import DailyValues, daily_peaks, split_shifts, weekly_peaks
from normalcy.stats.hours import Hours
from normalcy.types.forecast import (
    Course,
    DriverFit,
    Forecast,
    Kind,
    Projection,
    Routine,
    Scenario,
    Summary,
)
from normalcy.types.series import Bools, Floats, Series

TOO_SHORT = f"needs {LEAST_DAYS} whole days of history"

_DRIVER_DAYS = 30


@dataclass(frozen=True, eq=False)
class Driver:
    """The business load on a series, hour by hour."""

    name: str
    unit: str
    hourly: Floats


@dataclass(frozen=True, eq=False)
class Forecaster:
    """What all the series of a block share. Each of `what_ifs` is a capacity and a load factor.

    `hours` are those of the whole days before today. Without a `kind`, each series' samples decide
    it. Without a `summary`, the kind does.
    """

    job: str
    unit: str
    hours: Hours
    now: int
    is_floor: bool = False
    kind: Kind | None = None
    summary: Summary | None = None
    worked: Bools | None = None
    deadlines: Deadlines = field(default_factory=Deadlines)
    what_ifs: Sequence[tuple[float, float]] = ()

    @property
    def sign(self) -> int:
        """A series that falls to a floor is turned over, so that it rises to a ceiling."""
        return -1 if self.is_floor else 1

    def forecast(
        self, series: Series, samples: Floats, limit: float | None, driver: Driver | None = None
    ) -> Forecast | None:
        """From samples on the grid of `hours`, of which the last is the present."""
        learned = self.learn(series, samples, limit, driver)
        grid = self.hours.grid
        return learned and bring_up_to_date(learned, grid, samples, limit, self.now, self.deadlines)

    def learn(
        self, series: Series, samples: Floats, limit: float | None, driver: Driver | None = None
    ) -> Forecast | None:
        """It has yet to be brought up to date. None if the history is too short."""
        past = Past.of(self.sign * samples, self.hours)
        kind = self.kind or (
            "saturates" if limit is None or driver or past.saturates(self.sign * limit) else "fills"
        )
        usual: Summary = "peak" if kind == "fills" else "busy"
        # A shift or a driver already says which load counts.
        if limit is None or (kind == "saturates" and (driver or self.worked is not None)):
            usual = "mean"
        summary, size = self.summary or usual, past.size(limit)
        cleanups = past.cleanups(size) if kind == "fills" else None
        outlooks = self._own_outlooks(past, kind, summary, size, cleanups)
        blank = self._blank(series, kind, summary, limit, size)
        if not outlooks:
            return blank if kind == "fills" and limit is not None else None
        first, *others = (self._describe(blank, *one, past, size, cleanups) for one in outlooks)
        forecast = replace(first, other_shift=others[0] if others else None)
        if driver:
            forecast = self._with_driver(forecast, past.means, outlooks[0][0], driver)
        if limit is None or forecast.scenarios:
            return forecast
        scenarios = (Scenario(*factors, 0.0, None, None) for factors in self.what_ifs)
        return replace(forecast, scenarios=tuple(scenarios))

    def _own_outlooks(
        self, past: Past, kind: Kind, summary: Summary, size: float, cleanups: Cleanups | None
    ) -> list[tuple[Outlook, Bools]]:
        """Each with the days that were upset."""
        if kind == "fills" and summary == "peak":
            daily = daily_peaks(past.highs, self.hours)
            shifts = [weekly_peaks(daily)]
            if cleanups and cleanups.are_teeth(past.means):
                if cleanups.have_stopped(self.hours):
                    shifts = [daily]  # so its days no longer differ
                elif teeth := cleanups.outlook(daily, self.hours):
                    return [(teeth, np.zeros(len(daily.values), bool))]
        else:
            shifts = split_shifts(past.means, self.hours, summary, self.worked)
        calm = (without_upsets(shift, size) for shift in shifts)
        return [(one, upset) for shift, upset in calm for one in self._outlooks([shift])]

    def _outlooks(self, shifts: list[DailyValues]) -> list[Outlook]:
        return [outlook for shift in shifts if (outlook := find_outlook(shift, self.hours))]

    def _blank(
        self, series: Series, kind: Kind, summary: Summary, limit: float | None, size: float
    ) -> Forecast:
        """That of a series which is too young for a trend, and can still fill."""
        times, values, still = np.zeros(0, np.int64), np.zeros(0), np.zeros(1)
        ahead = Projection(times, values, values, values)
        course = Course(
            "none",
            None,
            0.0,
            (0.0, 0.0),
            times,
            values,
            ahead,
            size,
            Routine(0, still, still),
            TOO_SHORT,
        )
        return Forecast(
            *(self.job, series, self.unit, self.now, course.model, None, 0.0, 0.0, limit),
            *(None, None, None, "none", times, values, ahead),
            is_floor=self.is_floor,
            summary=summary,
            kind=kind,
            course=course,
        )

    def _describe(
        self,
        blank: Forecast,
        outlook: Outlook,
        upset: Bools,
        past: Past,
        size: float,
        cleanups: Cleanups | None,
    ) -> Forecast:
        path, sign, teeth = outlook.path, self.sign, outlook.sawtooth

        def as_seen(days: Floats, values: Floats) -> Floats:
            seen: Floats = sign * (values - outlook.shift.lifted(days))
            return seen

        lower, upper = (as_seen(path.days, bound) for bound in (path.lower, path.upper)[::sign])
        days, values = path.far_ahead()
        slopes = history_slopes(outlook.trend)
        course = Course(
            path.model,
            outlook.trend_start,
            outlook.trend.slope,
            (max(slopes), min(slopes)),
            outlook.times(days),
            values,
            Projection(outlook.times(path.days), lower, as_seen(path.days, path.expected), upper),
            size,
            learn_routine(outlook, past, size, blank.kind == "fills", upset, cleanups),
            f"cleaned up about every {teeth.period:.0f} days" if teeth else "",
        )
        return replace(
            blank,
            times=outlook.times(outlook.days),
            values=as_seen(outlook.days, outlook.values),
            summary="peak" if teeth else blank.summary,
            shift=outlook.shift.name,
            course=course,
        )

    def _with_driver(
        self, forecast: Forecast, hourly: Floats, outlook: Outlook, driver: Driver
    ) -> Forecast:
        """The fit uses the last month, or less if an event such as an upgrade came since."""
        event = min(int(outlook.trend.days[outlook.trend.start]), int(outlook.days[-1]) - 6)
        recent = slice(24 * max(0, event, int(outlook.days[-1]) + 1 - _DRIVER_DAYS), None)
        line = regress(hourly[recent], driver.hourly[recent])
        loads = self._outlooks(
            split_shifts(driver.hourly, self.hours, forecast.summary, self.worked)
        )
        fit = DriverFit(
            driver.name,
            driver.unit,
            self.sign * line.intercept,
            self.sign * line.slope,
            line.r_squared,
            line.poor or not loads,
            max((load.path.level for load in loads), default=0.0),
        )
        if fit.poor or forecast.limit is None:
            return replace(forecast, driver=fit)
        today, *scenarios = (
            _driven_scenario(line, loads, self.sign * forecast.limit, *factors)
            for factors in [(1.0, 1.0), *self.what_ifs]
        )
        fit = replace(fit, max_load=today.max_load, reaches_max_load=today.reaches_limit)
        return replace(forecast, driver=fit, scenarios=tuple(scenarios))


def _driven_scenario(
    line: Regression, loads: list[Outlook], limit: float, capacity: float, load: float
) -> Scenario:
    most = line.max_load(limit, capacity)
    busiest = max(outlook.path.level for outlook in loads)
    current = (line.intercept + line.slope * busiest * load) / capacity
    reaches = _earliest([outlook.reaches(most / load) for outlook in loads])
    return Scenario(capacity, load, current, most, reaches)


def _earliest(times: list[int | None]) -> int | None:
    return min((time for time in times if time is not None), default=None)
