"""The options that stand in for a configuration: one query against one Prometheus."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import click
from pydantic import ValidationError

from normalcy.config.job import Job
from normalcy.config.schema import Config
from normalcy.errors import InputError
from normalcy.init.login import log_in

_OPTIONS = (
    click.option(
        "--prometheus",
        metavar="URL",
        help="With --query: use this server instead of a configuration. A login is read from "
        "PROMETHEUS_USERNAME and PROMETHEUS_PASSWORD, or PROMETHEUS_TOKEN.",
    ),
    click.option("--query", metavar="EXPR", help="With --prometheus: the PromQL to look at."),
)


def query_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options. The command takes them in `**options` and hands them to `open_inputs`."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def names_a_query(options: dict[str, Any]) -> bool:
    url, query = options.get("prometheus"), options.get("query")
    if bool(url) != bool(query):
        raise click.UsageError("Give both --prometheus URL and --query EXPR.")
    return bool(url)


@contextmanager
def query_config(url: str, query: str, timezone: str) -> Iterator[Config]:
    """One job with default settings, and a state that is thrown away."""
    source = log_in("prometheus", url, {}, os.environ).settings
    try:
        job = Job(
            name="query",
            source="prometheus",
            query=query,
            timezone=timezone,
            options=source.job_options(),
        )
    except ValidationError as error:
        problem = error.errors()[0]
        cause = problem["msg"].removeprefix("Value error, ")
        raise InputError(f"--{problem['loc'][0]}: {cause}") from None
    with TemporaryDirectory(prefix="normalcy-") as folder:
        sources = {"prometheus": source}
        yield Config(state_dir=Path(folder), timezone=job.timezone, sources=sources, jobs=(job,))
