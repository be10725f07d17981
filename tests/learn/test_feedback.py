"""Verdicts move a series' limits."""

import numpy as np
import pytest

from normalcy.judge.replay import replay
from normalcy.learn.auto.detector import learn
from normalcy.learn.train import learn_bands
from normalcy.types.band import Band
from normalcy.types.plan import Exclusion, Plan
from normalcy.types.policy import Policy
from normalcy.types.series import DAY, HOUR, Frame, Grid, Series

NOW = 20_000 * DAY
A, B = Series.named("a"), Series.named("b")


def fixed(history, plan):
    """100 ± 40, with the number of samples that it was given as its reason."""
    grid, ones = Grid(history.grid.end, HOUR, 24), np.ones(24)
    return [
        Band(grid, 60 * ones, 100 * ones, 140 * ones, str(np.isfinite(row).sum()), 10 * ones)
        for row in history.values
    ]


def verdict(kind, side=None, age=0):
    return Exclusion(NOW - age - HOUR, NOW - age, "", A.labels, feedback=kind, side=side)


def bands(*verdicts, **plan):
    history = Frame(Grid(NOW - DAY, HOUR, 24), (A, B), np.full((2, 24), 100.0))
    return learn_bands(history, fixed, Plan(exclusions=verdicts, **plan))


def test_noise_widens_one_side_of_one_series():
    own, other = bands(verdict("noise", "above"))
    assert 140 < own.upper[0] < 150
    assert own.jump[0] > 10
    assert (own.lower[0], own.drop[0], other.upper[0]) == (60, 10, 140)
    assert "(1 noise) moved the upper limits" in own.evidence.feedback
    assert not other.evidence.feedback


def test_verdicts_move_a_limit_that_a_floor_sets():
    own, other = bands(verdict("noise", "above"), min_deviation=50)
    assert (own.upper[0], own.jump[0], own.lower[0]) == pytest.approx((160, 60, 50))
    assert other.upper[0] == 150
    assert bands(verdict("missed"), min_deviation=50)[0].upper[0] < 150
    assert bands(*[verdict("noise")] * 200, min_deviation=50)[0].lower[0] == 5


def test_many_verdicts_do_more_within_bounds_and_never_mute_a_collapse():
    one, three, many = (bands(*[verdict("noise")] * count)[0] for count in (1, 3, 200))
    assert one.upper[0] < three.upper[0] < many.upper[0] <= 100 + 3 * 40
    assert many.lower[0] == 5
    assert 120 <= bands(*[verdict("missed")] * 200)[0].upper[0] < 130


def test_a_verdict_fades_and_counts_only_once_it_has_ended():
    new, old, early = (bands(verdict("noise", age=age))[0] for age in (0, 30 * DAY, -60))
    assert new.upper[0] > old.upper[0] > early.upper[0] == 140
    assert bands(verdict("noise", age=Plan.history))[0].upper[0] == 140


@pytest.mark.parametrize(
    ("kind", "samples"), [("noise", 24), ("real", 23), ("missed", 23), (None, 23)]
)
def test_only_what_was_real_is_left_out(kind, samples):
    assert bands(verdict(kind))[0].reason == str(samples)


@pytest.mark.parametrize("ratio", [0, 0.02, 0.4, 3])
@pytest.mark.parametrize("known", [True, False])
def test_a_new_normal_is_accepted_at_once(ratio, known):
    grid = Grid(NOW - 15 * DAY, 600, 18 * 144)
    noise = np.random.default_rng(0).normal(1, 0.02, grid.count)
    values = (100 + 40 * np.sin(grid.times * 2 * np.pi / DAY)) * noise
    start, end = NOW + 9 * HOUR, NOW + 12 * HOUR
    values[grid.times >= start] *= ratio
    level = float(np.median(values[grid.locate(start, end)])) if known else None
    normal = Exclusion(start, end, "", feedback="normal", level=level)
    frame, quiet_from = Frame(grid, (A,), values[None]), end if known else NOW + DAY + HOUR
    without, accepted = (
        next(replay(frame, learn, Plan(exclusions=given), Policy(), NOW - DAY))
        for given in ((), (normal,))
    )
    assert any(alert.end > NOW + 2 * DAY for alert in without.alerts)
    assert all(start <= alert.start and alert.end < quiet_from for alert in accepted.alerts)
    assert "is the new normal" in accepted.band.evidence.feedback
