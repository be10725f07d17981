"""`normalcy state`."""

import time
from dataclasses import asdict
from datetime import datetime, tzinfo
from pathlib import Path

import click
from click.core import ParameterSource

from normalcy.cli.options import config_option, format_option, parse_time
from normalcy.cli.terminal import print_json, print_table, printable, progress_bars
from normalcy.config.loader import load_config
from normalcy.config.protocols import SourceSettings
from normalcy.config.schema import Config
from normalcy.errors import InputError, NormalcyError, StateError
from normalcy.queries.inventory import KeptHistory, counts, histories
from normalcy.queries.series import on_cluster
from normalcy.run.changes.origin import origin
from normalcy.run.control import Control, Outcome
from normalcy.run.fetch import refetch
from normalcy.run.state import refuse_shared_state
from normalcy.store.backup import back_up, restore
from normalcy.store.database import has_existed
from normalcy.store.jobs import JobRecord
from normalcy.store.lock import lock_state
from normalcy.store.notes import write_notes
from normalcy.store.salvage import salvage
from normalcy.store.store import FILE_NAME, Store
from normalcy.store.verify import verify
from normalcy.wording import format_duration, format_value, iso_time, short_time

_MOST_ROWS = 30
_FILE = click.Path(path_type=Path, dir_okay=False)


@click.group(invoke_without_command=True)
@config_option
@format_option
@click.pass_context
def command(context: click.Context, config_path: Path, output_format: str) -> None:
    """Show what is kept, and back it up, restore, verify, repair or refetch it."""
    if name := context.invoked_subcommand:
        # Options count on either side of the subcommand's name.
        given = {
            key: value
            for key, value in context.params.items()
            if context.get_parameter_source(key) is ParameterSource.COMMANDLINE
        }
        context.default_map = {name: given}
        context.meta["normalcy.config"] = given.get("config_path")
        return
    config = _used(config_path)
    with Store(config.state_dir) as store:
        kept, others = histories(store, config.jobs), counts(store)
        path, version = store.db.path, store.db.scalar("PRAGMA user_version")
        size = sum(one.stat().st_size for one in config.state_dir.glob(f"{FILE_NAME}*"))
    aside = sorted(
        str(folder)
        for kind in ("corrupt", "replaced")
        for folder in config.state_dir.glob(f"{kind}-*/")
    )
    if output_format == "json":
        jobs = [_document(one, config.zone) for one in kept]
        head = {"path": str(path), "format": version, "bytes": size}
        print_json({**head, "jobs": jobs, **others, "set_aside": aside})
        return
    _say(f"{path} holds {format_value(size, 'bytes')}, in format {version}.\n")
    if kept:
        columns = ["Job", ">Step", ">Series", ">Bands", "From", "To", ">Size"]
        print_table("History", columns, [_row(one, config.zone) for one in kept])
    if not all(one.in_use for one in kept):
        _say("* Of a job or a definition that is no longer configured.\n")
    rows = [[name.replace("_", " ").capitalize(), f"{n:,}"] for name, n in others.items()]
    print_table("", ["Also kept", ">Count"], rows)
    for folder in aside:
        _say(f"Set aside, and yours to delete: {folder}")


@command.command("backup")
@click.argument("file", type=_FILE)
@config_option
@click.option("--force", is_flag=True, help="Replace FILE if it exists.")
def backup_command(file: Path, config_path: Path, force: bool) -> None:
    """Write a verified copy to FILE, even while the agent runs."""
    config = _used(config_path)
    if file.exists() and not (force and file.is_file()):
        raise InputError(f"{file}: it exists. Choose another name, or replace a file with --force")
    back_up(config.state_dir, file)
    _say(f"Wrote {file} ({format_value(file.stat().st_size, 'bytes')}), and verified it.")


@command.command("restore")
@click.argument("file", type=click.Path(path_type=Path, dir_okay=False, exists=True))
@config_option
def restore_command(file: Path, config_path: Path) -> None:
    """Replace the state with the backup in FILE.

    Stop the agent first. The state that is replaced is kept in a folder, and marks and notes that
    were written since the backup are carried over.
    """
    config = _load(config_path)
    refuse_shared_state(config)
    with lock_state(config.state_dir):
        restored = restore(file, config.state_dir, int(time.time()))
    _say(f"Restored {file}. The next run fetches what has happened since.")
    if restored.carried:
        _say(f"Marks and notes carried over from since the backup: {restored.carried:,}")
    if restored.replaced:
        _say(f"The state that it replaced is kept in {restored.replaced}")


@command.command("verify")
@config_option
@format_option
def verify_command(config_path: Path, output_format: str) -> None:
    """Read every record, and exit with 1 if any is damaged."""
    config = _used(config_path)
    found = verify(config.state_dir)
    if output_format == "json":
        damage = [asdict(one) for one in found.damage]
        print_json({"ok": not damage, "records": found.records, "damage": damage})
    elif found.damage:
        rows = [[one.part, one.record, one.cause] for one in found.damage[:_MOST_ROWS]]
        print_table("Damage", ["Part", "Record", "Cause"], rows)
        if more := found.damage[_MOST_ROWS:]:
            _say(f"And {len(more):,} more, which --format json lists.")
    else:
        _say(f"All {found.records.total():,} records are sound.")
    if found.damage:
        raise StateError(
            f"{config.state_dir}: the state is damaged. Stop the agent, and run "
            "`normalcy state repair` or restore a backup"
        )


@command.command("repair")
@config_option
def repair_command(config_path: Path) -> None:
    """Rebuild a damaged state from all that can be read.

    Stop the agent first. The damaged file is kept in a folder.
    """
    config = _used(config_path)
    with lock_state(config.state_dir):
        damage = verify(config.state_dir).damage
        if worst := next((one for one in damage if one.part != "side copy"), None):
            cause = worst.cause if worst.part == "database" else f"{worst.part}: {worst.cause}"
            message = salvage(config.state_dir, int(time.time()), cause).message
            _say(f"{message[0].upper()}{message[1:]}.")
        else:
            _say("The side copy has been written anew." if damage else "Nothing is damaged.")
        with Store(config.state_dir) as store:
            store.marks.all()  # mends or drops those that are damaged
            write_notes(store.db)


@command.command("refetch")
@config_option
@click.option("--from", "start", metavar="TIME", required=True, help="The start.")
@click.option("--to", "end", metavar="TIME", default="now", help="The end. Without it, now.")
@click.option("--job", "job_names", multiple=True, help="Only this job. Repeatable.")
def refetch_command(config_path: Path, start: str, end: str, job_names: tuple[str, ...]) -> None:
    """Fetch a stretch of history again.

    Stop the agent first. What the source has replaces what is stored, and the rest is kept. A TIME
    is 2026-03-01, "2026-03-01 14:30" or a duration ago, such as 3d.
    """
    config, now, outcome = _used(config_path), int(time.time()), Outcome()
    refuse_shared_state(config)
    jobs = config.jobs_named(job_names)
    zone = jobs[0].zone if len(job_names) == 1 else config.zone
    first, last = parse_time(start, "--from", zone, now), parse_time(end, "--to", zone, now)
    if first >= min(last, now):
        raise InputError("--from: it is not before --to, or not in the past. Give an earlier one")
    with lock_state(config.state_dir), Store(config.state_dir) as store:
        ready = {one.job for one in histories(store, jobs) if one.in_use}
        for job in jobs:
            since, until = max(first, now - job.history), min(last, now)
            with outcome.attempt(f"job {job.name}"), progress_bars() as progress:
                if on_cluster(config, job):
                    raise InputError("its history is on the Dask workers, and cannot be refetched")
                settings = config.sources[job.source]
                # Only a run can tell whether a changed source still has the same data.
                if job.name not in ready or _has_moved(store.jobs.record(job), settings):
                    raise InputError("it is new or has changed. Run `normalcy run --once` first")
                if since >= until:
                    raise InputError("the stretch is older than its `history`. Lengthen that first")
                count = refetch(job, settings.open(), store, since, until, Control(progress))
                stretch = f"from {short_time(since, zone)} to {short_time(until, zone)}"
                _say(f"{job.name}: {count:,} samples {stretch}")
    if outcome.failures:
        raise NormalcyError(f"These parts failed, as logged above: {', '.join(outcome.failures)}.")
    _say("The next run relearns the bands.")


def _load(config_path: Path) -> Config:
    """`-c` before the subcommand outranks NORMALCY_CONFIG, as it does after it."""
    context = click.get_current_context()
    if context.get_parameter_source("config_path") is ParameterSource.ENVIRONMENT:
        config_path = context.meta.get("normalcy.config") or config_path
    return load_config(config_path, without_secrets=True)


def _used(config_path: Path) -> Config:
    """The configuration, if its state has ever held anything."""
    config = _load(config_path)
    if not has_existed(config.state_dir / FILE_NAME):
        with Store.existing(config.state_dir):  # says what to do
            pass
    return config


def _has_moved(record: JobRecord, source: SourceSettings) -> bool:
    return record.origin not in (None, origin(source))


def _say(text: str) -> None:
    click.echo(printable(text))


def _document(one: KeptHistory, zone: tzinfo) -> dict[str, object]:
    times = {"first": one.first, "last": one.last}
    return asdict(one) | {name: at and iso_time(at, zone) for name, at in times.items()}


def _row(one: KeptHistory, zone: tzinfo) -> list[str]:
    return [
        one.job if one.in_use else f"{one.job} *",
        format_duration(one.step),
        *(f"{count:,}" for count in (one.series, one.bands)),
        *(f"{datetime.fromtimestamp(at, zone):%F}" if at else "" for at in (one.first, one.last)),
        format_value(one.bytes, "bytes"),
    ]
