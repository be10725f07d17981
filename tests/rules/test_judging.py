"""Inline and served rules against the judge, sample by sample, on bands of every kind."""

from dataclasses import replace
from typing import get_args

import numpy as np
import pytest

from normalcy.judge.verdicts import judge
from normalcy.types.band import Creep, LevelChange
from normalcy.types.policy import Onset
from normalcy.types.series import DAY, HOUR, Grid
from tests.rules.evaluation import evaluate, scraped, section_of
from tests.support.bands import band, job, job_bands, series, weekly_band

STEP = 300
MODES = ("inline", "served")
FULL = {"jump": 30, "drop": 16, "origin": -5.0, "always_moves": True, "start": 0}
CREEP = Creep("below", 2 * HOUR + STEP, 4 * HOUR, LevelChange(0, 150, 100))
KINDS = {
    "full": band(*np.repeat([[80, 84], [100, 104], [130, 140]], [9, 207], axis=1), **FULL),
    "wide": band(10, 100, 250, **FULL),
    "creeping": band(**FULL, creep=CREEP),
    "resting": band(**FULL | {"always_moves": False, "drop": None}),
    "ceiling": band(90, 100, 103, **FULL | {"origin": 110.0, "jump": 40, "drop": 40}),
    "gaps": band(20, 100, 220, forbidden=((40, 70), (130, 160)), **FULL),
    "stored": band(jump=15, start=0),
    "bare": band(start=0),
    "no-origin": band(always_moves=True, start=0),
}


def eventful(seed, count):
    """About 100, with stretches at other levels, some frozen, and a few samples missing."""
    random, values = np.random.default_rng(seed), []
    while len(values) < count:
        level = random.choice([0, 2, 50, 60, 76, 84, 87, 108, 116, 123, 135, 145, 175, 400])
        levels = [level, 100 + (level - 100) * random.uniform(0.3, 1), 100]
        for level, length in zip(levels, random.integers([1, 0, 2], [11, 12, 14]), strict=True):
            values += list(level + random.normal(0, 1.5, length))
        if random.random() < 0.2:
            values += [level + random.choice([0.5, 60])] * 20
    values = np.array(values[:count])
    values[random.integers(0, count, count // 60)] = np.nan
    return values


def run(folder, watched, bands, values, mode, steps=48, late=False, **keys):
    """`bands` and `values` are by kind."""
    bands = job_bands(watched, {series("load", kind=kind): one for kind, one in bands.items()})
    samples = {series("load", kind=kind): row for kind, row in values.items()}
    if mode == "served":
        samples |= scraped(bands, Grid(0, watched.step, max(map(len, samples.values()))))
    rules = section_of(bands, mode=mode, steps=steps, late_results=late).whole()["rules"]
    return evaluate(folder, rules, samples, watched.step, **keys)


def where(flags):
    return np.flatnonzero(flags).tolist()


@pytest.mark.parametrize(
    ("mode", "keys", "kinds"),
    [
        *((mode, {}, list(KINDS)) for mode in MODES),
        ("served", {"step": 60}, ["full", "stored"]),
        ("served", {"direction": "below"}, ["full", "creeping", "stored"]),
        ("inline", {"direction": "above", "keep_firing": 0}, ["full", "no-origin"]),
        ("inline", {}, ["stored", "bare"]),
    ],
)
def test_every_test_the_hold_and_severity_are_the_judges(tmp_path, mode, keys, kinds):
    watched = job(**keys)
    grid = Grid(0, watched.step, 240)
    values = {kind: eventful(seed, grid.count) for seed, kind in enumerate(kinds)}
    bands = {kind: KINDS[kind] for kind in kinds}
    got = run(tmp_path, watched, bands, {**values, "learning": np.zeros(grid.count)}, mode)

    assert not got.flags(kind="learning").any()
    met = set()
    for kind, shape in bands.items():
        for side, verdict in judge(values[kind], shape.on(grid), watched.policy).items():
            own = {"kind": kind, "direction": side}
            assert where(got.out(**own)) == where(verdict.out), own
            for test, passed in verdict.tests.items():
                assert where(got.flags(**own, normalcy_test=test)) == where(passed), (own, test)
            warning = verdict.firing & ~verdict.critical
            assert where(got.flags(**own, severity="critical")) == where(verdict.critical), own
            assert where(got.flags(**own, severity="warning")) == where(warning), own
            onset = np.any(list(verdict.tests.values()), axis=0)
            only_held = got.flags(**own, normalcy_test="held") & ~onset
            found = {**verdict.tests, "held": only_held, "critical": verdict.critical}
            met |= {name for name, flags in found.items() if flags.any()}
    assert len(kinds) < len(KINDS) or met == {*get_args(Onset), "held", "critical"}


@pytest.mark.parametrize("steps", [0, 24])
def test_merged_bounds_pass_no_test_that_the_band_does_not(tmp_path, steps):
    watched, grid = job(step=900), Grid(0, 900, 120)
    bands = {str(seed): weekly_band(seed, start=0) for seed in range(2)}
    for seed in range(2, 5):  # here a merged expected value is off by about a width
        expected = np.random.default_rng(seed).uniform(80, 125, 50)
        shape = {"jump": expected / 5, "drop": expected / 6}
        bands[str(seed)] = band(0.85 * expected, expected, 1.15 * expected, **FULL | shape)
    values = {
        kind: eventful(int(kind), grid.count) * shape.on(grid).expected / 100
        for kind, shape in bands.items()
    }
    got = run(tmp_path, watched, bands, values, "inline", steps)

    assert got.flags(severity="critical").any()
    for kind, shape in bands.items():
        for side, verdict in judge(values[kind], shape.on(grid), watched.policy).items():
            own = {"kind": kind, "direction": side}
            for test in verdict.tests.keys() - {"frozen"}:
                assert (got.flags(**own, normalcy_test=test) <= verdict.tests[test]).all(), test
            assert (got.flags(**own, normalcy_test="held") <= verdict.away).all()
            assert (got.flags(**own, severity="critical") <= verdict.critical).all()


def test_an_outage_is_held_through_a_night_whose_band_begins_at_zero(tmp_path):
    expected = np.repeat([1000, 30, 1000], [6, 10, 8])
    shape = band(np.where(expected > 30, 800, 0), expected, expected * 1.5, origin=-50.0, start=0)
    values = np.where(np.arange(240) < 36, 1000.0, 0)
    got = run(tmp_path, job(), {"web": shape}, {"web": values}, "inline")
    begins = 35 + job().policy.collapse_samples(STEP)
    assert where(got.flags(severity="critical")) == list(range(begins, 240))


def test_an_alert_stays_held_and_critical_over_missed_evaluations(tmp_path):
    watched = job()
    barely = 100 + 20 * (1 + watched.policy.hold) / 2
    values = np.repeat([100, 400, barely], [5, 8, 40])
    got = run(
        tmp_path,
        watched,
        {"a": band(origin=0.0, start=0)},
        {"a": values},
        "inline",
        missed=[30, 31],
    )
    assert got.flags(severity="critical")[32:].all()


@pytest.mark.parametrize(("mode", "delay"), [("inline", 0), ("served", 0), ("inline", 3)])
def test_the_annotation_names_the_test_and_never_says_unknown(tmp_path, mode, delay):
    watched = job()
    policy, count = watched.policy, 36
    wobble = np.resize([0.0, 0.1, 0.2], count)

    def course(*levels):
        """Normal, and then these values up to the end."""
        return np.concatenate([np.full(count - len(levels), 100.0), levels]) + wobble

    roomy = band(0.5, 100, 900, **FULL | {"jump": 30, "drop": 20})
    step = 100 + 30 * (1 + policy.step_share) / 2
    barely = 100 + 20 * (1 + policy.hold) / 2
    cases = {
        "collapse": (KINDS["full"], course(0, 0, 0, 0), "It collapsed: it was under"),
        "far": (KINDS["bare"], course(400, 100), "as is normal. Lately it reached 400.1."),
        "sudden": (
            roomy,
            course(70),
            "It fell suddenly from its recent median, where a move of 20",
        ),
        "step": (roomy, course(*[step] * policy.step_samples(STEP)), "It rose in a step"),
        "lasting": (KINDS["bare"], course(*[125] * 12), "out of its normal range for 30m out of"),
        "frozen": (roomy, np.full(count, 100.0), "It froze"),
        "creep": (replace(roomy, creep=replace(CREEP, end=DAY)), course(), "has crept down so"),
        "held": (
            band(origin=0.0, start=0),
            course(*[125] * 12, *[barely] * 20),
            "45m. The alert is held",
        ),
        "installed": (KINDS["full"], np.full(count, 400.0), "It went far out"),
        "vanished": (KINDS["full"], course(400, np.nan), "It went far out"),
    }
    bands, values = ({kind: case[n] for kind, case in cases.items()} for n in (0, 1))
    # The rules for late results describe the sample that they judged, not those since.
    values = {kind: np.append(row, [np.nan] * delay) for kind, row in values.items()}
    ends = [delay, count - 1 + delay]
    got = run(tmp_path, watched, bands, values, mode, late=bool(delay), annotated=ends)

    first, last = (got.annotations[at] for at in ends)
    for kind, (_, _, words) in cases.items():
        assert words in last[kind]["description"]
        assert ("is held" in last[kind]["description"]) == (kind == "held")
    assert last["collapse"]["summary"] == "load kind=collapse has collapsed"
    assert last["far"]["summary"] == "load kind=far is unusually high"
    assert "It went far out" in first["installed"]["description"]
    assert "unknown" not in str(got.annotations)
