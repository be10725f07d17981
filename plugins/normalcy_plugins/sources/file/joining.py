"""The series of several tables or sheets, of which some may have the same name."""

from collections import Counter
from dataclasses import replace

import numpy as np

from normalcy.plugin import NAME_LABEL, Series
from normalcy_plugins.sources.file.reading import Samples, UnreadableError, quoted


def join_tables(tables: list[tuple[str, list[Samples]]]) -> list[Samples]:
    """A series goes on in the next table, unless that has other values for the same times.

    Each table comes with the name of its sheet, if it has one.
    """
    if len(tables) == 1:
        return tables[0][1]
    counts = Counter(one for _, blocks in tables for block in blocks for one in block.series)
    joined = []
    shared: dict[Series, list[tuple[str, Samples]]] = {}
    for sheet, blocks in tables:
        for block in blocks:
            if own := [row for row, one in enumerate(block.series) if counts[one] == 1]:
                joined.append(_only(block, own))
            for row, one in enumerate(block.series):
                if counts[one] > 1:
                    shared.setdefault(one, []).append((sheet, _only(block, [row])))
    for series, parts in shared.items():
        whole = parts[0][1]
        for _, part in parts[1:]:
            if _contradicts(whole, part):
                joined += _kept_apart(series, parts, counts)
                break
            whole = _continued(whole, part)
        else:
            joined.append(whole)
    return joined


def _only(block: Samples, rows: list[int]) -> Samples:
    series, units = zip(*((block.series[row], block.units[row]) for row in rows), strict=True)
    return replace(block, series=series, units=units, values=block.values[rows])


def _contradicts(one: Samples, other: Samples) -> bool:
    """Most samples of the shorter one have one of the other beside them, and are no copies."""
    short, long = sorted((np.unique(one.times), np.unique(other.times)), key=len)
    steps = [float(np.median(np.diff(times))) for times in (short, long) if times.size > 1]
    reach = min(steps, default=1) / 2
    beside = np.searchsorted(long, short + reach) > np.searchsorted(long, short - reach, "right")
    if beside.mean() <= 0.5:
        return False
    common, here, there = np.intersect1d(one.times, other.times, return_indices=True)
    return not common.size or bool(np.any(np.abs(one.values[0, here] - other.values[0, there]) > 0))


def _continued(one: Samples, other: Samples) -> Samples:
    if len({*one.units, *other.units} - {""}) > 1:
        raise UnreadableError(
            f"the unit of {quoted(one.series[0].name)} changes from {quoted(one.units[0])} to "
            f"{quoted(other.units[0])}. Export the values unformatted",
            other.line(0),
        )
    lines = [part.lines for part in (one, other) if part.lines is not None]
    return Samples(
        one.series,
        (one.units[0] or other.units[0],),
        np.concatenate([one.times, other.times]),
        np.concatenate([one.values, other.values], axis=1),
        np.concatenate(lines) if len(lines) == 2 else None,
    )


def _kept_apart(
    series: Series, parts: list[tuple[str, Samples]], taken: Counter[Series]
) -> list[Samples]:
    apart: list[Samples] = []
    for sheet, part in parts:
        labels = dict(series.labels) | ({"sheet": sheet} if sheet else {})
        renamed, number = Series.of(labels), 1
        while renamed in taken and (apart or sheet):
            number += 1
            renamed = Series.of(labels | {NAME_LABEL: f"{series.get(NAME_LABEL)} ({number})"})
        taken[renamed] += 1
        apart.append(replace(part, series=(renamed,)))
    return apart
