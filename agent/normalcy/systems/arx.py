"""Local invariants: an autoregressive model with one outside input, for every pair of metrics.

After Chen, Cheng, Jiang and Yoshihira, "Exploiting Local and Global Invariants for the Management
of Large Scale Information Systems":

    y(t) = a_1 y(t-1) + ... + a_n y(t-n) + b_0 x(t) + ... + b_m x(t-m) + d,    n, m <= 2
"""

from itertools import product

import numpy as np

from normalcy.systems.constants import CONSTANTS
from normalcy.systems.regression import LAGS, Candidate, Equation, Moments, fitness
from normalcy.types.series import Floats, Ints

PARTNERS = 12
"""Each metric keeps its best partners only, or 700 that follow one load would make 244,650."""

_ORDERS = list(product(range(LAGS), repeat=2))


def local_candidates(moments: Moments) -> list[Candidate]:
    """One model for each pair that fits without autoregression, in its better direction."""
    responses, inputs = _fitting_pairs(moments)
    designs = [
        np.hstack([inputs[:, None] + np.arange(m + 1), responses[:, None] + np.arange(1, n + 1)])
        for n, m in _ORDERS
    ]
    thetas, sums = zip(*(moments.regress(responses, design) for design in designs), strict=True)
    scores = [moments.bic(rss, design.shape[1]) for rss, design in zip(sums, designs, strict=True)]
    # Rules can watch a relation only if it has no lags, so the static one takes the fewest that do.
    fit = fitness(np.array(sums[:LAGS]), moments.samples)
    static = np.argmax(100 - fit <= CONSTANTS.margin * (100 - fit[-1]) + 0.01, axis=0)

    def equation(pair: int, order: int) -> Equation:
        return moments.equation(responses[pair], designs[order][pair], thetas[order][pair])

    return [
        Candidate(equation(pair, static[pair]), equation(pair, order))
        for pair, order in enumerate(np.argmin(scores, axis=0))
    ]


def _fitting_pairs(moments: Moments) -> tuple[Ints, Ints]:
    """The design rows of each pair's response and input."""
    current = LAGS * np.arange(moments.metrics)
    inputs = current[:, None] + np.arange(LAGS)
    rss = np.array([moments.regress(np.full_like(current, row), inputs)[1] for row in current])
    fit: Floats = fitness(rss, moments.samples)
    np.fill_diagonal(fit, -np.inf)
    either = np.maximum(fit, fit.T)
    best = np.zeros(fit.shape, bool)
    np.put_along_axis(best, np.argsort(-either, axis=1)[:, :PARTNERS], True, axis=1)
    first, second = np.nonzero(np.triu((best | best.T) & (either >= CONSTANTS.fitness)))
    # Without lags the two directions tie. The later metric is then the response, every day alike.
    swap = fit[first, second] > fit[second, first] + 0.5
    return LAGS * np.where(swap, first, second), LAGS * np.where(swap, second, first)
