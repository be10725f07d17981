"""The section that says how deploys show in the metrics."""

import json
from typing import Self

from pydantic import Field, model_validator

from normalcy.config.fields import Duration, Name, Settings, Texts
from normalcy.config.job import Job
from normalcy.types.deploy import KEPT, Labels
from normalcy.types.series import HOUR, MINUTE, NAME_LABEL, WEEK, Series

SERVICE_LABELS = (
    *("service", "service_name", "app", "application", "deployment", "container", "job"),
    *("component", "namespace", "cluster", "env", "environment"),
)
"""The first that a series has names its service in a title."""
VERSION_LABELS = (
    *("version", "app_version", "service_version", "git_version", "gitVersion", "release", "tag"),
    *("image", "revision", "commit", "git_commit", "gitCommit", "git_sha", "sha", "build"),
)
"""The first that differs is the one that a title quotes."""


class DeployQuery(Settings):
    """A query whose labels change with each deploy."""

    source: Name
    """The source to ask."""
    query: str = Field(min_length=1)
    """Such as `app_build_info`. A series' value is how many instances it stands for."""
    version: Texts = Field(default=VERSION_LABELS, min_length=1)
    """The labels that change with a deploy. Those that a series lacks are passed over."""
    by: Texts = SERVICE_LABELS
    """The labels that tell services apart. All others, such as `pod`, are ignored."""
    history: Duration = Field(default=4 * WEEK, ge=HOUR, le=KEPT)
    """How far back the first run looks."""
    max_series: int = Field(default=20_000, ge=1)
    """A query that returns more series within a day is refused."""

    @model_validator(mode="after")
    def _labels_differ(self) -> Self:
        both = set(self.version) & set(self.by)
        if both and {"version", "by"} <= self.model_fields_set:
            raise ValueError(f'"{min(both)}" is in both `version` and `by`. Keep it in one')
        return self

    @property
    def key(self) -> str:
        """What has been read of the query is stored under this."""
        chosen = self.model_dump(mode="json", include={"version", "by"}, exclude_defaults=True)
        return json.dumps([self.source, self.query.strip(), chosen], sort_keys=True)

    def as_job(self, options: Settings) -> Job:
        """What a source is asked with."""
        return Job(
            name="deploys",
            source=self.source,
            query=self.query,
            step=MINUTE,
            max_series=self.max_series,
            options=options,
        )

    def split(self, series: Series) -> tuple[Labels, Labels]:
        """A series' service and version, each in the order of the settings.

        A label that is a default of one key, and has been named in the other, belongs to the other.
        """
        own = dict(series.labels)
        taken = self.by if "by" in self.model_fields_set else ()
        version = tuple((n, own.pop(n)) for n in self.version if n in own and n not in taken)
        names = dict.fromkeys((*self.by, NAME_LABEL))
        return tuple((name, own[name]) for name in names if name in own), version
