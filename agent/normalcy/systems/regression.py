"""Least squares among lagged metrics, all from one Gram matrix.

Row `3 i + lag` of the design is metric i, `lag` steps earlier. Once the products of all those rows
are known, no regression among them needs the samples again.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from normalcy.types.series import Floats, Ints

LAGS = 3
_RIDGE = 1e-9


@dataclass(frozen=True)
class Equation:
    """Its residual is `sum(weight * design row) + constant`. The response is first, at weight 1."""

    rows: tuple[int, ...]
    weights: tuple[float, ...]
    constant: float


@dataclass(frozen=True)
class Candidate:
    """A relation that fits the training data: without lags, and at its best order.

    Lags alone can make anything fit, and they absorb a lasting fault within a few steps. So the
    `static` equation has to pass every test too.
    """

    static: Equation
    dynamic: Equation

    @property
    def members(self) -> tuple[int, ...]:
        """The response, then the inputs."""
        return tuple(dict.fromkeys(row // LAGS for row in self.static.rows))


@dataclass(frozen=True, eq=False)
class Moments:
    """The means and deviations of the design's rows, and the products of the standardised rows."""

    gram: Floats
    mean: Floats
    deviation: Floats
    samples: int

    @classmethod
    def of(cls, design: Floats) -> Self:
        """`design` is complete."""
        mean, deviation = design.mean(axis=1), design.std(axis=1)
        deviation[deviation == 0] = 1.0
        standard = (design - mean[:, None]) / deviation[:, None]
        return cls(standard @ standard.T, mean, deviation, design.shape[1])

    @property
    def metrics(self) -> int:
        return len(self.gram) // LAGS

    def regress(self, responses: Ints, inputs: Ints) -> tuple[Floats, Floats]:
        """Coefficients and RSS of many regressions at once. `inputs` has a row for each."""
        products = self.gram[inputs[:, :, None], inputs[:, None, :]]
        products += _RIDGE * self.samples * np.eye(inputs.shape[1])
        target = self.gram[inputs, responses[:, None]]
        theta = np.linalg.solve(products, target[:, :, None])[:, :, 0].astype(float)
        rss = self.gram[responses, responses] - (theta * target).sum(axis=1)
        return theta, np.maximum(rss, 0.0)

    def bic(self, rss: Floats, parameters: int) -> Floats:
        """Training fitness always favours the largest order, so orders are compared by this."""
        n = self.samples
        bic: Floats = n * np.log(np.maximum(rss / n, 1e-8)) + parameters * np.log(n)
        return bic

    def equation(self, response: int, inputs: Ints, theta: Floats) -> Equation:
        """A standardised regression, back in the metrics' own units."""
        rows = np.append(response, inputs)
        weights = np.append(1.0, -theta) * self.deviation[response] / self.deviation[rows]
        constant = -float(weights @ self.mean[rows])
        return Equation(tuple(rows.tolist()), tuple(weights.tolist()), constant)


def lagged(values: Floats) -> Floats:
    """The design for these metrics. What lies before the first sample is missing."""
    count = values.shape[1]
    design = np.full((len(values), LAGS, count), np.nan)
    for lag in range(min(LAGS, count)):
        design[:, lag, lag:] = values[:, : count - lag]
    return design.reshape(len(values) * LAGS, count)


def fitness(unexplained: Floats, total: Floats | float) -> Floats:
    """100 (1 - sqrt(sum (y - yhat)^2 / sum (y - mean y)^2)), given the two sums."""
    score: Floats = 100 * (1 - np.sqrt(unexplained / total))
    return score


def residuals(equations: list[Equation], design: Floats) -> Floats:
    """A row for each equation. It is missing wherever a sample that it needs is."""
    from scipy.sparse import csr_array

    weights = np.array([weight for one in equations for weight in one.weights])
    rows = np.array([row for one in equations for row in one.rows], np.int64)
    starts = np.cumsum([0] + [len(one.rows) for one in equations])
    matrix = csr_array((weights, rows, starts), shape=(len(equations), len(design)))
    result: Floats = matrix @ design
    result += np.array([one.constant for one in equations])[:, None]
    return result
