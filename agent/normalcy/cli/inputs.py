"""What `backtest` and `forecast` work on: a data file, or the jobs of a configuration."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import click

from normalcy.cli.data_file import file_options, read_data_file
from normalcy.cli.terminal import progress_bars
from normalcy.config.job import Job
from normalcy.config.loader import load_config
from normalcy.config.schema import Config
from normalcy.errors import SourceError
from normalcy.run.control import Control
from normalcy.run.fetch import fetch_job
from normalcy.store.lock import scratch_copy
from normalcy.store.store import Store
from normalcy.types.plan import Exclusion
from normalcy.types.series import Frame

_Command = TypeVar("_Command", bound=Callable[..., Any])

_OPTIONS = (
    click.argument("data_file", type=click.Path(path_type=Path), required=False),
    click.option(
        "-c",
        "--config",
        "config_path",
        type=click.Path(path_type=Path, dir_okay=False),
        help="Use the jobs of this configuration instead of a data file.",
    ),
    click.option("--job", "job_names", multiple=True, help="With -c: only this job. Repeatable."),
    file_options,
)


@dataclass(frozen=True)
class JobInput:
    """One job's history. `frames()` yields it a block of series at a time."""

    job: Job
    frames: Callable[[], Iterator[Frame]]
    marked: tuple[Exclusion, ...] = ()


@dataclass(frozen=True)
class Inputs:
    """A data file is one job with default settings, and has no `config` or `store`.

    `store` is a throw-away copy of the agent's state, brought up to `now`.
    """

    jobs: tuple[JobInput, ...]
    now: int
    config: Config | None = None
    store: Store | None = None


def input_options(command: _Command) -> _Command:
    """Add the options. The command takes them as `**options` and hands them to `open_inputs`."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


@contextmanager
def open_inputs(
    data_file: Path | None, config_path: Path | None, job_names: tuple[str, ...], **options: Any
) -> Iterator[Inputs]:
    if data_file and not config_path and not job_names:
        frame = read_data_file(data_file, **options)
        # A file's step need not be one that a configuration would accept.
        job = Job(name="file", source="file", query="*", timezone=options["timezone"])
        job = job.model_copy(update={"step": frame.grid.step})
        yield Inputs((JobInput(job, lambda: iter([frame])),), frame.grid.end - frame.grid.step)
    elif config_path and not data_file:
        config, now = load_config(config_path), int(time.time())
        jobs = config.jobs_named(job_names)
        with scratch_copy(config.state_dir) as folder, Store(folder) as store:
            yield Inputs(
                tuple(_fetched(config, job, store, now) for job in jobs), now, config, store
            )
    else:
        raise click.UsageError("Give either a DATA_FILE, or -c FILE with any --job options.")


def _fetched(config: Config, job: Job, store: Store, now: int) -> JobInput:
    source = config.sources[job.source].open()
    try:
        with progress_bars() as progress:
            fetch_job(job, source, store, now, Control(progress))
    except SourceError as error:
        raise SourceError(f"job {job.name}: {error}") from error
    frames = partial(store.history(job).frames, now - job.history, now + 1)
    return JobInput(job, frames, tuple(store.marks.of_job(job.name)))
