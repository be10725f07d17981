"""The DATA_FILE that several commands take, and the options that say how to read it."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click
from pydantic import ValidationError

from normalcy.config.registry import load_plugin
from normalcy.errors import InputError
from normalcy.types.file_summary import FileSummary
from normalcy.types.series import WEEK, Frame
from normalcy.wording import parse_duration

_Command = TypeVar("_Command", bound=Callable[..., Any])

_OPTIONS = (
    click.option(
        "--timezone",
        default="UTC",
        show_default=True,
        metavar="ZONE",
        help="The time zone of the data file, such as Europe/Berlin.",
    ),
    click.option(
        "--date-order",
        type=click.Choice(["dmy", "mdy", "ymd"]),
        help="How to read 01/02/03, if the file does not settle it.",
    ),
    click.option(
        "--decimal",
        type=click.Choice(["point", "comma"]),
        help="The decimal mark, if the file does not settle it.",
    ),
    click.option("--encoding", metavar="NAME", help="The file's code page, such as cp1252."),
    click.option(
        "--step", metavar="DURATION", help="Average the file to this step instead of its own."
    ),
    click.option("--max-size", metavar="SIZE", help="Refuse a larger file.  [default: 256MiB]"),
)


def file_options(command: _Command) -> _Command:
    """Add the options. The command takes them as `**options` and hands them to the reader."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def read_data_file(path: Path | str, step: str | None = None, **options: object) -> Frame:
    """Every series in the file, at the file's own step unless one is given."""
    frame: Frame = _open(path, options).read(_seconds(step))
    return frame


def summarize_data_file(
    path: Path | str, step: str | None = None, **options: object
) -> FileSummary:
    summary: FileSummary = _open(path, options).summarize(_seconds(step))
    return summary


def _open(path: Path | str, options: dict[str, object]) -> Any:
    try:
        return load_plugin("sources", "file")(type="file", path=path, **options).open()
    except ValidationError as error:
        problem = error.errors()[0]
        option = str(problem["loc"][0]).replace("_", "-")
        raise InputError(f"--{option}: {problem['msg'].removeprefix('Value error, ')}") from None


def _seconds(step: str | None) -> int | None:
    if step is None:
        return None
    try:
        seconds = parse_duration(step)
    except ValueError as error:
        raise InputError(f"--step: {error}") from None
    if not 1 <= seconds <= WEEK:
        raise InputError(f'--step: "{step}" is out of range. Use a step from 1s to 1w')
    return seconds
