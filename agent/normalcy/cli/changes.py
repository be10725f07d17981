"""What changed around a time, and deploys, as text and as JSON."""

import math
import shutil
import sys
import textwrap
from datetime import tzinfo

import click
import numpy as np

from normalcy.cli.terminal import printable
from normalcy.types.change import Change, Changes
from normalcy.types.deploy import Deploy
from normalcy.types.series import Floats, Series
from normalcy.wording import iso_time, short_time

_BARS, _PLAIN_BARS = "▁▂▃▄▅▆▇█", "_.-=*#"
_SPARK = 30
_INDENT = 4


def print_changes(changes: Changes, zone: tzinfo) -> None:
    start, end = (short_time(time, zone)[11:] for time in (changes.start, changes.end))
    lines = _wrapped(
        "",
        f"What changed around {short_time(changes.at, zone)} {zone} "
        f"({start} to {end}, {changes.examined:,} series)",
    )
    if changes.focus:
        lines += ["", *_entry_lines("  * ", changes.focus)]
    for number, one in enumerate(changes.entries, 1):
        lines += ["", *_entry_lines(f"{number:>2}. ", one)]
    if changes.examined and not changes.entries:
        lines += ["", f"Nothing {'else ' if changes.focus else ''}was unusual."]
    if changes.deploys:
        lines += ["", "Deploys"]
        lines += [line for one in changes.deploys for line in deploy_lines(one, zone)]
    if changes.notes:
        lines += ["", *(line for note in changes.notes for line in _wrapped("", note))]
    click.echo("\n".join(lines))


def deploy_lines(deploy: Deploy, zone: tzinfo) -> list[str]:
    start = f"{deploy.id or 'new':>4}  {short_time(deploy.time, zone)}  "
    where = Series(deploy.labels).name if deploy.labels else ""
    details = (f"{deploy.origin} {where}", deploy.url)
    indent = " " * len(start)
    return [*_wrapped(start, deploy.title), *(one for d in details for one in _wrapped(indent, d))]


def changes_json(changes: Changes, zone: tzinfo) -> dict[str, object]:
    return {
        **{name: iso_time(getattr(changes, name), zone) for name in ("at", "start", "end")},
        "examined": changes.examined,
        "focus": changes.focus and _change_json(changes.focus, zone),
        "changes": [_change_json(one, zone) for one in changes.entries],
        "deploys": [deploy_json(one, zone) for one in changes.deploys],
        "notes": list(changes.notes),
    }


def deploy_json(deploy: Deploy, zone: tzinfo) -> dict[str, object]:
    return {
        "id": deploy.id,
        "time": iso_time(deploy.time, zone),
        "title": deploy.title,
        "labels": dict(deploy.labels),
        "url": deploy.url or None,
        "origin": deploy.origin,
    }


def _change_json(one: Change, zone: tzinfo) -> dict[str, object]:
    other = one.precedence
    return {
        "job": one.job,
        "series": one.series.name,
        "labels": dict(one.series.labels),
        "unit": one.unit,
        "onset": iso_time(one.onset, zone),
        **{name: _number(getattr(one, name)) for name in ("before", "after", "usual")},
        "direction": one.direction,
        "score": round(one.score, 2),
        "alerted": one.alerted,
        "sentence": one.sentence,
        "came_before": other
        and {"job": other.job, "series": other.series.name, "count": other.count, "of": other.of},
        "samples": {
            "start": iso_time(one.grid.start, zone),
            "step_seconds": one.grid.step,
            "values": [_number(value) for value in one.values.tolist()],
        },
    }


def _number(value: float) -> float | None:
    return float(f"{value:.7g}") if math.isfinite(value) else None


def _entry_lines(start: str, one: Change) -> list[str]:
    indent = " " * _INDENT
    words = f"{one.sentence} {one.precedence.sentence}" if one.precedence else one.sentence
    verdict = "alerted" if one.alerted else "no alert"
    return [
        *_wrapped(start, f"{one.job} {one.series.name}"),
        *_wrapped(indent, words),
        f"{indent}{_sparkline(one.values)}  score {one.score:.{int(one.score < 10)}f}, {verdict}",
    ]


def _sparkline(values: Floats) -> str:
    """A character shows the sample in it that is furthest from the median, so no spike hides."""
    unicode = "utf" in (sys.stdout.encoding or "").lower()
    bars, middle = _BARS if unicode else _PLAIN_BARS, np.nanmedian(values)
    low, span = np.nanmin(values), np.nanmax(values) - np.nanmin(values)
    shown = (
        part[np.nan_to_num(np.abs(part - middle), nan=-1).argmax()]
        for part in np.array_split(values, min(_SPARK, len(values)))
    )
    return "".join(
        " " if np.isnan(one) else bars[round((one - low) / (span or 1) * (len(bars) - 1))]
        for one in shown
    )


def _wrapped(start: str, text: str) -> list[str]:
    return textwrap.wrap(
        printable(text),
        max(40, shutil.get_terminal_size().columns),
        initial_indent=start,
        subsequent_indent=" " * len(start),
        break_long_words=False,
        break_on_hyphens=False,
    )
