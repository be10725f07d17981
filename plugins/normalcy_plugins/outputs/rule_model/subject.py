"""What a job's rules are about: its series, their labels, and the expression for their values."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from normalcy.plugin import NAME_LABEL, Band, Job, JobBands, OutputError, Series
from normalcy.plugin.metrics import JOB_LABEL, own_labels, recorded_name
from normalcy_plugins import promql
from normalcy_plugins.outputs.rule_model.reading import Reading, Stage, lag_of
from normalcy_plugins.outputs.rule_model.rules import PREFIX, Rule, record

_METADATA = "(__type__, __unit__)"
_TEXT = re.compile(r""""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`[^`]*`|#.*""")
_GROUPING = re.compile(r"\bby\s*\(([\w\s,]*)\)", re.IGNORECASE | re.ASCII)


@dataclass(frozen=True)
class Subject:
    """The series of one job that one server can see.

    Unless the job's query `is_promql`, the server is taken to have them under their own names.
    If the rules are `lasting`, they also allow for the labels that the query groups by.
    A `late` server shows a rule the results of others only from the next evaluation.
    """

    job: Job
    series: tuple[Series, ...]
    is_promql: bool
    external_labels: Mapping[str, str]
    late: bool = False
    lasting: bool = False

    @cached_property
    def original_names(self) -> list[str]:
        seen = {name for one in self.series for name in own_labels(self.job, one)}
        return sorted(seen | self._foreseen_names)

    @property
    def _foreseen_names(self) -> set[str]:
        if not (self.lasting and self.is_promql):
            return set()
        lists = " ".join(_GROUPING.findall(_TEXT.sub("", self.job.query)))
        # An external label would be put on every value, though the query may drop it again.
        return set(re.findall(r"\b(?!__)[a-zA-Z_]\w*", lists)) - set(self.external_labels)

    @property
    def _may_be_scalar(self) -> bool:
        if not self.series:
            return self.job.query.lstrip().startswith("scalar")
        if any(one.labels for one in self.series):
            return False
        return not self._foreseen_names or "scalar" in self.job.query

    @property
    def label_names(self) -> list[str]:
        """Every label that a recorded series has. Together they single one out."""
        return [JOB_LABEL, *(recorded_name(self.job, name) for name in self.original_names)]

    @property
    def alert_labels(self) -> dict[str, str]:
        extra = {name: promql.template_text(value) for name, value in self.job.labels.items()}
        return {JOB_LABEL: self.job.name, **extra}

    @property
    def job_label(self) -> dict[str, str]:
        return {JOB_LABEL: self.job.name}

    def recorded(self, name: str, **labels: str) -> str:
        """The selector of one of the job's recorded series, such as `upper`."""
        return promql.selector(PREFIX + name, self.job_label | labels)

    def read(self, name: str, stage: Stage, **labels: str) -> Reading:
        """A recorded series, at the sample that the rules of `stage` are judging."""
        lag = lag_of(name, stage) if self.late else 0
        return Reading(self.recorded(name, **labels), self.job.step, lag)

    def record_values(self, name: str, labels: Mapping[str, str] | None = None) -> Rule:
        """The samples that the bands were learned from, without NaN and infinities."""
        expression = promql.enclose(self.job.query) if self.is_promql else self._by_name()
        if self._may_be_scalar:
            expression = f"({expression} + vector(0))"
        expression = f"{expression} > -Inf < +Inf"
        added = {JOB_LABEL: self.job.name, **(labels or {})}
        # Longest first, so that `exported_x` has made way before `x` takes its name.
        for original in sorted(self.original_names, key=len, reverse=True):
            recorded = recorded_name(self.job, original)
            if original in self.external_labels:
                added[recorded] = self.external_labels[original]
            elif recorded != original:
                expression = promql.copy_label(expression, original, recorded)
                if original != NAME_LABEL:
                    expression = promql.set_label(expression, original, "")
                elif len(metrics := {one.get(NAME_LABEL) for one in self.series}) == 1:
                    # MetricsQL keeps the name through functions at which PromQL drops it.
                    only = promql.quote(metrics.pop().replace("$", "$$"))
                    expression = (
                        f'label_replace({expression}, "{recorded}", {only}, "{recorded}", "")'
                    )
        # The server may add these labels even if the source does not.
        return record(PREFIX + name, f"max without {_METADATA} ({expression})", added)

    def _by_name(self) -> str:
        names = sorted({one.get(NAME_LABEL) for one in self.series})
        if not all(names):
            raise OutputError(
                "its query is not PromQL and its series have no metric name, "
                "so a rule cannot select them. Take it out of this output's `jobs`"
            )
        pattern = "|".join(re.sub(r"[\\.+*?()|[\]{}^$]", r"\\\g<0>", name) for name in names)
        return f"{{{NAME_LABEL}=~{promql.quote(pattern)}}}"


@dataclass(frozen=True)
class ServerView:
    """How the server that evaluates the rules sees the jobs' series."""

    promql_sources: frozenset[str]
    external_labels: Mapping[str, str] = field(default_factory=dict)
    late: bool = False

    def sees(self, series: Series) -> bool:
        return all(series.get(name) in ("", value) for name, value in self.external_labels.items())

    def bands(self, bands: JobBands) -> Iterator[tuple[Series, Band]]:
        """Of series that differ only in `__type__` or `__unit__`, the first stands for all."""
        seen = set()
        for series, band in bands.bands():
            key = tuple(own_labels(bands.job, series).items())
            if self.sees(series) and key not in seen:
                seen.add(key)
                yield series, band

    def subject(self, job: Job, series: Iterable[Series], lasting: bool = False) -> Subject:
        is_promql = job.source in self.promql_sources
        return Subject(job, tuple(series), is_promql, self.external_labels, self.late, lasting)
