"""`normalcy forecast`: trends, and when limits will be reached."""

import re
from dataclasses import replace
from typing import Any

import click
from pydantic import ValidationError

from normalcy.cli.forecast_output import print_findings, print_findings_json
from normalcy.cli.inputs import input_options, open_inputs
from normalcy.cli.options import format_option
from normalcy.config.capacity import Capacity
from normalcy.config.job import Job
from normalcy.errors import InputError
from normalcy.run.forecast import Findings, forecast_job


@click.command("forecast")
@input_options
@click.option("--limit", metavar="X", help="When a series is full: a number, a column or a query.")
@click.option("--floor", metavar="X", help="The same for a series that shrinks, as free bytes do.")
@click.option(
    "--summary",
    type=click.Choice(["mean", "peak"]),
    help="Forecast each day's mean, or its peak hour.  [default: mean]",
)
@click.option("--driver", metavar="NAME", help="The column or job that is the business load.")
@click.option(
    "--what-if",
    metavar="FACTORS",
    multiple=True,
    help="A scenario, such as capacity=1.25 or capacity=2,load=3. Repeatable.",
)
@click.option(
    "--resource",
    type=click.Choice(["cpu", "memory", "other"]),
    help="Look for run-aways in cpu, or for leaks in memory, and leave them out.",
)
@click.option("--cores", metavar="N", help="How many cores 100% of cpu stands for.")
@format_option
def command(output_format: str, **options: Any) -> None:
    """Show each series' trend, when it began, and when the series will reach its limit.

    Without a DATA_FILE it forecasts the jobs of the configuration, and these options replace their
    own `capacity` keys. For a DATA_FILE, "now" is its last sample.
    """
    given = {key: options.pop(key) for key in Capacity.model_fields if key in options}
    given["what_if"] = [_scenario(text) for text in given["what_if"]] or None
    changes = {key: value for key, value in given.items() if value is not None}
    findings: list[Findings] = []
    with open_inputs(**options) as inputs:
        for one in inputs.jobs:
            changed = replace(one, job=_with_changes(one.job, changes))
            findings += forecast_job(changed, inputs, may_be_floor="limit" in changes)
    if output_format == "json":
        print_findings_json(findings)
    else:
        print_findings(findings, with_jobs=inputs.config is not None)


def _scenario(text: str) -> dict[str, str]:
    parts = [re.fullmatch(r"\s*(capacity|load)\s*=(.+)", part) for part in text.split(",")]
    if not all(parts):
        raise InputError(f'--what-if: cannot read "{text}". Write it like capacity=1.25,load=2')
    return {part[1]: part[2] for part in parts if part}


def _with_changes(job: Job, changes: dict[str, Any]) -> Job:
    keys = job.capacity.model_dump(
        exclude={"limit", "floor"} if {"limit", "floor"} & {*changes} else None
    )
    try:
        # A column can have a name that no job can.
        capacity = Capacity.model_validate(keys | changes | {"driver": None})
    except ValidationError as error:
        problem = error.errors()[0]
        option = "".join(f"--{key}: " for key in problem["loc"][:1]).replace("_", "-")
        raise InputError(option + problem["msg"].removeprefix("Value error, ")) from None
    driver = changes.get("driver", job.capacity.driver)
    capacity = capacity.model_copy(update={"driver": None if driver == job.name else driver})
    return job.model_copy(update={"capacity": capacity})
