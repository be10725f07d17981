"""Pairing the series of one query with those of another: a disk with its size, say."""

import re
from collections import defaultdict
from collections.abc import Sequence

from normalcy.types.series import NAME_LABEL, Series

_SEPARATORS = re.compile(r"[,\[\]]|\.(?![^\[]*\])")  # a dot inside brackets is part of a path


def pair_series(
    series: Sequence[Series], others: Sequence[Series], labels: Sequence[str] | None = None
) -> dict[Series, list[int]]:
    """For each series that has partners, their positions in `others`.

    Partners agree on `labels`. By default they agree on every label that both queries have, except
    where it only tells the queries apart. Names such as `web1.disk.used` and `web1.disk.size`, or
    `vfs.fs.size[/,used]` and `vfs.fs.size[/,total]`, are compared part by part in the same way.
    """
    if labels is None:
        ours, theirs = _shared_parts(series, others)
    else:
        ours, theirs = ([tuple(map(one.get, labels)) for one in side] for side in (series, others))
    positions = defaultdict(list)
    for position, key in enumerate(theirs):
        positions[key].append(position)
    return {one: positions[key] for one, key in zip(series, ours, strict=True) if key in positions}


def pairing_labels(
    series: Sequence[Series], others: Sequence[Series], labels: Sequence[str] | None = None
) -> tuple[str, ...]:
    """The labels on which partners agree, leaving aside the parts of names."""
    if labels is None:
        labels = _shared(*([dict(one.labels) for one in side] for side in (series, others)))
    return tuple(sorted(set(labels) - {NAME_LABEL}))


def _shared_parts(*sides: Sequence[Series]) -> list[list[tuple[str, ...]]]:
    rows = [[dict(one.labels) for one in side] for side in sides]
    ours, theirs = map(_values, rows)
    if not ours.get(NAME_LABEL, set()) & theirs.get(NAME_LABEL, set()):
        for row in (row for side in rows for row in side if NAME_LABEL in row):
            parts = _SEPARATORS.split(row.pop(NAME_LABEL))
            row.update({f"part {place}": part for place, part in enumerate(parts)})
    shared = _shared(*rows)
    return [[tuple(row.get(name, "") for name in shared) for row in side] for side in rows]


def _shared(*sides: list[dict[str, str]]) -> list[str]:
    ours, theirs = map(_values, sides)
    return [
        name
        for name in ours.keys() & theirs.keys()
        if ours[name] & theirs[name] or len(ours[name]) > 1 or len(theirs[name]) > 1
    ]


def _values(rows: list[dict[str, str]]) -> dict[str, set[str]]:
    values = defaultdict(set)
    for row in rows:
        for label, value in row.items():
            values[label].add(value)
    return values
