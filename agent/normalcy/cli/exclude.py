"""`normalcy exclude`."""

import time
from datetime import tzinfo
from pathlib import Path

import click

from normalcy.cli.options import config_option, format_option, parse_time
from normalcy.cli.terminal import print_json, print_table
from normalcy.config.loader import load_config
from normalcy.config.schema import Config
from normalcy.errors import InputError
from normalcy.store.marks import Mark
from normalcy.store.store import Store
from normalcy.types.plan import Exclusion
from normalcy.types.series import NAME_LABEL, Series
from normalcy.wording import iso_time, short_time


@click.command()
@config_option
@click.option("--from", "start", metavar="TIME", help="The start. Without it, all history before.")
@click.option("--to", "end", metavar="TIME", help="The end. Without it, now.")
@click.option("--job", "job_name", help="Only this job.")
@click.option("--label", "labels", multiple=True, metavar="NAME=VALUE", help="Only such series.")
@click.option("--series", "series_name", metavar="NAME", help="Only series with this name.")
@click.option("--reason", default="marked by hand", help="Shown by `normalcy explain`.")
@click.option("--remove", type=click.IntRange(1, 2**62), metavar="ID", help="Take a mark back.")
@format_option
def command(
    config_path: Path,
    start: str | None,
    end: str | None,
    job_name: str | None,
    labels: tuple[str, ...],
    series_name: str | None,
    reason: str,
    remove: int | None,
    output_format: str,
) -> None:
    """Mark a stretch of history as not to be learned from, and list the marks.

    A TIME is 2026-03-01, "2026-03-01 14:30" (in the configured zone unless it has an offset), or a
    duration ago, such as 3h. The next run relearns the bands. Marks do not silence alerts.
    """
    config, now = load_config(config_path), int(time.time())
    zone = config.job(job_name).zone if job_name else config.zone
    with Store(config.state_dir) as store:
        if start or end:
            first = parse_time(start, "--from", zone, now) if start else 0
            last = parse_time(end, "--to", zone, now) if end else now
            if first >= last:
                raise InputError("--from: it is not before --to. Swap them, or give a later --to")
            exclusion = Exclusion(first, last, reason, _selector(labels, series_name))
            _warn_if_idle(config, store, store.marks.add(job_name, exclusion))
        elif labels or series_name:
            raise InputError("nothing to mark. Give --from, --to or both")
        if remove in {mark.id for mark in store.marks.verdicts()}:
            raise InputError(
                f"--remove: {remove} is a verdict. Use `normalcy feedback undo {remove}`"
            )
        if remove and not store.marks.remove(remove):
            raise InputError(f"--remove: there is no mark {remove}. `normalcy exclude` lists them")
        _print(store.marks.stretches(), zone, output_format)


def _selector(labels: tuple[str, ...], series_name: str | None) -> tuple[tuple[str, str], ...]:
    pairs = {NAME_LABEL: series_name} if series_name else {}
    for label in labels:
        name, equals, value = label.partition("=")
        if not (name and equals):
            raise InputError(f'--label: "{label}" has no value. Write it like instance=db1')
        pairs[name.strip()] = value.strip('"')
    return Series.of(pairs).labels


def _warn_if_idle(config: Config, store: Store, mark: Mark) -> None:
    jobs = config.jobs_named((mark.job,) if mark.job else None)
    known = [member.series for job in jobs for member in store.history(job).members()]
    if known and not any(series.has(mark.exclusion.labels) for series in known):
        click.echo(f"No series matches mark {mark.id} so far. One is {known[0].name}", err=True)


def _print(marks: list[Mark], zone: tzinfo, output_format: str) -> None:
    if output_format == "json":
        print_json({"exclusions": [_document(mark, zone) for mark in marks]})
    elif not marks:
        click.echo("Nothing is marked. Mark a stretch with --from and --to.")
    else:
        columns = [">Id", "Job", "Series", "From", "To", "Reason"]
        print_table("Left out of learning", columns, [_row(mark, zone) for mark in marks])


def _document(mark: Mark, zone: tzinfo) -> dict[str, object]:
    one = mark.exclusion
    return {
        "id": mark.id,
        "job": mark.job,
        "labels": dict(one.labels),
        "start": iso_time(one.start, zone) if one.start else None,
        "end": iso_time(one.end, zone),
        "reason": one.reason,
    }


def _row(mark: Mark, zone: tzinfo) -> list[str]:
    one = mark.exclusion
    series = Series(one.labels).name if one.labels else "all"
    start = short_time(one.start, zone) if one.start else "the beginning"
    return [str(mark.id), mark.job or "all", series, start, short_time(one.end, zone), one.reason]
