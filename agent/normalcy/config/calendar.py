"""The times that a job does not learn from, and its holidays."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date, datetime, timedelta, tzinfo
from functools import cache
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from normalcy.config.fields import Moment, Settings, Texts, did_you_mean
from normalcy.config.week import WEEKDAYS, ClockTime, Weekdays
from normalcy.types.band import HORIZON
from normalcy.types.days import local_date
from normalcy.types.plan import Exclusion, Feedback
from normalcy.types.policy import Side
from normalcy.types.series import DAY, Series


def _holidays(entries: tuple[str, ...]) -> tuple[str, ...]:
    for entry in entries:
        _dates_of(entry, 2000)
    return entries


@cache
def _dates_of(entry: str, year: int) -> frozenset[date]:
    """A date itself, or the public holidays of a country or region in a year."""
    if entry[:1].isalpha():
        return _public_holidays(entry, year)
    try:
        return frozenset([date.fromisoformat(entry)])
    except ValueError:
        raise ValueError(
            f'"{entry}" is neither a date nor a country. Write 2026-12-25, DE or DE-BY'
        ) from None


def _public_holidays(code: str, year: int) -> frozenset[date]:
    try:
        import holidays
    except ImportError:
        raise ValueError(
            f'the holidays of "{code}" come from a package that is not installed. '
            "Run `pip install 'normalcy[holidays]'`, or list the dates"
        ) from None
    country, _, region = code.partition("-")
    known = holidays.list_supported_countries()
    if (country := country.upper()) not in known:
        raise ValueError(f'no holidays are known for "{code}". Use an ISO 3166 code such as DE')
    regions = {name.upper(): name for name in known[country]}
    if region and region.upper() not in regions:
        cure = did_you_mean(region.upper(), list(regions))
        raise ValueError(f'{country} has no region "{region}". {cure}')
    return frozenset(holidays.country_holidays(country, regions.get(region.upper()), year))


def _timestamp(moment: datetime, zone: tzinfo) -> int:
    return int(moment.replace(tzinfo=moment.tzinfo or zone).timestamp())


class Stretch(Settings):
    """An entry of `exclude`: something that happened once and was not normal."""

    start: Moment = Field(alias="from")
    """When it began: `2026-03-01 14:30`, in the job's time zone unless it has an offset."""
    end: Moment = Field(alias="to")
    """When it was over. A date alone means the midnight that begins it."""
    labels: dict[str, str] = Field(default_factory=dict)
    """Only the series that have all of these labels."""
    reason: str = "excluded in the configuration"
    """Shown by `normalcy explain`."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if (self.start.tzinfo is None) != (self.end.tzinfo is None):
            raise ValueError("only one of from and to has an offset. Give it to both or neither")
        if self.start >= self.end:
            raise ValueError("from is not before to. For a whole day, make to the next date")
        return self

    def exclusion(self, zone: tzinfo) -> Exclusion:
        start, end = _timestamp(self.start, zone), _timestamp(self.end, zone)
        return Exclusion(start, end, self.reason, Series.of(self.labels).labels)


class Verdict(Stretch):
    """An entry of `feedback`: what someone thought of a stretch of a series."""

    verdict: Feedback
    """Whether it was `noise`, `real`, `missed`, or the start of the new `normal`."""
    job: str | None = None
    """At the top level, only this job."""
    side: Side | None = None
    """Whether the series was too high or too low."""
    level: float | None = None
    """For `normal`, the new level."""
    reason: str = "a verdict in the configuration"
    """Shown by `normalcy explain`."""

    @model_validator(mode="after")
    def _level_is_normal(self) -> Self:
        if self.level is not None and self.verdict != "normal":
            raise ValueError("only the verdict normal has a level. Remove it")
        return self

    def exclusion(self, zone: tzinfo) -> Exclusion:
        stretch = super().exclusion(zone)
        return replace(stretch, feedback=self.verdict, side=self.side, level=self.level)


def matter_of(verdict: Exclusion) -> object:
    """What a verdict is about. Not its end, which moves while an alert is firing."""
    return verdict.labels, verdict.start


def each_verdict_once(exclusions: Iterable[Exclusion]) -> tuple[Exclusion, ...]:
    """An exported verdict is in the state too. Of several on one matter, the last counts."""
    kept = {matter_of(one) if one.feedback else i: one for i, one in enumerate(exclusions)}
    return tuple(kept.values())


class Maintenance(Settings):
    """An entry of `maintenance`: a window that returns, by the clock of the job's time zone."""

    days: Weekdays = WEEKDAYS
    """The days on which it begins: `sun`, `[tue, thu]` or `mon-fri`. By default, all."""
    start: ClockTime = Field(alias="from")
    """When it begins: `02:00`."""
    end: ClockTime = Field(alias="to")
    """When it ends. A time that is not later than `from` is on the next day."""
    labels: dict[str, str] = Field(default_factory=dict)
    """Only the series that have all of these labels."""
    reason: str = "maintenance window"
    """Shown by `normalcy explain`."""
    silence: bool = False
    """Nothing alerts during it either. A fault that outlasts it alerts when it ends."""

    def exclusions(self, start: int, end: int, zone: tzinfo) -> Iterator[Exclusion]:
        """Its occurrences that overlap `[start, end)`."""
        labels = Series.of(self.labels).labels
        day, last = local_date(start, zone) - timedelta(1), local_date(end, zone)
        while day <= last:
            begins = _timestamp(datetime.combine(day, self.start), zone)
            closing_day = day + timedelta(self.end <= self.start)
            ends = _timestamp(datetime.combine(closing_day, self.end), zone)
            if WEEKDAYS[day.weekday()] in self.days and max(begins, start) < min(ends, end):
                yield Exclusion(begins, ends, self.reason, labels, self.silence)
            day += timedelta(1)


class Calendar(Settings):
    """The times that are not learned from, and the days that are like Sundays."""

    exclude: tuple[Stretch, ...] = ()
    """Past incidents and other stretches not to learn from."""
    feedback: tuple[Verdict, ...] = ()
    """Verdicts on alerts, as `normalcy feedback export` prints them."""
    maintenance: tuple[Maintenance, ...] = ()
    """Recurring windows not to learn from."""
    ignore_before: Moment | None = None
    """History before this time is not learned from."""
    holidays: Annotated[Texts, AfterValidator(_holidays)] = ()
    """Days that count as Sundays: dates, and countries or regions such as `DE` or `US-CA`."""

    def exclusions(self, start: int, end: int, zone: tzinfo) -> list[Exclusion]:
        """All that is to be left out of a history within `[start, end)`."""
        found = [stretch.exclusion(zone) for stretch in (*self.exclude, *self.feedback)]
        if self.ignore_before:
            found.append(Exclusion(0, _timestamp(self.ignore_before, zone), "ignore_before"))
        for window in self.maintenance:
            found += window.exclusions(start, end, zone)
        return found

    def holiday_dates(self, start: int, end: int, zone: tzinfo) -> frozenset[date]:
        """The holidays of a history within `[start, end)`, and of the bands learned from it."""
        first, last = local_date(start, zone), local_date(end + HORIZON + DAY, zone)
        return frozenset(
            day
            for entry in self.holidays
            for year in range(first.year, last.year + 1)
            for day in _dates_of(entry, year)
            if first <= day <= last
        )
