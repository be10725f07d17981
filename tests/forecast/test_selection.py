import pickle

import numpy as np
import pytest

from normalcy.forecast.matching import pair_series
from normalcy.queries.forecast_inputs import ForecastInputs
from normalcy.run.blocks.forecasts import forecast_block
from normalcy.types.exception import Excursion
from normalcy.types.series import Series
from tests.support.growth import days, frame_of, job_with, noise

pytestmark = pytest.mark.filterwarnings("error")

T = days(84)
SHAPES = {
    "flat": 50 + 0 * T,
    "shrinking": 90 - T / 2,
    "years away": 10 + T / 20,
    "filling": 20 + T / 2,
    "filling since last week": 40 + 3 * np.maximum(T - 77, 0),
    "filling, just cleaned": 30 + 0.7 * T - 35 * (T > 79.5),
    "filling in stairs": 20 + 5 * (T // 14),
    "full": 101 + 0 * T,
    "silent": np.nan * T,
}
FRAME = frame_of(*(shape + noise(T) for shape in SHAPES.values()))
NAMES = dict(zip(FRAME.series, SHAPES, strict=True))


def chosen(inputs, excursions=()):
    inputs = pickle.loads(pickle.dumps(inputs.only(FRAME.series)))
    found = forecast_block(FRAME, job_with(), inputs, FRAME.grid.end, excursions)
    return [NAMES[one.series] for one in found.forecasts]


def test_without_a_limit_or_an_exception_nothing_is_forecast():
    assert chosen(ForecastInputs()) == []


def test_every_series_with_a_limit_is_forecast_and_those_that_approach_it_get_a_date():
    inputs = ForecastInputs(limits=dict.fromkeys(FRAME.series, 100.0))
    assert chosen(inputs) == list(SHAPES)[:8]
    found = forecast_block(FRAME, job_with(), inputs, FRAME.grid.end).forecasts
    near = [NAMES[one.series] for one in found if one.reaches_limit and one.days_left < 365]
    assert near == list(SHAPES)[3:8]


def test_series_on_the_exception_lists_are_forecast():
    assert chosen(ForecastInputs(listed=frozenset(FRAME.series[:2]))) == ["flat", "shrinking"]


def test_the_largest_new_exceptions_on_each_side_are_forecast():
    scores = [(0, "above", 1), (1, "below", 1), (3, "above", 9)]
    excursions = [
        Excursion(FRAME.series[row], "", 0, side, 0, score, *[0] * 7) for row, side, score in scores
    ]
    assert chosen(ForecastInputs(newly_listed=1), excursions) == ["shrinking", "filling"]


def labelled(*rows, **shared):
    return [Series.of(shared | row) for row in rows]


ROOT, DATA = {"host": "a", "mount": "/"}, {"host": "a", "mount": "/data"}


@pytest.mark.parametrize(
    ("series", "others"),
    [
        (labelled(ROOT, DATA), labelled(DATA, ROOT, __name__="size", fstype="ext4")),
        (labelled(ROOT, DATA, job="kubelet"), labelled(DATA, ROOT, job="kube-state-metrics")),
        (
            [Series.named(f"web.{host}.disk.used") for host in "ab"],
            [Series.named(f"web.{host}.disk.size") for host in "ba"],
        ),
        (
            [Series.named(f"vfs.fs.size[{mount},used]") for mount in ("/", "/app.d")],
            [Series.named(f"vfs.fs.size[{mount},total]") for mount in ("/app.d", "/")],
        ),
    ],
)
def test_series_pair_by_what_they_share(series, others):
    assert pair_series(series, others) == {series[0]: [1], series[1]: [0]}


def test_a_series_does_not_borrow_the_limit_of_another_host():
    series = labelled({"host": "a"}, {"host": "b"})
    assert pair_series(series, labelled({"host": "b"})) == {series[1]: [0]}


def test_one_unlabelled_value_serves_every_series():
    series = labelled(ROOT, DATA)
    assert pair_series(series, [Series(())]) == {series[0]: [0], series[1]: [0]}


def test_named_labels_replace_the_shared_ones():
    series = labelled(ROOT)
    assert pair_series(series, labelled(DATA, ROOT), ["host"]) == {series[0]: [0, 1]}
