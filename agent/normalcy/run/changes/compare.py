"""Whether what a job fetches now is what a record has stored."""

import re
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from normalcy.config.job import Job
from normalcy.config.protocols import Source
from normalcy.run.changes.steps import closest_rollup
from normalcy.store.history import History
from normalcy.types.series import DAY, HOUR, Frame, Grid, Series

_MOST_SERIES = 128
_MOST_STEPS = 1440
_FEWEST_SAMPLES = 3
_ROUNDING = 1e-5  # of the value: samples are stored with seven digits
_JITTER = 0.05  # of the series' spread: replicas scrape at different moments
_SAMPLES_ALIKE = 0.9  # the newest may have been stored before they were complete
_SERIES_ALIKE = 0.95
_TOKEN = re.compile(r""""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`[^`]*`|\w+|\S""")


@dataclass(frozen=True)
class Comparison:
    """`flat` means equal but constant, as unrelated series can be. `finding` is for people."""

    verdict: Literal["agree", "flat", "differ", "unknown"]
    finding: str


UNRELATED = Comparison("unknown", "it returns none of the stored series")


def spelling(query: str) -> list[str]:
    """The query without its layout."""
    return _TOKEN.findall(query)


class Overlap:
    """The end of a stored history, which is the part that a source is likeliest still to have."""

    def __init__(self, history: History, step: int, current: list[Series], now: int) -> None:
        end = (min(history.newest() or now, now) // HOUR + 1) * HOUR
        start = (end - min(DAY, _MOST_STEPS * step)) // HOUR * HOUR - HOUR
        recent = [one.series for one in history.members() if one.last_seen >= start]
        shared = sorted(set(recent) & set(current))
        chosen = shared or recent
        self._now, self.related = now, bool(shared)
        self._stored = history.read(chosen[:: len(chosen) // _MOST_SERIES + 1], start, end)

    def compare(self, job: Job, source: Source) -> Comparison:
        """The source is asked at the stored step, so that like is compared with like."""
        stored = self._stored
        fresh = self._fetch(job, source, stored.grid.step)
        both = np.isfinite(stored.values) & np.isfinite(fresh.values)
        # An average over a longer time need not equal a single sample.
        fine = both.copy()
        for coarse in (stored.coarse, fresh.coarse):
            if coarse is not None:
                fine &= ~coarse
        if (fine.sum(axis=1) >= _FEWEST_SAMPLES).any():
            both = fine
        alike = moving = differing = 0
        for row in np.flatnonzero(both.sum(axis=1) >= _FEWEST_SAMPLES):
            old, new = stored.values[row, both[row]], fresh.values[row, both[row]]
            # Between quantiles, so that one spike does not make everything else look alike.
            spread = float(np.subtract(*np.quantile(old, [0.85, 0.15]))) / 2
            close = np.abs(new - old) <= np.maximum(_ROUNDING * np.abs(old), _JITTER * spread)
            if close.mean() >= _SAMPLES_ALIKE:
                alike += 1
                moving += int(np.ptp(old[close]) > 0)
            else:
                differing += 1
        if not alike + differing:
            if self.related:
                return Comparison("unknown", "the source has no samples of the stored time")
            return UNRELATED
        # Constant series say little, so they cannot outvote those that differ.
        if differing > (1 - _SERIES_ALIKE) * (moving + differing):
            return Comparison(
                "differ", f"the samples of {differing} of {alike + differing} series differ"
            )
        return Comparison("agree" if moving else "flat", f"the samples of {alike} series agree")

    def ask_again(self, former: Job, source: Source) -> None:
        """Compare from now on with what the former query gives for the latest time instead."""
        stored = self._stored
        later = (self._now // HOUR + 1) * HOUR - stored.grid.end
        self._stored = replace(stored, grid=replace(stored.grid, start=stored.grid.start + later))
        self._stored = self._fetch(former, source, stored.grid.step)

    def rollup(self, job: Job, source: Source) -> str:
        return closest_rollup(self._stored, self._fetch(job, source, job.step))

    def _fetch(self, job: Job, source: Source, step: int) -> Frame:
        """With the rows and the span of the stored samples."""
        series = self._stored.series
        grid = Grid.spanning(self._stored.grid.start, self._stored.grid.end, step)
        values = np.full((len(series), grid.count), np.nan)
        coarse = np.zeros(values.shape, bool)
        rows, past = {one: row for row, one in enumerate(series)}, grid.between(0, self._now + 1)
        asked = job.model_copy(update={"step": step})
        for frame in source.fetch(asked, past, list(series)) if series and past.count else ():
            piece = frame.between(grid.start, grid.end)
            columns = grid.locate(piece.grid.start, piece.grid.end)
            for index, one in enumerate(piece.series):
                if one in rows:
                    known = np.isfinite(piece.values[index])
                    values[rows[one], columns][known] = piece.values[index, known]
                    if piece.coarse is not None:
                        coarse[rows[one], columns] |= piece.coarse[index]
        return Frame(grid, series, values, coarse)
