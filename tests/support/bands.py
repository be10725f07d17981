"""Bands and publications made to order, for tests of the rules."""

import time
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import yaml
from prometheus_client import generate_latest

from normalcy.plugin import HORIZON, Band, Grid, Job, JobBands, Publication, Series, Surroundings
from normalcy.serve.bands import band_families
from normalcy.types.forecast import Runway
from normalcy.types.series import HOUR
from normalcy_plugins.outputs.prometheus_rules import RuleFileSettings
from normalcy_plugins.sources.file import FileSettings
from normalcy_plugins.sources.prometheus import PrometheusSettings

QUICK = {"step": 1, "duration": 2, "window": 4, "keep_firing": 3, "terms": {"critical_for": 2}}
AWKWARD = 'a "b" \\n {{ $value }} $1 %{HOME} é\n\U0001f600'
SURROUNDINGS = Surroundings(
    {
        "prom": PrometheusSettings(type="prometheus", url="http://127.0.0.1:1"),
        "export": FileSettings(type="file", path="export.csv"),
    }
)


def series(name=None, /, **labels):
    return Series.of({**labels, **({"__name__": name} if name else {})})


def job(name="load", query=None, terms=None, **keys):
    """`terms` sets parts of the policy that have no key, so that a live test need not wait."""

    class WithTerms(Job):
        @property
        def policy(self):
            return replace(super().policy, **terms)

    return (WithTerms if terms else Job)(
        **{"name": name, "source": "prom", "query": query or name, **keys}
    )


def band(lower=80, expected=100, upper=120, *, start=None, step=HOUR, **rest):
    """Each bound is a number or a cycle of them. The band begins within the last hour."""
    grid = Grid(int(time.time()) // HOUR * HOUR if start is None else start, step, HORIZON // HOUR)

    def cycle(values):
        return np.resize(np.array(values, float), grid.count)

    rest = {"reason": "the same hour on 14 days", **rest}
    rest |= {name: cycle(rest[name]) for name in ("jump", "drop") if rest.get(name) is not None}
    return Band(grid, cycle(lower), cycle(expected), cycle(upper), **rest)


def weekly_band(seed=0, **keys):
    """A band that changes in every bound at every hour, which is the most costly to write."""
    random, hours = np.random.default_rng(seed), np.arange(HORIZON // HOUR)
    expected = 1000 + 600 * np.sin(hours * np.pi / 12) * np.where(hours // 24 % 7 < 5, 1, 0.3)
    expected += random.normal(0, 10, len(hours))
    spread = expected * random.uniform(0.1, 0.14, len(hours))
    parts = {"jump": spread / 2, "drop": spread / 3, "origin": -80.0, "always_moves": True}
    return band(expected - spread, expected, expected + spread, **parts | keys)


def runway(limit, level, slope=0.0, made=None, fills=True, **keys):
    made = int(time.time()) if made is None else made
    return Runway(made, fills, limit, 0.003 * abs(limit), level, slope, **keys)


def job_bands(job, bands, runways=None, **keys):
    keys["runways"] = lambda: list((runways or {}).items())
    return JobBands(job, len(bands), lambda: iter(bands.items()), **{"fetched": 1, **keys})


def publication(*jobs, now=None, **keys):
    return Publication(int(time.time()) if now is None else now, jobs, **keys)


def exposition(jobs, now, ahead=HOUR):
    return generate_latest(SimpleNamespace(collect=lambda: band_families(jobs, now, ahead)))


def rule_file(path, **keys):
    return RuleFileSettings(type="prometheus_rules", path=path, **keys).open(SURROUNDINGS)


def groups_of(path):
    return {group["name"]: group for group in yaml.safe_load(path.read_text())["groups"]}
