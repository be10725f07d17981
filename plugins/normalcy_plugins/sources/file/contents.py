"""A whole file: its samples in order and checked, as one frame or as a summary."""

from dataclasses import dataclass, replace

import numpy as np

from normalcy.plugin import DAY, Floats, Frame, Grid, Series
from normalcy.plugin.discovery import FileSummary, SeriesSummary
from normalcy.plugin.text import format_duration, format_value, short_time
from normalcy_plugins.sources.file.reading import Reading, Samples, UnreadableError, option
from normalcy_plugins.sources.file.spacing import (
    HEADROOM,
    Spacing,
    average_runs,
    find_spacing,
    put_on_grid,
)

# A cell of two bytes in a file takes eight on the grid.
_GRID_GROWTH = 4
_ROWS_FOR_OWN_STEP = 3


@dataclass(frozen=True)
class FileContents:
    """`spacing` is that of the file as a whole. Each block may have its own."""

    reading: Reading
    blocks: list[tuple[Samples, Spacing]]
    spacing: Spacing

    def grid(self, step: int | None, max_size: int) -> Grid:
        """The grid that holds every sample, at the file's own step unless one is given."""
        common = Spacing(step, 0) if step and step != self.spacing.step else self.spacing
        ends = [
            (own.snap(block.times[[0, -1]]), max(own.step - common.step, 0))
            for block, own in self.blocks
            if block.times.size
        ]
        first = min(int(times[0]) for times, _ in ends)
        last = max(int(times[1]) + overhang for times, overhang in ends)
        start = first - (first - common.phase) % common.step
        grid = Grid(start, common.step, (last - start) // common.step + 1)
        size = 8 * grid.count * sum(len(block.series) for block, _ in self.blocks)
        if size > _GRID_GROWTH * max_size:
            raise UnreadableError(
                f"at a step of {format_duration(grid.step)} from {short_time(first)} to "
                f"{short_time(last)}, the samples would take {format_value(size, 'bytes')}. Choose "
                f"a longer --step, or raise the cap with {option('max_size', 'SIZE')}"
            )
        return grid

    def frame(self, grid: Grid) -> Frame:
        frames = [put_on_grid(block, own, grid) for block, own in self.blocks]
        if len(frames) == 1:
            return frames[0]
        series = tuple(one for frame in frames for one in frame.series)
        values = np.concatenate([frame.values for frame in frames])
        slower = np.array([f.coarse is not None for f in frames for _ in f.series])
        coarse = np.isfinite(values) & slower[:, None] if slower.any() else None
        return Frame(grid, series, values, coarse)

    def summary(self, grid: Grid) -> FileSummary:
        summaries = tuple(
            _summary(series, own.step, unit, block.times, row)
            for block, own in self.blocks
            for series, unit, row in zip(block.series, block.units, block.values, strict=True)
        )
        return FileSummary(self.reading.findings, grid, summaries)


def check_contents(blocks: list[Samples], reading: Reading) -> FileContents:
    blocks = _merge_repeats(blocks, reading)
    if not any(np.isfinite(block.values).any() for block in blocks):
        raise UnreadableError("the file holds no values. Check the query and range of the export")
    _refuse_strays(blocks)
    common = find_spacing(blocks)
    own = [
        find_spacing([block])
        if len(blocks) > 1 and block.times.size >= _ROWS_FOR_OWN_STEP
        else common
        for block in blocks
    ]
    return FileContents(reading, list(zip(blocks, own, strict=True)), common)


def _merge_repeats(blocks: list[Samples], reading: Reading) -> list[Samples]:
    """Sort each block and give each time one value. Infinite values become missing."""
    merged, conflicts = [], []
    for block in blocks:
        order = np.argsort(block.times, kind="stable")
        times, starts = np.unique(block.times[order], return_index=True)
        values = block.values[:, order]
        values[np.isinf(values)] = np.nan
        if starts.size < order.size:
            spread = np.fmax.reduceat(values, starts, 1) > np.fmin.reduceat(values, starts, 1)
            conflicts += [(block, row) for row in order[starts[spread.any(axis=0)] + 1]]
        lines = None if block.lines is None else block.lines[order[starts]]
        merged.append(replace(block, times=times, values=average_runs(values, starts), lines=lines))
    if conflicts:
        block, row = conflicts[0]
        reading.warn(
            f"{short_time(block.times[row], reading.timezone)} comes again with another value. "
            f"Such times ({len(conflicts)} in all) get their mean. If the clocks were put back "
            f"then, name the file's time zone with {option('timezone', 'ZONE')}",
            block.line(row),
        )
    return merged


def _refuse_strays(blocks: list[Samples]) -> None:
    """A few times that lie years from the rest are mistakes, and would leave the grid empty."""
    times = np.unique(np.concatenate([block.times for block in blocks]))
    few = max(1, times.size // 100)
    if times.size < 2 * few + 2:
        return
    first, last = times[few], times[-few - 1]
    reach = max(2 * 365 * DAY, 5 * (last - first))
    for block in blocks:
        for row in np.flatnonzero((block.times < first - reach) | (block.times > last + reach)):
            raise UnreadableError(
                f"{short_time(block.times[row])} lies years from the other times, which run from "
                f"about {short_time(first)} to {short_time(last)}. Correct or remove that sample",
                block.line(int(row)),
            )


def _summary(series: Series, step: int, unit: str, times: Floats, values: Floats) -> SeriesSummary:
    present = np.isfinite(values)
    if not present.any():
        return SeriesSummary(series, step, unit)
    times, values = times[present], values[present]
    lowest, highest = float(values.min()), float(values.max())
    mean = float((values / HEADROOM).mean()) * HEADROOM
    return SeriesSummary(
        series, step, unit, values.size, float(times[0]), float(times[-1]), lowest, mean, highest
    )
