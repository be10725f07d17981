"""A digest as tables in the terminal."""

from dataclasses import replace
from zoneinfo import ZoneInfo

import click

from normalcy.cli.terminal import print_table, print_text
from normalcy.digest import phrases
from normalcy.digest.harm import major_incidents
from normalcy.digest.message import Item
from normalcy.digest.summary import digest_message, quotes_a_value
from normalcy.types.digest import Digest
from normalcy.types.incident import Incident
from normalcy.wording import short_time

_TITLES = {"Above normal": "Above the band", "Below normal": "Below the band"}
_IN_LINES = ("Problems of the agent", "Failed jobs")
_BADGED = ("Capacity", "Pathologies")


def print_digest(digest: Digest) -> None:
    """In the order and the words of the mail, but with every exception in its own list."""
    above, below = (
        tuple(replace(one, incident=None) for one in entries)
        for entries in (digest.above, digest.below)
    )
    message = digest_message(replace(digest, above=above, below=below))
    zone = ZoneInfo(digest.timezone)
    print_text(message.headline, bold=True)
    click.echo(f"{short_time(digest.start, zone)} to {short_time(digest.end, zone)} {zone.key}\n")
    for section in message.sections:
        if section.title == "Minor incidents":
            line = f"{section.items[0].title} {section.items[0].series}".strip()
            print_text(f"{line}. See `normalcy incidents`.")
            click.echo()
        elif section.title == "Incidents":
            rows = [_incident_row(one, digest, zone) for one in major_incidents(digest)]
            print_table("Incidents", [">Id", "System", "What happened"], rows)
        elif section.title not in _IN_LINES:
            title = _TITLES.get(section.title, section.title)
            if section.title == "Stopped reporting":
                title += f" ({digest.stopped_count:,})"
            rows = [_row(item, section.title in _BADGED) for item in section.items]
            print_table(
                title, ["Series", "Outlook" if title == "Capacity" else "What happened"], rows
            )
    if not digest.above and not digest.below:
        click.echo("No series left its band.\n")
    total = sum(job.series for job in digest.jobs)
    click.echo(f"{total:,} series, {sum(job.learning for job in digest.jobs):,} still learning.")
    for job in digest.jobs:
        if job.widened:
            print_text(f"To keep {job.job} to its budget, {job.widened}.")
        if job.problem:
            print_text(f"Job {job.job} failed in the last run: {job.problem}")
    for one in digest.problems:
        state, when = phrases.trouble_state(one), phrases.trouble_time(one, zone)
        print_text(f"Problem with {one.part} ({state}). {when} {one.message}")


def _incident_row(incident: Incident, digest: Digest, zone: ZoneInfo) -> list[str]:
    lines = [phrases.incident_time(incident, zone), phrases.incident_scope(incident)]
    for first in incident.suspects[:1]:
        listed = {(one.job, one.series) for one in digest.above + digest.below}
        if (first.job, first.series) in listed and quotes_a_value(first):
            lines.append(f"First suspect: {phrases.short_name(first.job, first.series)}.")
        else:
            lines.append(f"First suspect: {first.evidence}.")
    return [str(incident.id), incident.system, " ".join(filter(None, lines))]


def _row(item: Item, badged: bool) -> list[str]:
    text = " ".join((item.text, *item.notes))
    if badged and item.badge not in text:
        text = f"{phrases.sentence(item.badge)} {text}"
    return [f"{item.title} {item.series}".rstrip(), text]
