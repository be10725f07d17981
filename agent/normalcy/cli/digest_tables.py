"""A digest as tables in the terminal."""

from collections.abc import Sequence
from zoneinfo import ZoneInfo

import click

from normalcy.cli.terminal import print_table, printable
from normalcy.digest import phrases
from normalcy.digest.onsets import onset_words
from normalcy.digest.summary import telling_forecasts
from normalcy.types.digest import Digest, TopEntry
from normalcy.wording import short_time


def print_digest(digest: Digest) -> None:
    zone = ZoneInfo(digest.timezone)
    click.echo(f"{short_time(digest.start, zone)} to {short_time(digest.end, zone)} {zone.key}\n")
    _print_any(
        "Incidents",
        [">Id", "System", "Start", "First suspect"],
        [
            [str(one.id), one.system, short_time(one.start, zone), one.suspects[0].evidence]
            for one in digest.incidents
            if one.suspects
        ],
    )
    columns = ["Job", "Series", ">Score", ">EV", ">Hours", ">Worst", "Normal", "Why"]
    _print_any("Above the band", columns, [_row(entry) for entry in digest.above])
    _print_any("Below the band", columns, [_row(entry) for entry in digest.below])
    if not digest.above and not digest.below:
        click.echo("No series left its band.\n")
    _print_any(
        "Changes of level",
        ["Job", "Series", "Change"],
        [[one.job, one.series.name, phrases.level_change(one, zone)] for one in digest.shifted],
    )
    _print_any(
        "Capacity",
        ["Job", "Series", ">Left", "Outlook"],
        [
            [one.job, one.series.name, phrases.time_left(one), phrases.outlook(one, zone)]
            for one in telling_forecasts(digest)
        ],
    )
    _print_any(
        "Pathologies",
        ["Job", "Series", "Kind", "Evidence"],
        [
            [one.job, one.series.name, phrases.PATHOLOGIES[one.kind], phrases.pathology(one, zone)]
            for one in digest.pathologies
        ],
    )
    _print_any(
        f"Stopped reporting ({digest.stopped_count:,})",
        ["Job", "Series", "Last seen"],
        [[one.job, one.series.name, short_time(one.last_seen, zone)] for one in digest.stopped],
    )
    total = sum(job.series for job in digest.jobs)
    click.echo(f"{total:,} series, {sum(job.learning for job in digest.jobs):,} still learning.")
    for job in digest.jobs:
        if job.widened:
            click.echo(f"To keep {job.job} to its budget, {job.widened}.")
        if job.problem:
            click.echo(f"Job {job.job} failed in the last run: {printable(job.problem)}")
    for one in digest.problems:
        state, when = phrases.trouble_state(one), phrases.trouble_time(one, zone)
        click.echo(printable(f"Problem with {one.part} ({state}). {when} {one.message}"))


def _print_any(title: str, columns: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    if rows:
        print_table(title, columns, rows)


def _row(entry: TopEntry) -> list[str]:
    figures = [f"{entry.score:.1f}", phrases.area(entry), f"{entry.hours:.1f}"]
    words = *phrases.against_band(entry, entry.unit), onset_words(entry.test, entry.direction)
    return [entry.job, entry.series.name, *figures, *words]
