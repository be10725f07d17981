"""Joining the incidents of a fleet, and naming gaps in scraping."""

import random
from dataclasses import replace

import numpy as np
import pytest

from normalcy.systems.together import beyond_chance, join_incidents
from normalcy.types.incident import Incident, Suspect
from normalcy.types.series import DAY, HOUR, MINUTE, WEEK, Frame, Grid
from tests.support.world import NOW, daily, host, scaled

JOBS = ("cpu", "memory", "network")
STEP = 5 * MINUTE


class Fleet:
    def __init__(self, size=12):
        self.size, self.signals, self.incidents = size, {}, []
        self.calm = {job: daily(job) for job in JOBS}

    def scale(self, name, factor, start, end, jobs=JOBS):
        for job in jobs:
            key = job, host(name)
            self.signals[key] = scaled(self.signals.get(key, self.calm[job]), factor, start, end)

    def incident(self, name, start, end, job="cpu", factor=3, **fields):
        self.scale(name, factor, start, end + STEP, [job])
        suspects = (Suspect(job, host(name), 1.0, f"{job} moved"),)
        members = tuple((one, host(name)) for one in JOBS)
        number, system = len(self.incidents) + 1, f'hosts{{host="{name}"}}'
        one = Incident(number, system, start, end, False, suspects, members=members, **fields)
        self.incidents.append(one)

    def read(self, job, series, start, end):
        grid = Grid.spanning(start, end, STEP)
        signal = self.signals.get((job, series), self.calm[job])
        return Frame(grid, (series,), signal(grid.times)[None])

    def joined(self):
        return join_incidents(self.incidents, {"hosts": self.size}, self.read)

    def groups(self):
        return sorted(sorted(part.id for part in one.parts) for one in self.joined())


def test_hosts_that_move_together_are_one_incident_that_loses_nothing():
    fleet = Fleet()
    fleet.incident("a", NOW + STEP, NOW + HOUR, severity="minor", fix="restart")
    fleet.incident("b", NOW + STEP, NOW + 2 * HOUR, problem="cold", fix="restart")
    fleet.incident("c", NOW, NOW + HOUR, problem="slow")
    (joined,) = fleet.joined()
    one = joined.incident
    assert (one.id, one.start, one.end, one.severity) == (1, NOW, NOW + 2 * HOUR, "major")
    assert (one.problem, one.fix, len(one.members)) == ("slow; cold", "restart", 9)
    assert [(s.series.get("host"), s.score) for s in one.suspects] == [
        ("c", 1),
        ("b", 1),
        ("a", 0.5),
    ]
    assert (one.system, one.others) == ('hosts{host="c"}', ('hosts{host="a"}', 'hosts{host="b"}'))


@pytest.mark.parametrize(
    "odd",
    [
        {"job": "memory"},
        {"factor": 0.2},
        {"start": NOW + 30 * MINUTE},
        {"end": NOW + 19 * HOUR},
        {"start": NOW - 9 * HOUR},
    ],
    ids=["another job", "the other way", "later", "far longer", "long before"],
)
def test_what_is_unlike_the_others_stays_apart(odd):
    fleet = Fleet()
    for name in "abc":
        fleet.incident(name, NOW, NOW + HOUR)
    fleet.incident("d", **{"start": NOW, "end": NOW + HOUR} | odd)
    assert fleet.groups() == [[1, 2, 3], [4]]


def test_incidents_that_follow_each_other_form_no_chain():
    fleet = Fleet()
    for at in range(12):
        fleet.incident(str(at), NOW + at * 2 * STEP, NOW + 3 * HOUR)
    assert len(fleet.groups()) == 12


def test_the_larger_the_fleet_the_more_must_begin_together():
    assert [beyond_chance(size) for size in (2, 4, 12, 100, 1000)] == [2, 2, 3, 5, 13]
    assert 13 < beyond_chance(1_000_000) < 4000


def test_coincidences_in_a_large_fleet_stay_apart_and_a_real_event_is_one():
    fleet, dice = Fleet(300), random.Random(1)
    for _ in range(1000):
        start = NOW - dice.randrange(DAY, WEEK, STEP)
        fleet.incident(str(dice.randrange(300)), start, start + STEP, dice.choice(JOBS))
    for name in range(20):
        fleet.incident(str(name), NOW + dice.randrange(3) * STEP, NOW + HOUR)
    groups = fleet.groups()
    assert [group for group in groups if len(group) > 1] == [list(range(1001, 1021))]
    dice.shuffle(fleet.incidents)
    assert fleet.groups() == groups


@pytest.mark.parametrize(("length", "severity"), [(30 * MINUTE, "minor"), (5 * HOUR, "major")])
@pytest.mark.parametrize("names", ["a", "abcd"])
def test_both_edges_of_a_gap_on_any_hosts_are_one_gap_with_its_times(names, length, severity):
    fleet = Fleet()
    for name in names:
        fleet.scale(name, np.nan, NOW, NOW + length)
        fleet.incident(name, NOW - STEP, NOW - STEP, factor=0.5)
        fleet.incident(name, NOW + length, NOW + length + STEP, "network", 0.4)
    (joined,) = fleet.joined()
    one = joined.incident
    assert (one.gap, one.start, one.end, one.severity) == (True, NOW, NOW + length, severity)
    assert (len(one.others), "gap in scraping" in one.suspects[0].evidence) == (
        len(names) - 1,
        True,
    )


def test_gaps_at_other_times_are_other_gaps():
    fleet = Fleet()
    for name, length in {"a": HOUR, "b": 3 * HOUR}.items():
        fleet.scale(name, np.nan, NOW, NOW + length)
        fleet.incident(name, NOW - STEP, NOW - STEP, factor=0.5)
    assert [(one.incident.gap, len(one.parts)) for one in fleet.joined()] == [(True, 1)] * 2


def test_a_gap_in_one_source_is_a_gap_unless_the_series_is_full_of_them():
    fleet = Fleet()
    fleet.scale("a", np.nan, NOW, NOW + HOUR, ["cpu"])
    fleet.incident("a", NOW + HOUR, NOW + HOUR, factor=0.5)
    assert fleet.joined()[0].incident.gap
    for hours in range(2, 14, 2):
        fleet.scale("a", np.nan, NOW - hours * HOUR, NOW - hours * HOUR + STEP, ["cpu"])
    assert not fleet.joined()[0].incident.gap


OUTAGES = {
    "trouble before": lambda f: f.incident("a", NOW - 4 * STEP, NOW - STEP),
    "trouble after": lambda f: f.incident("a", NOW + HOUR, NOW + 2 * HOUR),
    "trouble soon after": lambda f: f.incident("a", NOW + HOUR, NOW + HOUR + 6 * STEP),
    "a broken relation for hours after": lambda f: f.incident(
        "a", NOW + HOUR, NOW + 4 * HOUR, factor=1.05
    ),
    "back at another level": lambda f: (
        f.incident("a", NOW + HOUR, NOW + HOUR, factor=1),
        f.scale("a", 0.2, NOW + HOUR, np.inf, ["cpu"]),
    ),
    "back at zero": lambda f: f.incident("a", NOW + HOUR, NOW + HOUR + 2 * STEP, factor=0),
    "never back": lambda f: (
        f.incident("a", NOW - STEP, NOW - STEP),
        f.scale("a", np.nan, NOW, np.inf),
    ),
    "trouble between two gaps": lambda f: (
        f.incident("a", NOW + HOUR, NOW + 3 * HOUR),
        f.scale("a", np.nan, NOW + 3 * HOUR, NOW + 4 * HOUR),
    ),
}


@pytest.mark.parametrize("outage", OUTAGES)
def test_an_outage_that_took_the_exporter_with_it_is_no_gap(outage):
    fleet = Fleet()
    fleet.scale("a", np.nan, NOW, NOW + HOUR)
    OUTAGES[outage](fleet)
    assert [one.incident for one in fleet.joined()] == fleet.incidents


def test_incidents_whose_samples_are_gone_are_still_joined_and_are_no_gaps():
    fleet = Fleet()
    for name in "abc":
        fleet.incident(name, NOW, NOW + HOUR)
        fleet.scale(name, np.nan, 0, np.inf)
    fleet.incidents[1] = replace(fleet.incidents[1], ongoing=True)
    ((one, parts),) = [(one.incident, one.parts) for one in fleet.joined()]
    assert (one.gap, one.ongoing, len(parts)) == (False, True, 3)
