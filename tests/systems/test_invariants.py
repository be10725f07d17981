import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from normalcy.systems.arx import PARTNERS, local_candidates
from normalcy.systems.invariants import (
    broken_fraction,
    confidence,
    jaccard,
    mine_invariants,
    residual_ratios,
)
from normalcy.systems.regression import Moments, fitness, lagged
from normalcy.systems.signatures import Signature

SAMPLES, TRAINING, DAY = 1056, 480, 96
WAVE = 100 + 30 * np.sin(2 * np.pi * np.arange(SAMPLES) / DAY)


def mine(*metrics):
    values = np.vstack(metrics)
    return mine_invariants(values[:, :TRAINING], values[:, TRAINING:], DAY)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=(*shape, SAMPLES))


def test_fitness_is_the_published_score():
    assert fitness(np.array(1.0), 10.0) == pytest.approx(68.3772, abs=1e-4)


def test_confidence_is_the_running_mean_of_the_windows_that_have_data():
    assert confidence(np.array([95, 90, np.nan, 60])) == pytest.approx([95, 92.5, 92.5, 245 / 3])


def test_suspects_get_the_published_jaccard_scores():
    edges = [(2, 0), (2, 1), (2, 3), (2, 4), (0, 1), (3, 4)]
    involved = np.array([[metric in edge for edge in edges] for metric in range(5)])
    assert jaccard(involved, np.arange(6) < 4) == pytest.approx([0.2, 0.2, 1, 0.2, 0.2])


def test_what_cannot_be_evaluated_is_not_in_the_broken_fraction():
    breakage = np.array([[2, 2, np.nan], [0.5, np.nan, np.nan]])
    np.testing.assert_equal(broken_fraction(breakage), [0.5, 1, np.nan])


def test_batched_fits_find_the_order_and_equal_direct_least_squares():
    x, y = WAVE + 5 * noise(), np.full(SAMPLES, 400.0)
    for t, error in enumerate(noise(seed=1)[1:], 1):
        y[t] = 0.3 * y[t - 1] + 2 * x[t] + x[t - 1] + 7 + error
    design = lagged(np.array([x, y]))[:, 20:]
    (found,) = local_candidates(Moments.of(design))
    assert found.dynamic.rows == (3, 0, 1, 4)
    inputs = np.vstack([design[[0, 1, 4]], np.ones(design.shape[1])])
    direct = np.linalg.lstsq(inputs.T, design[3], rcond=None)[0]
    assert [*found.dynamic.weights[1:], found.dynamic.constant] == pytest.approx(-direct, rel=1e-4)


@pytest.mark.parametrize("error", [0, 0.02, 0.1])
@pytest.mark.parametrize("seed", range(3))
def test_a_load_balancer_is_found_once_among_fifty_distractors(error, seed):
    outputs = 100 + 20 * noise(3, seed=seed)
    total = outputs.sum(axis=0)
    total += error * total.std() * noise(seed=seed + 10)
    distractors = noise(50, seed=seed + 20)
    distractors[25:] = distractors[25:].cumsum(axis=1)
    (found,) = mine(distractors, total, outputs)
    assert found.members == (50, 51, 52, 53)
    assert found.static.weights == pytest.approx([1, -1, -1, -1], abs=0.03)


def test_a_relation_of_three_gains_the_lag_that_it_needs():
    a, b = 100 + 20 * noise(2)
    (found,) = mine(a + b + 0.1 * np.roll(a, 1) + 0.2 * noise(seed=1), a, b, noise(5, seed=2))
    assert (found.static.rows, found.dynamic.rows) == ((0, 3, 6), (0, 3, 4, 6))


@pytest.mark.parametrize("seed", range(3))
def test_independent_random_walks_yield_none(seed):
    assert mine(noise(50, seed=seed).cumsum(axis=1)) == []


def test_autoregression_does_not_pair_a_wave_with_noise():
    assert mine(WAVE, noise()) == []


def test_a_delayed_relation_is_found_in_its_direction():
    x = WAVE + 20 * noise()
    (found,) = mine(2 * np.roll(x, 2) + noise(seed=1), x)
    assert found.members == (0, 1)
    assert found.static.weights == pytest.approx([1, 0, 0, -2], abs=0.02)


def test_a_relation_that_stops_holding_is_discarded_but_a_quiet_day_is_not_held_against_one():
    x = WAVE.copy()
    x[TRAINING : TRAINING + DAY] = 100
    y = 3 * x + noise()
    assert len(mine(x, y)) == 1
    y[TRAINING + DAY :] *= 1.2
    assert mine(x, y) == []


def test_the_limit_is_a_fifth_above_the_largest_validation_residual():
    values = np.array([WAVE, 3 * WAVE + 4 * noise()])
    largest = np.nanmax(residual_ratios(mine(values), values[:, TRAINING:]))
    assert largest == pytest.approx(1 / 1.2)


def test_a_lasting_offset_is_not_absorbed_by_the_lags():
    drift = np.convolve(noise(), 0.95 ** np.arange(100))[:SAMPLES]
    values = np.array([WAVE + 5 * noise(seed=1), drift])
    values[1] += 3 * values[0]
    found = mine(values)
    assert len(found[0].dynamic.rows) > 2
    values[1, 900:] += 40
    assert (residual_ratios(found, values)[0, 900:] > 1).all()


@pytest.mark.parametrize("share", [0.01, 0.05])
def test_gaps_constants_and_empty_metrics_do_not_stop_mining(share):
    values = np.vstack([WAVE, 3 * WAVE + noise(), noise(40, seed=1), WAVE * 0, WAVE * np.nan])
    values[np.random.default_rng(0).random(values.shape) < share] = np.nan
    assert [set(found.members) for found in mine(values)] == [{0, 1}]


def test_metrics_that_all_follow_one_load_keep_their_best_partners_only():
    pairs = [one for one in mine(WAVE + 0.5 * noise(60)) if len(one.members) == 2]
    assert len(pairs) <= 60 * PARTNERS
    assert {row for one in pairs for row in one.members} == set(range(60))


def test_signatures_are_compared_over_the_invariants_that_both_models_had():
    then = Signature(broken=("a", "b", "gone"), watched=("a", "b", "c", "gone"), suspects=("x",))
    now = Signature(broken=("a", "b", "c", "new"), watched=("a", "b", "c", "new"), suspects=("y",))
    assert then.similarity(now) == pytest.approx(2 / 3)
    assert Signature((), (), ("x", "y")).similarity(Signature((), (), ("x",))) == 0.5


NAMES = st.sets(st.sampled_from("abcde")).map(tuple)


@given(*[st.builds(Signature, NAMES, NAMES, NAMES)] * 2)
def test_similarity_is_a_symmetric_share(one, other):
    assert 0 <= one.similarity(other) == other.similarity(one) <= 1
