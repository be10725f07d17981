"""`normalcy incidents`."""

import time
from datetime import tzinfo
from pathlib import Path

import click

from normalcy.cli.options import config_option, format_option
from normalcy.cli.terminal import print_json, print_table, printable
from normalcy.config.loader import load_config
from normalcy.config.schema import Config
from normalcy.digest import phrases
from normalcy.digest.document import incident_json
from normalcy.errors import InputError
from normalcy.queries.incidents import find_incident, incidents_between
from normalcy.store.store import Store
from normalcy.types.incident import Incident
from normalcy.wording import format_duration, parse_duration, short_time

_BROKEN_SHOWN = 10


@click.command()
@click.argument("number", metavar="[ID]", type=click.IntRange(1, 2**62), required=False)
@config_option
@click.option("--problem", metavar="TEXT", help="Record what was wrong. An empty TEXT clears it.")
@click.option("--fix", metavar="TEXT", help="Record what cured it.")
@click.option(
    "--last",
    type=parse_duration,
    metavar="DURATION",
    default="4w",
    help="How far back to list.  [default: 4w]",
)
@format_option
def command(
    number: int | None,
    config_path: Path,
    problem: str | None,
    fix: str | None,
    last: int,
    output_format: str,
) -> None:
    """List incidents, or show the one with this ID and record its problem and fix.

    A later incident that breaks the same relations will quote what was recorded.
    """
    config, now = load_config(config_path), int(time.time())
    recording = problem is not None or fix is not None
    if recording and number is None:
        raise InputError(
            "--problem and --fix need an incident's ID. `normalcy incidents` lists them"
        )
    with Store.existing(config.state_dir) as store:
        if number is not None and recording:
            store.incidents.record(number, _storable(problem), _storable(fix))
        found = (
            incidents_between(store, now - last, now + 1)
            if number is None
            else [find_incident(store, number)]
        )
        if output_format == "json":
            print_json({"incidents": [_document(one, config.zone) for one in found]})
        elif number is not None:
            _show(found[0], config.zone)
        elif found:
            _list(found, config.zone)
        else:
            click.echo(_why_none(config, store, last))


def _storable(text: str | None) -> str | None:
    """An argument that is not valid in the terminal's encoding cannot be stored as it is."""
    return text and text.encode(errors="replace").decode().strip()


def _document(incident: Incident, zone: tzinfo) -> dict[str, object]:
    return {**incident_json(incident, zone), "broken": list(incident.broken)}


def _list(incidents: list[Incident], zone: tzinfo) -> None:
    rows = [
        [
            str(one.id),
            one.system,
            short_time(one.start, zone),
            "ongoing" if one.ongoing else short_time(one.end, zone),
            one.suspects[0].evidence,
            one.problem or ", ".join(f"looks like {like.id}" for like in one.lookalikes[:1]),
        ]
        for one in incidents
    ]
    print_table("Incidents", [">Id", "System", "Start", "End", "First suspect", "Problem"], rows)


def _show(incident: Incident, zone: tzinfo) -> None:
    heading = f"Incident {incident.id} in {incident.system}"
    for line in (
        heading,
        phrases.incident_time(incident, zone),
        *phrases.incident_notes(incident, zone),
    ):
        click.echo(printable(line))
    click.echo()
    print_table(
        "Suspects, most likely first",
        ["Job", "Series", ">Score", "Evidence"],
        [[s.job, s.series.name, f"{s.score:.2f}", s.evidence] for s in incident.suspects],
    )
    if incident.broken:
        rows = [[name] for name in incident.broken[:_BROKEN_SHOWN]]
        if more := len(incident.broken) - len(rows):
            rows.append([f"and {more:,} more"])
        print_table("", ["Broken relations"], rows)


def _why_none(config: Config, store: Store, last: int) -> str:
    if not config.systems:
        return "No incidents, since the configuration has no `systems`."
    statuses = store.systems.statuses()
    learning = sum(one.time is None for one in statuses)
    watched = phrases.counted(len(statuses) - learning, "system")
    waiting = f", and {learning:,} still learning or without data" if learning else ""
    return f"No incidents in the last {format_duration(last)}. {watched} watched{waiting}."
