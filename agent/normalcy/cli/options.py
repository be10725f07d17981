"""Options that several commands share."""

import os
from datetime import datetime, tzinfo
from pathlib import Path

import click

from normalcy.errors import InputError
from normalcy.wording import parse_duration

CONFIG_VARIABLE = "NORMALCY_CONFIG"
LOCAL_CONFIG, SYSTEM_CONFIG = Path("normalcy.yml"), Path("/etc/normalcy/normalcy.yml")


def default_config() -> Path:
    """The one in this folder, or else the host's, so that a command from an alert runs anywhere."""
    return (
        SYSTEM_CONFIG
        if not os.path.lexists(LOCAL_CONFIG) and may_exist(SYSTEM_CONFIG)
        else LOCAL_CONFIG
    )


def may_exist(path: Path) -> bool:
    """A file in a folder that this user may not open must not be reported as missing."""
    try:
        path.stat()
    except OSError as error:
        return isinstance(error, PermissionError)
    return True


config_option = click.option(
    "-c",
    "--config",
    "config_path",
    type=click.Path(path_type=Path, dir_okay=False),
    default=default_config,
    envvar=CONFIG_VARIABLE,
    help=f"The configuration file.  [default: {LOCAL_CONFIG}, or else {SYSTEM_CONFIG}]",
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
