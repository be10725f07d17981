"""A job: one query, and what to do with its series."""

import re
from typing import Annotated, Self

from pydantic import AfterValidator, Field, SerializeAsAny, field_validator, model_validator
from pydantic.json_schema import SkipJsonSchema

from normalcy.config.capacity import Capacity
from normalcy.config.detection import Detection
from normalcy.config.fields import Duration, Name, Settings
from normalcy.types.series import DAY, HOUR, MINUTE


def _label_name(name: str) -> str:
    if not re.fullmatch(r"[a-zA-Z_]\w*", name, re.ASCII):
        raise ValueError(f'"{name}" cannot be a label name. Use letters, digits and "_"')
    if name.startswith(("__", "normalcy_")):
        raise ValueError(f'names that begin like "{name}" are reserved. Choose another')
    return name


LabelName = Annotated[str, AfterValidator(_label_name)]


class Job(Detection):
    """One query against one source. Every series that it returns gets a band."""

    name: Name
    """Names the job in rules, digests and commands."""
    source: str
    """One of `sources`."""
    query: str = Field(min_length=1)
    """What to fetch, in the source's own language."""
    step: Duration = Field(default=5 * MINUTE, ge=1, le=HOUR)
    """The spacing of the samples that are learned and judged."""
    unit: str = ""
    """`bytes`, `bytes/s`, `seconds`, `percent`, `ratio`, or any text to print after values."""
    labels: dict[LabelName, str] = Field(default_factory=dict)
    """Extra labels on the job's alerts."""
    annotations: dict[LabelName, str] = Field(default_factory=dict)
    """Extra annotations on the job's alerts, as plain text."""
    budget: float | None = Field(default=None, gt=0)
    """Pages a week for the whole job. Its noisiest series are widened to keep to that."""
    max_series: int = Field(default=20_000, ge=1)
    """A query that returns more series is refused before its history is fetched."""
    forget_after: Duration = Field(default=14 * DAY, ge=HOUR)
    """A series that has not reported for this long is forgotten."""
    capacity: Capacity = Field(default_factory=Capacity)
    """Limits and drivers for forecasts."""
    options: SkipJsonSchema[SerializeAsAny[Settings]] = Field(default_factory=Settings)
    """The keys that only this job's source knows. They are written beside the others."""

    @field_validator("step")
    @classmethod
    def _divides_an_hour(cls, step: int) -> int:
        if HOUR % step:
            raise ValueError("a step must divide an hour evenly. Use 15s, 1m, 5m, 15m or the like")
        return step

    @model_validator(mode="after")
    def _tickets_are_not_critical(self) -> Self:
        if self.labels.get("severity") == "critical" and "ticket" in self.policy.alertings:
            raise ValueError(
                "`alerts: ticket` is never critical, but `labels` sets that severity. Remove one"
            )
        return self
