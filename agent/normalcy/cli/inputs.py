"""The options that choose a data file, the jobs of a configuration, or one query."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import click

from normalcy.cli.data_file import file_options, read_data_file
from normalcy.cli.options import CONFIG_VARIABLE, LOCAL_CONFIG, default_config, may_exist
from normalcy.cli.query import names_a_query, query_config
from normalcy.cli.terminal import progress_bars
from normalcy.config.loader import load_config
from normalcy.config.schema import Config
from normalcy.run.changes.follow import follow_changes
from normalcy.run.control import Control, Outcome
from normalcy.run.inputs import Inputs, fetch_input, file_input
from normalcy.store.lock import scratch_copy
from normalcy.store.store import Store

_Command = TypeVar("_Command", bound=Callable[..., Any])

_OPTIONS = (
    click.argument("data_file", type=click.Path(path_type=Path), required=False),
    click.option(
        "-c",
        "--config",
        "config_path",
        type=click.Path(path_type=Path, dir_okay=False),
        help="Use the jobs of this configuration.  [default: the one that other commands use]",
    ),
    click.option("--job", "job_names", multiple=True, help="Only this job. Repeatable."),
    file_options,
)


def input_options(command: _Command) -> _Command:
    """Add the options. The command takes them as `**options` and hands them to `open_inputs`."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


@contextmanager
def open_inputs(
    data_file: Path | None,
    config_path: Path | None,
    job_names: tuple[str, ...],
    prometheus: str | None = None,
    query: str | None = None,
    **reading: Any,
) -> Iterator[Inputs]:
    """With no input named, the configuration that other commands use."""
    by_query = names_a_query({"prometheus": prometheus, "query": query})
    if bool(data_file) + bool(config_path or job_names) + by_query > 1:
        raise click.UsageError(f"Give either {_choices()}.")
    if data_file:
        yield file_input(read_data_file(data_file, **reading), reading["timezone"])
    elif prometheus and query:
        with (
            query_config(prometheus, query, reading["timezone"]) as config,
            _fetched(config, ()) as inputs,
        ):
            yield inputs
    else:
        # Sources keep their logins. Only outputs and receivers, which are not opened, go without.
        config = load_config(config_path or _usual_config(), without_secrets=True)
        with _fetched(config, job_names) as inputs:
            yield inputs


def _usual_config() -> Path:
    if named := os.environ.get(CONFIG_VARIABLE):
        return Path(named)
    if not may_exist(path := default_config()):
        raise click.UsageError(
            f"There is no {LOCAL_CONFIG} in this folder, and ${CONFIG_VARIABLE} is not set. "
            f"Give {_choices()}."
        )
    return path


def _choices() -> str:
    takes_query = "query" in click.get_current_context().params
    other = ", or --prometheus URL --query EXPR" if takes_query else ""
    return f"a DATA_FILE, or -c FILE with any --job options{other}"


@contextmanager
def _fetched(config: Config, job_names: tuple[str, ...]) -> Iterator[Inputs]:
    jobs, now = config.jobs_named(job_names), int(time.time())
    with scratch_copy(config.state_dir) as folder, Store(folder) as store:
        undecided = follow_changes(config, store, now, Outcome(), Control())
        fetched = []
        for job in jobs:
            if job.name in undecided:
                raise undecided[job.name]
            with progress_bars() as progress:
                fetched.append(fetch_input(config, job, store, now, Control(progress)))
        yield Inputs(tuple(fetched), now, config, store)
