"""How a backtest did on known events, as JSON and as tables."""

import textwrap
from collections import Counter
from collections.abc import Sequence
from datetime import tzinfo

import click

from normalcy.cli.terminal import print_table
from normalcy.digest.document import Document
from normalcy.digest.phrases import counted, length
from normalcy.run.events_score import Advice, Outcome, Score
from normalcy.wording import iso_time, short_time

_MOST_ROWS = 20
_VERDICTS = ("noise", "real", "missed")


def events_document(
    whole: Score, advice: Sequence[Advice], verdicts: Counter[str] | None, zone: tzinfo
) -> Document:
    events = [
        {
            "start": iso_time(one.event.start, zone),
            "end": iso_time(one.event.end, zone),
            "series": one.event.series or None,
            "result": one.result,
            "delay_seconds": one.delay,
            "caught_by": one.alert.series.name if one.alert else None,
        }
        for one in whole.outcomes
    ]
    others = [
        {
            "job": job.name,
            "series": alert.series.name,
            "start": iso_time(alert.start, zone),
            "end": iso_time(alert.end, zone),
            "pages": pages,
        }
        for job, alert, pages in whole.others
    ]
    jobs = [
        {
            "job": one.job.name,
            "recommended_sensitivity": one.best,
            "sensitivities": [
                {"sensitivity": key, **_figures(score)} for key, score in one.scores.items()
            ],
        }
        for one in advice
    ]
    given = None if verdicts is None else {kind: verdicts[kind] for kind in _VERDICTS}
    details = {"verdicts": given, "events": events, "other_alerts": others, "jobs": jobs}
    return {"known_events": _figures(whole) | details}


def _figures(score: Score) -> Document:
    return {
        "caught": score.count("caught"),
        "missed": score.count("missed"),
        "not_judged": score.count("not judged"),
        "median_delay_seconds": score.median_delay,
        "other_pages": score.other_pages,
        "other_pages_per_week": round(score.other_per_week, 3),
        "f1": round(score.f1, 3),
    }


def print_events(
    whole: Score,
    advice: Sequence[Advice],
    verdicts: Counter[str] | None,
    zone: tzinfo,
    everything: bool,
) -> None:
    most = None if everything else _MOST_ROWS
    click.echo()
    judged = [one for one in whole.outcomes if one.judged]
    if shown := judged[::-1][:most][::-1]:
        title = _title(f"Known events ({zone})", len(shown), len(judged))
        columns = ["Start", ">For", "Result", ">After", "Series"]
        print_table(title, columns, [_event_row(one, zone) for one in shown])
    if others := whole.others[::-1][:most][::-1]:
        rows = [
            [
                short_time(alert.start, zone),
                length(alert.end - alert.start + job.step),
                alert.severity,
                str(pages),
                alert.series.name,
            ]
            for job, alert, pages in others
        ]
        title = _title("What else paged", len(others), len(whole.others))
        print_table(title, ["Start", ">For", "Alert", ">Pages", "Series"], rows)
    for one in advice if judged else ():
        _print_advice(one)
    for sentence in (*_summary(whole, verdicts), *map(_recommendation, advice if judged else ())):
        click.echo(textwrap.fill(sentence, 80, break_on_hyphens=False))


def _event_row(one: Outcome, zone: tzinfo) -> list[str]:
    start, lasted = short_time(one.event.start, zone), length(one.event.end - one.event.start)
    series = one.alert.series.name if one.alert else one.event.series
    return [start, lasted, one.result, _delay(one.delay), series]


def _print_advice(advice: Advice) -> None:
    rows = []
    for key, score in advice.scores.items():
        note = "recommended" if key == advice.best else "now" * (key == advice.job.sensitivity)
        counts = score.count("caught"), score.count("missed"), score.other_pages
        figures = *map(str, counts), _delay(score.median_delay), f"{score.f1:.2f}"
        rows.append([f"{key:g}", *figures, note])
    title = f"{_place(advice)}Events at each sensitivity"
    columns = [">Sensitivity", ">Caught", ">Missed", ">Other pages", ">After", ">F1", ""]
    print_table(title + (", without the budget" if advice.job.budget else ""), columns, rows)


def _summary(whole: Score, verdicts: Counter[str] | None) -> list[str]:
    caught, missed = whole.count("caught"), whole.count("missed")
    delay = whole.median_delay
    speed = f", half of them within {length(delay)}" if delay else ""
    found = [
        f"Caught {caught} of {counted(caught + missed, 'event')}{speed}, with "
        f"{counted(whole.other_pages, 'other page')} ({whole.other_per_week:.2f} a week)."
    ]
    if unjudged := whole.count("not judged"):
        found.append(f"Not counted: {counted(unjudged, 'event')} outside the time that was judged.")
    if verdicts is not None:
        found.append(f"Verdicts given: {', '.join(f'{verdicts[k]} {k}' for k in _VERDICTS)}.")
    return found


def _recommendation(advice: Advice) -> str:
    if advice.best is None:
        return f"{_place(advice)}No sensitivity catches any of the events."
    if advice.best == advice.job.sensitivity:
        return f"{_place(advice)}Keep `sensitivity: {advice.best:g}`: no other is clearly better."
    now, best = advice.scores[advice.job.sensitivity], advice.scores[advice.best]
    return (
        f"{_place(advice)}Set `sensitivity: {advice.best:g}`. It catches {best.count('caught')} "
        f"in place of {now.count('caught')}, with {counted(best.other_pages, 'other page')} "
        f"in place of {now.other_pages}."
    )


def _delay(seconds: float | None) -> str:
    return "" if seconds is None else length(seconds) if seconds > 0 else "at once"


def _place(advice: Advice) -> str:
    return "" if advice.job.name == "file" else f"Job {advice.job.name}: "


def _title(subject: str, shown: int, total: int) -> str:
    return subject if shown == total else f"{subject}: the latest {shown} of {total:,} (see --all)"
