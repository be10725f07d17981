"""Bringing a forecast, whose course is learned once a day, up to the latest sample."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from normalcy.forecast.recent import Recent
from normalcy.forecast.runway import FARTHEST, level_of, time_left
from normalcy.types.forecast import Course, Forecast, Projection, Runway, Scenario
from normalcy.types.series import DAY, HOUR, Floats, Grid

RECENT = 3 * DAY
"""How far back the samples must reach."""
AT_LIMIT = "already at its limit"

_SLACK = 0.003  # of its size: a disk is full a little before its last byte
_SILENT = DAY
_SEEN_AS_SOONER = 0.5


@dataclass(frozen=True)
class Deadlines:
    red: int = 30 * DAY
    yellow: int = 90 * DAY
    critical: int = 6 * HOUR

    def colour(self, left: float) -> Literal["red", "yellow", "none"]:
        return "red" if left <= self.red else "yellow" if left <= self.yellow else "none"


def bring_up_to_date(
    forecast: Forecast,
    grid: Grid,
    values: Floats,
    limit: float | None,
    now: int,
    deadlines: Deadlines,
) -> Forecast | None:
    """The shift that runs out first, holding the other. None if it has no sample for a day."""
    known = np.flatnonzero(np.isfinite(values))
    if not len(known) or grid.start + known[-1] * grid.step < now - _SILENT - grid.step:
        return None
    end = grid.start + int(known[-1]) * grid.step + 1
    sign, start = -1 if forecast.is_floor else 1, end - max(RECENT, 4 * grid.step)
    recent = Recent(grid.between(start, end), sign * values[grid.locate(start, end)])
    shifts = [
        _shift(replace(one, limit=limit, made=now), one.course, recent, deadlines)
        for one in (forecast, forecast.other_shift)
        if one and one.course
    ]
    if not shifts:  # an earlier release stored it
        return forecast
    shifts.sort(key=lambda one: (one.reaches_limit or np.inf, one.shift == "off"))
    first, *others = (replace(one, other_shift=None, driver=None, scenarios=()) for one in shifts)
    return replace(
        first,
        other_shift=others[0] if others else None,
        driver=forecast.driver,
        scenarios=tuple(_scenario(shifts, recent, one) for one in forecast.scenarios),
    )


def _shift(forecast: Forecast, course: Course, recent: Recent, deadlines: Deadlines) -> Forecast:
    sign, fills = -1 if forecast.is_floor else 1, forecast.kind == "fills"
    settled, level = recent.levels(course, fills)
    moved, ahead = sign * (level - course.at(recent.time, level)), course.projection
    forecast = replace(
        forecast,
        current=sign * recent.latest + 0.0,
        sampled=recent.time,
        level=sign * level + 0.0,
        model=course.model,
        trend_start=course.trend_start,
        slope_per_day=sign * course.slope + 0.0,
        projection=Projection(
            ahead.times, *(c + moved for c in (ahead.lower, ahead.expected, ahead.upper))
        ),
        note=course.note,
        reaches_limit=None,
        earliest=None,
        latest=None,
        runway=None,
        colour="none",
        critical=False,
    )
    if forecast.limit is None:
        return forecast
    limit = sign * forecast.limit
    climb = recent.climb(course, limit - level) if fills else 0.0
    runway = _runway(course, recent, fills, limit, settled, level, climb)
    left, rate = (float(one[-1]) for one in time_left(runway, recent.values, recent.grid))
    week = np.append(sign * forecast.values[-7:], recent.values)
    stays_full = not (week < limit - runway.slack).any()
    forecast = replace(forecast, runway=replace(runway, rate=rate, stays_full=stays_full))
    if left == np.inf:
        return forecast
    reaches = recent.time + round(left)
    forecast = replace(
        forecast,
        colour=deadlines.colour(reaches - forecast.made),
        critical=fills and not stays_full and reaches - forecast.made <= deadlines.critical,
    )
    if left == 0:
        since = _at_limit_since(forecast, recent, limit - runway.slack)
        return replace(forecast, reaches_limit=since, earliest=since, latest=since, note=AT_LIMIT)
    room = max(0.0, limit - level)
    worst, best = (
        recent.time + round(room / slope * DAY) if slope * FARTHEST > room * DAY else None
        for slope in course.slopes
    )
    forecast = replace(
        forecast,
        reaches_limit=reaches,
        earliest=reaches if level >= limit else min(reaches, worst or reaches),
        latest=reaches if level >= limit else best and max(reaches, best),
    )
    # Near its end, a steady trend is also a fill. It keeps the name and the start that it had.
    if rate and course.slope < _SEEN_AS_SOONER * rate:
        return _filling(forecast, recent, rate)
    if climb and course.slope < climb:
        return replace(_filling(forecast, recent, runway.slope), level=forecast.level)
    return forecast


def _runway(
    course: Course,
    recent: Recent,
    fills: bool,
    limit: float,
    settled: float,
    level: float,
    climb: float,
) -> Runway:
    routine = course.routine
    runway = Runway(
        recent.time,
        fills,
        limit,
        _SLACK * max(abs(limit), course.size),
        level,
        near=min(0.0, float(routine.near.min())),
        far=max(0.0, float(routine.far.max())),
        peak_time=routine.peak_time,
        period=routine.period,
    )
    level = float(level_of(runway, recent.values, recent.grid)[-1])
    slope = course.slope + climb if climb else _slope(course, recent, level, limit)
    runway = replace(runway, level=level, slope=max(0.0, slope))
    if not routine.usual or level >= limit - runway.slack:
        return runway
    # A clean-up that is overdue must not raise the height at which it is expected.
    usual_peak = course.at(recent.time, level) if routine.is_sawtooth else settled
    if routine.schedule and recent.is_overdue(course):
        usual_peak = min(usual_peak, routine.schedule.peak)
    ceiling = min(usual_peak + routine.headroom, (level + limit) / 2)
    return replace(runway, ceiling=ceiling, usual=routine.usual)


def _slope(course: Course, recent: Recent, level: float, limit: float) -> float:
    """That of the straight line to where the course, moved to this level, meets the limit."""
    room, later = limit - level, course.times > recent.time
    if course.slope <= 0 or room <= 0 or not later.any():
        return max(0.0, course.slope)
    rises = np.append(0, course.values[later] - course.at(recent.time, level))
    if not (over := np.flatnonzero(rises >= room)[:1]).size:
        return course.slope
    part = slice(over[0] - 1, over[0] + 1)
    seconds = float(
        np.interp(room, rises[part], np.append(0, course.times[later] - recent.time)[part])
    )
    # A climb that has stopped still has a steep trend. The rest takes as long as the last stretch.
    climbed = np.cumsum(np.nan_to_num(np.diff(recent.hourly), nan=np.inf).clip(0)[::-1])
    took = recent.hour * int(np.searchsorted(climbed, room))
    return room / (took if took > 2 * seconds else seconds) * DAY


def _at_limit_since(forecast: Forecast, recent: Recent, limit: float) -> int:
    under = np.flatnonzero(recent.values < limit)
    if forecast.kind == "fills" and len(under):
        return min(recent.time, recent.grid.start + (int(under[-1]) + 1) * recent.grid.step)
    over = (-1 if forecast.is_floor else 1) * forecast.values >= limit
    # Two days under the limit end a spell over it. One may be noise or an outage.
    ended = np.flatnonzero(~over[1:] & ~over[:-1])
    later = np.flatnonzero(over & (np.arange(len(over)) > ended.max(initial=-1)))
    return min(recent.time, int(forecast.times[later[0]])) if len(later) else recent.time


def _filling(forecast: Forecast, recent: Recent, rate: float) -> Forecast:
    """The fill began at the sample that is lowest under a line of half its slope."""
    days = (recent.grid.times - recent.time) / DAY
    began = int(recent.grid.times[np.nanargmin(recent.values - rate / 2 * days)])
    assert forecast.reaches_limit is not None and forecast.limit is not None
    ends = np.array([forecast.current, forecast.limit])
    return replace(
        forecast,
        model="fill",
        trend_start=began,
        slope_per_day=-rate if forecast.is_floor else rate,
        level=forecast.current,
        earliest=forecast.reaches_limit,
        latest=forecast.reaches_limit,
        projection=Projection(np.array([recent.time, forecast.reaches_limit]), ends, ends, ends),
        note="",
    )


def _scenario(shifts: list[Forecast], recent: Recent, one: Scenario) -> Scenario:
    """Those that rest on a driver stay as they were learned."""
    now, factor = shifts[0].made, one.load / one.capacity
    if one.max_load is not None or shifts[0].limit is None:
        return replace(one, reaches_limit=one.reaches_limit and max(now, one.reaches_limit))
    dates = (
        _shift(replace(shift, limit=shifts[0].limit / factor), shift.course, recent, Deadlines())
        for shift in shifts
        if shift.course
    )
    reaches = min((max(now, d.reaches_limit) for d in dates if d.reaches_limit), default=None)
    reading = shifts[0].current if shifts[0].kind == "fills" else shifts[0].level or 0.0
    return replace(one, current=reading * factor, reaches_limit=reaches)
