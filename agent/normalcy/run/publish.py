"""Handing the last good bands to the outputs."""

import logging
from collections.abc import Callable, Mapping, Sequence
from typing import Protocol, runtime_checkable

from normalcy.config.job import Job
from normalcy.config.protocols import Output
from normalcy.config.publication import HeldBackError, Publication
from normalcy.config.schema import Config
from normalcy.errors import OutputError
from normalcy.queries.bands import job_bands
from normalcy.run.control import Outcome
from normalcy.store.history import History
from normalcy.store.store import Store
from normalcy.types.series import Series

log = logging.getLogger(__name__)


@runtime_checkable
class JoinsByLabels(Protocol):
    """An output whose server finds each series' band by its labels."""

    def expect(self, series: Mapping[str, Sequence[Series]]) -> None:
        """Before publishing: all the series of each job, with those that are still learning."""
        ...

    def faults(self, publication: Publication) -> dict[str, str]:
        """After publishing: why jobs cannot alert, by names such as `job cpu`."""
        ...


def publish(
    config: Config,
    store: Store,
    now: int,
    outcome: Outcome,
    outputs: Mapping[str, Callable[[], Output]],
    dry_run: bool,
) -> None:
    """`outputs` names entries of `config.destinations`, each with a way to open it."""
    site = config.site()  # unsigned, since rules are no place for a secret
    for name, opened in outputs.items():
        settings, part = config.destinations[name], f"output {name}"
        held: dict[str, str] = {}
        with outcome.attempt(part):
            jobs = tuple(job_bands(store, job) for job in config.jobs_of(settings))
            waiting = jobs and all(bands.fetched is None for bands in jobs)
            if waiting and not settings.reads_metrics:
                log.warning("%s: left as it is, since none of its jobs has had data yet", part)
                continue
            systems = tuple(store.systems.relations({bands.job.name for bands in jobs}))
            publication = Publication(
                now, jobs, systems, config.templates, site.url if site else None
            )
            output = opened()
            if isinstance(output, JoinsByLabels) and settings.reads_metrics:
                named = zip(jobs, config.jobs_of(settings), strict=True)
                output.expect({bands.job.name: _series_of(store, job) for bands, job in named})
            try:
                changes = output.publish(publication, dry_run=dry_run)
            except HeldBackError as error:
                changes, held = error.changes, error.reasons
            outcome.changes += [f"{name}: {change}" for change in changes]
            if isinstance(output, JoinsByLabels) and not dry_run:
                published = tuple(one for one in jobs if f"job {one.job.name}" not in held)
                held |= output.faults(Publication(now, published))
        for subject, reason in held.items():
            with outcome.attempt(f"{part} ({subject})"):
                raise OutputError(reason)
        failing = bool(held) or part in outcome.failures
        store.tallies.set("output_failing", failing, name)
        if failing:
            store.tallies.increment("output_errors", name)


def _series_of(store: Store, job: Job) -> list[Series]:
    return [one.series for one in History(store.db, store.jobs.last_good(job)).members()]
