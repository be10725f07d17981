"""Alerts on a timeline, a row for each rule or job, as text or as a PNG."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import tzinfo

from PIL import Image, ImageDraw

from normalcy.chart.axes import time_ticks
from normalcy.chart.png import _SCALE, ABOVE, BELOW, FAINT, INK, TEXT, _shortened, _typeset, _width
from normalcy.judge.matching import Event, Kind, pages_of

SYMBOLS: dict[Kind, str] = {"gone": "-", "new": "+", "both": "#"}
_COLOURS: dict[Kind, str] = {"gone": ABOVE, "new": BELOW, "both": INK}
_MOST_ROWS = 8
_WIDTH, _LEFT, _RIGHT, _ROW = 960, 230, 890, 26


@dataclass(frozen=True)
class Row:
    """`marks` are `(start, end, kind)`. Those that both sides raise come last, to lie on top."""

    name: str
    marks: list[tuple[int, int, Kind]]
    pages: int


@dataclass(frozen=True)
class Timeline:
    """`sides` has the rows under each heading, and `legend` the words for each kind."""

    start: int
    end: int
    zone: tzinfo
    sides: Sequence[tuple[str, Sequence[Row]]]
    legend: Mapping[Kind, str]

    def share(self, time: int) -> float:
        return (time - self.start) / max(1, self.end - self.start)


def rows_of(events: Sequence[Event], ours: bool) -> list[Row]:
    """The noisiest first. Beyond a few, the rest share a row."""
    found = [(one, e.kind) for e in events for one in (e.ours if ours else e.theirs)]
    found.sort(key=lambda pair: pair[1] == "both")
    names = {one.name for one, _ in found}
    pages = {name: pages_of(one for one, _ in found if one.name == name) for name in names}
    ranked = sorted(names, key=lambda name: (-pages[name], name))
    groups = [(name, {name}) for name in ranked]
    if len(groups) > _MOST_ROWS:
        rest = set(ranked[_MOST_ROWS - 1 :])
        groups[_MOST_ROWS - 1 :] = [(f"{len(rest)} others", rest)]
    return [
        Row(
            label,
            [(one.start, one.end, kind) for one, kind in found if one.name in own],
            sum(pages[name] for name in own),
        )
        for label, own in groups
    ]


def timeline_cells(timeline: Timeline, row: Row, width: int) -> str:
    cells = ["."] * width
    for start, end, kind in row.marks:
        first, last = (min(width - 1, int(timeline.share(time) * width)) for time in (start, end))
        cells[first : last + 1] = SYMBOLS[kind] * (last + 1 - first)
    return "".join(cells)


def timeline_axis(timeline: Timeline, width: int) -> str:
    axis = ""
    for time, label in time_ticks(timeline.start, timeline.end, timeline.zone, 6).items():
        column = int(timeline.share(time) * width)
        if len(axis) <= column <= width - len(label) - 1:
            axis = f"{axis:<{column}}|{label}"
    return axis


def timeline_png(timeline: Timeline, title: str) -> bytes:
    top = 76
    bottom = top + sum(_ROW * (len(rows) + 1) + 8 for _, rows in timeline.sides)
    image = Image.new("RGB", (_WIDTH * _SCALE, (bottom + 32) * _SCALE), "white")
    pen = ImageDraw.Draw(image)

    def write(x: float, y: float, text: str, colour: str, anchor: str = "lm") -> None:
        text, font = _typeset(text)
        pen.text((x * _SCALE, y * _SCALE), text, colour, font, anchor)

    def box(left: float, y: float, right: float, height: float, colour: str) -> None:
        corners = (left, y - height / 2, right, y + height / 2)
        pen.rectangle([one * _SCALE for one in corners], colour)

    def across(time: int) -> float:
        return _LEFT + timeline.share(time) * (_RIGHT - _LEFT)

    write(12, 22, _shortened(title, _WIDTH - 24), INK)
    x = 12.0
    for kind, words in timeline.legend.items():
        box(x, 50, x + 12, 12, _COLOURS[kind])
        write(x + 18, 50, words, FAINT)
        x += _width(words) + 44
    for time, label in time_ticks(timeline.start, timeline.end, timeline.zone).items():
        box(across(time), (top + bottom) / 2, across(time) + 0.5, bottom - top, "#e4e7ec")
        write(across(time), bottom + TEXT, label, FAINT)
    y = top + _ROW / 2
    for heading, rows in timeline.sides:
        write(12, y, _shortened(heading, _LEFT - 20), INK)
        write(_WIDTH - 12, y, f"{sum(row.pages for row in rows):,}", INK, "rm")
        for row in rows:
            y += _ROW
            write(24, y, _shortened(row.name, _LEFT - 32), FAINT)
            write(_WIDTH - 12, y, f"{row.pages:,}", FAINT, "rm")
            box(_LEFT, y, _RIGHT, _ROW - 8, "#f2f4f7")
            for start, end, kind in row.marks:
                right = max(across(end), across(start) + 2.5)
                box(across(start), y, right, _ROW - 8, _COLOURS[kind])
        y += _ROW + 8
    write(_WIDTH - 12, top - 10, "Pages", FAINT, "rm")
    file = io.BytesIO()
    image.reduce(2).save(file, "PNG")
    return file.getvalue()
