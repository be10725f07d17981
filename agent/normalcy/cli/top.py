"""`normalcy top`."""

import time
from pathlib import Path

import click

from normalcy.cli.changes import changes_json, print_changes
from normalcy.cli.digest_tables import print_digest
from normalcy.cli.options import config_option, format_option, parse_time
from normalcy.cli.terminal import print_json
from normalcy.config.loader import load_config
from normalcy.digest.compose import Composer
from normalcy.digest.document import digest_json
from normalcy.errors import InputError
from normalcy.queries.changed import what_else_changed
from normalcy.queries.selection import Choice, select
from normalcy.store.store import Store
from normalcy.wording import parse_duration


@click.command()
@click.argument("terms", nargs=-1, metavar="[SERIES]...")
@config_option
@click.option("-n", "--top", "count", type=click.IntRange(1), help="How many in each direction.")
@click.option(
    "--last",
    type=parse_duration,
    metavar="DURATION",
    help="How far back to look.  [default: digest.period]",
)
@click.option("--at", metavar="TIME", help="What changed around this time, alerting or not.")
@click.option("--job", "job_names", multiple=True, help="Only this job. Repeatable.")
@format_option
def command(
    terms: tuple[str, ...],
    config_path: Path,
    count: int | None,
    last: int | None,
    at: str | None,
    job_names: tuple[str, ...],
    output_format: str,
) -> None:
    """List the largest exceptions above and below the band, as a digest would.

    With --at, rank all series by how unusual they were around that time, and list the deploys
    before it. A TIME is now, "2026-03-01 14:30" (in the configured zone unless it has an offset),
    or a duration ago, such as 3h. SERIES is as much of a job and its labels as singles one out:
    the list then says which of the others have come before its alerts.
    """
    if at is not None:
        if last is not None:
            raise InputError("--at: it names a time, and --last a stretch. Give only one")
        _what_changed(config_path, at, " ".join(terms), count or 10, job_names, output_format)
        return
    if terms:
        raise InputError("a series needs a time. Add --at now, or use `normalcy explain`")
    config, now = load_config(config_path, without_secrets=True), int(time.time())
    with Store.existing(config.state_dir) as store:
        composer = Composer(config, store, now - (last or config.digest.period), now)
        digest = composer.digest(config.jobs_named(job_names), count=count, charts=False)
    if output_format == "json":
        print_json(digest_json(digest))
    else:
        print_digest(digest)


def _what_changed(
    config_path: Path, at: str, terms: str, count: int, jobs: tuple[str, ...], output_format: str
) -> None:
    config, now = load_config(config_path, without_secrets=True), int(time.time())
    if (when := parse_time(at, "--at", config.zone, now)) > now:
        raise InputError(f'--at: "{at}" is in the future in {config.timezone}. Check the zone')
    with Store.existing(config.state_dir) as store:
        focus = None
        if terms:
            members = ((job, one) for job in config.jobs for one in store.history(job).members())
            focus = select([Choice(job.name, one.series) for job, one in members], terms)
        changes = what_else_changed(config, store, when, now, focus=focus, count=count, jobs=jobs)
    if output_format == "json":
        print_json(changes_json(changes, config.zone))
    else:
        print_changes(changes, config.zone)
