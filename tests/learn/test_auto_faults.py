"""Outages and lasting faults under the default detector: how soon, how grave and how long."""

import numpy as np
import pytest

from normalcy.learn.auto import learn
from normalcy.types.plan import Exclusion
from normalcy.types.series import DAY, HOUR, MINUTE
from tests.support.shapes import MONDAY, Clock, alerts_since, during, paged


def traffic(clock, night=25, noise=0.03):
    sizes = np.interp(clock.day, np.arange(99), clock.random.uniform(0.8, 1.2, 99))
    daytime = 0.5 - 0.5 * np.cos(2 * np.pi * (clock.hour - 2) / 24)
    return (night + 100 * daytime) * sizes * np.exp(noise * clock.noise)


def assert_critical_throughout(alert, day, hour, hours, within=15 * MINUTE):
    start = MONDAY + day * DAY + hour * HOUR
    assert alert.critical_from <= start + within
    assert 0 <= alert.end - (start + hours * HOUR) <= 45 * MINUTE


@pytest.mark.parametrize("step", [MINUTE, 5 * MINUTE])
@pytest.mark.parametrize(("night", "noise"), [(25, 0.03), (1, 0.03), (25, 0.5)])
@pytest.mark.parametrize("hour", [2, 14])
def test_an_outage_is_one_critical_alert_until_it_is_over(step, night, noise, hour):
    clock = Clock(24, step)
    values = traffic(clock, night, noise) * ~during(clock, 21, hour, 19)
    [alert] = alerts_since(clock, values, 21)
    assert_critical_throughout(alert, 21, hour, 19)


@pytest.mark.parametrize("sensitivity", [1, 0.2])
def test_a_collapse_is_not_accepted_within_a_week(sensitivity):
    clock = Clock(30)
    values = traffic(clock) * ~during(clock, 21, 14, 7 * 24)
    [alert] = alerts_since(clock, values, 21, sensitivity=sensitivity)
    assert_critical_throughout(alert, 21, 14, 7 * 24)
    reasons = {one.reason for one in clock.learn(learn, values).evidence.left_out}
    assert "an outage" in reasons


def test_a_collapse_is_accepted_in_its_second_week_or_when_the_user_says_so():
    clock = Clock(36)
    values = traffic(clock) * (clock.day < 21)
    assert alerts_since(clock, values, 21)[-1].end < MONDAY + 33 * DAY
    forget = (Exclusion(0, MONDAY + 21 * DAY, "retired"),)
    assert Clock(25).learn(learn, values[: 25 * 288], exclusions=forget).expected.max() == 0


def test_a_second_outage_is_as_critical_as_the_first():
    clock = Clock(31)
    values = traffic(clock) * ~(during(clock, 21, 0, 96) | during(clock, 27, 3, 5))
    _, second = alerts_since(clock, values, 21)
    assert_critical_throughout(second, 27, 3, 5)


def test_a_series_that_rests_at_weekends_or_at_random_has_no_outage():
    clock = Clock(35)
    assert paged(clock, traffic(clock) * (clock.slots.weekday < 5)) == []
    resting = np.isin(clock.day.astype(int), [1, 4, 9, 13, 19, 24, 30])
    assert clock.learn(learn, traffic(clock) * ~resting).lower.max() == 0


@pytest.mark.parametrize("factor", [0.45, 2.3])
def test_a_lasting_fault_is_critical_and_held_through_the_night(factor):
    clock = Clock(24)
    values = (100 + 60 * clock.wave()) * (1 + 0.05 * clock.noise)
    values *= np.where(during(clock, 21, 15, 30), factor, 1)
    [alert] = alerts_since(clock, values)
    assert_critical_throughout(alert, 21, 15, 30)


def test_a_fading_fault_becomes_critical_with_no_jump():
    clock = Clock(22)
    values = traffic(clock) * np.interp(clock.day, [21.4, 21.5], [1, 0.25])
    [alert] = alerts_since(clock, values)
    assert alert.critical_from <= MONDAY + 21.5 * DAY + 30 * MINUTE


def test_a_small_count_that_is_zero_by_chance_has_not_collapsed():
    clock = Clock(42, HOUR)
    counts = clock.random.poisson(clock.random.gamma(6, 0.8, clock.grid.count))
    assert "below" not in {side for _, side in paged(clock, counts, categories=())}


@pytest.mark.parametrize("step", [5 * MINUTE, HOUR])
def test_a_blip_is_a_warning_however_tall(step):
    clock = Clock(22, step)
    [alert] = alerts_since(clock, 2 + 0.1 * clock.noise + 9000 * during(clock, 21, 9, 1 / 12))
    assert (alert.severity, alert.critical_from) == ("warning", None)


def test_an_idle_machine_that_doubles_under_its_everyday_spikes_is_only_a_warning():
    clock = Clock(22)
    values = 1 + 0.02 * clock.noise + 30 * (np.arange(clock.grid.count) % 12 == 0)
    [alert] = alerts_since(clock, values + 1.5 * during(clock, 21, 9, 3))
    assert alert.severity == "warning"


@pytest.mark.parametrize(("ceiling", "usual"), [(100, 0.05), (1, 0.001), (100, 2)])
def test_a_dip_of_an_availability_is_critical(ceiling, usual):
    clock = Clock(22)
    errors = usual * np.exp(0.3 * clock.noise) * np.where(during(clock, 21, 10, 6), 8, 1)
    [alert] = alerts_since(clock, ceiling - errors)
    assert alert.direction == "below"
    assert_critical_throughout(alert, 21, 10, 6)


def test_a_dip_to_zero_does_not_become_routine_as_a_burst_does():
    clock = Clock(29, MINUTE)
    values = 100 + 40 * clock.wave() + clock.noise
    for day in (2, 6, 10, 15, 19, 23, 28):
        values[during(clock, day, 0, 24)] *= 1.08
        values[during(clock, day, 5 + day % 2, 1 / 30)] = 0
    assert paged(clock, values, since=28) == [(28, "below")]


@pytest.mark.parametrize("step", [MINUTE, 5 * MINUTE, HOUR])
@pytest.mark.parametrize("level", [40, 5e12])
def test_a_frozen_value_is_one_warning_for_as_long_as_it_lasts(step, level):
    clock = Clock(25, step)
    values = np.where(during(clock, 21, 8, 48), level + 1.37, level + 4 * clock.noise)
    [alert] = alerts_since(clock, values, 21)
    assert (alert.test, alert.severity) == ("frozen", "warning")
    assert alert.start <= MONDAY + 21 * DAY + 8 * HOUR + max(80 * MINUTE, 7 * step)
    assert alert.end >= MONDAY + 23 * DAY + 7 * HOUR


@pytest.mark.parametrize(
    "shape",
    [
        lambda c: np.round(40 + 0.5 * c.noise),
        lambda c: np.where(c.hour < 3, 40, 40 + c.noise),
        lambda c: np.repeat(40 + c.noise[::24], 24),
    ],
    ids=["coarse", "rests at night", "updated every two hours"],
)
def test_a_series_that_often_holds_a_value_is_never_frozen(shape):
    clock = Clock(22)
    values = np.where(during(clock, 21, 8, 5), 40, shape(clock))
    assert "frozen" not in {one.test for one in alerts_since(clock, values, 20, categories=())}


@pytest.mark.parametrize(("daily", "side"), [(0.04, "above"), (0.015, "above"), (-0.02, "below")])
@pytest.mark.parametrize("weekends", [1, 0.5])
def test_a_slow_creep_is_one_warning_in_working_hours(daily, side, weekends):
    clock = Clock(62, 900)
    values = (100 + 10 * clock.wave()) * (1 + daily * np.maximum(0, clock.day - 28))
    values *= np.where(clock.slots.weekday < 5, 1, weekends) * (1 + 0.05 * clock.noise)
    [alert] = alerts_since(clock, values, 28)
    assert (alert.test, alert.severity, alert.direction) == ("creep", "warning", side)
    assert (alert.start % DAY, alert.end - alert.start < 4 * HOUR) == (9 * HOUR, True)


@pytest.mark.parametrize("growth", [lambda day: 1 + 0.015 * day, lambda day: 1.02**day])
def test_steady_growth_is_no_creep(growth):
    clock = Clock(56, 900)
    assert paged(clock, 100 * growth(clock.day) * (1 + 0.03 * clock.noise)) == []


def test_a_step_inside_a_wide_band_is_no_creep():
    clock = Clock(50, 900)
    values = np.where(clock.day > 28.5, 145, 100) * np.exp(0.35 * clock.noise)
    assert "creep" not in {alert.test for alert in alerts_since(clock, values, 28)}


@pytest.mark.parametrize("factor", [3, 0.3])
@pytest.mark.parametrize(("days", "hour"), [(5, 0), (4.5, 12), (12, 0)])
def test_the_return_to_an_earlier_level_is_quiet_and_a_later_fault_is_not(factor, days, hour):
    clock = Clock(45)
    back = 28 + days
    again = during(clock, int(back) + 2, 13, 2)
    values = (70 + 30 * clock.wave()) * (1 + 0.05 * clock.noise)
    values *= np.where(during(clock, 28, 0, days * 24) | again, factor, 1)
    days_paged = [day for day, _ in paged(clock, values, 28)]
    assert days_paged == [28, int(back) + 2]


def test_the_return_is_quiet_in_a_weekly_pattern_too():
    clock = Clock(38)
    values = (100 + 900 * clock.office()) * (1 + 0.03 * clock.noise)
    values *= np.where(during(clock, 28, 0, 8 * 24), 3, 1)
    assert paged(clock, values, since=34) == []
