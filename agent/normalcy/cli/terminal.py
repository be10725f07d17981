"""What commands print: data to standard output, logs and progress to standard error."""

import io
import json
import logging
import os
import re
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

import click
from rich.console import Console
from rich.progress import Progress, TaskID

from normalcy.cli.table_layout import lay_out, wrap
from normalcy.redaction import redact
from normalcy.types.series import Series

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_NARROWEST = 20


class _StandardError(logging.Handler):
    """Looks `sys.stderr` up for each line, because a progress bar swaps it while it shows.

    Of the records with the same `once` attribute, only the first is shown.
    """

    def __init__(self) -> None:
        super().__init__()
        self._shown: set[object] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if once := getattr(record, "once", None):
            if once in self._shown:
                return
            self._shown.add(once)
        print(printable(redact(self.format(record))), file=sys.stderr, flush=True)


def start_logging(verbose: bool) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a series' name may not fit the locale
        sys.stdout.reconfigure(errors="backslashreplace")
    handler = _StandardError()
    stamp = "" if sys.stderr.isatty() else "%(asctime)s "
    handler.setFormatter(
        logging.Formatter(f"{stamp}%(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%S%z")
    )
    for name in ("normalcy", "normalcy_plugins"):
        logging.getLogger(name).setLevel(logging.DEBUG if verbose else logging.INFO)
    root = logging.getLogger()
    root.handlers = [h for h in root.handlers if not isinstance(h, _StandardError)] + [handler]


def printable(text: str) -> str:
    """Users' text with its control characters spelled out, so that none reaches the terminal."""
    return _CONTROL.sub(lambda match: f"\\x{ord(match[0]):02x}", text)


def with_job(job: str, series: Series) -> str:
    """Both in one cell, which wraps better than two. A data file's one job needs no naming."""
    return series.name if job == "file" else f"{job} {series.name}"


def print_json(document: object) -> None:
    click.echo(json.dumps(document, indent=2, allow_nan=False))


def print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Cells are plain text. A column whose heading begins with `>` is aligned to the right."""
    cells = [[printable(cell).replace("\t", " ") for cell in row] for row in rows]
    layout = lay_out(columns, cells, _width())
    if title:
        print_text(title, bold=True)
    click.echo("\n".join([*map(_bold, layout.head), *layout.body, ""]))


def print_text(text: str, bold: bool = False) -> None:
    """A sentence or more, wrapped as a table's cell is."""
    text, width = printable(text), _width()
    text = "\n".join(wrap(text, width)) if width else text
    click.echo(_bold(text) if bold else text)


def _width() -> int | None:
    """`COLUMNS` if it is set, or else the terminal's. A pipe has none."""
    asked = os.environ.get("COLUMNS", "")
    if sys.stdout.isatty() or (asked.isdecimal() and int(asked)):
        return max(shutil.get_terminal_size().columns, _NARROWEST)
    return None


def _bold(text: str) -> str:
    return text if os.environ.get("TERM") == "dumb" else click.style(text, bold=True)


@contextmanager
def progress_bars() -> Iterator[Callable[[str, float], None]]:
    """Yields `report(task, share done)`, which draws bars on a terminal and nothing elsewhere."""
    tasks: dict[str, TaskID] = {}
    with Progress(
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        disable=not sys.stderr.isatty(),
    ) as bars:

        def report(task: str, share: float) -> None:
            if task not in tasks:
                tasks[task] = bars.add_task(task, total=1)
            bars.update(tasks[task], completed=share, visible=share < 1)

        yield report
