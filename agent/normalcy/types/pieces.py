"""Putting together the pieces in which a source delivers its samples."""

from collections.abc import Iterable, Sequence

import numpy as np

from normalcy.types.series import Frame, Grid, Series


def gather(pieces: Iterable[Frame], grid: Grid, series: Sequence[Series] = ()) -> Frame:
    """The pieces as one frame on `grid`. Its first rows are `series`, with samples or without."""
    row = {one: number for number, one in enumerate(dict.fromkeys(series))}
    placed = [(piece, [row.setdefault(one, len(row)) for one in piece.series]) for piece in pieces]
    values = np.full((len(row), grid.count), np.nan)
    coarse = None
    for piece, rows in placed:
        place = rows, grid.locate(piece.grid.start, piece.grid.end)
        given = ~np.isnan(piece.values)
        values[place] = np.where(given, piece.values, values[place])
        if piece.coarse is not None:
            coarse = np.zeros(values.shape, bool) if coarse is None else coarse
            coarse[place] |= piece.coarse & given
    return Frame(grid, tuple(row), values, coarse)
