from datetime import UTC

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from normalcy.judge.alerts import Judgement
from normalcy.judge.excursions import excursions
from normalcy.judge.verdicts import limits_of
from normalcy.types.band import Band, Creep, LevelChange
from normalcy.types.exception import Spell
from normalcy.types.policy import Policy
from normalcy.types.series import DAY, HOUR, Grid, Series

SERIES = Series.named("load")


def exceptions(values, lower, upper, step=HOUR, policy=None, **parts):
    values, policy = np.array(values, float), policy or Policy()
    limits = (np.full(len(values), float(x)) for x in (lower, (lower + upper) / 2, upper))
    if "jump" in parts:
        parts["jump"] = np.full(len(values), parts["jump"])
    band = Band(Grid(0, step, len(values)), *limits, "flat", **parts)
    return list(excursions(Judgement.of(SERIES, values, limits_of(band), policy), UTC, 0))


def test_the_published_example():
    found = exceptions([50, 75, 80, 15], 20, 70)
    assert sum(e.area for e in found if e.side == "above") == 15
    assert sum(e.area for e in found if e.side == "below") == -5


def test_a_blip_that_would_not_alert_is_no_exception():
    assert exceptions([45] * 9 + [71] + [45] * 9, 20, 70, step=60) == []


def test_a_stretch_that_alerts_counts_from_its_first_sample():
    found = exceptions([45] * 5 + [76] * 50 + [45] * 5, 20, 70, step=60)
    assert [(e.seconds, e.area) for e in found] == [(3000, pytest.approx(5))]


def test_the_side_that_does_not_matter_is_left_out():
    found = exceptions([50, 175, -80], 20, 70, policy=Policy(direction="above"))
    assert [e.side for e in found] == ["above"]


def test_a_forbidden_value_is_measured_from_the_nearest_normal_one():
    (found,) = exceptions([20, 33, 70], 20, 70, forbidden=((30, 60),))
    assert (found.side, found.area) == ("below", -3)


def test_a_jump_inside_the_band_is_measured_from_how_far_it_could_have_moved():
    (found,) = exceptions([45] * 9 + [60] + [45] * 9, 20, 70, step=300, jump=5.0)
    assert (found.test, found.value, found.upper) == ("sudden", 60, 50)
    assert found.area == pytest.approx(10 / 12)


def test_a_day_of_frozen_value_or_creep_ranks_below_a_short_outage():
    def score(values, test, **parts):
        found = exceptions(values, 5, 85, step=300, **parts)
        assert {one.test for one in found} == {test}
        return sum(one.score for one in found)

    outage = score([45] * 9 + [0] * 3, "collapse")
    creep = Creep("above", 0, DAY, LevelChange(0, 1, 450))
    assert 0 < score([6] * 288, "frozen", always_moves=True) < outage
    assert 0 < score([45] * 288, "creep", creep=creep) < outage


def test_the_frozen_end_of_an_alert_is_called_frozen():
    found = exceptions([45] * 9 + [60] * 60, 20, 70, step=300, jump=5.0, always_moves=True,
                       policy=Policy(direction="above", keep_firing=2 * HOUR))  # fmt: skip
    assert (found[0].test, found[-1].test) == ("sudden", "frozen")


def test_an_hour_that_only_holds_an_alert_has_no_area_but_says_that_it_goes_on():
    first, held = exceptions([45] * 6 + [150] * 6 + [68] * 12, 20, 70, step=300, origin=0.0)
    assert (first.seconds, held.seconds, held.area, held.score) == (1800, 0, 0, 0)
    assert held.spell == Spell(1800, 2 * HOUR, ongoing=True)


@pytest.mark.parametrize(
    ("after", "ongoing"),
    [([45], True), ([45, 45], False), ([np.nan] * 3, True), ([np.nan] * 12, False)],
)
def test_trouble_is_over_when_the_series_is_back_or_has_fallen_silent(after, ongoing):
    [found] = exceptions([45] * 6 + [150] * 3 + after, 20, 70, step=300)
    assert found.spell == Spell(1800, 2700, ongoing)


@given(st.floats(1e-6, 1e9), st.floats(-20, 50))
def test_the_score_does_not_depend_on_the_unit(scale, offset):
    values = (np.array([50, 175, 300, -90]) + offset) * scale
    scaled = exceptions(values, (20 + offset) * scale, (70 + offset) * scale)
    plain = exceptions([50, 175, 300, -90], 20, 70)
    assert [e.score for e in scaled] == pytest.approx([e.score for e in plain])
    assert len(plain) == 3
