import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from normalcy.plugin.contract import assemble
from normalcy.plugin.fetching import cut
from normalcy.run.batches import by_day
from normalcy.types.pieces import gather
from normalcy.types.series import DAY, HOUR, Frame, Grid, Series

GRID = Grid(20_000 * DAY + 5 * HOUR, HOUR, 67)
FLEET = tuple(Series.named(name) for name in "abcd")


def pieces(hours, seed):
    """The grid cut every so many hours, each part for some of the series, and some parts coarse."""
    random = np.random.default_rng(seed)
    for part in cut(GRID, hours * HOUR):
        series = tuple(FLEET[row] for row in random.permutation(4)[: random.integers(1, 5)])
        values = random.choice([1.0, 2.0, 3.0, np.nan], (len(series), part.count))
        yield Frame(part, series, values, random.choice([None, 1]) and values == 1)


@given(hours=st.integers(1, 50), seed=st.integers(0, 99), backwards=st.booleans())
def test_gathering_by_day_changes_no_sample(hours, seed, backwards):
    parts = list(pieces(hours, seed))[:: -1 if backwards else 1]
    direct, gathered = assemble(parts, GRID), assemble(by_day(parts), GRID)
    assert direct.series == gathered.series
    np.testing.assert_equal((direct.values, direct.coarse), (gathered.values, gathered.coarse))


def test_each_day_is_written_once():
    assert [frame.grid.count for frame in by_day(pieces(6, 0))] == [19, 24, 24]


def test_a_day_too_large_to_hold_is_written_in_parts():
    fleet, hour = tuple(Series.named(str(n)) for n in range(300)), np.ones((300, HOUR))
    parts = (Frame(Grid(start, 1, HOUR), fleet, hour) for start in range(0, 5 * HOUR, HOUR))
    assert [frame.grid.count // HOUR for frame in by_day(parts)] == [2, 2, 1]


def test_a_series_that_was_asked_for_has_its_row_without_samples():
    frame = gather([Frame(GRID, FLEET[:1], np.ones((1, GRID.count)))], GRID, FLEET[1::-1])
    np.testing.assert_equal(frame.values[:, 0], [np.nan, 1])
