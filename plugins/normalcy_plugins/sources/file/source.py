"""The settings of a data file, and the source that reads it."""

import codecs
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Literal
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator

from normalcy.plugin import (
    ConfigPath,
    Frame,
    Grid,
    InputError,
    Job,
    NormalcyError,
    Series,
    Size,
    SourceError,
    SourceSettings,
    ZoneName,
)
from normalcy.plugin.discovery import FileSummary
from normalcy.plugin.fetching import limit_series
from normalcy.plugin.text import format_duration
from normalcy_plugins.sources.file.contents import FileContents, check_contents
from normalcy_plugins.sources.file.documents import is_json, read_json
from normalcy_plugins.sources.file.layouts import read_delimited
from normalcy_plugins.sources.file.reading import Reading, Samples, UnreadableError, quoted
from normalcy_plugins.sources.file.spacing import put_on_grid
from normalcy_plugins.sources.file.text import as_text, read_bytes
from normalcy_plugins.sources.file.workbook import is_workbook, read_workbook

_SERIES_AT_ONCE = 128


class FileSettings(SourceSettings):
    """A CSV, JSON or xlsx export, maybe gzipped. A job's query is a glob over its series' names."""

    path: ConfigPath
    """The file. It is read again whenever it has changed."""
    timezone: ZoneName = "UTC"
    """The time zone of times that the file gives without an offset."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """How to read 01/02/03, if the file does not settle it."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark, if the file does not settle it."""
    encoding: str | None = None
    """The code page of a file that is neither UTF-8 nor UTF-16, such as cp1252."""
    max_size: Size = Field(default=256 * 2**20, ge=1)
    """A file that is larger, before or after unpacking, is refused."""

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        # Python also has codecs for escapes and host names. A code page leaves ASCII as it is.
        probe = r"time,\u0041+AEE-"
        with suppress(LookupError, ValueError):
            if name is None or codecs.lookup(name).name.startswith(("utf-16", "utf-32")):
                return name
            if probe.encode().decode(name, "replace") == probe:
                return name
        raise ValueError(f"no encoding named {quoted(name)}. Use one such as cp1252")

    def open(self) -> "FileSource":
        return FileSource(self)


class FileSource:
    """Serves jobs, and commands that are given a file. To those, a bad file is bad input."""

    def __init__(self, settings: FileSettings) -> None:
        self._settings = settings
        self._last: tuple[object, FileContents] | None = None

    def read(self, step: int | None = None) -> Frame:
        """Every series, at the file's own step unless one is given."""
        with self._explained(InputError):
            contents = self._contents()
            grid = contents.grid(step, self._settings.max_size)
        slowest = max(own.step for _, own in contents.blocks)
        self._warn_if_slower(slowest, grid, f"--step {format_duration(slowest)}")
        return contents.frame(grid)

    def summarize(self, step: int | None = None) -> FileSummary:
        with self._explained(InputError):
            contents = self._contents()
            return contents.summary(contents.grid(step, self._settings.max_size))

    def list_series(self, job: Job, now: int) -> list[Series]:
        with self._explained(SourceError):
            blocks = self._contents().blocks
        return [series for block, _ in blocks for series in block.series if _matches(series, job)]

    def fetch(self, job: Job, grid: Grid, only: Sequence[Series] | None = None) -> Iterator[Frame]:
        with self._explained(SourceError):
            blocks = self._contents().blocks
        matching = self.list_series(job, grid.end)
        limit_series(job, len(matching), "an export of sum by (service) (...)")
        wanted = set(matching).intersection(matching if only is None else only)
        slowest = 0
        for block, own in blocks:
            rows = [row for row, series in enumerate(block.series) if series in wanted]
            for start in range(0, len(rows), _SERIES_AT_ONCE):
                part = rows[start : start + _SERIES_AT_ONCE]
                series = tuple(block.series[row] for row in part)
                slowest = max(slowest, own.step)
                yield put_on_grid(
                    replace(block, series=series, values=block.values[part]), own, grid
                )
        self._warn_if_slower(slowest, grid, f'a longer step for the job "{job.name}"')

    def _warn_if_slower(self, step: int, grid: Grid, cure: str) -> None:
        if step > grid.step:
            self._reading().warn(
                f"samples that are {format_duration(step)} apart are repeated to fill a step of "
                f"{format_duration(grid.step)}, which hides their spread. Use {cure}"
            )

    def _reading(self) -> Reading:
        given = self._settings
        return Reading(str(given.path), ZoneInfo(given.timezone), given.date_order, given.decimal)

    def _contents(self) -> FileContents:
        path, version = self._settings.path, None
        with suppress(OSError):
            status = path.stat()
            version = (status.st_ino, status.st_size, status.st_mtime_ns)
        if self._last is None or self._last[0] != version:
            reading = self._reading()
            self._last = version, check_contents(self._samples(reading), reading)
        return self._last[1]

    def _samples(self, reading: Reading) -> list[Samples]:
        given = self._settings
        data = read_bytes(given.path, given.max_size)
        if is_workbook(data):
            return read_workbook(data, given.max_size, reading)
        text = as_text(data, given.encoding, reading)
        del data  # It is as large as the text, and reading needs the room.
        return (read_json if is_json(text) else read_delimited)(text, reading)

    @contextmanager
    def _explained(self, kind: type[NormalcyError]) -> Iterator[None]:
        try:
            yield
        except UnreadableError as error:
            raise kind(f"{self._reading().place(error.line)}: {error}.") from None


def _matches(series: Series, job: Job) -> bool:
    """A name with brackets in it, such as a Zabbix key, also matches itself."""
    return series.name == job.query or fnmatchcase(series.name, job.query)
