"""Handing the last good bands to the outputs."""

import logging
from collections.abc import Callable, Mapping

from normalcy.config.protocols import Output
from normalcy.config.publication import HeldBackError, Publication
from normalcy.config.schema import Config
from normalcy.errors import OutputError
from normalcy.queries.bands import job_bands
from normalcy.run.control import Outcome
from normalcy.store.store import Store

log = logging.getLogger(__name__)


def publish(
    config: Config,
    store: Store,
    now: int,
    outcome: Outcome,
    outputs: Mapping[str, Callable[[], Output]],
    dry_run: bool,
) -> None:
    """`outputs` names entries of `config.destinations`, each with a way to open it."""
    for name, opened in outputs.items():
        settings, part = config.destinations[name], f"output {name}"
        held: dict[str, str] = {}
        with outcome.attempt(part):
            jobs = tuple(job_bands(store, job) for job in config.jobs_of(settings))
            if jobs and all(bands.fetched is None for bands in jobs):
                log.warning("%s: left as it is, since none of its jobs has had data yet", part)
                continue
            systems = tuple(store.systems.relations({bands.job.name for bands in jobs}))
            publication = Publication(now, jobs, systems, config.templates)
            try:
                changes = opened().publish(publication, dry_run=dry_run)
            except HeldBackError as error:
                changes, held = error.changes, error.reasons
            outcome.changes += [f"{name}: {change}" for change in changes]
        for subject, reason in held.items():
            with outcome.attempt(f"{part} ({subject})"):
                raise OutputError(reason)
        failing = bool(held) or part in outcome.failures
        store.tallies.set("output_failing", failing, name)
        if failing:
            store.tallies.increment("output_errors", name)
