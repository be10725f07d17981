"""`normalcy explain`."""

import os
import time
from datetime import datetime
from pathlib import Path
from typing import Any

import click

from normalcy.cli.chart_file import write_chart
from normalcy.cli.data_file import file_options
from normalcy.cli.explanation import explanation_json, print_explanation
from normalcy.cli.inputs import open_inputs
from normalcy.cli.options import config_option, format_option
from normalcy.cli.overrides import override_options, take_overrides
from normalcy.cli.query import names_a_query, query_options
from normalcy.cli.terminal import print_json
from normalcy.config.loader import load_config
from normalcy.digest.chart import chart_png
from normalcy.errors import InputError
from normalcy.queries.explanation import Explanation, Question, explain_frame, explain_stored
from normalcy.queries.selection import Choice
from normalcy.store.store import Store

_DATA_SUFFIXES = (".csv", ".tsv", ".json", ".gz")
_TIME_FORMATS = ["%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M", "%Y-%m-%dT%H:%M:%S%z", "%Y-%m-%d"]


@click.command()
@click.argument("terms", nargs=-1, metavar="[DATA_FILE] [SERIES]...")
@config_option
@click.option("--job", "job_names", multiple=True, help="Look only in this job. Repeatable.")
@click.option("--series", "names", multiple=True, metavar="NAME", help="The same as SERIES.")
@click.option("--label", "labels", multiple=True, metavar="NAME=VALUE", help="The same as SERIES.")
@click.option(
    "--at",
    type=click.DateTime(_TIME_FORMATS),
    metavar="TIME",
    help='Explain a past moment, such as "2026-03-01 14:30".',
)
@click.option(
    "--days", type=click.IntRange(1, 366), default=7, show_default=True, help="The chart's length."
)
@click.option(
    "--chart",
    "chart_path",
    type=click.Path(path_type=Path, dir_okay=False),
    help="Also write the chart to this PNG file.",
)
@query_options
@override_options
@format_option
@file_options
def command(
    terms: tuple[str, ...],
    config_path: Path,
    job_names: tuple[str, ...],
    names: tuple[str, ...],
    labels: tuple[str, ...],
    at: datetime | None,
    days: int,
    chart_path: Path | None,
    output_format: str,
    **options: Any,
) -> None:
    """Show why a series has the band that it has.

    SERIES is a name as other commands print it, or as much as it takes to single one out: a job,
    label=value, or part of a value. The series comes from the agent's state, from DATA_FILE,
    or from --prometheus URL --query EXPR.
    """
    if chart_path and chart_path.suffix.lower() != ".png":
        raise InputError(f"--chart: the chart is a PNG image. Name it {chart_path.stem}.png")
    from_file = bool(terms) and _is_data_file(Path(terms[0]), config_path)
    text = " ".join((*terms[from_file:], *names, *labels))
    question = Question(text, at, days, take_overrides(options))
    if from_file:
        with open_inputs(Path(terms[0]), None, (), **options) as inputs:
            explanation = explain_frame(inputs.jobs[0].job, next(inputs.jobs[0].frames()), question)
    elif names_a_query(options):
        with open_inputs(None, None, (), **options) as inputs:
            assert inputs.config and inputs.store
            jobs = inputs.config.jobs
            explanation = explain_stored(inputs.config, inputs.store, jobs, question, inputs.now)
    else:
        config, now = load_config(config_path, without_secrets=True), int(time.time())
        with Store.existing(config.state_dir) as store:
            explanation = explain_stored(config, store, config.jobs_named(job_names), question, now)
    title = Choice("" if from_file else explanation.job.name, explanation.series).name
    if output_format == "json":
        print_json(explanation_json(explanation))
    else:
        print_explanation(explanation, title)
    if chart_path:
        _write_chart(explanation, title, chart_path)


def _is_data_file(path: Path, config_path: Path) -> bool:
    """A job may share its name with a file, and a label value may look like a file's name."""
    try:
        if os.access(config_path, os.F_OK):  # false, too, in a folder closed to this user
            return bool(path.suffix) and path.is_file()
        return path.suffix.lower() in _DATA_SUFFIXES or path.is_file()
    except OSError:  # a long selector is no possible file name
        return False


def _write_chart(explanation: Explanation, title: str, path: Path) -> None:
    job = explanation.job
    image = chart_png(explanation.chart, job.unit, job.zone, title, size=(9, 3.2))
    write_chart(path, image)
