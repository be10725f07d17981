"""The bands that were in force, read at each sample."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from normalcy.types.band import Band, LevelChange
from normalcy.types.series import Bools, Floats, Grid


@dataclass(frozen=True, eq=False)
class Limits:
    """The parts of `Band`, with a value for each sample of `grid` and NaN where there is none.

    `creep` is the signed size of a creep that is being warned of, and otherwise 0. `holes` lists
    each forbidden interval with the samples that it applies to, and `creeps` each creep.
    `silent` marks the samples in a silence, and is None if there are none.
    """

    grid: Grid
    lower: Floats
    expected: Floats
    upper: Floats
    jump: Floats
    drop: Floats
    origin: Floats
    creep: Floats
    always_moves: Bools
    holes: tuple[tuple[slice, float, float], ...]
    creeps: tuple[tuple[slice, LevelChange], ...] = ()
    silent: Bools | None = None

    @classmethod
    def of(cls, bands: Sequence[Band], grid: Grid) -> Limits:
        """Each band holds over its own grid, until a later one in `bands` begins."""
        lower, expected, upper, jump, drop, origin = np.full((6, grid.count), np.nan)
        creep, always_moves = np.zeros(grid.count), np.zeros(grid.count, bool)
        holes: list[tuple[slice, float, float]] = []
        creeps = []
        silent = np.zeros(grid.count, bool)
        times = grid.times
        following = [band.grid.start for band in bands[1:]]
        for band, until in zip(bands, [*following, grid.end], strict=False):
            end = min(band.grid.end, until)
            part = grid.locate(band.grid.start, end)
            slots = (times[part] - band.grid.start) // band.grid.step
            lower[part], upper[part] = band.lower[slots], band.upper[slots]
            expected[part] = band.expected[slots]
            if band.jump is not None:
                jump[part] = band.jump[slots]
                drop[part] = jump[part] if band.drop is None else band.drop[slots]
            if band.origin is not None:
                origin[part] = band.origin
            always_moves[part] = band.always_moves
            if one := band.creep:
                warned = grid.locate(max(one.start, band.grid.start), min(one.end, end))
                size = abs(one.change.after - one.change.before)
                creep[warned] = size if one.side == "above" else -size
                creeps.append((warned, one.change))
            for begins, ends in band.silences:
                if (begins := max(begins, band.grid.start)) < (ends := min(ends, end)):
                    silent[grid.locate(begins, ends)] = True
            holes += [(part, low, high) for low, high in band.forbidden]
        curves = lower, expected, upper, jump, drop, origin, creep
        muted = silent if silent.any() else None
        return cls(grid, *curves, always_moves, tuple(holes), tuple(creeps), muted)

    def depth_in_holes(self, values: Floats) -> Floats:
        """How far each value lies inside a forbidden interval, or 0."""
        depth = np.zeros(len(values))
        for part, low, high in self.holes:
            depth[part] = np.fmax(depth[part], np.minimum(values[part] - low, high - values[part]))
        return depth
