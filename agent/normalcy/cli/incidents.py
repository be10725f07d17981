"""`normalcy incidents`."""

import time
from collections.abc import Sequence
from datetime import tzinfo
from pathlib import Path

import click

from normalcy.cli.incident_words import folded, lasted, what_happened, where
from normalcy.cli.options import config_option, format_option
from normalcy.cli.terminal import print_json, print_table, print_text, with_job
from normalcy.config.loader import load_config
from normalcy.config.schema import Config
from normalcy.digest import phrases
from normalcy.digest.document import incident_json
from normalcy.errors import InputError
from normalcy.queries.incidents import find_joined, joined_between
from normalcy.store.store import Store
from normalcy.systems.together import Joined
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
@click.option("--all", "everything", is_flag=True, help="List minor incidents too.")
@click.option(
    "--severity", type=click.Choice(["major", "minor"]), help="List only those of this severity."
)
@format_option
def command(
    number: int | None,
    config_path: Path,
    problem: str | None,
    fix: str | None,
    last: int,
    everything: bool,
    severity: str | None,
    output_format: str,
) -> None:
    """List incidents, or show the one with this ID and record its problem and fix.

    The table lists the major ones, and the minor ones only if there are no others.
    A later incident that breaks the same relations will quote what was recorded.
    """
    config, now = load_config(config_path, without_secrets=True), int(time.time())
    recording = problem is not None or fix is not None
    if recording and number is None:
        raise InputError(
            "--problem and --fix need an incident's ID. `normalcy incidents` lists them"
        )
    with Store.existing(config.state_dir) as store:
        if number is not None and recording:
            store.incidents.record(number, _storable(problem), _storable(fix))
        if number is not None:
            found = [find_joined(store, number)]
        else:
            found = joined_between(store, now - last, now + 1)
            found = [one for one in found if severity in (None, one.incident.severity)]
        if output_format == "json":
            print_json({"incidents": [_document(one, config.zone) for one in found]})
        elif number is not None:
            _show(found[0], config.zone)
        elif found:
            _list([one.incident for one in found], config.zone, everything)
        else:
            print_text(_why_none(config, store, last, severity))


def _storable(text: str | None) -> str | None:
    """An argument that is not valid in the terminal's encoding cannot be stored as it is."""
    return text and text.encode(errors="replace").decode().strip()


def _document(joined: Joined, zone: tzinfo) -> dict[str, object]:
    incident = joined.incident
    parts = [{"id": one.id, "system": one.system} for one in joined.parts]
    return {**incident_json(incident, zone), "broken": list(incident.broken), "parts": parts}


def _list(incidents: list[Incident], zone: tzinfo, everything: bool) -> None:
    """What someone has written about is never folded away."""
    worth = [one for one in incidents if one.severity == "major" or one.problem or one.fix]
    if everything or all(one.severity == "minor" for one in incidents):
        worth = incidents
    rows = [
        [
            str(one.id),
            where(one),
            short_time(one.start, zone),
            lasted(one),
            one.severity,
            _summary(one),
        ]
        for one in worth
    ]
    print_table("Incidents", [">Id", "System", "Start", ">For", "Severity", "What happened"], rows)
    shown = {one.id for one in worth}
    if minor := [one for one in incidents if one.id not in shown]:
        print_text(folded(minor))


def _summary(incident: Incident) -> str:
    if incident.problem:
        return f"{what_happened(incident)}.\nProblem: {incident.problem}"
    if incident.lookalikes:
        return f"{what_happened(incident)}.\nIt looks like {incident.lookalikes[0].id}"
    return what_happened(incident)


def _show(joined: Joined, zone: tzinfo) -> None:
    incident = joined.incident
    if incident.gap:
        when = (
            f"A gap in scraping: no samples from {phrases.moment(incident.start, zone)} "
            f"until {phrases.moment(incident.end, zone)}."
        )
    else:
        when = phrases.incident_time(incident, zone)
    print_text(f"Incident {incident.id} in {where(incident)} ({incident.severity})")
    for line in (when, *phrases.incident_notes(incident, zone)):
        print_text(line)
    click.echo()
    if len(joined.parts) > 1:
        _print_parts(joined.parts, zone)
    if incident.gap:
        return
    print_table(
        "Suspects, most likely first",
        ["Series", ">Score", "Evidence"],
        [[with_job(s.job, s.series), f"{s.score:.2f}", s.evidence] for s in incident.suspects],
    )
    if incident.broken:
        rows = [[name] for name in incident.broken[:_BROKEN_SHOWN]]
        if more := len(incident.broken) - len(rows):
            rows.append([f"and {more:,} more"])
        print_table("", ["Broken relations"], rows)


def _print_parts(parts: Sequence[Incident], zone: tzinfo) -> None:
    """Each keeps its own notes, so this says which ID changes or clears them."""
    rows = [
        [
            str(one.id),
            one.system,
            short_time(one.start, zone),
            lasted(one),
            "; ".join(filter(None, (one.problem, one.fix))),
        ]
        for one in parts
    ]
    columns = [">Id", "System", "Start", ">For", "Recorded"][: 4 + any(row[4] for row in rows)]
    print_table("Its parts", columns, [row[: len(columns)] for row in rows])


def _why_none(config: Config, store: Store, last: int, severity: str | None) -> str:
    if not config.systems:
        return "No incidents, since the configuration has no `systems`."
    statuses = store.systems.statuses()
    learning = sum(one.time is None for one in statuses)
    watched = phrases.counted(len(statuses) - learning, "system")
    waiting = f", and {learning:,} still learning or without data" if learning else ""
    which = f"{severity} incidents" if severity else "incidents"
    return f"No {which} in the last {format_duration(last)}. {watched} watched{waiting}."
