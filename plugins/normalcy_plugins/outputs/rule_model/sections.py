"""From a publication to its sections of rules: one for each job, its forecasts and each system."""

import logging
import time
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from dataclasses import fields, replace
from functools import cache, partial
from typing import TypeVar

import numpy as np

from normalcy.plugin import (
    HOUR,
    NAME_LABEL,
    Band,
    Grid,
    Job,
    JobBands,
    Publication,
    Series,
    SourceSettings,
    Surroundings,
    SystemRelations,
)
from normalcy.plugin.metrics import JOB_LABEL
from normalcy.plugin.text import format_value
from normalcy_plugins import promql
from normalcy_plugins.outputs.overrides import warn_of_unmatched
from normalcy_plugins.outputs.rule_model.annotations import Annotator
from normalcy_plugins.outputs.rule_model.capacity import capacity_section
from normalcy_plugins.outputs.rule_model.held import Held
from normalcy_plugins.outputs.rule_model.inline import estimated_cost, expected_rule, inline_rules
from normalcy_plugins.outputs.rule_model.judging import Judge
from normalcy_plugins.outputs.rule_model.parts import Parts
from normalcy_plugins.outputs.rule_model.reading import Stage
from normalcy_plugins.outputs.rule_model.rules import PREFIX, Rule, RuleSet
from normalcy_plugins.outputs.rule_model.served import exposed, served_rules
from normalcy_plugins.outputs.rule_model.settings import RuleSettings
from normalcy_plugins.outputs.rule_model.subject import Subject
from normalcy_plugins.outputs.rule_model.systems import system_section

log = logging.getLogger(__name__)

_AFFORDABLE_SECONDS = 1.0
_EVERY_PART = Parts(**{part.name: True for part in fields(Parts)})
_MADE_UP = Series.of({NAME_LABEL: "example", "instance": "example"})

T = TypeVar("T")


def is_kept(group: str, publication: Publication) -> bool:
    """Whether a group written earlier stays, because a job that it is about has had no data yet."""
    waiting = {bands.job.name for bands in publication.jobs if bands.fetched is None}
    kind, _, rest = group.removeprefix(PREFIX).partition(":")
    name = rest.partition(":")[0]
    if kind == "system":
        return bool(waiting) and all(system.system != name for system in publication.systems)
    return name in waiting


class RuleWriter:
    def __init__(self, settings: RuleSettings, surroundings: Surroundings) -> None:
        self._settings = settings
        self._served = settings.reads_metrics
        self._server_view = settings.server_view(surroundings)
        self._surroundings = surroundings
        self.owner = surroundings.owner
        self.known: Mapping[str, Sequence[Series]] = {}
        """Each job's series, with those that have no band yet."""
        self.subjects: dict[str, Subject] = {}
        """What each job's rules were last written for."""
        self.banded: dict[str, tuple[Series, ...]] = {}
        """Those of each subject's series that have a band."""

    @property
    def jobs(self) -> list[Job]:
        """The jobs of the configuration that this output writes."""
        settings, around = self._settings, self._surroundings
        if settings.jobs is not None:
            return [job for job in around.jobs if job.name in settings.jobs]
        return [
            job for job in around.jobs if settings.serves(job.source, around.sources[job.source])
        ]

    @property
    def is_served(self) -> bool:
        return self._served

    def source_of(self, job: Job) -> SourceSettings:
        return self._surroundings.sources[job.source]

    def is_promql(self, job: Job) -> bool:
        return job.source in self._server_view.promql_sources

    def written(
        self,
        publication: Publication,
        held: Held,
        write: Callable[[RuleSet], dict[str, T]],
        had: Container[str] = (),
    ) -> dict[str, T]:
        """The groups that `write` makes of each section. One that fails is added to `held`.

        A job that has no bands yet has no inline section. Served, it has one from the start,
        unless it has had no data and is among the groups that the output `had`.
        """
        late = self._settings.is_late(self._surroundings)
        self._server_view = replace(self._server_view, late=late)
        annotator = Annotator(publication.templates, publication.pages)
        groups: dict[str, T] = {}

        def add(name: str, sections: Callable[[], Iterator[RuleSet]]) -> None:
            with held.on_failure(name):
                for section in sections():
                    groups.update(write(section))

        subjects: dict[str, Subject] = {}
        self.subjects, unread = subjects, set()
        for bands in publication.jobs:
            job = bands.job.name
            name, capacity = f"{PREFIX}job:{job}", f"{PREFIX}capacity:{job}"
            if bands.fetched is None and name in had:
                continue
            with held.on_failure(name):
                judge, learned = self._survey(bands)
                subjects[job] = judge.subject
                if judge.subject.series or (self._served and judge.subject.is_promql):
                    groups |= write(
                        self._job_section(bands, judge, learned, publication.now, annotator)
                    )
            if job in subjects:
                add(capacity, partial(self._capacity, bands, subjects[job], annotator))
            else:
                unread.add(job)
                held.add_dependent(capacity)
        for system in dict.fromkeys(one.system for one in publication.systems):
            name = f"{PREFIX}system:{system}"
            namesakes = [one for one in publication.systems if one.system == system]
            if any(t.job in unread for one in namesakes for r in one.relations for t in r.terms):
                held.add_dependent(name)
            else:
                add(name, partial(self._system, namesakes, subjects, annotator))
        return groups

    def rehearsed(self, held: Held, write: Callable[[RuleSet], dict[str, T]]) -> dict[str, T]:
        """As `written`, with a made-up series for each job, since `check` may precede learning."""
        now, templates = int(time.time()), self._surroundings.templates
        ones = np.ones(24)
        band = Band(Grid(now // HOUR * HOUR, HOUR, len(ones)), 0 * ones, ones, 2 * ones, reason="")
        series = _MADE_UP
        jobs = tuple(JobBands(job, 1, lambda: iter([(series, band)]), now) for job in self.jobs)
        groups = self.written(Publication(now, jobs, (), templates), held, write)
        for job in self.jobs:
            if f"{PREFIX}job:{job.name}" not in held:
                with held.on_failure(f"{PREFIX}capacity:{job.name}"):
                    subject = self._server_view.subject(job, [series])
                    for section in capacity_section(subject, [], True, Annotator(templates)):
                        groups |= write(section)
        return groups

    def _survey(self, bands: JobBands) -> tuple[Judge, int]:
        """The judge that the job's bands need, and when they were learned."""
        series, parts, learned = [], Parts(), 0
        for one, band in self._server_view.bands(bands):
            series.append(one)
            parts = parts.including(band)
            learned = max(learned, band.grid.start)
        self.banded[bands.job.name] = tuple(series)
        if series != [_MADE_UP]:
            warn_of_unmatched(bands, self.known.get(bands.job.name, ()))
        if self._served:
            # These rules are applied once, so they allow for whatever may yet be learned.
            known = filter(self._server_view.sees, self.known.get(bands.job.name, ()))
            series, parts = list(dict.fromkeys([*series, *known])), _EVERY_PART
        subject = self._server_view.subject(bands.job, series, lasting=self._served)
        return Judge(subject, parts, merged=not self._served), learned

    def _job_section(
        self, bands: JobBands, judge: Judge, learned: int, now: int, annotator: Annotator
    ) -> RuleSet:
        job, subject, parts = bands.job, judge.subject, judge.parts

        @cache
        def members(late: int) -> list[list[Rule]]:
            pairs = () if self._served else self._server_view.bands(bands)
            return list(inline_rules(subject, parts, pairs, now, self._settings.steps, late))

        _warn_if_outgrown(job, members(0))
        judging = []
        if job.policy.alertings != {"digest"}:
            judging = [
                *judge.recordings(),
                *judge.alerts(annotator.out_of_band(subject, parts)),
                *self._watchdogs(subject, learned, annotator),
            ]
        return RuleSet(
            f"{PREFIX}job:{job.name}",
            "served bands" if self._served else f"bands of {len(subject.series):,} series",
            job.step,
            [
                subject.record_values("value"),
                *(served_rules(subject, parts) if self._served else []),
            ],
            members,
            [*([] if self._served else [expected_rule(subject)]), *judging],
        )

    def _watchdogs(self, subject: Subject, learned: int, annotator: Annotator) -> list[Rule]:
        job, stale_after = subject.job, self._settings.stale_after
        since = f"vector({learned})"
        if self._served:
            since = f"max({exposed(subject, 'learned_timestamp_seconds')})"
        value, upper = subject.read("value", Stage.SIGNS), subject.read("upper", Stage.SIGNS)
        # One series is cheaper to look for than every band.
        banded = exposed(subject, "learned_timestamp_seconds") if self._served else upper
        learning = f"\nunless on () {exposed(subject, 'learning')}" if self._served else ""
        labels = {"severity": "warning", **subject.alert_labels}
        context = {"job": job.name, "served": self._served, "stale_after": stale_after}
        return [
            {
                "alert": "NormalcyBandsStale",
                "expr": f"time() - {since} > {stale_after}",
                "labels": labels,
                "annotations": annotator.render("bands_stale", [JOB_LABEL], **context),
            },
            {
                "alert": "NormalcyBandsAbsent",
                "expr": f"absent({value} and {upper})\n"
                f"and on () (count({value}) or absent({banded})){learning}",
                "for": promql.duration(3 * job.step),
                "labels": labels,
                "annotations": annotator.render("bands_absent", [JOB_LABEL], **context),
            },
        ]

    def _capacity(
        self, bands: JobBands, banded: Subject, annotator: Annotator
    ) -> Iterator[RuleSet]:
        job = bands.job
        if job.capacity.limit is None and job.capacity.floor is None:
            return
        runways = [pair for pair in bands.runways() if self._server_view.sees(pair[0])]
        subject = replace(banded, series=(*banded.series, *(series for series, _ in runways)))
        recorded = bool(banded.series) or (self._served and banded.is_promql)
        if runways or (self._served and banded.is_promql):
            yield from capacity_section(subject, runways, self._served, annotator, recorded)

    def _system(
        self, systems: Sequence[SystemRelations], banded: dict[str, Subject], annotator: Annotator
    ) -> Iterator[RuleSet]:
        """Only relations whose members this server has, all of them, can be watched there."""
        watched = []
        for system in systems:
            relations = tuple(
                relation
                for relation in system.relations
                if all(t.job in banded and self._server_view.sees(t.series) for t in relation.terms)
            )
            if relations:
                watched.append(replace(system, relations=relations))
        terms = [term for one in watched for relation in one.relations for term in relation.terms]
        subjects = {
            job: replace(subject, series=(*subject.series, *members))
            for job, subject in banded.items()
            if (members := [term.series for term in terms if term.job == job])
        }
        if watched:
            yield system_section(watched, subjects, annotator)


def _warn_if_outgrown(job: Job, members: list[list[Rule]]) -> None:
    seconds, size = estimated_cost(members)
    if seconds > min(_AFFORDABLE_SECONDS, job.step / 10):
        log.warning(
            "job %s: inline bounds for %s series take about %s of rules, and about %s at each "
            "evaluation. Set `mode: served` on the output, or aggregate the query",
            job.name,
            f"{len(members):,}",
            format_value(size, "bytes"),
            format_value(seconds, "seconds"),
        )
