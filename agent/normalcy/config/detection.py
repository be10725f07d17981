"""A job's keys for learning and judging."""

import math
from collections.abc import Iterable
from typing import Annotated, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, field_validator, model_validator

from normalcy.config.calendar import Calendar
from normalcy.config.fields import Duration, Settings, Texts, ZoneName
from normalcy.config.registry import Kind, load_plugin
from normalcy.errors import InputError
from normalcy.types.plan import Detector, Exclusion, Plan, Switchover
from normalcy.types.policy import Alerting, Direction, Policy
from normalcy.types.series import DAY, WEEK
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
    valid_range: _Range = (None, None)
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

    @field_validator("valid_range")
    @classmethod
    def _ascending(cls, limits: _Range) -> _Range:
        low, high = limits
        if low is not None and high is not None and low >= high:
            raise ValueError(f"{low:g} is not under {high:g}. Write [lowest, highest]")
        return limits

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
        return Policy(self.direction, self.duration, window, self.keep_firing, alerts=self.alerts)

    def plan(self, start: int, end: int, marked: Iterable[Exclusion] = ()) -> Plan:
        """The plan for histories within `[start, end)`, leaving out `marked` stretches too."""
        low, high = self.valid_range
        return Plan(
            history=self.history,
            timezone=self.zone,
            sensitivity=self.sensitivity,
            min_deviation=self.min_deviation,
            min_relative_deviation=self.min_relative_deviation,
            valid_range=(-math.inf if low is None else low, math.inf if high is None else high),
            holidays=self.holiday_dates(start, end, self.zone),
            exclusions=(*self.exclusions(start, end, self.zone), *marked),
            switchover=Switchover(self.switchover.after, self.switchover.within),
            categories=None
            if self.categories is None
            else tuple(load_plugin("categories", name) for name in self.categories),
        )
