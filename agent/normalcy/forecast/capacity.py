"""One series' forecast: its shifts, its limit, its business driver and any scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from normalcy.forecast.drivers import Regression, regress
from normalcy.forecast.outlook import Outlook, find_outlook
from normalcy.forecast.working_hours import Summary, split_shifts
from normalcy.stats.hours import Hours
from normalcy.types.forecast import DriverFit, Forecast, Projection, Scenario
from normalcy.types.series import DAY, Bools, Floats, Series

_DRIVER_DAYS = 30


@dataclass(frozen=True, eq=False)
class Driver:
    """The business load on a series, hour by hour."""

    name: str
    unit: str
    hourly: Floats


@dataclass(frozen=True, eq=False)
class Forecaster:
    """What all the series of a block share. Each of `what_ifs` is a capacity and a load factor."""

    job: str
    unit: str
    hours: Hours
    now: int
    is_floor: bool = False
    summary: Summary = "mean"
    worked: Bools | None = None
    red: int = 30 * DAY
    yellow: int = 90 * DAY
    what_ifs: Sequence[tuple[float, float]] = ()

    @property
    def sign(self) -> int:
        """A series that falls to a floor is turned over, so that it rises to a ceiling."""
        return -1 if self.is_floor else 1

    def forecast(
        self, series: Series, hourly: Floats, limit: float | None, driver: Driver | None = None
    ) -> Forecast | None:
        """The shift that runs out first, holding the other. None if the history is too short."""
        outlooks = self._outlooks(self.sign * hourly)
        if not outlooks:
            return None
        if limit is not None:
            ceiling = self.sign * limit
            outlooks.sort(key=lambda outlook: outlook.reaches(ceiling) or np.inf)
        first, *others = (self._describe(series, outlook, limit) for outlook in outlooks)
        forecast = replace(first, other_shift=others[0] if others else None)
        if driver:
            forecast = self._with_driver(forecast, hourly, outlooks[0], driver)
        if limit is None or forecast.scenarios:
            return forecast
        scenarios = (
            Scenario(
                capacity,
                load,
                forecast.current * load / capacity,
                None,
                _earliest([outlook.reaches(limit * capacity / load) for outlook in outlooks]),
            )
            for capacity, load in self.what_ifs
        )
        return replace(forecast, scenarios=tuple(scenarios))

    def _outlooks(self, hourly: Floats) -> list[Outlook]:
        shifts = split_shifts(hourly, self.hours, self.summary, self.worked)
        return [outlook for shift in shifts if (outlook := find_outlook(shift, self.hours))]

    def _describe(self, series: Series, outlook: Outlook, limit: float | None) -> Forecast:
        path, sign = outlook.path, self.sign
        reaches = earliest = latest = None
        if limit is not None:
            reaches = outlook.reaches(sign * limit)
            earliest, latest = outlook.worst_and_best(sign * limit)
        lower, upper = (sign * bound for bound in (path.lower, path.upper)[::sign])
        return Forecast(
            job=self.job,
            series=series,
            unit=self.unit,
            made=self.now,
            model=path.model,
            trend_start=outlook.trend_start,
            slope_per_day=sign * outlook.trend.slope + 0.0,
            current=sign * path.level + 0.0,
            limit=limit,
            reaches_limit=reaches,
            earliest=earliest,
            latest=latest,
            colour=self._colour(reaches),
            times=outlook.times(outlook.days),
            values=sign * outlook.values,
            projection=Projection(outlook.times(path.days), lower, sign * path.expected, upper),
            is_floor=self.is_floor,
            summary="peak" if outlook.sawtooth else self.summary,
            shift=outlook.shift.name,
            note=_note(outlook, None if limit is None else sign * limit),
        )

    def _colour(self, reaches: int | None) -> Literal["red", "yellow", "none"]:
        if reaches is None or reaches - self.now > max(self.red, self.yellow):
            return "none"
        return "red" if reaches - self.now <= self.red else "yellow"

    def _with_driver(
        self, forecast: Forecast, hourly: Floats, outlook: Outlook, driver: Driver
    ) -> Forecast:
        """The fit uses the last month, or less if an event such as an upgrade came since."""
        event = min(int(outlook.trend.days[outlook.trend.start]), int(outlook.days[-1]) - 6)
        recent = slice(24 * max(0, event, int(outlook.days[-1]) + 1 - _DRIVER_DAYS), None)
        line = regress(self.sign * hourly[recent], driver.hourly[recent])
        loads = self._outlooks(driver.hourly)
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


def _note(outlook: Outlook, ceiling: float | None) -> str:
    if ceiling is not None and outlook.is_at(ceiling):
        return "already at its limit"
    if outlook.sawtooth:
        return f"cleaned up about every {outlook.sawtooth.period:.0f} days; its peaks are forecast"
    if outlook.unsettled:
        return "the last day is unusual, and is left out unless that lasts"
    return ""
