"""Global invariants: each metric regressed on all the others, under a prior that drops most.

The Laplacian prior exp(-gamma |b|) is fitted by expectation-maximisation, as in Figueiredo,
"Adaptive Sparseness for Supervised Learning":

    s2 = |y - Hb|^2 / N,   U = diag(sqrt(|b| / gamma)),   b = U (s2 I + U H'H U)^-1 U H'y

A fixed gamma keeps most distractors once there is noise, so it follows the noise instead:
gamma = sqrt(2 N ln(p) / s2). An input `lag` steps old is penalised `1 + lag` times as much.
"""

import numpy as np

from normalcy.systems.constants import CONSTANTS
from normalcy.systems.regression import LAGS, Candidate, Equation, Moments
from normalcy.types.series import Floats, Ints

SCREEN = 64
"""EM starts from this many inputs at most: those with the largest ridge coefficients."""

_ITERATIONS = 200
_TOLERANCE = 1e-4


def global_candidates(moments: Moments) -> list[Candidate]:
    """Relations among three or more metrics, one for each set of them."""
    current = LAGS * np.arange(moments.metrics)
    gram, identity = moments.gram[np.ix_(current, current)], np.eye(len(current))
    # A row of the inverse holds that metric's regression on all the others.
    ridge = np.linalg.inv(gram + CONSTANTS.ridge * moments.samples * identity)
    most_rss = _worth_keeping(gram, moments.samples)
    found: dict[frozenset[int], tuple[float, int, Ints]] = {}
    for metric in range(len(current)):
        others = np.delete(np.arange(len(current)), metric)
        screened = others[np.sort(np.argsort(-np.abs(ridge[metric, others]))[:SCREEN])]
        response = LAGS * metric
        if _least_squares(moments, response, LAGS * screened)[1][0] > most_rss[metric]:
            continue
        inputs = _select(moments, response, LAGS * screened, np.ones(len(screened)), len(current))
        if len(inputs) < 2:
            continue
        theta, rss = _least_squares(moments, response, inputs)
        if rss[0] <= most_rss[metric]:
            # The total makes the best response: it fits best, and reads as a sum of its parts.
            rank, key = float(rss[0] + 1e-6 * (theta < 0).sum()), frozenset([response, *inputs])
            if key not in found or rank < found[key][0]:
                found[key] = rank, response, inputs
    return [
        Candidate(_equation(moments, response, inputs), _with_lags(moments, response, inputs))
        for _, response, inputs in found.values()
    ]


def _worth_keeping(gram: Floats, samples: int) -> Floats:
    """For each metric, the largest RSS of a fit relation that is not just a pair said again.

    Where one input fits already, more of its kind only average out its noise.
    """
    fit = samples * (1 - CONSTANTS.fitness / 100) ** 2
    alone = samples - np.max((gram - np.diag(np.diag(gram))) ** 2, axis=1) / samples
    return np.where(alone <= fit, CONSTANTS.gain_over_a_pair * alone, fit)


def _with_lags(moments: Moments, response: int, inputs: Ints) -> Equation:
    """The best, by BIC, of the sparse models that reach back no, one and two steps."""
    choices = [inputs]
    for order in range(1, LAGS):
        rows = (inputs[:, None] + np.arange(order + 1)).ravel()
        penalties = np.append(1.0 + rows % LAGS, np.ones(order))
        rows = np.append(rows, response + np.arange(1, order + 1))
        choices.append(np.union1d(inputs, _select(moments, response, rows, penalties, len(rows))))
    scores = [moments.bic(_least_squares(moments, response, c)[1], len(c))[0] for c in choices]
    return _equation(moments, response, choices[int(np.argmin(scores))])


def _select(moments: Moments, response: int, rows: Ints, penalties: Floats, among: int) -> Ints:
    """The design rows that the response needs, out of `among` that were considered."""
    b = _sparse_em(moments, response, rows, penalties * np.sqrt(np.log(max(among, 2))))
    rows = rows[np.abs(b) > _TOLERANCE]
    while len(rows) > 1:
        theta, rss = _least_squares(moments, response, rows)
        gram = moments.gram[np.ix_(rows, rows)] + 1e-9 * moments.samples * np.eye(len(rows))
        loss = theta**2 / np.diag(np.linalg.inv(gram))
        if loss.min() > CONSTANTS.affordable_loss * max(rss[0], 1e-8 * moments.samples):
            break
        rows = np.delete(rows, loss.argmin())
    return rows


def _sparse_em(moments: Moments, response: int, rows: Ints, penalties: Floats) -> Floats:
    n = moments.samples
    gram, target = moments.gram[np.ix_(rows, rows)], moments.gram[rows, response]
    b = np.linalg.solve(gram + CONSTANTS.ridge * n * np.eye(len(rows)), target)
    alive = np.arange(len(rows))
    for _ in range(_ITERATIONS):
        # A coefficient that reaches zero stays there, so the system keeps shrinking.
        if not (keep := np.abs(b) > _TOLERANCE).all():
            alive, b, target, gram = alive[keep], b[keep], target[keep], gram[keep][:, keep]
        s2 = max(1 - b @ (2 * target - gram @ b) / n, 1e-10)
        u = np.sqrt(np.abs(b) / (penalties[alive] * np.sqrt(2 * n / s2)))
        system = u[:, None] * gram * u
        system.flat[:: len(b) + 1] += s2
        before, b = b, u * np.linalg.solve(system, u * target)
        if (b - before) @ (b - before) <= _TOLERANCE**2 * (b @ b):
            break
    coefficients = np.zeros(len(rows))
    coefficients[alive] = b
    return coefficients


def _least_squares(moments: Moments, response: int, inputs: Ints) -> tuple[Floats, Floats]:
    theta, rss = moments.regress(np.array([response]), inputs[None])
    return theta[0], rss


def _equation(moments: Moments, response: int, inputs: Ints) -> Equation:
    return moments.equation(response, inputs, _least_squares(moments, response, inputs)[0])
