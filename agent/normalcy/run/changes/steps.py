"""Taking stored samples to another step."""

import math
from collections.abc import Callable

import numpy as np

from normalcy.run.control import Control
from normalcy.store.history import History
from normalcy.types.series import DAY, Floats, Frame, Grid

ROLLUPS: dict[str, Callable[[Floats], Floats]] = {
    "first": lambda parts: parts[..., 0],
    "mean": lambda parts: _total(parts) / np.maximum(np.isfinite(parts).sum(axis=-1), 1),
    "max": lambda parts: np.fmax.reduce(parts, axis=-1),
    "min": lambda parts: np.fmin.reduce(parts, axis=-1),
    "last": lambda parts: parts[..., -1],
}
"""How sources make one sample of a step. Prometheus takes the first, and most others the mean."""


def _total(parts: Floats) -> Floats:
    return np.where(np.isnan(parts).all(axis=-1), np.nan, np.nansum(parts, axis=-1))


def at_step(frame: Frame, step: int, rollup: str) -> Frame:
    """The frame must span whole hours. Samples that are repeated on a finer step are coarse."""
    grid = Grid.spanning(frame.grid.start, frame.grid.end, step)
    unit = math.gcd(step, frame.grid.step)
    parts = np.arange(grid.count * step // unit).reshape(grid.count, -1) * unit // frame.grid.step
    values = ROLLUPS[rollup](frame.values[:, parts])
    if step < frame.grid.step:
        return Frame(grid, frame.series, values, np.isfinite(values))
    coarse = None if frame.coarse is None else np.asarray(frame.coarse[:, parts].any(axis=-1))
    return Frame(grid, frame.series, values, coarse)


def closest_rollup(stored: Frame, fresh: Frame) -> str:
    """The one that turns the stored samples into what the source gives at the new step."""

    def error(rollup: str) -> float:
        values = at_step(stored, fresh.grid.step, rollup).values
        relative = np.abs(values - fresh.values) / (np.abs(values) + np.abs(fresh.values) + 1e-30)
        known = relative[np.isfinite(relative)]
        return float(known.mean()) if known.size else math.inf

    return min(ROLLUPS, key=error)


def copy_samples(old: History, new: History, step: int, rollup: str, control: Control) -> None:
    """Give `new`, whose step is `step`, the samples that come after its own."""
    after = new.newest()
    for block in old.blocks():
        control.reached("changing the step", 0)
        members = old.members(block)
        first = max(min(member.first_seen for member in members), after or 0)
        end = (max(member.last_seen for member in members) // DAY + 1) * DAY
        for start in range(first // DAY * DAY, end, 7 * DAY):
            frame = old.read([one.series for one in members], start, min(start + 7 * DAY, end))
            frame = at_step(frame, step, rollup).between((after or -1) + 1, end)
            if frame.grid.count:
                new.write(frame)
    control.reached("changing the step", 1)
