"""`normalcy explain`."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import click
import numpy as np

from normalcy.cli.data_file import file_options
from normalcy.cli.explanation import Explanation, explanation_json, print_explanation
from normalcy.cli.inputs import open_inputs
from normalcy.cli.options import config_option, format_option
from normalcy.cli.overrides import override_options, take_overrides
from normalcy.cli.selection import Choice, select
from normalcy.cli.terminal import print_json
from normalcy.config.job import Job
from normalcy.config.loader import load_config
from normalcy.digest.chart import chart_png
from normalcy.errors import InputError
from normalcy.files import write_atomically
from normalcy.judge.replay import replay
from normalcy.run.blocks.work import plan_for
from normalcy.run.samples import read_series
from normalcy.store.store import Store
from normalcy.types.days import midnight
from normalcy.types.plan import Exclusion
from normalcy.types.series import Frame
from normalcy.wording import short_time

_DATA_SUFFIXES = (".csv", ".tsv", ".json", ".gz")
_TIME_FORMATS = ["%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M", "%Y-%m-%dT%H:%M:%S%z", "%Y-%m-%d"]


@dataclass(frozen=True)
class _Question:
    """Which series, at what time, over how many days, and under which other settings."""

    text: str
    at: datetime | None
    days: int
    overrides: dict[str, Any]

    def time(self, job: Job, first: int, now: int) -> int:
        if self.at is None:
            return now
        asked = int(self.at.replace(tzinfo=self.at.tzinfo or job.zone).timestamp())
        if not first <= asked <= now:
            span = f"{short_time(first, job.zone)} to {short_time(now, job.zone)}"
            raise InputError(f"--at: there is no history at that time. Give one from {span}")
        return asked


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
    label=value, or part of a value. The series comes from the agent's state, or from DATA_FILE.
    """
    if chart_path and chart_path.suffix.lower() != ".png":
        raise InputError(f"--chart: the chart is a PNG image. Name it {chart_path.stem}.png")
    from_file = bool(terms) and _is_data_file(Path(terms[0]), config_path)
    text = " ".join((*terms[from_file:], *names, *labels))
    question = _Question(text, at, days, take_overrides(options))
    if from_file:
        explanation = _from_file(Path(terms[0]), question, options)
    else:
        explanation = _from_state(config_path, job_names, question)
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
        if config_path.exists():
            return bool(path.suffix) and path.is_file()
        return path.suffix.lower() in _DATA_SUFFIXES or path.is_file()
    except OSError:  # a long selector is no possible file name
        return False


def _from_file(path: Path, question: _Question, options: dict[str, Any]) -> Explanation:
    with open_inputs(path, None, (), **options) as inputs:
        job, frame = inputs.jobs[0].job, next(inputs.jobs[0].frames())
    series = select([Choice("", one) for one in frame.series], question.text).series
    frame = frame.take([frame.series.index(series)])
    last_seen = frame.grid.times[~np.isnan(frame.values[0])].max(initial=frame.grid.start)
    moment = question.time(job, frame.grid.start, int(last_seen))
    return _replayed(job, frame, (), moment, question)


def _from_state(config_path: Path, job_names: tuple[str, ...], question: _Question) -> Explanation:
    """The band is the stored one, which is what alerts, unless the question is about another."""
    config, now = load_config(config_path), int(time.time())
    with Store.existing(config.state_dir) as store:
        members = {
            Choice(job.name, member.series): member
            for job in config.jobs_named(job_names)
            for member in store.history(job).members()
        }
        if not members:
            raise InputError(
                f"{config.state_dir}: no series is known yet. Run `normalcy run` first"
            )
        chosen = select(list(members), question.text)
        job, member = config.job(chosen.job), members[chosen]
        moment = question.time(job, member.first_seen, now)
        until = min(moment, member.last_seen)
        start = max(member.first_seen, midnight(until, job.zone, 1 - question.days) - job.history)
        frame = read_series(config, store, job, [chosen.series], start, until + 1)
        explanation = _replayed(job, frame, store.marks.of_job(job.name), until, question)
        if question.at or question.overrides:
            return explanation
        block = store.bands(job).load(member.slot // store.history(job).block_size)
    stored = block.results().get(chosen.series) if block else None
    return replace(explanation, time=now, band=stored) if stored else explanation


def _replayed(
    job: Job, frame: Frame, marked: Sequence[Exclusion], moment: int, question: _Question
) -> Explanation:
    job = job.model_copy(update=question.overrides)
    frame = frame.between(frame.grid.start, moment + 1)
    start = midnight(moment, job.zone, 1 - question.days)
    replayed = next(replay(frame, job.learner, plan_for(job, frame, marked), job.policy, start))
    return Explanation(job, replayed.series, moment, replayed.band, replayed.chart, replayed.alerts)


def _write_chart(explanation: Explanation, title: str, path: Path) -> None:
    job = explanation.job
    image = chart_png(explanation.chart, job.unit, job.zone, title, size=(9, 3.2))
    try:
        write_atomically(path, image)
    except OSError as error:
        raise InputError(
            f"--chart: cannot write {path}: {error.strerror}. Choose another place"
        ) from None
    click.echo(f"Wrote {path}", err=True)
