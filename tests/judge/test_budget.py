import numpy as np
import pytest

from normalcy.judge.budget import FACTORS, Ledger, Paged, Width, allow, count_day, widen
from normalcy.types.band import Band
from normalcy.types.plan import Plan
from normalcy.types.policy import Policy
from normalcy.types.series import DAY, Frame, Grid, Series

A, B = Series.named("a"), Series.named("b")
DAYS = tuple(range(0, 28 * DAY, DAY))
GRID = Grid(0, 300, 288)
ONES = np.ones(GRID.count)


def widths(*paged, budget=1):
    return allow(Ledger(DAYS, paged), 28 * DAY, budget).widths


def test_the_noisiest_side_is_widened_just_enough():
    noisy, calm = Paged(A, "below", 0, (9, 5, 2, 1)), Paged(B, "above", 0, (2,))
    assert widths(noisy, calm) == widths(calm, noisy) == {A: Width(below=2)}
    assert widths(noisy, calm, budget=3) == {}


@pytest.mark.parametrize("day", [-DAY, 28 * DAY])
def test_only_the_four_weeks_before_count(day):
    assert widths(Paged(A, "above", day, (9,))) == {}


def test_pages_that_no_width_removes_widen_nothing():
    outage = Paged(A, "below", 0, (12,) * len(FACTORS))
    assert widths(outage, Paged(B, "above", 0, (1,))) == {}
    assert widths(outage, Paged(B, "above", 0, (9, 1))) == {B: Width(above=1.5)}


@pytest.mark.parametrize(("lower", "dead"), [(90, 4), (2, 0)])
def test_a_collapse_pages_at_every_width(lower, dead):
    band = Band(GRID, lower * ONES, 100 * ONES, 110 * ONES, "")
    frame = Frame(GRID, (A,), dead * ONES[None])
    (paged,) = count_day(0, frame, {A: band}, Plan(), Policy()).paged
    assert paged.pages == (6,) * len(FACTORS)


def test_widening_leaves_the_other_side_and_keeps_to_the_valid_range():
    band = Band(GRID, 40 * ONES, 50 * ONES, 60 * ONES, "", jump=5 * ONES)
    wide = widen(band, Width(above=10), Plan(valid_range=(0, 100)))
    assert (wide.lower[0], wide.upper[0], wide.jump[0], wide.drop[0]) == (40, 100, 50, 5)
