"""Options that several commands share."""

from datetime import datetime, tzinfo
from pathlib import Path

import click

from normalcy.errors import InputError
from normalcy.wording import parse_duration

config_option = click.option(
    "-c",
    "--config",
    "config_path",
    type=click.Path(path_type=Path, dir_okay=False),
    default="normalcy.yml",
    envvar="NORMALCY_CONFIG",
    show_default=True,
    help="The configuration file.",
)

format_option = click.option(
    "--format",
    "output_format",
    type=click.Choice(["table", "json"]),
    default="table",
    help="How to print the result.",
)


def parse_time(text: str, option: str, zone: tzinfo, now: int) -> int:
    try:
        moment = datetime.fromisoformat(text)
        return int(moment.replace(tzinfo=moment.tzinfo or zone).timestamp())
    except ValueError:
        pass
    try:
        return max(0, now - parse_duration("0" if text == "now" else text))
    except ValueError:
        raise InputError(
            f'{option}: "{text}" is not a time. Write 2026-03-01, "2026-03-01 14:30" or 3h'
        ) from None
