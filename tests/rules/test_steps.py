"""A band in a budget of steps."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from normalcy.types.band import HORIZON
from normalcy.types.series import DAY, HOUR, Grid
from normalcy_plugins.outputs.rule_model.inline import DEFAULT_STEPS, step_function
from normalcy_plugins.outputs.rule_model.steps import fit_steps
from tests.support.bands import band, weekly_band

START = 1_750_000_000 // DAY * DAY


def fit(shape, start, budget=DEFAULT_STEPS):
    return fit_steps([shape], start, [budget])[0]


def fitted(shape, start, grid, budget=DEFAULT_STEPS):
    return {name: steps.at(grid.times) for name, steps in fit(shape, start, budget).items()}


@given(
    rows=st.lists(st.lists(st.integers(-999, 999), min_size=3, max_size=3).map(sorted), min_size=1),
    scale=st.sampled_from([1e-12, 0.1, 1, 7e9]),
    level=st.sampled_from([0, 1e6]),
    hours=st.integers(0, 240),
    budget=st.integers(0, 100),
)
def test_the_budget_is_kept_and_the_band_is_never_narrowed(rows, scale, level, hours, budget):
    lower, expected, upper = (np.array(rows).T + level) * scale
    shape = band(lower, expected, upper, jump=upper - lower, drop=upper - expected, start=START)
    start = START + hours * HOUR
    steps = fit(shape, start, budget)
    assert sum(len(bound.starts) - 1 for bound in steps.values()) <= budget

    grid = Grid(start, HOUR, 300)
    true, got = shape.on(grid), fitted(shape, start, grid, budget)
    assert (got["lower"] <= true.lower).all()
    assert (got["upper"] >= true.upper).all()
    assert (got["jump"] >= true.jump).all()
    assert (got["drop"] >= true.drop).all()
    order = got["lower"], got["expected_low"], got["expected_high"], got["upper"]
    assert (np.diff(order, axis=0) >= 0).all()
    rounding = abs(true.expected) * 1e-15  # in the mean, which holds past the band's grid
    assert (got["expected_low"] <= true.expected + rounding).all()
    assert (got["expected_high"] >= true.expected - rounding).all()


def test_a_series_has_the_same_steps_in_any_block():
    shapes = [weekly_band(seed, start=START - seed % 2 * DAY) for seed in range(8)]
    shapes += [band(start=START), band(upper=[120] * 50 + [130], start=START)]
    budgets = [48, 48, 0, 24, 100, 1000, 30, 48, 48, 48]
    alone = [fit(shape, START, budget) for shape, budget in zip(shapes, budgets, strict=True)]
    assert fit_steps(shapes, START, budgets) == alone


def test_a_small_lower_bound_stays_above_zero():
    shape = band(0.003, 100, 200, start=START)
    assert 0 < fitted(shape, START, Grid(START, HOUR, 1))["lower"] <= 0.003


def test_an_hour_that_reaches_zero_is_not_merged_with_those_before_it():
    shape = weekly_band(start=START)
    shape.lower[:] = np.where(np.arange(shape.grid.count) == 20, 0, shape.lower / 20)
    assert (fitted(shape, START, Grid(START, HOUR, 20))["lower"] > 0).all()


@given(hours=st.integers(0, 200), seed=st.integers(0, 99))
def test_this_hour_and_the_next_are_exact_to_a_hundredth_of_the_width(hours, seed):
    shape = weekly_band(seed, start=START + HOUR // 2)
    grid = Grid(START + (hours + 1) * HOUR, 300, 24)
    true, got = shape.on(grid), fitted(shape, grid.start, grid)
    for name, values in got.items():
        learned = getattr(true, name.partition("_")[0])
        assert (abs(values - learned) <= (true.upper - true.lower) / 100).all()


@pytest.mark.parametrize(("budget", "span"), [(DEFAULT_STEPS, 5 * DAY), (80, HORIZON)])
def test_office_hours_stay_exact_as_far_as_the_budget_reaches(budget, span):
    expected = np.tile(np.repeat([100, 1000, 100], [9, 8, 7]), 9)
    shape = band(expected * 0.75, expected, expected * 1.25, jump=20, start=START)
    grid = Grid(START, HOUR, span // HOUR)
    assert (fitted(shape, START, grid, budget)["upper"] == shape.upper[: grid.count]).all()


def test_steps_are_written_as_whole_numbers_and_a_flat_bound_as_a_constant():
    shape = band(0, 0.5, np.repeat([0.7, 1.234], [1, 215]), start=START)
    steps = fit(shape, START)
    assert {name: step_function(bound) for name, bound in steps.items()} == {
        "lower": "vector(0)",
        "expected_low": "vector(0.5)",
        "expected_high": "vector(0.5)",
        "upper": f"vector(700\n+ (time() >= bool {START + HOUR}) * 534) / 1000",
    }
