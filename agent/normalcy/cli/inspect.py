"""`normalcy inspect`: how a data file is read."""

from datetime import tzinfo
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import click

from normalcy.cli.data_file import file_options, summarize_data_file
from normalcy.cli.options import format_option
from normalcy.cli.terminal import print_json, print_table
from normalcy.types.file_summary import SeriesSummary
from normalcy.wording import format_duration, format_value, iso_time, short_time

_COLUMNS = ("Series", ">Points", "From", "To", ">Step", ">Lowest", ">Mean", ">Highest")


@click.command("inspect")
@click.argument("data_file", type=click.Path(path_type=Path))
@file_options
@format_option
def command(data_file: Path, output_format: str, **options: Any) -> None:
    """Show how DATA_FILE is read: its format, and the range, step and mean of each series.

    It may be an export from Grafana, Prometheus, Graphite, Zabbix, InfluxDB, PRTG, sysstat or
    perfmon, or any CSV or xlsx table with a column of times.
    """
    summary = summarize_data_file(data_file, **options)
    timezone = ZoneInfo(options["timezone"])
    if output_format == "json":
        print_json({"series": [_as_json(one, timezone) for one in summary.series]})
        return
    grid = f"{summary.grid.count:,} steps of {format_duration(summary.grid.step)}"
    for topic, finding in (dict(sorted(summary.findings.items())) | {"Grid": grid}).items():
        click.echo(f"{topic + ':':14}{finding}")
    click.echo()
    title = f"{len(summary.series)} series, with times in {timezone}"
    columns, rows = list(_COLUMNS), [_as_row(one, timezone) for one in summary.series]
    if len({(row[2], row[3]) for row in rows}) == 1 and rows[0][2]:
        title += f", from {rows[0][2]} to {rows[0][3]}"
        for cells in (columns, *rows):
            del cells[2:4]
    print_table(title, columns, rows)


def _as_json(one: SeriesSummary, timezone: tzinfo) -> dict[str, object]:
    return {
        "series": one.series.name,
        "points": one.points,
        "start": None if one.start is None else iso_time(one.start, timezone),
        "end": None if one.end is None else iso_time(one.end, timezone),
        "step_seconds": one.step,
        "mean": one.mean,
    }


def _as_row(one: SeriesSummary, timezone: tzinfo) -> list[str]:
    times = ("" if time is None else short_time(time, timezone) for time in (one.start, one.end))
    values = (
        "" if value is None else format_value(value, one.unit)
        for value in (one.lowest, one.mean, one.highest)
    )
    return [one.series.name, f"{one.points:,}", *times, format_duration(one.step), *values]
