"""A comparison as words, tables and JSON."""

from collections.abc import Sequence
from datetime import datetime, tzinfo

import click

from normalcy.chart.timeline import SYMBOLS, Timeline, rows_of, timeline_axis, timeline_cells
from normalcy.cli.table_layout import wrap
from normalcy.cli.terminal import print_table, printable
from normalcy.digest.document import Document
from normalcy.digest.phrases import counted, length
from normalcy.judge.matching import Event, Firing, Kind, pages_of
from normalcy.run.comparison import Comparison
from normalcy.wording import iso_time

_MOST_ROWS = 10
_NAME, _CELLS = 20, 52
_LEGEND: dict[Kind, str] = {"both": "both raise", "gone": "would go", "new": "would be new"}


def timeline_of(comparison: Comparison, file: str, zone: tzinfo) -> Timeline:
    theirs, ours = ("Your rules", "Normalcy") if comparison.rules else (file, "This backtest")
    sides = [(theirs, rows_of(comparison.events, False)), (ours, rows_of(comparison.events, True))]
    return Timeline(comparison.start, comparison.end, zone, sides, _LEGEND)


def headline(comparison: Comparison, file: str) -> str:
    if comparison.rules and not any(rule.status == "compared" for rule in comparison.rules):
        return f"No rule of {file} could be compared with a job."
    we, they = ("normalcy", "your rules") if comparison.rules else ("this backtest", file)
    ours, theirs = pages_of(comparison.ours), pages_of(comparison.theirs)
    return (
        f"In {length(comparison.end - comparison.start)}, {we} would have paged "
        f"{counted(ours, 'time')} ({comparison.per_week(ours):.1f} a week), and {they} "
        f"{counted(theirs, 'time')} ({comparison.per_week(theirs):.1f} a week)."
    )


def print_comparison(comparison: Comparison, file: str, zone: tzinfo, everything: bool) -> None:
    """What to decide on comes last, where the eye lands."""
    click.echo()
    for kind in _LEGEND:
        _print_events(comparison.of_kind(kind), kind, bool(comparison.rules), zone, everything)
    _print_rules(comparison)
    if comparison.events:
        _print_timeline(timeline_of(comparison, file, zone))
    _say(headline(comparison, file), bold=True)
    for line in _findings(comparison):
        _say(f"- {line}", indent="  ")


def _findings(comparison: Comparison) -> list[str]:
    lines = []
    if (gain := comparison.median_gain) is not None:
        both = comparison.of_kind("both")
        we = "Normalcy" if comparison.rules else "This backtest"
        timing = f"{we} pages {_timing(gain)}" if gain else "They page at the same time"
        median = ", at the median" if len(both) > 1 else ""
        lines.append(f"Both raise {counted(len(both), 'event')}. {timing}{median}.")
    if gone := comparison.pages("gone")[0]:
        lines.append(f"{counted(gone, 'page')} would go. Check that none of them mattered.")
    if new := comparison.pages("new")[1]:
        lines.append(f"{counted(new, 'page')} would be new.")
    if alone := [rule for rule in comparison.rules if rule.status == "no_counterpart"]:
        names = ", ".join(rule.name for rule in alone[:5]) + (", ..." if alone[5:] else "")
        lines.append(f"Keep {counted(len(alone), 'rule')} that no job stands in for: {names}.")
    if unjudged := sum(pages_of(rule.uncovered) for rule in comparison.rules if rule.jobs):
        lines.append(
            f"Not counted: {counted(unjudged, 'page')} of your rules on series "
            "that no job judged at the time."
        )
    if failed := sum(rule.status == "failed" for rule in comparison.rules):
        lines.append(f"Not counted: {counted(failed, 'rule')} that could not be replayed.")
    return lines


def _print_events(
    events: Sequence[Event], kind: Kind, rules: bool, zone: tzinfo, everything: bool
) -> None:
    if not events:
        return
    longest = sorted(events, key=lambda event: (event.start - event.end, -event.start))
    shown = sorted(longest if everything else longest[:_MOST_ROWS], key=lambda event: event.start)
    rows = []
    for event in shown:
        first = (event.theirs or event.ours)[0]
        start = f"{datetime.fromtimestamp(event.start, zone):%d %b %H:%M}"
        series = " ".join(value for _, value in first.series.labels) or "all"
        if event.gained is None:
            lasted = length(event.end - event.start) if event.end > event.start else "a moment"
            rest = [lasted, str(pages_of(event.theirs + event.ours))]
        else:
            rest = [_timing(event.gained)]
        rows.append([start, first.name, series, *rest])
    title = _LEGEND[kind].capitalize()
    if len(shown) < len(events):
        title += f": the longest {len(shown)} of {len(events):,} (see --all)"
    last = [">Normalcy" if rules else ">This backtest"] if kind == "both" else [">For", ">Pages"]
    print_table(
        title, ["Start", "Rule" if rules and kind != "new" else "Job", "Series", *last], rows
    )
    click.echo()


def _print_rules(comparison: Comparison) -> None:
    rows = []
    for rule in comparison.rules:
        own = [
            (one, e.kind) for e in comparison.events for one in e.theirs if one.name == rule.name
        ]
        both, gone = (pages_of(one for one, its in own if its == k) for k in ("both", "gone"))
        counts = [f"{count:,}" for count in (both + gone + pages_of(rule.uncovered), both, gone)]
        if rule.status == "compared":
            rows.append([rule.name, ", ".join(rule.jobs), *counts])
        elif rule.status == "no_counterpart":
            rows.append([rule.name, "none: keep the rule", counts[0], "", ""])
    if rows:
        print_table("Your rules", ["Rule", "Counterpart", ">Pages", ">Both", ">Would go"], rows)
        click.echo()
    if left_out := [rule for rule in comparison.rules if rule.reason]:
        for rule in left_out:
            verb = "failed" if rule.status == "failed" else "was skipped"
            _say(f"Rule {rule.name} {verb}: {rule.reason}", indent="  ")
        click.echo()


def _print_timeline(timeline: Timeline) -> None:
    for heading, rows in timeline.sides:
        click.secho(printable(heading) + ("" if rows else ": no pages"), bold=True)
        for row in rows:
            cells = timeline_cells(timeline, row, _CELLS)
            click.echo(f" {_fit(row.name, _NAME):<{_NAME}} {cells} {row.pages:>5}")
    margin = " " * (_NAME + 2)
    click.echo(margin + timeline_axis(timeline, _CELLS))
    click.echo(margin + "   ".join(f"{SYMBOLS[k]} {words}" for k, words in _LEGEND.items()) + "\n")


def _timing(gained: int) -> str:
    return f"{length(abs(gained))} {'sooner' if gained > 0 else 'later'}" if gained else "same time"


def _fit(text: str, room: int) -> str:
    """A long one loses its middle, since names tend to differ at their ends."""
    text = printable(" ".join(text.split()))
    return text if len(text) <= room else f"{text[: room // 2]}…{text[-((room - 1) // 2) :]}"


def _say(text: str, indent: str = "", bold: bool = False) -> None:
    lines = f"\n{indent}".join(wrap(printable(" ".join(text.split())), 80 - len(indent)))
    click.secho(lines, bold=bold or None)


def comparison_json(comparison: Comparison, file: str, zone: tzinfo) -> Document:
    def alerts(firings: Sequence[Firing]) -> list[Document]:
        return [
            {
                "name": one.name,
                "series": one.series.name,
                "start": iso_time(one.start, zone),
                "end": iso_time(one.end, zone),
                "severity": one.severity or None,
                "pages": pages_of([one]),
            }
            for one in firings
        ]

    theirs, ours = pages_of(comparison.theirs), pages_of(comparison.ours)
    return {
        "file": file,
        "kind": "rules" if comparison.rules else "configuration",
        "start": iso_time(comparison.start, zone),
        "end": iso_time(comparison.end, zone),
        "pages": {
            "theirs": theirs,
            "ours": ours,
            "gone": comparison.pages("gone")[0],
            "new": comparison.pages("new")[1],
        },
        "pages_per_week": {
            "theirs": round(comparison.per_week(theirs), 3),
            "ours": round(comparison.per_week(ours), 3),
        },
        "median_seconds_gained": comparison.median_gain,
        "events": [
            {
                "kind": event.kind,
                "start": iso_time(event.start, zone),
                "end": iso_time(event.end, zone),
                "seconds_gained": event.gained,
                "theirs": alerts(event.theirs),
                "ours": alerts(event.ours),
            }
            for event in comparison.events
        ],
        "rules": [
            {
                "rule": rule.name,
                "status": rule.status,
                "reason": rule.reason or None,
                "jobs": list(rule.jobs),
                "uncovered": alerts(rule.uncovered),
            }
            for rule in comparison.rules
        ],
    }
