"""What every source must do, as tests that any plugin can inherit.

    class TestMySource(SourceContract):
        @pytest.fixture
        def case(self):
            return SourceCase(source, job, expected, unreachable)

The module does not import pytest, so it adds no dependency.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from normalcy.config.job import Job
from normalcy.config.protocols import Source
from normalcy.errors import NormalcyError
from normalcy.types.pieces import gather
from normalcy.types.series import DAY, Frame, Grid, Series

__all__ = ["SourceCase", "SourceContract", "assemble"]


@dataclass(frozen=True)
class SourceCase:
    """A source, a job, and all the data that the job's query has.

    `expected` holds at least two series and three points, the last of them with values, and should
    have a gap. The source has nothing a month before it. `unreachable` is a source of the same
    kind whose server or file is gone.
    """

    source: Source
    job: Job
    expected: Frame
    unreachable: Source


def assemble(pieces: Iterable[Frame], grid: Grid) -> Frame:
    """The pieces of a fetch as one frame with sorted series. Fails if a piece breaks the rules."""
    pieces = list(pieces)
    for piece in pieces:
        part = piece.grid
        assert part == grid.between(part.start, part.end), f"{part} is not a part of {grid}"
        assert len(set(piece.series)) == len(piece.series), "a piece holds a series twice"
        assert piece.values.dtype == np.float64, "values must be float64"
        assert not np.isinf(piece.values).any(), "infinite values must be NaN"
        if piece.coarse is not None:
            assert piece.coarse.shape == piece.values.shape, "coarse must have the values' shape"
    whole = gather(pieces, grid, sorted({one for piece in pieces for one in piece.series}))
    given = sum(np.isfinite(piece.values).sum() for piece in pieces)
    assert np.isfinite(whole.values).sum() == given, "two pieces hold the same sample"
    if whole.coarse is None:
        return replace(whole, coarse=np.zeros(whole.values.shape, bool))
    return whole


class SourceContract:
    """Inherit from this in a class named `Test...` that has a fixture `case`."""

    def test_lists_each_series_once(self, case: SourceCase) -> None:
        listed = case.source.list_series(case.job, case.expected.grid.end - case.job.step)
        assert sorted(listed) == sorted(case.expected.series), f"listed {listed}"

    def test_fetches_every_sample_and_keeps_gaps(self, case: SourceCase) -> None:
        _check_fetch(case, case.expected)

    def test_adjoining_fetches_neither_lose_nor_repeat_a_sample(self, case: SourceCase) -> None:
        grid = case.expected.grid
        for join in (grid.start + grid.count // 2 * grid.step, grid.end - grid.step):
            _check_fetch(case, case.expected.between(grid.start, join))
            _check_fetch(case, case.expected.between(join, grid.end))

    def test_only_returns_no_other_series(self, case: SourceCase) -> None:
        for rows in ([0], range(1, len(case.expected.series)), []):
            share = case.expected.take(rows)
            _check_fetch(case, share, only=list(share.series))

    def test_an_empty_stretch_is_not_an_error(self, case: SourceCase) -> None:
        start, step = case.expected.grid.start - 30 * DAY, case.job.step
        for grid in (Grid(start, step, 12), Grid(case.expected.grid.start, step, 0)):
            fetched = assemble(case.source.fetch(case.job, grid), grid)
            assert np.isnan(fetched.values).all(), f"samples were made up on {grid}"

    def test_refuses_more_than_max_series(self, case: SourceCase) -> None:
        job = case.job.model_copy(update={"max_series": len(case.expected.series) - 1})
        message = _failure(lambda: list(case.source.fetch(job, case.expected.grid)))
        assert "max_series" in message, f"the error does not name max_series: {message}"

    def test_a_failure_is_an_explained_error(self, case: SourceCase) -> None:
        grid = case.expected.grid
        assert _failure(lambda: case.unreachable.list_series(case.job, grid.end))
        assert _failure(lambda: list(case.unreachable.fetch(case.job, grid)))


def _check_fetch(case: SourceCase, expected: Frame, only: list[Series] | None = None) -> None:
    fetched = assemble(case.source.fetch(case.job, expected.grid, only), expected.grid)
    rows = dict(zip(fetched.series, fetched.values, strict=True))
    assert not (others := set(rows) - set(expected.series)), f"also returned {others}"
    for series, values in zip(expected.series, expected.values, strict=True):
        np.testing.assert_allclose(
            rows.get(series, np.full(len(values), np.nan)),
            np.where(np.isfinite(values), values, np.nan),
            rtol=1e-6,
            err_msg=f"{series.name} on {expected.grid}",
        )


def _failure(attempt: Callable[[], object]) -> str:
    try:
        attempt()
    except NormalcyError as error:
        return str(error)
    raise AssertionError("no SourceError was raised")
