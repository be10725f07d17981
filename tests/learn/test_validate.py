from dataclasses import replace

import numpy as np
import pytest

from normalcy.config.job import Job
from normalcy.errors import DetectorError
from normalcy.learn.train import learn_bands
from normalcy.store.bands import BlockBands
from normalcy.types.band import HORIZON, Band, Evidence, LeftOut, StillLearning
from normalcy.types.plan import Plan
from normalcy.types.series import DAY, Frame, Grid
from tests.support.world import World, host

HISTORY = Frame(Grid(0, DAY, 2), (host("a"),), np.ones((1, 2)))
BAND = Band(Grid(2 * DAY, HORIZON, 1), np.zeros(1), np.ones(1), np.full(1, 2.0), "usual")


def learned(results):
    def mine(history, plan):
        return results

    return learn_bands(HISTORY, mine, Plan())


def test_what_is_harmless_is_converted_and_can_be_stored():
    left_out = [LeftOut(np.float64(1), 2.0, np.str_("x"))]
    evidence = Evidence(period_days=7.0, samples=np.int32(3), left_out=left_out)
    loose = {"lower": [0], "upper": 2, "forbidden": np.array([[0, 1]]), "always_moves": np.True_}
    (band,) = learned([replace(BAND, evidence=evidence, never_negative=1, **loose)])
    (stored,) = BlockBands.of(0, "", {host("a"): band}).results().values()
    assert stored.evidence == Evidence(period_days=7, samples=3, left_out=(LeftOut(1, 2, "x"),))
    assert (stored.forbidden, stored.upper.tolist()) == (((0, 1),), [2])


@pytest.mark.parametrize(
    ("results", "cause"),
    [
        (None, "returned None for 1 series"),
        ([], "0 results for 1 series"),
        ([None], "not a Band"),
        ([StillLearning(None)], "`reason` is None, not text"),
        ([replace(BAND, evidence=Evidence(period_days=7.5))], "`evidence.period_days` is 7.5"),
        ([replace(BAND, upper=np.full(1, np.nan))], "`upper` has values that are not finite"),
        ([replace(BAND, jump=np.ones(3))], "`jump` has the shape"),
        ([replace(BAND, lower=np.full(1, 3.0))], "`lower` is above `upper`"),
        ([replace(BAND, grid=Grid(0, 0, 1))], "covers no time"),
    ],
)
def test_what_cannot_be_used_is_refused_by_name(results, cause):
    with pytest.raises(DetectorError, match=f"detector .*test_validate:.*mine .*{cause}"):
        learned(results)


def test_a_detector_that_raises_fails_only_its_job(tmp_path, monkeypatch):
    def broken(history, plan):
        raise KeyError("period")

    usual = Job.learner.fget
    learner = property(lambda job: broken if job.name == "bad" else usual(job))
    monkeypatch.setattr(Job, "learner", learner, raising=False)
    world = World(tmp_path)
    failures = world.run(config=world.config(jobs=[{}, {"name": "bad"}])).failures
    assert list(failures) == ["job bad"]
    assert "broken raised KeyError" in failures["job bad"]
    assert len(world.bands()) == 3
