import numpy as np
import pytest

from normalcy.types.days import local_date
from normalcy.types.plan import Exclusion
from normalcy.types.series import DAY, HOUR, WEEK
from tests.support.world import NOW, World, daily, host, scaled


def hosts(entries):
    return [entry.series.get("host") for entry in entries]


def test_unlike_metrics_are_ranked_by_how_unusual_they_were(world):
    world.signals |= {
        "bytes": scaled(daily("bytes", 1e9), 1.8, NOW - 3 * HOUR, NOW - HOUR),
        "ratio": scaled(daily("ratio", 0.01), 4, NOW - 3 * HOUR, NOW - HOUR),
    }
    world.run()
    assert (hosts(world.digest.above), world.digest.below) == (["ratio", "bytes"], ())
    ratio, size = world.digest.above
    assert size.ev > 1e8 > 1 > ratio.ev > 0
    assert (ratio.hours, ratio.value > ratio.upper) == (2, True)
    assert np.nanmax(ratio.chart.values - ratio.chart.upper) > 0


def test_falling_to_zero_and_disappearing_are_told_apart(world):
    world.signals["a"] = scaled(daily("a"), 0, NOW - 2 * HOUR)
    world.signals["b"] = scaled(daily("b"), np.nan, NOW - 2 * HOUR)
    world.run()
    assert (hosts(world.digest.below), hosts(world.digest.stopped)) == (["a"], ["b"])


def test_what_is_judged_is_not_in_its_own_training_data(world, tmp_path):
    calm = World(tmp_path / "calm")
    world.signals["a"] = scaled(daily("a"), 3, NOW - 13 * HOUR)
    for each in (world, calm):
        each.run(config=each.config([{"detector": "masf"}]))
    np.testing.assert_equal(world.bands()[host("a")].upper, calm.bands()[host("a")].upper)


def test_hourly_runs_over_midnight_find_what_one_late_run_finds(world, tmp_path):
    late = World(tmp_path / "late")
    spike = scaled(daily("a"), 3, NOW + 8 * HOUR, NOW + 11 * HOUR)
    world.signals["a"] = late.signals["a"] = spike
    for hour in range(6, 14):
        world.run(NOW + hour * HOUR + 7 * 60, digest=False)
    late.run(NOW + 13 * HOUR + 7 * 60, digest=False)
    with world.store() as one, late.store() as other:
        days, same = (store.exceptions.daily("load", host("a")) for store in (one, other))
    zone = world.config().zone
    assert [day.day for day in days] == [str(local_date(NOW + n * DAY, zone)) for n in (0, 1)]
    assert [day.ev for day in days] == pytest.approx([day.ev for day in same], rel=0.02)


def test_a_lasting_shift_alerts_is_reported_once_and_is_then_accepted(world):
    world.signals["a"] = scaled(daily("a"), 2, NOW - 2 * HOUR)
    for day in range(10):
        world.run(NOW + day * DAY)
    digests = world.digests["ops"]
    assert (hosts(digests[0].above), digests[-1].above) == (["a"], ())
    assert hosts(one for digest in digests for one in digest.shifted) == ["a"]


def test_a_mark_takes_effect_at_the_next_run(world):
    world.run()
    with world.store() as store:
        store.marks.add("load", Exclusion(NOW - WEEK, NOW - 6 * DAY, "drill", (("host", "a"),)))
    world.run(NOW + 60)
    reasons = {s: [gap.reason for gap in b.evidence.left_out] for s, b in world.bands().items()}
    assert [series for series in reasons if "drill" in reasons[series]] == [host("a")]


def test_pods_of_a_day_or_two_do_not_push_a_steady_series_out_of_the_list(world):
    world.signals["a"] = scaled(daily("a"), np.nan, NOW - 9 * HOUR)
    for number in range(30):
        pod = scaled(daily("pod"), np.nan, 0, NOW - 2 * DAY)
        world.signals[f"pod-{number}"] = scaled(pod, np.nan, NOW - 2 * HOUR)
    world.run()
    assert world.digest.stopped[0].series == host("a")
    assert len(world.digest.stopped) < world.digest.stopped_count


def test_what_a_narrowed_query_leaves_out_has_not_stopped_and_returns_with_its_past(world):
    world.run()
    everything = dict(world.signals)
    del world.signals["b"]
    for hours in (2, 4):
        world.run(NOW + hours * HOUR, world.config([{"query": "load without b"}]))
    assert (world.digest.stopped, set(world.bands())) == ((), {host("a"), host("c")})
    world.signals = everything | {"b": scaled(daily("b"), np.nan, 0, NOW - DAY)}
    world.run(NOW + 6 * HOUR)
    assert host("b") in world.bands()
