"""Charts as PNG, checked by their pixels."""

import io
from dataclasses import replace
from datetime import UTC

import numpy as np
import pytest
from PIL import Image, ImageColor

from normalcy.chart import png
from normalcy.chart.control import thinned
from normalcy.digest.chart import chart_png
from normalcy.types.digest import ControlChart
from normalcy.types.series import WEEK, Grid

pytestmark = pytest.mark.filterwarnings("error")


def week(step=15):
    grid = Grid(2800 * WEEK, step, WEEK // step)
    level = np.full(grid.count, 10.0)
    values = level + np.random.default_rng(0).uniform(-1, 1, grid.count)
    return ControlChart(grid, values, level - 2, level, level + 2)


def painted(chart, colour):
    """For each column of pixels, whether it has this colour."""
    image = Image.open(io.BytesIO(chart_png(chart, "", UTC))).convert("RGB")
    return (np.array(image) == ImageColor.getrgb(colour)).all(axis=2).any(axis=0)


def test_one_sample_in_forty_thousand_is_marked_on_its_side():
    chart = week()
    chart.values[12_345] = 77
    assert painted(chart, png.ABOVE).any() and not painted(chart, png.BELOW).any()
    assert len(chart_png(chart, "", UTC)) < 15_000


def test_thinning_keeps_a_sample_that_is_out_of_band_without_being_extreme():
    chart = week()
    chart.values[12_345], chart.upper[12_345] = 10, 9
    assert 12_345 in thinned(chart, 200)


def test_a_gap_is_left_open():
    chart = week()
    chart.values[10_000:30_000] = np.nan
    inked = painted(chart, png.INK)
    assert inked[100:200].any() and not inked[300:550].any() and inked[650:].any()


@pytest.mark.parametrize("values", [[], [1], [np.inf, -np.inf, 1], [1.7e308, -1.7e308], [5e-324]])
def test_few_and_extreme_samples_can_be_drawn(values):
    values = np.array(values, float)
    chart = replace(week(), grid=Grid(0, 60, len(values)), values=values)
    chart = replace(chart, lower=-values, expected=values, upper=values[::-1])
    assert chart_png(chart, "seconds", UTC).startswith(b"\x89PNG")


@pytest.mark.parametrize("system_font", [True, False])
@pytest.mark.parametrize(
    "title", ["é µ ж 世界 שלום 🙂", "a\nb\x00\ud800", "long " * 50_000], ids=len
)
def test_any_title_can_be_drawn(title, system_font, monkeypatch):
    if not system_font:
        monkeypatch.setattr(png, "_wide_font", lambda: None)
    chart = week(3600)
    assert chart_png(chart, "", UTC, title) != chart_png(chart, "", UTC, "other")
