"""A backtest as tables for the terminal. What to decide on comes last, where the eye lands."""

from collections.abc import Sequence
from datetime import tzinfo

import click

from normalcy.cli.incident_words import folded, lasted, what_happened, where
from normalcy.cli.terminal import print_table, print_text, with_job
from normalcy.digest.onsets import onset_words
from normalcy.digest.phrases import against_band, category, counted, length
from normalcy.run.backtest import SeriesBacktest, trials
from normalcy.types.alert import Alert
from normalcy.types.incident import Incident
from normalcy.types.series import DAY
from normalcy.wording import short_time

_MOST_ROWS = 30
_SUSPECTS = 3


def print_backtest(
    results: Sequence[SeriesBacktest],
    incidents: Sequence[Incident] | None,
    zone: tzinfo,
    everything: bool,
) -> None:
    judged = [result for result in results if result.judged]
    if not judged:
        click.echo("Nothing could be judged: the history is too short.")
        return
    most = None if everything else _MOST_ROWS
    _print_alerts(judged, zone, most)
    if incidents is not None:
        _print_incidents(incidents, zone, most)
    _print_series(results, most)
    _print_trials(judged)


def _print_alerts(results: Sequence[SeriesBacktest], zone: tzinfo, most: int | None) -> None:
    alerts = [(alert, result.job) for result in results for alert in result.alerts]
    if not alerts:
        click.echo("No alert would have fired.\n")
        return
    shown = sorted(alerts, key=lambda pair: -pair[0].start)[:most][::-1]
    rows = [
        [
            short_time(alert.start, zone),
            length(alert.end - alert.start + job.step),
            alert.severity,
            with_job(job.name, alert.series),
            _what_fired(alert, job.unit),
        ]
        for alert, job in shown
    ]
    title = _title(f"Alerts that would have fired ({zone})", "latest", len(shown), len(alerts))
    print_table(title, ["Start", ">For", "Alert", "Series", "What happened"], rows)


def _what_fired(alert: Alert, unit: str) -> str:
    worst, normal = against_band(alert, unit)
    return f"{onset_words(alert.test, alert.direction)}, at worst {worst}, normally {normal}"


def _print_incidents(incidents: Sequence[Incident], zone: tzinfo, most: int | None) -> None:
    """Minor ones are listed only with `--all`, or if there are no others."""
    if not incidents:
        click.echo("No incident would have been opened.\n")
        return
    major = [one for one in incidents if one.severity == "major"]
    listed = major if major and most else incidents
    shown = sorted(listed, key=lambda incident: -incident.start)[:most][::-1]
    rows = [
        [where(one), short_time(one.start, zone), lasted(one), one.severity, _with_suspects(one)]
        for one in shown
    ]
    columns = ["System", "Start", ">For", "Severity", "What happened"]
    first = 0 if any(one.system for one in shown) else 1
    title = _title("Incidents", "latest", len(shown), len(listed))
    print_table(title, columns[first:], [row[first:] for row in rows])
    if len(listed) < len(incidents):
        print_text(folded([one for one in incidents if one.severity != "major"]) + "\n")


def _with_suspects(incident: Incident) -> str:
    if incident.gap or not incident.suspects:
        return what_happened(incident)
    names = ", ".join(with_job(one.job, one.series) for one in incident.suspects[:_SUSPECTS])
    return f"{what_happened(incident)}.\nSuspects: {names}"


def _print_series(results: Sequence[SeriesBacktest], most: int | None) -> None:
    shown = sorted(results, key=lambda result: -len(result.alerts))[:most]
    rows = [
        [
            with_job(result.job.name, result.series),
            category(result.category),
            f"{result.judged / DAY:.1f}",
            str(len(result.alerts)),
            f"{len(result.alerts) / result.weeks:.2f}" if result.judged else "",
        ]
        for result in shown
    ]
    columns = ["Series", "Category", ">Days", ">Pages", ">Per week"]
    print_table(_title("Series", "noisiest", len(shown), len(results)), columns, rows)


def _print_trials(results: Sequence[SeriesBacktest]) -> None:
    rows = [
        [
            trial.job.name,
            f"{trial.sensitivity:g}",
            f"{trial.pages:,}",
            f"{trial.per_week:.2f}",
            f"{trial.per_series_week:.2f}",
            f"{trial.firing:.2%}",
            "in use" if trial.sensitivity == trial.job.sensitivity else "",
        ]
        for trial in trials(results)
    ]
    columns = [">Sensitivity", ">Pages", ">Per week", ">Per series", ">Time firing", ""]
    _print_by_job(
        f"Pages per week, over {counted(len(results), 'series', 'series')}", columns, rows
    )


def _print_by_job(title: str, columns: list[str], rows: list[list[str]]) -> None:
    """Rows begin with their job, which needs no column when a data file is the only one."""
    first = 1 if all(row[0] == "file" for row in rows) else 0
    print_table(title, ["Job", *columns][first:], [row[first:] for row in rows])


def _title(subject: str, which: str, shown: int, total: int) -> str:
    return subject if shown == total else f"{subject}: the {which} {shown} of {total:,} (see --all)"
