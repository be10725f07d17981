"""Handing the last good bands to the outputs."""

import logging
from collections.abc import Callable, Mapping

from normalcy.config.protocols import Output
from normalcy.config.publication import Publication
from normalcy.config.schema import Config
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
        with outcome.attempt(part):
            jobs = tuple(job_bands(store, job) for job in config.jobs_of(settings))
            if jobs and all(bands.fetched is None for bands in jobs):
                log.warning("%s: left as it is, since none of its jobs has had data yet", part)
                continue
            systems = tuple(store.systems.relations({bands.job.name for bands in jobs}))
            publication = Publication(now, jobs, systems, config.templates)
            changes = opened().publish(publication, dry_run=dry_run)
            outcome.changes += [f"{name}: {change}" for change in changes]
        store.tallies.set("output_failing", part in outcome.failures, name)
        if part in outcome.failures:
            store.tallies.increment("output_errors", name)
