"""The step that samples keep to, although they wander, and their places on a grid."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from normalcy.plugin import DAY, WEEK, Floats, Frame, Grid, Ints
from normalcy_plugins.sources.file.reading import Samples

HEADROOM = 2.0**40
"""Dividing by a power of two changes no digit, and keeps a sum from overflowing."""

_ROUND_STEPS = np.array([step for step in range(1, DAY + 1) if DAY % step == 0] + [WEEK])
_WANDER = 0.1
_DEFAULT_STEP = 60


@dataclass(frozen=True)
class Spacing:
    """Samples are due `phase` seconds after each multiple of `step`."""

    step: int
    phase: int

    def snap(self, times: Floats) -> Ints:
        return np.rint((times - self.phase) / self.step).astype(np.int64) * self.step + self.phase


def find_spacing(blocks: Sequence[Samples]) -> Spacing:
    """The spacing of most samples. Each block's times are sorted and distinct."""
    runs = [block.times for block in blocks]
    step, share = _usual_interval(runs)
    if share < 2 / 3:
        # Series that were joined by time, but sampled at different moments, take turns at rows.
        own = [block.times[np.isfinite(row)] for block in blocks for row in block.values]
        own_step, own_share = _usual_interval(own)
        if own_share > share:
            runs, step = own, own_step
    return Spacing(step, _usual_phase(np.concatenate(runs), step))


def _usual_interval(runs: list[Floats]) -> tuple[int, float]:
    """The commonest interval, and the share of all intervals that are close to it."""
    intervals = np.sort(np.concatenate([np.diff(times) for times in runs]))
    if not intervals.size:
        return _DEFAULT_STEP, 0.0
    lengths, exact = np.unique(intervals, return_counts=True)
    shorter, longer = np.searchsorted(intervals, np.outer([1 - _WANDER, 1 + _WANDER], lengths))
    close = longer - shorter
    if 2 * exact.max() > intervals.size:
        return max(1, round(float(lengths[exact.argmax()]))), close[exact.argmax()] / intervals.size
    usual = lengths[close.argmax()]
    # Wandering cancels out in the mean.
    mean = float(intervals[(intervals > 0.6 * usual) & (intervals < 1.5 * usual)].mean())
    nearest = int(_ROUND_STEPS[np.abs(_ROUND_STEPS - mean).argmin()])
    step = nearest if abs(nearest - mean) < 0.03 * mean else max(1, round(mean))
    return step, close.max() / intervals.size


def _usual_phase(times: Floats, step: int) -> int:
    if not times.size:
        return 0
    phases, counts = np.unique(np.rint(times) % step, return_counts=True)
    if 2 * counts.max() > times.size:
        return int(phases[counts.argmax()])
    # The mean on a circle. A short one says that the samples drift through every phase.
    mean = counts @ np.exp(2j * np.pi * phases / step) / times.size
    turns = float(np.angle(mean)) / (2 * np.pi)
    return 0 if abs(mean) < 0.5 or abs(turns) < _WANDER else round(turns * step) % step


def average_runs(values: Floats, starts: Ints) -> Floats:
    """For each row, the mean of the values present in the runs that begin at `starts`."""
    if starts.size == values.shape[1]:
        return values
    present = np.isfinite(values)
    counts = np.add.reduceat(present, starts, axis=1, dtype=np.int64)
    sums = np.add.reduceat(np.where(present, values / HEADROOM, 0), starts, axis=1)
    return sums / np.where(counts > 0, counts, np.nan) * HEADROOM


def put_on_grid(block: Samples, spacing: Spacing, grid: Grid) -> Frame:
    """Samples within one step are averaged. Those of a longer step repeat, marked as coarse."""
    period = max(spacing.step, grid.step)
    times = spacing.snap(block.times)
    if spacing.step <= grid.step:
        times -= (times - grid.start) % grid.step
    part = slice(*np.searchsorted(times, [grid.start - period + 1, grid.end]))
    times, starts = np.unique(times[part], return_index=True)
    values = np.full((len(block.series), grid.count), np.nan)
    if times.size:
        latest = np.searchsorted(times, grid.times, side="right") - 1
        covered = (latest >= 0) & (grid.times < times[latest] + period)
        values[:, covered] = average_runs(block.values[:, part], starts)[:, latest[covered]]
    coarse = np.isfinite(values) if spacing.step > grid.step else None
    return Frame(grid, block.series, values, coarse)
