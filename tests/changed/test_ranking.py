"""What else changed: what comes first, what stays out, and what is said of it."""

import subprocess
import sys
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from normalcy.judge.moves import in_reading_order
from normalcy.queries.changed import what_else_changed
from normalcy.stats.quantiles import quantile
from normalcy.types.exception import Excursion
from normalcy.types.series import DAY, HOUR, MINUTE, WEEK, Frame, Grid
from tests.support.world import NOW, World, daily, host, scaled

AT = NOW - 2 * HOUR
NOTABLE = 3


def flat(level):
    return lambda t: np.full(len(t), float(level))


def noisy(seed, level=100):
    noise = np.random.default_rng(seed).normal(1, 0.02, 20_011)
    return lambda t: level * noise[t // 60 % len(noise)]


def fill(world, config, until=NOW, history=10 * DAY):
    """Stores the world's samples, without the time that learning takes."""
    with world.store() as store:
        for job in config.jobs:
            grid = Grid.spanning(until - history, until + 1, job.step)
            rows = np.array([signal(grid.times) for signal in world.signals.values()])
            store.history(job).write(Frame(grid, tuple(map(host, world.signals)), rows))


def ask(world, config, at=AT, now=NOW, **options):
    with world.store() as store:
        return what_else_changed(config, store, at, now, **options)


@pytest.fixture
def changes(tmp_path):
    def of(signals, job=(), at=AT, now=NOW, history=10 * DAY, **options):
        world = World(tmp_path, signals)
        config = world.config([dict(job)])
        fill(world, config, now, history)
        return ask(world, config, at, now, **options)

    return of


def names(found, least=NOTABLE):
    return [one.series.get("host") for one in found.entries if one.score >= least]


@pytest.mark.parametrize("step", ["15s", "1m", "5m", "15m"])
def test_a_fault_is_found_among_many_with_its_onset_and_values(changes, step):
    signals = {f"calm{n}": noisy(n) for n in range(12)}
    signals["bad"] = scaled(noisy(99), 0.5, AT - 30 * MINUTE)
    found = changes(signals, {"step": step, "unit": "rps"})
    assert (names(found), found.examined, found.notes) == (["bad"], 13, ())
    one = found.entries[0]
    assert (one.onset, one.direction, one.alerted) == (AT - 30 * MINUTE, "below", False)
    assert (one.before, one.after) == pytest.approx((100, 50), abs=5)
    assert one.sentence.startswith("Fell from ")
    assert one.sentence.endswith(" rps, starting at 11:30.")
    assert one.values == pytest.approx(signals["bad"](one.grid.times))


def test_the_earliest_of_equals_is_first_but_not_before_what_is_far_worse(changes):
    found = changes(
        {
            "late": scaled(noisy(1), 9, AT - 5 * MINUTE),
            "early": scaled(noisy(2), 3, AT - 20 * MINUTE),
            "slight": scaled(noisy(3), 1.25, AT - 40 * MINUTE),
        }
    )
    assert names(found, 1) == ["early", "late", "slight"]
    assert found.entries[0].score < found.entries[1].score


def test_the_first_of_a_whole_fleet_to_fail_is_not_lost_among_the_rest(changes):
    signals = {f"h{n:03}": scaled(noisy(n), 9, AT - 5 * MINUTE) for n in range(150)}
    signals["z"] = scaled(noisy(0), 3, AT - 15 * MINUTE)
    assert names(changes(signals, count=1)) == ["z"]


@pytest.mark.parametrize("seed", range(20))
def test_nothing_is_put_before_what_is_clearly_more_unusual(seed):
    random = np.random.default_rng(seed)
    scores, onsets = random.lognormal(1.5, 1, 30), random.integers(0, 9, 30)
    order = in_reading_order(scores.tolist(), onsets.tolist())
    assert sorted(order) == list(range(30))
    ranked = np.minimum(scores[order], 15)
    assert (ranked >= 0.7 * np.maximum.accumulate(ranked[::-1])[::-1]).all()


def test_routine_things_do_not_rank(changes):
    def opens(t):
        return noisy(1)(t) * (1 + 9 * np.clip((t % DAY - 11 * HOUR) / HOUR, 0, 1))

    def batch(period, jitter=0):
        def running(t):
            late = np.where(t // DAY == AT // DAY, jitter, 0)
            return (t - late - AT + 15 * MINUTE) % period < 30 * MINUTE

        return lambda t: noisy(2)(t) * np.where(running(t), 8, 1)

    def bursts(t):
        return noisy(3)(t) * np.where((t - AT) // 300 % 101 == 0, 9, 1)

    signals = {"ramp": opens, "daily": batch(DAY), "weekly": batch(WEEK), "bursts": bursts}
    signals |= {"late": batch(DAY, 5 * MINUTE), "flicker": scaled(flat(5000), 1.002, AT - 600)}
    signals |= {"zero": flat(0), "untimely": batch(100 * DAY)}
    assert names(changes(signals), 5) == ["untimely"]


def test_a_job_at_its_usual_local_time_is_routine_after_the_clocks_change(changes):
    zone = ZoneInfo("Europe/Berlin")
    at = int(datetime(2025, 10, 26, 9, 10, tzinfo=zone).timestamp())

    def batch(t):
        hours = np.array([datetime.fromtimestamp(one, UTC).astimezone(zone).hour for one in t])
        return noisy(1)(t) * np.where(hours == 9, 8, 1)

    assert names(changes({"a": batch}, {"timezone": zone.key}, at, at)) == []
    assert names(changes({"a": batch}, {"timezone": "UTC"}, at, at)) == ["a"]


def test_a_rise_that_fails_to_come_is_said_to(changes):
    def opens(t):
        return noisy(1)(t) * np.where((t % DAY >= 11.5 * HOUR) & (t < AT - 12 * HOUR), 5, 1)

    [one] = changes({"a": opens}).entries
    assert one.sentence.startswith("Did not rise as usual at 11:30: ")
    assert one.usual == pytest.approx(500, rel=0.1)


def test_moves_under_the_least_deviation_stay_out_unless_an_override_lowers_it(changes):
    signals = {name: scaled(noisy(1, 1.3), 2, AT - 600) for name in "ab"}
    job = {"min_deviation": 5, "overrides": [{"match": 'host="b"', "min_deviation": 0}]}
    assert names(changes(signals, job), 0) == ["b"]
    assert names(changes(signals, {"min_relative_deviation": 2}), 0) == []


def test_trifles_depend_on_the_unit(changes):
    assert names(changes({"a": scaled(flat(34), 0, AT - 600)}, {"unit": "bytes/s"}), 0) == []
    assert names(changes({"a": scaled(flat(99.99), 0.99, AT - 600)}, {"unit": "percent"})) == ["a"]


def test_errors_where_there_were_none_rank_with_a_finite_score(changes):
    [one] = changes({"errors": lambda t: np.where(abs(t - AT) <= 300, 7.0, 0)}).entries
    assert one.sentence == "Rose from 0 to 7, starting at 11:55, and came back."
    assert NOTABLE < one.score < 1000


def test_a_slope_begins_at_its_foot(changes):
    def sliding(t):
        return noisy(1)(t) * np.interp(t, [AT - 900, AT - 600, AT - 300, AT], [1, 0.8, 0.3, 0])

    assert changes({"a": sliding}).entries[0].onset == AT - 600


def test_a_burst_that_is_over_is_told_as_a_rise_and_not_as_its_end(changes):
    [one] = changes({"a": scaled(noisy(1), 9, AT - 55 * MINUTE, AT - 25 * MINUTE)}).entries
    assert one.direction == "above"
    assert one.sentence.endswith("starting at 11:05, and came back.")


def test_a_clean_step_of_a_wandering_series_ranks(changes):
    def wandering(t):
        return noisy(1)(t) * (1 + 0.3 * np.sin(2 * np.pi * t / (4.3 * HOUR)))

    assert names(changes({"a": scaled(wandering, 0.4, AT - 300), "b": wandering})) == ["a"]


def test_a_recovery_and_an_old_blip_count_for_less_than_the_same_move_now(changes):
    signals = {
        "fails": scaled(noisy(1), 1.5, AT - 600),
        "recovers": scaled(noisy(1), 1 / 1.5, AT - 5 * HOUR, AT - 600),
        "blip": scaled(noisy(1), 1.5, AT - 3000, AT - 1800),
    }
    scores = {one.series.get("host"): one.score for one in changes(signals).entries}
    assert scores["recovers"] < 0.7 * scores["fails"]
    assert scores["blip"] < 0.4 * scores["fails"]


def test_a_move_that_is_tiny_beside_the_daily_cycle_does_not_rank(changes):
    def office(t):
        return np.where(t % DAY < 6 * HOUR, 1000.0, 10)

    assert names(changes({"a": scaled(office, 1.5, AT - 600)}), 0) == []


def test_a_leak_that_began_days_ago_is_given_no_false_start(changes):
    [one] = changes({"a": lambda t: 5 + np.clip(t - AT + 3.15 * DAY, 0, None) / DAY}).entries
    assert one.sentence.startswith("High for 2 days or more: ")


def test_an_old_outage_has_its_true_start_and_comes_after_what_is_new(changes):
    signals = {"old": scaled(daily("a"), 0, AT - 19 * HOUR), "new": scaled(noisy(1), 2, AT - 600)}
    new, old = changes(signals).entries
    assert (new.series, old.onset) == (host("new"), AT - 19 * HOUR)
    assert old.sentence.startswith("Low since 2025-11-07 17:00: 0, where ")


def test_a_series_that_stops_is_an_entry_but_a_gap_or_a_sparse_series_is_none(changes):
    signals = {name: noisy(1) for name in "ab"}
    signals["stops"] = scaled(noisy(2), np.nan, AT - 600)
    signals["gap"] = scaled(noisy(3), np.nan, AT - 1800, AT - 600)
    signals["mornings"] = lambda t: np.where(t % DAY < 11.75 * HOUR, 1.0, np.nan)
    found = changes(signals)
    assert names(found) == ["stops"]
    assert found.entries[0].sentence == "Stopped reporting at 11:50."


def test_a_whole_job_that_stops_is_one_note(tmp_path):
    world = World(tmp_path, {name: scaled(noisy(1), np.nan, AT - 1200) for name in "abcd"})
    fill(world, world.config())
    found = ask(world, world.config())
    assert (names(found), found.notes) == ([], ("Job load has no samples from 11:40 on.",))


def test_on_the_first_day_of_a_history_the_later_days_say_what_is_routine(changes):
    at = AT - 9 * DAY

    def batch(t):
        return noisy(2)(t) * np.where((t - at + 600) % DAY < 1800, 8, 1)

    assert names(changes({"batch": batch, "bad": scaled(noisy(1), 2, at - 600)}, at=at)) == ["bad"]


def test_a_few_hours_of_history_are_enough(changes):
    signals = {"calm": noisy(2), "bad": scaled(noisy(1), 2, AT - 600)}
    assert names(changes(signals, history=5 * HOUR)) == ["bad"]


@pytest.mark.parametrize("at", [0, NOW - 30 * DAY])
def test_a_time_before_the_history_says_so(changes, at):
    assert changes({"a": noisy(1)}, at=at).notes == ("Job load has no samples at that time.",)


def test_the_focus_is_described_apart(changes):
    signals = {name: scaled(noisy(1), 2, AT - 600) for name in "ab"}
    found = changes(signals, focus=("load", host("a")))
    assert (names(found), found.focus.series) == (["b"], host("a"))
    assert changes(signals, focus=("load", host("unknown"))).focus is None


def test_what_is_newer_than_the_last_run_is_fetched_and_judged_but_not_stored(tmp_path):
    world, later = World(tmp_path), NOW + 50 * MINUTE
    world.signals["a"] = scaled(daily("a"), 0, NOW + 20 * MINUTE)
    world.signals["b"] = scaled(daily("b"), 4, NOW - 30 * MINUTE, NOW - 10 * MINUTE)
    config = world.config()
    world.run(digest=False)
    first = ask(world, config, later, later).entries[0]
    assert (first.series, first.onset, first.alerted) == (host("a"), NOW + 20 * MINUTE, True)
    with world.store() as store:
        assert store.history(config.jobs[0]).newest() <= NOW
    world.fetches.clear()
    first = ask(world, config, NOW - 30 * MINUTE, later).entries[0]
    assert (first.series, first.alerted, world.fetches) == (host("b"), True, [])
    world.down = True
    [note] = ask(world, config, later, later).notes
    assert note.startswith("Job load is only known up to 2025-11-08 1")
    assert note.endswith(": the source refuses.")


def test_a_fault_shows_within_a_minute_though_the_step_is_five(tmp_path, monkeypatch):
    world, later = World(tmp_path), NOW + 22 * MINUTE
    world.signals["a"] = scaled(daily("a"), 0, later - MINUTE)
    config = world.config()
    monkeypatch.setattr(type(config.sources["memory"]), "language", "promql")
    fill(world, config)
    first = ask(world, config, later, later).entries[0]
    assert (first.series, first.after, first.onset) == (host("a"), 0, later)


def _alerting(world, config, starts):
    """Each host triples for twenty minutes from each of its times, and has exceptions to match."""
    for seed, (name, times) in enumerate(starts.items()):
        world.signals[name] = noisy(seed)
        for time in times:
            world.signals[name] = scaled(world.signals[name], 3, time, time + 20 * MINUTE)
    fill(world, config, history=3 * WEEK)
    with world.store() as store:
        for name, times in starts.items():
            rows = [
                Excursion(
                    host(name), "", t // HOUR * HOUR, "above", 1, 1, 1, 1, t + 900, 3, 0, 1, 2
                )
                for t in times
            ]
            store.exceptions.replace("load", [host(name)], 0, rows)


def test_a_series_that_has_come_first_before_is_said_to_unless_that_is_chance(tmp_path):
    world = World(tmp_path, {})
    config = world.config()
    past = [AT - days * DAY - 3 * days * HOUR + 20 * MINUTE for days in (15, 11, 6, 2)]
    often = range(past[0], AT - DAY, 4 * HOUR + 25 * MINUTE)
    restless = [time for time in often if min(abs(time - one) for one in past) > 4 * HOUR]
    starts = {
        "web": [*past, AT],
        "db": [*(time - 600 for time in past[1:]), AT - 600],
        "after": [*(time + 300 for time in past), AT + 300],
        "restless": [*restless, *(time - 600 for time in past[1:]), AT - 600],
    }
    _alerting(world, config, starts)

    def said(**options):
        entries = ask(world, config, **options).entries
        assert len(entries) == 4 - len(options)
        return {e.series.get("host"): e.precedence.sentence for e in entries if e.precedence}

    assert said(focus=("load", host("web"))) == {
        "db": "Came first in 3 of this series' last 4 alerts."
    }
    assert said()["db"] == 'Came first in 3 of the last 4 alerts of load {host="web"}.'
    assert "after" not in said()


@pytest.mark.filterwarnings("ignore:All-NaN")
@pytest.mark.parametrize("share", [0.5, 0.75, 0.9])
def test_quantiles_are_numpys(share):
    random = np.random.default_rng(1)
    values = np.where(random.random((40, 3, 6)) < 0.4, np.nan, random.random((40, 3, 6)))
    np.testing.assert_allclose(quantile(values, share), np.nanquantile(values, share, axis=-1))


def test_it_brings_no_heavy_module_into_the_agent():
    code = "import sys, normalcy.queries.changed; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
