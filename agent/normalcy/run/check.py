"""Trying each part of a configuration without changing anything."""

import os
import uuid
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Protocol, TypeAlias, runtime_checkable

from normalcy.config.deploys import DeployQuery
from normalcy.config.job import Job
from normalcy.config.protocols import NotifierSettings, OutputSettings, Source
from normalcy.config.schema import Config
from normalcy.digest.phrases import counted
from normalcy.errors import SourceError, StateError
from normalcy.queries.churn import describe_churn
from normalcy.queries.sources import first_samples, list_series
from normalcy.queries.versions import LONGEST_READING, read_versions
from normalcy.run.changes.decide import decide
from normalcy.run.changes.describe import describe
from normalcy.run.control import Control
from normalcy.run.deploys import deploy_parts
from normalcy.run.fetch import NoSamplesError
from normalcy.run.state import refuse_shared_state
from normalcy.store.lock import check_state
from normalcy.store.store import FILE_NAME, Store
from normalcy.templating import Templates
from normalcy.types.alert import Alert, Notice
from normalcy.types.digest import Digest
from normalcy.types.series import DAY, Grid, Series

Check: TypeAlias = tuple[str, Callable[[], str]]
"""A part's name, and a call that says what it found or raises a `NormalcyError`."""


@runtime_checkable
class _Cautions(Protocol):
    """A source that knows how a job that works may still mislead. It is asked after a trial."""

    def caution(self, job: Job) -> str: ...


@runtime_checkable
class _Parses(Protocol):
    """The settings of a source that can find fault with a query without asking its server."""

    def check_query(self, query: str) -> str: ...


def checks(config: Config, now: int, offline: bool, send_test: bool) -> Iterator[Check]:
    if config.templates:
        yield "templates", partial(_try_templates, config.templates)
    if offline:
        for job in config.jobs:
            if isinstance(source := config.sources.get(job.source), _Parses):
                yield f"job {job.name}", partial(source.check_query, job.query)
        for name, query in deploy_parts(config).items():
            if isinstance(source := config.sources.get(query.source), _Parses):
                yield name, partial(source.check_query, query.query)
        return
    yield "state", partial(_try_state, config)
    for job in config.jobs:
        yield f"job {job.name}", partial(_try_job, config, job, now)
    for name, query in deploy_parts(config).items():
        yield name, partial(_try_deploys, config, query, now)
    yield from _changes(config, now)
    for name, output in config.destinations.items():
        yield f"output {name}", partial(_try_output, config, output)
    for name, receiver in config.receivers.items():
        yield f"receiver {name}", partial(_try_receiver, config, receiver, now, send_test)


def _try_templates(folder: Path) -> str:
    return f"overriding {', '.join(Templates(folder).check()) or 'none'}"


def _try_state(config: Config) -> str:
    refuse_shared_state(config)
    return check_state(config.state_dir)


def _try_job(config: Config, job: Job, now: int) -> str:
    source = config.sources[job.source].open()
    series = list_series(job, source, now)
    found = _describe_series(job, source, series, now)
    # Other sources name a series once and for all, and may be slow to look back.
    churns = config.sources[job.source].language == "promql"
    churn = describe_churn(job, source, series, now) if churns else ""
    caution = source.caution(job) if isinstance(source, _Cautions) else ""
    return ". ".join(filter(None, (found, churn, *job.unmatched_overrides(series), caution)))


def _describe_series(job: Job, source: Source, series: list[Series], now: int) -> str:
    if series:
        return f"{len(series):,} series, such as {min(series).name}"
    if any(frame.series for frame in source.fetch(job, Grid.spanning(now - DAY, now, job.step))):
        return "no series at the moment, but some in the last day"
    raise NoSamplesError


def _try_deploys(config: Config, query: DeployQuery, now: int) -> str:
    source = config.sources[query.source]
    reading = read_versions(query, source, (), now - LONGEST_READING, now)
    if not reading.services:
        job = query.as_job(source.job_options())
        if any(frame.series for frame in first_samples(job, source.open(), now)):
            return "its series have only just begun"
        raise SourceError("the query has had no series for a day. Try it on the server")
    found = f"the versions of {counted(len(reading.services), 'service')}"
    if not reading.deploys:
        return f"{found}, and no deploy in the last day"
    latest = max(reading.deploys, key=lambda one: one.time)
    return f"{found}. The last deploy was {latest.title}"


def _changes(config: Config, now: int) -> Iterator[Check]:
    """What the next run does with the history of each job that has changed."""
    if not os.access(config.state_dir / FILE_NAME, os.F_OK):
        return
    try:
        with Store(config.state_dir) as store:
            decisions = decide(config, store, now, Control())
            found = [(one, describe(config, store, one)) for one in decisions]
    except StateError:
        return  # the check of the state says why
    for decision, words in found:
        if words:
            yield f"history {decision.job.name}", partial(_tell, words, decision.error)


def _tell(words: str, error: Exception | None) -> str:
    if error:
        raise SourceError(f"{words}: {error}")
    return words


def _try_output(config: Config, output: OutputSettings) -> str:
    found = output.open(config.surroundings).check()
    jobs = ", ".join(job.name for job in config.jobs_of(output)) or "none that it can serve"
    return f"{found} (jobs: {jobs})"


def _try_receiver(config: Config, receiver: NotifierSettings, now: int, send: bool) -> str:
    notifier = receiver.open(config.surroundings)
    if not send:
        return "configured; --send-test tries it"
    if receiver.digests:
        notifier.send_digest(Digest(str(uuid.uuid4()), now - DAY, now, config.timezone, test=True))
    else:
        notifier.send_alerts([_test_notice(now)])
    return "accepted a test message"


def _test_notice(now: int) -> Notice:
    alert = Alert(Series.named("normalcy_test"), now, now, "above", "warning", 0, 2, 0, 0.5, 1)
    return Notice("test", "firing", alert, "a test sent by `normalcy check`", "", {}, {})
