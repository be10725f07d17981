"""A job's keys for forecasts."""

import math
import re
from typing import Annotated, Literal, Self

from pydantic import Field, PlainValidator, WithJsonSchema, model_validator

from normalcy.config.fields import Duration, Name, Settings, Texts
from normalcy.config.week import WEEKDAYS, Weekdays
from normalcy.types.policy import Alerting
from normalcy.types.series import DAY, HOUR

_SIZE = re.compile(r"(\d+(?:\.\d+)?)\s*([kKMGTP])(i?)B?")


def parse_amount(value: object) -> float | str:
    """A number, which may be written as `1.5TiB`. Any other text is a query."""
    if isinstance(value, bool) or not isinstance(value, int | float | str) or value == "":
        raise ValueError("expected a number such as 100 or 500GiB, or a query")
    text = str(value).strip()
    if size := _SIZE.fullmatch(text):
        base = 1024 if size[3] else 1000
        return float(size[1]) * math.pow(base, " KMGTP".index(size[2].upper()))
    try:
        number = float(text)
    except ValueError:
        if re.fullmatch(r"[\d.,\s]*[a-zA-Z%]*", text) and not text[:1].isalpha():
            raise ValueError(f'"{text}" is not a number. Write it like 90, 2.5 or 500GiB') from None
        return text
    if not math.isfinite(number):
        raise ValueError(f'"{text}" is not a finite number. Write it like 90, 2.5 or 500GiB')
    return number


Amount = Annotated[
    float | str, PlainValidator(parse_amount), WithJsonSchema({"type": ["number", "string"]})
]
"""A number, or a query to the job's source that gives one for each series."""


class Shift(Settings):
    """The working shift, in the job's time zone. All other hours are the off shift."""

    days: Weekdays = Field(default=WEEKDAYS[:5], min_length=1)
    """The working days, such as `mon-fri` or `[sun, tue]`."""
    from_hour: int = Field(default=9, ge=0, le=23)
    """The hour at which work begins."""
    to_hour: int = Field(default=17, ge=1, le=24)
    """The hour at which it ends. One that is not after `from_hour` makes a night shift."""


class WhatIf(Settings):
    """A scenario to forecast beside the real one."""

    capacity: float = Field(default=1.0, gt=0)
    """The capacity, as a multiple of today's: 1.25 is 25% more."""
    load: float = Field(default=1.0, gt=0)
    """The load, as a multiple of what is forecast: 2 is twice as much."""


class Capacity(Settings):
    """What a job's series can run out of."""

    limit: Amount | None = None
    """The value at which a series is full: a number, or a query such as the file system's size."""
    floor: Amount | None = None
    """Instead of `limit`, the value at which a shrinking series, such as free bytes, runs out."""
    match: Texts | None = None
    """The labels that pair a series with its limit, cores and driver. By default, those shared."""
    kind: Literal["auto", "fills", "saturates"] = "auto"
    """A disk `fills`, and is full when a sample is. A CPU `saturates`, under hours of load."""
    summary: Literal["auto", "mean", "peak", "busy"] = "auto"
    """What stands for a day. By default, the `peak` of what fills, or else the `busy` level."""
    shift: Shift | None = None
    """The working shift. By default, days of the week that differ are found and forecast apart."""
    red: Duration = Field(default=30 * DAY, ge=0)
    """A series that runs out within this time is red."""
    yellow: Duration = Field(default=90 * DAY, ge=0)
    """One that is not red, and runs out within this time, is yellow."""
    critical: Duration = Field(default=6 * HOUR, ge=0)
    """One that fills, and is full within this time, is critical."""
    alerts: Alerting | None = None
    """What running out raises, if that differs from the job's own `alerts`."""
    resource: Literal["auto", "cpu", "memory", "other"] = "auto"
    """`cpu` is checked for run-aways and `memory` for leaks. `auto` goes by the job's name."""
    cores: Amount = 1.0
    """How many cores 100% of a `cpu` series stands for: a number or a query."""
    driver: Name | None = None
    """The job that measures the business load on these series, such as requests a second."""
    what_if: tuple[WhatIf, ...] = ()
    """Scenarios with more capacity or more load."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.limit is not None and self.floor is not None:
            raise ValueError("both limit and floor are set. Keep one")
        if self.what_if and self.limit is None:
            raise ValueError("what_if needs a limit. Set `limit`")
        if isinstance(self.cores, float) and self.cores <= 0:
            raise ValueError("cores must be more than 0")
        return self
