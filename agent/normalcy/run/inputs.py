"""What a backtest or a forecast works on: a data file, or the jobs of a configuration."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from normalcy.config.job import Job
from normalcy.config.schema import Config
from normalcy.errors import SourceError
from normalcy.run.control import Control
from normalcy.run.fetch import fetch_job
from normalcy.store.store import Store
from normalcy.types.plan import Exclusion
from normalcy.types.series import Frame


@dataclass(frozen=True)
class JobInput:
    """One job's history. `frames()` yields it a block of series at a time."""

    job: Job
    frames: Callable[[], Iterator[Frame]]
    marked: tuple[Exclusion, ...] = ()


@dataclass(frozen=True)
class Inputs:
    """A data file is one job with default settings, and has no `config` or `store`.

    `store` is a throw-away copy of the agent's state, brought up to `now`. A backtest reports on
    the time from `since`, and by default on all of it.
    """

    jobs: tuple[JobInput, ...]
    now: int
    config: Config | None = None
    store: Store | None = None
    since: int | None = None


def file_input(frame: Frame, timezone: str) -> Inputs:
    # A file's step need not be one that a configuration would accept.
    job = Job(name="file", source="file", query="*", timezone=timezone)
    job = job.model_copy(update={"step": frame.grid.step})
    return Inputs((JobInput(job, lambda: iter([frame])),), frame.grid.end - frame.grid.step)


def fetch_input(config: Config, job: Job, store: Store, now: int, control: Control) -> JobInput:
    source = config.sources[job.source].open()
    try:
        fetch_job(job, source, store, now, control)
    except SourceError as error:
        raise SourceError(f"job {job.name}: {error}") from error
    frames = partial(store.history(job).frames, now - job.history, now + 1)
    return JobInput(job, frames, tuple(store.marks.of_job(job.name)))
