"""A job's keys for learning and judging."""

import math
from collections.abc import Iterable, Sequence
from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, field_validator, model_validator

from normalcy.config.calendar import Calendar, each_verdict_once
from normalcy.config.fields import Duration, Settings, Texts, ZoneName
from normalcy.config.matchers import EXAMPLE, Matchers, parse_matchers
from normalcy.config.registry import Kind, load_plugin
from normalcy.errors import InputError
from normalcy.types.band import HORIZON
from normalcy.types.plan import Detector, Exclusion, Override, Plan, Switchover
from normalcy.types.policy import Alerting, Direction, Policy
from normalcy.types.series import DAY, WEEK, Series
from normalcy.wording import format_duration

_Range = tuple[float | None, float | None]


def _installed(kind: Kind, *names: str) -> None:
    try:
        for name in names:
            load_plugin(kind, name)
    except InputError as error:
        raise ValueError(str(error)) from None


def _detector(name: str) -> str:
    _installed("detectors", name)
    return name


def _categories(names: tuple[str, ...]) -> tuple[str, ...]:
    _installed("categories", *names)
    return names


def _ascending(limits: _Range) -> _Range:
    low, high = limits
    if low is not None and high is not None and low >= high:
        raise ValueError(f"{low:g} is not under {high:g}. Write [lowest, highest]")
    return limits


def _closed(limits: _Range) -> tuple[float, float]:
    low, high = limits
    return -math.inf if low is None else low, math.inf if high is None else high


class OverrideSettings(Settings):
    """An entry of `overrides`: other settings for some of a job's series."""

    match: str
    """Label matchers as in PromQL, which must all hold: `instance=~"db.*", mode!="idle"`."""
    sensitivity: float | None = Field(default=None, gt=0)
    """In place of the job's."""
    min_deviation: float | None = Field(default=None, ge=0)
    """In place of the job's."""
    min_relative_deviation: float | None = Field(default=None, ge=0)
    """In place of the job's."""
    valid_range: Annotated[_Range, AfterValidator(_ascending)] | None = None
    """A part of the job's range, to which the band is kept."""
    alerts: Alerting | None = None
    """In place of the job's. With `digest`, these series do not alert at all."""

    @field_validator("match", mode="before")
    @classmethod
    def _parses(cls, text: object) -> object:
        if not isinstance(text, str):
            raise ValueError(f"label matchers are one text. Put them in quotes, like {EXAMPLE}")
        parse_matchers(text)
        return text

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if self.model_fields_set == {"match"}:
            keys = ", ".join(key for key in self.keys() if key != "match")
            raise ValueError(f"this override changes nothing. Add one of {keys}")
        return self

    @property
    def matches(self) -> Matchers:
        return parse_matchers(self.match)

    def for_plan(self, job_range: _Range) -> Override:
        own: dict[str, Any] = self.model_dump(exclude={"match", "alerts"}, exclude_none=True)
        if self.valid_range:
            (low, high), (least, most) = _closed(self.valid_range), _closed(job_range)
            own["valid_range"] = max(low, least), min(high, most)
        return Override(self.matches, tuple(own.items()))


class SwitchoverSettings(Settings):
    """When `baseline` goes from the same hour of every day to the same weekday and hour."""

    after: int = Field(default=Switchover.after, ge=2)
    """How many values of the same weekday and hour it takes."""
    within: Duration = Switchover.within
    """How far back those may lie."""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.within < self.after * WEEK:
            raise ValueError(
                f"{self.after} values of one weekday do not fit within "
                f"{format_duration(self.within)}. Make within at least {self.after}w"
            )
        return self


class Detection(Calendar):
    """How a job's series are learned and judged."""

    history: Duration = Field(default=Plan.history, ge=DAY)
    """How much history is kept and learned from."""
    detector: Annotated[str, AfterValidator(_detector)] = "auto"
    """`auto`, `normalcy`, `baseline`, `masf`, or a plugin's name."""
    sensitivity: float = Field(default=Plan.sensitivity, gt=0)
    """The band's width is divided by this: 2 is half as wide, 0.5 twice as wide."""
    direction: Direction = "both"
    """Which side of the band matters."""
    alerts: Alerting = "page"
    """With `ticket` no alert is critical. With `digest` there are none, only digest entries."""
    min_deviation: float = Field(default=0.0, ge=0)
    """A distance from the expected value, in the metric's unit, that is always normal."""
    min_relative_deviation: float = Field(default=0.0, ge=0)
    """The same, as a share of the expected value: 0.1 is 10%."""
    valid_range: Annotated[_Range, AfterValidator(_ascending)] = (None, None)
    """The lowest and highest possible values. Samples outside are not learned from."""
    duration: Duration = Policy.duration
    """How long a series must be mildly out of band, within `window`, before it alerts."""
    window: Duration = Policy.window
    """The trailing stretch in which `duration` is counted. Unless set, it grows to hold that."""
    keep_firing: Duration = Policy.keep_firing
    """How long an alert outlasts its cause, so that a flap is one page."""
    timezone: ZoneName = "UTC"
    """The zone whose clock the series follows. Defaults to the top-level `timezone`."""
    categories: Annotated[Texts, AfterValidator(_categories)] | None = None
    """The categories to try, in order. By default, all the built-in ones."""
    switchover: SwitchoverSettings = Field(default_factory=SwitchoverSettings)
    """When the `baseline` detector starts to tell weekdays apart."""
    overrides: tuple[OverrideSettings, ...] = ()
    """Other settings for the series that match. Where several set a key, the last wins."""

    @model_validator(mode="after")
    def _ranges_nest(self) -> Self:
        low, high = _closed(self.valid_range)
        for one in self.overrides:
            if any(end is not None and not low <= end <= high for end in one.valid_range or ()):
                raise ValueError(
                    f"the valid_range of the override for {one.match} reaches outside the job's. "
                    "Give the job the widest range, and narrow it in overrides"
                )
        return self

    @model_validator(mode="after")
    def _duration_fits(self) -> Self:
        if "window" in self.model_fields_set and self.duration > self.window:
            raise ValueError(
                f"a duration of {format_duration(self.duration)} does not fit in a window of "
                f"{format_duration(self.window)}. Shorten the duration or lengthen the window"
            )
        return self

    @property
    def learner(self) -> Detector:
        detector: Detector = load_plugin("detectors", self.detector)
        return detector

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @property
    def policy(self) -> Policy:
        window = max(self.window, self.duration)
        return Policy(
            self.direction,
            self.duration,
            window,
            self.keep_firing,
            alerts=self.alerts,
            overrides=tuple((one.matches, one.alerts) for one in self.overrides if one.alerts),
        )

    @property
    def has_silences(self) -> bool:
        return any(window.silence for window in self.maintenance)

    def unmatched_overrides(self, series: Sequence[Series]) -> list[str]:
        """A warning for each override that is for none of these series, if there are any."""
        return [
            f"the override for {one.match} matches none of {len(series):,} series, such as "
            f"{min(series).name}. Check its labels: a regular expression must match a whole value"
            for one in self.overrides
            if series and not any(map(one.matches, series))
        ]

    def plan(self, start: int, end: int, marked: Iterable[Exclusion] = ()) -> Plan:
        """The plan for histories within `[start, end)`, leaving out `marked` stretches too."""
        # The bands carry their silences. A history may end up to a step later than was asked.
        coming = [
            one
            for window in self.maintenance
            if window.silence
            for one in window.exclusions(end, end + HORIZON + DAY, self.zone)
            if one.start >= end
        ]
        return Plan(
            history=self.history,
            timezone=self.zone,
            sensitivity=self.sensitivity,
            min_deviation=self.min_deviation,
            min_relative_deviation=self.min_relative_deviation,
            valid_range=_closed(self.valid_range),
            holidays=self.holiday_dates(start, end, self.zone),
            exclusions=each_verdict_once(
                (*self.exclusions(start, end, self.zone), *coming, *marked)
            ),
            overrides=tuple(one.for_plan(self.valid_range) for one in self.overrides),
            switchover=Switchover(self.switchover.after, self.switchover.within),
            categories=None
            if self.categories is None
            else tuple(load_plugin("categories", name) for name in self.categories),
        )
