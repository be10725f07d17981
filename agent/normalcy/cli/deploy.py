"""`normalcy deploy`."""

import time
from collections.abc import Sequence
from datetime import tzinfo
from pathlib import Path

import click

from normalcy.cli.changes import deploy_json, deploy_lines
from normalcy.cli.options import config_option, format_option, parse_time
from normalcy.cli.terminal import print_json
from normalcy.config.loader import load_config
from normalcy.errors import InputError
from normalcy.queries.deploys import CLOCK_SKEW, deploys_between, note_deploy
from normalcy.store.store import Store
from normalcy.types.deploy import Deploy
from normalcy.types.series import WEEK
from normalcy.wording import format_duration, parse_duration


@click.command()
@click.argument("words", nargs=-1, metavar="[TITLE]")
@config_option
@click.option("--label", "labels", multiple=True, metavar="NAME=VALUE", help="Where. Repeatable.")
@click.option("--at", metavar="TIME", help="When. Without it, now.")
@click.option("--url", help="A page about it, such as the pipeline's.")
@click.option(
    "--last", type=parse_duration, metavar="DURATION", help="How far back to list.  [default: 1w]"
)
@click.option("--remove", type=click.IntRange(1, 2**62), metavar="ID", help="Take a deploy back.")
@format_option
def command(
    words: tuple[str, ...],
    config_path: Path,
    labels: tuple[str, ...],
    at: str | None,
    url: str | None,
    last: int | None,
    remove: int | None,
    output_format: str,
) -> None:
    """Note a deploy or, without a TITLE, list those that were noted or detected.

    \b
        normalcy deploy "checkout 1.4.2" --label service=checkout

    It is drawn on the chart of every series that has no other value for its labels. A TIME is
    "2026-03-01 14:30" (in the configured zone unless it has an offset), or a duration ago, such
    as 3h.
    """
    if not words and (labels or at or url):
        raise InputError('nothing to note. Give a title, as in `normalcy deploy "checkout 1.4.2"`')
    if words in (("list",), ("ls",)) or (len(words) == 2 and words[0] in ("remove", "rm", "undo")):
        raise InputError(
            f'"{" ".join(words)}" would be the title of a deploy. '
            "Use `normalcy deploy` alone to list them, and --remove ID to take one back"
        )
    if sum((bool(words), last is not None, remove is not None)) > 1:
        raise InputError("a title notes, --last lists and --remove removes. Give only one")
    config, now = load_config(config_path, without_secrets=True), int(time.time())
    with Store(config.state_dir) as store:
        if words:
            when = parse_time(at, "--at", config.zone, now) if at else None
            noted = note_deploy(store, now, " ".join(words), _pairs(labels), when, url or "")
            heading, deploys = "Noted:", [noted]
        elif remove:
            if not (removed := store.deploys.remove(remove)):
                raise InputError(
                    f"--remove: there is no deploy {remove}. `normalcy deploy` lists them"
                )
            heading, deploys = "Removed:", [removed]
        else:
            back = WEEK if last is None else last
            deploys = deploys_between(
                config, store, max(0, now - back), now + CLOCK_SKEW, fresh=True
            )
            heading = f"Deploys in the last {format_duration(back)}:{'' if deploys else ' none.'}"
    _print(heading, deploys, config.zone, output_format)


def _pairs(labels: tuple[str, ...]) -> dict[str, str]:
    pairs = {}
    for label in labels:
        name, _, value = label.partition("=")
        if not (name and value):
            raise InputError(f'--label: "{label}" has no value. Write it like service=checkout')
        pairs[name.strip()] = value.strip('"')
    return pairs


def _print(heading: str, deploys: Sequence[Deploy], zone: tzinfo, output_format: str) -> None:
    if output_format == "json":
        print_json({"deploys": [deploy_json(one, zone) for one in deploys]})
    else:
        click.echo(
            "\n".join([heading, *(line for one in deploys for line in deploy_lines(one, zone))])
        )
