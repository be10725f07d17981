"""The options that choose a data file, the jobs of a configuration, or one query."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import click

from normalcy.cli.data_file import file_options, read_data_file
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
        help="Use the jobs of this configuration instead of a data file.",
    ),
    click.option("--job", "job_names", multiple=True, help="With -c: only this job. Repeatable."),
    file_options,
)


def input_options(command: _Command) -> _Command:
    """Add the options. The command takes them as `**options` and hands them to `open_inputs`."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


@contextmanager
def open_inputs(
    data_file: Path | None, config_path: Path | None, job_names: tuple[str, ...], **options: Any
) -> Iterator[Inputs]:
    by_query = names_a_query(options)
    if [bool(data_file), bool(config_path), by_query].count(True) != 1 or (
        job_names and not config_path
    ):
        other = ", or --prometheus URL --query EXPR" if "query" in options else ""
        raise click.UsageError(
            f"Give either a DATA_FILE, or -c FILE with any --job options{other}."
        )
    if data_file:
        own = {key: value for key, value in options.items() if key not in ("prometheus", "query")}
        yield file_input(read_data_file(data_file, **own), options["timezone"])
    elif config_path:
        with _fetched(load_config(config_path, without_secrets=True), job_names) as inputs:
            yield inputs
    else:
        with query_config(options) as config, _fetched(config, ()) as inputs:
            yield inputs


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
