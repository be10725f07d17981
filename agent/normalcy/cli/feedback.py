"""`normalcy feedback`."""

import re
import shutil
import textwrap
import time
from collections.abc import Sequence
from datetime import tzinfo
from pathlib import Path
from typing import Any, get_args

import click
import yaml

from normalcy.cli.options import config_option, format_option, parse_time
from normalcy.cli.terminal import print_json, print_table, printable
from normalcy.cli.verdicts import verdict_json, verdict_line, verdict_words
from normalcy.config.loader import load_config
from normalcy.config.schema import Config
from normalcy.digest.phrases import stretch
from normalcy.errors import InputError
from normalcy.queries.feedback import (
    REASONS,
    Given,
    Listed,
    Opinion,
    Subject,
    exported,
    find_subject,
    give_verdict,
    list_verdicts,
    undo_verdicts,
)
from normalcy.queries.selection import Choice
from normalcy.store.store import Store
from normalcy.types.plan import Feedback
from normalcy.types.policy import Side
from normalcy.types.series import Series

_ACTIONS = (*get_args(Feedback), "list", "undo", "export")
_VARIABLE = re.compile(r"\$\{[A-Za-z_]\w*(?::-[^}]*)?\}")


@click.command()
@click.argument("action", type=click.Choice(_ACTIONS), default="list", metavar="[ACTION]")
@click.argument("terms", nargs=-1, metavar="[SERIES]...")
@config_option
@click.option("--job", "job_names", multiple=True, help="Look only in this job. Repeatable.")
@click.option("--at", metavar="TIME", help="The alert at this time, not the latest.")
@click.option("--from", "start", metavar="TIME", help="A stretch from this time, not an alert.")
@click.option("--to", "end", metavar="TIME", help="The stretch's end. Without it, now.")
@click.option("--side", type=click.Choice(get_args(Side)), help="Too high or too low.")
@click.option("--reason", help="Shown by `normalcy explain`.")
@format_option
def command(
    action: Any,
    terms: tuple[str, ...],
    config_path: Path,
    job_names: tuple[str, ...],
    output_format: str,
    **about: Any,
) -> None:
    """Say what you think of an alert, so that its series' limits move.

    \b
    noise SERIES           The alert was not worth raising.
    real SERIES            It was, so do not learn from that stretch.
    missed SERIES --from   This stretch should have alerted.
    normal SERIES          The present level is the new normal.
    list                   List the verdicts. This is the default.
    undo ID...             Take verdicts back.
    export                 Print the verdicts for the configuration.

    SERIES is as much of a job and its labels as singles one out. A TIME is "2026-03-01 14:30" (in
    the job's zone unless it has an offset), or a duration ago, such as 3h.
    """
    _refuse_misuse(action, terms, about)
    config, now = load_config(config_path, without_secrets=True), int(time.time())
    jobs = config.jobs_named(job_names)
    as_json = output_format == "json"
    with Store.existing(config.state_dir) as store:
        if action == "list":
            _print_list(config, list_verdicts(config, store, job_names), as_json)
        elif action == "export":
            _print_export(exported(config, list_verdicts(config, store, job_names)), as_json)
        elif action == "undo":
            _undo(config, store, terms, as_json)
        else:
            subject = find_subject(config, store, jobs, " ".join(terms))
            opinion = _opinion(action, about, subject.job.zone, now)
            _print_given(subject, give_verdict(config, store, subject, opinion, now), as_json)


def _refuse_misuse(action: str, terms: tuple[str, ...], about: dict[str, Any]) -> None:
    if action not in REASONS and any(about.values()):
        raise InputError(
            f"{action}: only a verdict takes a time, a side or a reason. "
            "Begin with noise, real, missed or normal"
        )
    if action in ("list", "export") and terms:
        raise InputError(f"{action}: it takes no series. Narrow it with --job")
    if action == "undo" and not (terms and all(re.fullmatch("[0-9]{1,18}", one) for one in terms)):
        raise InputError("undo: give the ids that `normalcy feedback` lists, as in `undo 3`")
    if about["at"] and about["start"]:
        raise InputError("--at: it names an alert, and --from a stretch. Give only one")
    if about["end"] and not about["start"]:
        raise InputError("--to: the stretch has no start. Give --from too")


def _opinion(verdict: Feedback, about: dict[str, Any], zone: tzinfo, now: int) -> Opinion:
    at, start, end = (
        parse_time(about[name], option, zone, now) if about[name] else None
        for name, option in (("at", "--at"), ("start", "--from"), ("end", "--to"))
    )
    return Opinion(verdict, at, start, end, about["side"], about["reason"] or "")


def _print_given(subject: Subject, given: Given, as_json: bool) -> None:
    job, mark = subject.job, given.mark
    if as_json:
        document = _document(Listed(mark.id, job.name, mark.exclusion, False), job.zone)
        print_json({"verdict": document, "replaced": [one.id for one in given.replaced]})
        return
    _say(f"Verdict {mark.id} on {subject.name}")
    _say(verdict_line(mark.exclusion, job))
    for old in given.replaced:
        _say(f"It replaces verdict {old.id} ({old.exclusion.feedback}).")
    goes_on = given.alert and given.alert.end + job.step > subject.member.last_seen
    if goes_on and mark.exclusion.feedback != "normal":
        _say("The alert is still firing. Repeat this when it is over, to cover all of it.")
    _say(f"The next run relearns. `normalcy feedback undo {mark.id}` takes it back.")


def _undo(config: Config, store: Store, terms: Sequence[str], as_json: bool) -> None:
    configured = {one.id for one in list_verdicts(config, store) if one.configured}
    undone = undo_verdicts(store, [int(one) for one in terms])
    if as_json:
        print_json({"undone": [mark.id for mark in undone]})
        return
    for mark in undone:
        name = Choice(mark.job or "", Series(mark.exclusion.labels)).name
        _say(f"Took back verdict {mark.id} ({mark.exclusion.feedback}) on {name}.")
        if mark.id in configured:
            _say("It still counts until you delete it from `feedback` in the configuration.")


def _print_list(config: Config, verdicts: list[Listed], as_json: bool) -> None:
    jobs = {job.name: job for job in config.jobs}
    documents, rows = [], []
    for listed in verdicts:
        one, job = listed.verdict, jobs.get(listed.job)
        zone = job.zone if job else config.zone
        documents.append(_document(listed, zone))
        name = Choice(listed.job, Series(one.labels)).name
        words = verdict_words(one, job.unit if job else "")
        rows.append([str(listed.id or "config"), name, stretch(one.start, one.end, zone), words])
    if as_json:
        print_json({"verdicts": documents})
    elif rows:
        print_table("Verdicts", [">Id", "Series", "When", "Verdict"], rows)
    else:
        _say("There are no verdicts. Give one with `normalcy feedback noise SERIES`.")


def _document(listed: Listed, zone: tzinfo) -> dict[str, object]:
    return {
        "id": listed.id,
        "job": listed.job,
        "labels": dict(listed.verdict.labels),
        **verdict_json(listed.verdict, zone),
        "in_configuration": listed.configured,
    }


def _print_export(entries: list[dict[str, object]], as_json: bool) -> None:
    if as_json:
        print_json({"feedback": entries})
        return
    text = yaml.safe_dump({"feedback": entries}, sort_keys=False, allow_unicode=True, width=10**6)
    # The configuration would fill in a ${NAME} that someone wrote in a reason.
    click.echo(_VARIABLE.sub(r"$\g<0>", text), nl=False)


def _say(text: str) -> None:
    width = max(20, shutil.get_terminal_size((100, 24)).columns)
    click.echo(textwrap.fill(printable(text), width, break_on_hyphens=False))
