"""Whether the series that matter come first, among real ones.

Half of a set's machines make one fleet, and every question is asked of the whole fleet, ten minutes
after the fault began and with no later samples.
"""

from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.changed.fleet import stored
from benchmarks.detection.scoring import Case, read_cases
from normalcy.cli.data_file import read_data_file
from normalcy.config.schema import Config
from normalcy.queries.changed import what_else_changed
from normalcy.store.store import Store
from normalcy.types.pieces import gather
from normalcy.types.series import DAY, HOUR, MINUTE, Floats, Frame, Grid, Series

_FIRST = 3
_ASKED_AFTER = 10 * MINUTE
_PLANTED = 60
_FAULTS: dict[str, Callable[[Floats, float], Floats]] = {
    "a series that halves": lambda values, _: values / 2,
    "a series that rises by two standard deviations": lambda values, spread: values + 2 * spread,
}


def _ours(config: Config, store: Store, at: int) -> list[Series]:
    return [one.series for one in what_else_changed(config, store, at, at).entries]


def _z_score(config: Config, store: Store, at: int) -> list[Series]:
    """The last quarter of an hour against the day before it, as a dashboard's query might."""
    scores = {}
    for frame in store.history(config.jobs[0]).frames(at - DAY, at + 1):
        day = frame.between(0, at - 15 * MINUTE + 1).values
        recent = frame.between(at - 15 * MINUTE + 1, at + 1).values
        z = np.abs(recent.mean(axis=1) - day.mean(axis=1)) / (day.std(axis=1) + 1e-9)
        scores |= dict(zip(frame.series, np.nan_to_num(z), strict=True))
    return sorted(scores, key=scores.__getitem__, reverse=True)


RANKERS = {"normalcy": _ours, "z-score": _z_score}


def measure(folder: Path, choosing: bool) -> dict[str, list[list[bool]]]:
    """For each question and case, whether each ranker had a right series among its first."""
    cases = read_cases(folder)[0 if choosing else 1 :: 2]
    fleet = _fleet(cases)
    results = defaultdict(list)
    with stored([fleet], fleet.grid.step) as (config, store):

        def ask(question: str, start: float, right: set[Series]) -> None:
            rankings = (rank(config, store, int(start) + _ASKED_AFTER) for rank in RANKERS.values())
            results[question].append([bool(right & set(one[:_FIRST])) for one in rankings])

        for case in cases:
            for event in case.events:
                if culprits := {_series(case, name) for name in event.culprits}:
                    ask("a labelled culprit", event.start + event.slack, culprits)
        history, random = store.history(config.jobs[0]), np.random.default_rng(0)
        start, end = max(case.start for case in cases), min(case.end for case in cases) - HOUR
        spreads, levels = np.nanstd(fleet.values, axis=1), np.nanmedian(fleet.values, axis=1)
        for question, fault in _FAULTS.items():
            for row in random.choice(np.flatnonzero(levels > spreads), _PLANTED):
                time = int(random.uniform(start, end)) // fleet.grid.step * fleet.grid.step
                real = fleet.between(time, time + HOUR).take([row])
                history.write(Frame(real.grid, real.series, fault(real.values, spreads[row])))
                ask(question, time, set(real.series))
                history.write(real)
    return results


def _fleet(cases: list[Case]) -> Frame:
    frames = []
    for case in cases:
        read = read_data_file(case.path)
        named = tuple(_series(case, one.name) for one in read.series)
        frames.append(Frame(read.grid, named, read.values))
    start, end = min(one.grid.start for one in frames), max(one.grid.end for one in frames)
    return gather(frames, Grid.spanning(start, end, frames[0].grid.step))


def _series(case: Case, metric: str) -> Series:
    return Series.of({"machine": case.name, "metric": metric})
