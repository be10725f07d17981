import numpy as np
import pytest

from normalcy.config.job import Job
from normalcy.config.loader import load_config
from normalcy.run.check import checks
from normalcy.types.series import DAY, WEEK, Frame, Series
from normalcy_plugins.sources.prometheus.settings import PrometheusSettings

NOW = 3000 * WEEK
TEXT = """
sources: {p: {type: prometheus, url: "http://127.0.0.1:9"}}
jobs: [{name: one, source: p, query: a}]
"""


class Redeployed:
    """A source whose pods were `before` until two days ago."""

    def __init__(self, before, after):
        self.before, self.after = (
            tuple(Series.of({"service": pod[0], "pod": pod}) for pod in pods.split())
            for pods in (before, after)
        )

    def list_series(self, job: Job, now):
        return list(self.after)

    def fetch(self, job, grid, only=None):
        series = self.before if grid.start < NOW - 2 * DAY else self.after
        yield Frame(grid, series, np.ones((len(series), grid.count)))


def said(tmp_path, monkeypatch, before, after):
    monkeypatch.setattr(PrometheusSettings, "open", lambda _: Redeployed(before, after))
    (path := tmp_path / "normalcy.yml").write_text(TEXT)
    return dict(checks(load_config(path), NOW, False, False))["job one"]()


def test_check_names_the_label_that_churns_and_the_cure(tmp_path, monkeypatch):
    words = said(tmp_path, monkeypatch, "a1 a2 b1", "a3 a4 b1")
    assert "2 of the 3 of a week ago are gone" in words
    assert "sum without (pod)" in words


@pytest.mark.parametrize(
    ("before", "after"),
    [("a1", "a1 a2 a3"), ("a1 a2 a3", "a1"), ("", "a1"), ("a1 a2 a3 a4 a5", "a1 a2 a3 a4 a6")],
)
def test_growth_and_one_replacement_are_no_churn(tmp_path, monkeypatch, before, after):
    assert "churn" not in said(tmp_path, monkeypatch, before, after)


def test_check_names_an_override_that_matches_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(PrometheusSettings, "open", lambda _: Redeployed("a1", "a1"))
    override = """query: a, overrides: [{match: 'pod="a"', sensitivity: 2}]"""
    (path := tmp_path / "normalcy.yml").write_text(TEXT.replace("query: a", override))
    assert "matches none of" in dict(checks(load_config(path), NOW, False, False))["job one"]()
