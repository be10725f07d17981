"""`normalcy backtest`."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import tzinfo
from typing import Any

import click

from normalcy.cli import backtest_against, backtest_events
from normalcy.cli.backtest_budget import budget_document, print_budget
from normalcy.cli.backtest_tables import print_backtest
from normalcy.cli.backtest_totals import hold_to, print_totals, totals_document
from normalcy.cli.inputs import input_options, open_inputs
from normalcy.cli.options import format_option
from normalcy.cli.overrides import override_options, take_overrides
from normalcy.cli.query import query_options
from normalcy.cli.terminal import print_json, printable, progress_bars
from normalcy.digest.document import Document, json_numbers
from normalcy.errors import InputError
from normalcy.run.backtest import SeriesBacktest, backtest_jobs, fitting_systems, trials
from normalcy.run.inputs import Inputs
from normalcy.run.joint import joint_incidents
from normalcy.run.totals import job_totals
from normalcy.types.alert import Alert
from normalcy.types.incident import Incident
from normalcy.types.series import DAY
from normalcy.wording import iso_time, parse_duration

_SENSITIVITIES = (0.5, 0.7, 1.0, 1.5, 2.0, 3.0)
_EXTRAS = (backtest_events.EXTRA, backtest_against.EXTRA)


def _extra_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed([option for extra in _EXTRAS for option in extra.options]):
        command = option(command)
    return command


@click.command()
@override_options
@click.option(
    "--budget",
    type=click.FloatRange(0, min_open=True),
    metavar="PAGES",
    help="Widen the noisiest series to keep each job to this many pages a week.",
)
@click.option("--last", metavar="DURATION", help="Report only on so long a time, such as 4w.")
@click.option(
    "--max-pages",
    type=click.FloatRange(0),
    metavar="PAGES",
    help="Exit with 1 if all jobs together page more often than this in a week.",
)
@_extra_options
@query_options
@click.option("--joint", is_flag=True, help="Also find incidents, and rank their suspects.")
@click.option(
    "--compare/--no-compare",
    default=None,
    help="Count pages at several sensitivities.  [default: in a table, not in JSON]",
)
@click.option("--all", "everything", is_flag=True, help="Show every row, and minor incidents.")
@format_option
@input_options
def command(
    joint: bool, compare: bool | None, everything: bool, output_format: str, **options: Any
) -> None:
    """Replay history and show what would have fired.

    Each day is judged by bands learned from the days before it, as the agent does. It replays
    the jobs of the configuration, unless you give a DATA_FILE, of which every column is a series,
    or --prometheus URL --query EXPR. Nothing is written or sent.
    """
    overrides = take_overrides(options)
    if budget := options.pop("budget"):
        overrides["budget"] = budget
    last, most = _seconds(options.pop("last")), options.pop("max_pages")
    extras = [one for extra in _EXTRAS if (one := extra.take(options))]
    if compare is None:
        compare = output_format == "table"
    with open_inputs(**options) as inputs:
        jobs = (replace(one, job=one.job.model_copy(update=overrides)) for one in inputs.jobs)
        inputs = replace(inputs, jobs=tuple(jobs), since=inputs.now - last if last else None)
        zone = inputs.config.zone if inputs.config else inputs.jobs[0].job.zone
        for extra in extras:
            inputs = extra.prepare(inputs)
        with progress_bars() as progress:
            results = backtest_jobs(inputs, _SENSITIVITIES if compare else (), progress)
        if joint and inputs.config and not fitting_systems(inputs):
            click.echo("No entry of `systems` fits, so each job is taken as one system.", err=True)
        incidents = joint_incidents(inputs, results) if joint else None
        additions = [extra.report(inputs, results, zone) for extra in extras]
    totals = job_totals(results, inputs.since)
    if output_format == "json":
        document = _document(results, incidents, zone, compare)
        document |= totals_document(totals) | budget_document(results)
        for addition in additions:
            document |= addition.document
        print_json(document)
    else:
        print_backtest(results, incidents, zone, everything)
        print_totals(totals)
        print_budget(results)
        for addition in additions:
            addition.show()
    for job in (one.job for one in inputs.jobs):
        _report_unjudged(job.name, [result for result in results if result.job is job], inputs)
    if most is not None:
        hold_to(most, totals)


def _seconds(last: str | None) -> int | None:
    try:
        seconds = None if last is None else parse_duration(last)
    except ValueError as error:
        raise InputError(f"--last: {error}") from None
    if seconds == 0:
        raise InputError("--last: that is no time at all. Write a duration such as 4w")
    return seconds


def _report_unjudged(job: str, results: Sequence[SeriesBacktest], inputs: Inputs) -> None:
    """No alerts must not be mistaken for a clean record."""
    place = f"job {job}: " if inputs.config else ""
    if not results:
        click.echo(f"{place}nothing was judged: its series have only just begun", err=True)
    reasons = Counter(result.learning for result in results if not result.judged)
    for reason, count in reasons.most_common(3):
        cause = reason or "no sample follows the history that it took to learn"
        message = (
            f"{place}{count} of {len(results)} series had too little history to judge: {cause}"
        )
        click.echo(printable(message), err=True)


def _document(
    results: Sequence[SeriesBacktest], incidents: list[Incident] | None, zone: tzinfo, compare: bool
) -> Document:
    alerts = [(alert, result) for result in results for alert in result.alerts]
    alerts.sort(key=lambda pair: pair[0].start)
    document: Document = {"alerts": [_alert_json(*pair, zone) for pair in alerts]}
    if incidents is not None:
        document["incidents"] = [_incident_json(incident, zone) for incident in incidents]
    document["series"] = [
        {
            "series": result.series.name,
            "job": result.job.name,
            "category": result.category,
            "days_judged": round(result.judged / DAY, 2),
            "alerts": len(result.alerts),
            "still_learning": result.learning or None,
        }
        for result in results
    ]
    if compare:
        document["sensitivities"] = [
            {
                "job": trial.job.name,
                "sensitivity": trial.sensitivity,
                "pages": trial.pages,
                "pages_per_week": round(trial.per_week, 3),
                "pages_per_series_week": round(trial.per_series_week, 3),
                "share_firing": round(trial.firing, 5),
            }
            for trial in trials(results)
        ]
    return document


def _alert_json(alert: Alert, result: SeriesBacktest, zone: tzinfo) -> Document:
    return {
        "series": alert.series.name,
        "start": iso_time(alert.start, zone),
        "end": iso_time(alert.end, zone),
        "direction": alert.direction,
        **json_numbers(alert, "ev", "value", "lower", "expected", "upper"),
        "severity": alert.severity,
        "critical_from": iso_time(alert.critical_from, zone) if alert.critical_from else None,
        "test": alert.test,
        "job": result.job.name,
    }


def _incident_json(incident: Incident, zone: tzinfo) -> Document:
    return {
        "start": iso_time(incident.start, zone),
        "end": iso_time(incident.end, zone),
        "suspects": [suspect.series.name for suspect in incident.suspects],
        "suspect_jobs": [suspect.job for suspect in incident.suspects],
        "evidence": [suspect.evidence for suspect in incident.suspects],
        "system": incident.system or None,
        "severity": incident.severity,
        "others": list(incident.others),
        "gap": incident.gap,
    }
