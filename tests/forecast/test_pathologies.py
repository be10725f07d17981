import numpy as np
import pytest

from normalcy.queries.forecast_inputs import ForecastInputs, hourly_loads
from normalcy.queries.pathologies import find_pathologies, pathology_exclusions, resource_of
from normalcy.types.series import MINUTE
from tests.support.growth import SERIES, day_of, days, forecast_of, frame_of, job_with, noise

pytestmark = pytest.mark.filterwarnings("error")

STEP = 5 * MINUTE
T = days(42, STEP)
CYCLE = np.sin(2 * np.pi * T)
CPU = job_with("cpu", "percent", cores=8)
MEMORY = job_with("memory", "percent")


def found(values, job, load=None):
    loads = [] if load is None else hourly_loads(job, job, frame_of(load, step=STEP))
    inputs = ForecastInputs(loads=dict(zip([SERIES], loads, strict=False)))
    return find_pathologies(frame_of(values, step=STEP), job, inputs)


def busy(seed=0):
    return 30 + 15 * CYCLE + noise(T, 1.5, seed)


def during(first, last):
    return (first <= T) & (last > T)


@pytest.mark.parametrize(("cores", "words"), [(1, "1 busy core"), (3, "3 busy cores")])
def test_a_runaway_is_dated_and_its_cores_counted(cores, words):
    (runaway,) = found(busy() + 12.5 * cores * during(38.25, 39), CPU)
    assert runaway.kind == "runaway" and runaway.evidence.endswith(words)
    assert (day_of(runaway.start), day_of(runaway.end)) == pytest.approx((38.25, 39), abs=0.05)


def test_a_runaway_is_found_in_the_unit_of_the_job():
    values = (busy() + 12.5 * during(41.5, 42)) / 100
    assert len(found(values, job_with("cpu", "ratio", cores=8))) == 1
    assert len(found(8 * values, job_with("cpu", "cores"))) == 1


HONEST_WORK = {
    "bursts": lambda seed: 50 * (noise(T, 1, seed + 50) > 0) * during(38, 40),
    "two hours": lambda seed: 40 * during(38, 38 + 2 / 24),
    "nightly batch": lambda seed: 40 * (T % 1 < 0.2),
    "weekly batch": lambda seed: 40 * (T % 7 < 0.4),
    "frequent long jobs": lambda seed: 50 * (T % 3.3 < 0.5),
    "growth": lambda seed: T,
    "recent growth": lambda seed: 4 * np.maximum(T - 35, 0),
    "new level": lambda seed: 20 * during(30, 42),
}


@pytest.mark.parametrize("work", HONEST_WORK)
def test_honest_work_is_no_runaway(work):
    assert not [
        one for seed in range(10) for one in found(busy(seed) + HONEST_WORK[work](seed), CPU)
    ]


def leaking(first, last, rate=8):
    return rate * (T - first) * during(first, last)


def test_a_climb_that_a_restart_undoes_is_a_leak():
    (leak,) = found(30 + leaking(30, 35.3) + noise(T, 0.3), MEMORY)
    assert leak.kind == "leak" and "restart" in leak.evidence
    assert day_of(leak.start) == pytest.approx(30, abs=1)
    assert day_of(leak.end) == pytest.approx(35.3, abs=0.1)


def test_a_known_leaker_is_named_before_its_next_restart():
    _, current = found(30 + leaking(33, 38) + leaking(38, 42) + noise(T, 0.3), MEMORY)
    assert (day_of(current.start), day_of(current.end)) == pytest.approx((38, 42), abs=0.1)


def test_a_first_climb_is_a_leak_only_if_the_load_is_flat():
    values, load = 30 + leaking(37, 42) + noise(T, 0.3), 100 + 30 * CYCLE + noise(T, 3)
    assert len(found(values, MEMORY, load)) == 1
    assert not found(values, MEMORY, load * values / 30)
    assert not found(values, MEMORY)


NO_LEAK = {
    "steady growth": lambda seed: 10 + 2 * T,
    "growth with an outage": lambda seed: (10 + 2 * T) * ~during(20, 20.3),
    "daily cycle": lambda seed: 50 + 20 * CYCLE,
    "weekly cycle": lambda seed: 50 + 20 * np.sin(2 * np.pi * T / 7),
    "step": lambda seed: 30 + 30 * during(20, 30),
    "random walk": lambda seed: 60 + noise(T, 0.1, seed + 50).cumsum(),
}


@pytest.mark.parametrize("shape", NO_LEAK)
def test_growth_cycles_and_steps_are_no_leak(shape):
    for seed in range(10):
        assert not found(NO_LEAK[shape](seed) + noise(T, 0.3, seed), MEMORY)


def test_a_disk_that_fills_and_is_cleaned_is_no_leak():
    assert not found(30 + leaking(30, 35), job_with("disk"))


@pytest.mark.parametrize(
    ("name", "resource"),
    [("node_cpu", "cpu"), ("jvm-heap", "memory"), ("memory_free", "other"), ("members", "other")],
)
def test_the_resource_is_told_from_the_name_of_the_job(name, resource):
    assert resource_of(job_with(name)) == resource
    assert resource_of(job_with(name, resource="other")) == "other"


def test_only_the_ill_series_and_stretch_are_kept_out_of_baselines():
    frame = frame_of(busy() + 25 * during(20, 21), busy(1), step=STEP)
    (exclusion,) = pathology_exclusions(frame, CPU)
    assert (day_of(exclusion.start), day_of(exclusion.end)) == (20, 21)
    assert [one.has(exclusion.labels) for one in frame.series] == [True, False]


def test_a_chronic_leak_is_named_but_leaves_something_to_learn_from():
    values = 30 + 8 * (T % 5) + noise(T, 0.3)
    assert len(found(values, MEMORY)) >= 8
    assert pathology_exclusions(frame_of(values, step=STEP), MEMORY) == []


def test_a_leak_is_kept_out_of_the_trend_and_still_fills_memory():
    values = 30 + leaking(26, 32, 4) + leaking(32, 42, 4) + noise(T, 0.3)
    assert forecast_of(values, STEP, name="disk", limit=100).course.slope > 3
    memory = forecast_of(values, STEP, name="memory", limit=100)
    assert (memory.course.slope, memory.model) == (0, "fill")
    assert memory.days_left == pytest.approx(7.5, abs=1.5)
