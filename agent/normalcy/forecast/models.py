"""The forecasting models of Trubin, "Exception Based Modeling and Forecasting".

Each takes day numbers, their values, the day numbers to forecast, and the degree of the trend: 0
for a constant, 1 for a line, 2 for a parabola. Days may be missing.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from normalcy.stats.robust import mean
from normalcy.types.series import Floats, Ints

Model: TypeAlias = Callable[[Floats, Floats, Floats, int], Floats]

_ADMIT, _KEEP = 0.20, 0.05
_MOST_LAGS = 13


def linear(days: Floats, values: Floats, ahead: Floats, degree: int) -> Floats:
    """Ordinary least squares."""
    return _polynomial(days, values, ahead, degree, np.ones(len(days)))


def exponential(days: Floats, values: Floats, ahead: Floats, degree: int) -> Floats:
    """Least squares with weights of 0.9 to the power of each value's age."""
    return _polynomial(days, values, ahead, degree, np.power(0.9, np.arange(len(days))[::-1]))


def stepwise(days: Floats, values: Floats, ahead: Floats, degree: int) -> Floats:
    """The least-squares trend, plus a Yule-Walker autoregression of what it leaves."""
    every_day = np.arange(days[0], ahead[-1] + 1)
    trend = linear(days, values, every_day, degree)
    known = (days - days[0]).astype(int)
    residuals = np.zeros(len(every_day))
    residuals[known] = values - trend[known]
    lags, weights = select_lags(residuals[: known[-1] + 1], len(days))
    for day in range(known[-1] + 1, len(every_day)):
        residuals[day] = weights @ residuals[day - lags]
    forecast: Floats = (trend + residuals)[(ahead - days[0]).astype(int)]
    return forecast


def select_lags(residuals: Floats, count: int) -> tuple[Ints, Floats]:
    """Admit the lags that are significant at 0.20, then drop the weakest until all are at 0.05."""
    from scipy.special import stdtr

    most = min(_MOST_LAGS, count // 3)
    covariances = np.correlate(np.append(residuals, np.zeros(most)), residuals, "valid")
    lags = np.arange(1, most + 1 if covariances[0] > 0 else 1)
    admitted = False
    while len(lags):
        correlations = covariances / covariances[0]
        inverse = np.linalg.inv(correlations[np.abs(lags[:, None] - lags)])
        weights = inverse @ correlations[lags]
        freedom = count - len(lags)
        variance = max(1 - weights @ correlations[lags], 1e-12) / freedom
        chances = 2 * stdtr(freedom, -np.abs(weights) / np.sqrt(variance * inverse.diagonal()))
        if chances.max() <= _KEEP:
            return lags, weights
        lags = np.delete(lags, chances.argmax()) if admitted else lags[chances <= _ADMIT]
        admitted = True
    return lags, np.zeros(0)


def winters(days: Floats, values: Floats, ahead: Floats, degree: int) -> Floats:
    """Additive Holt-Winters with a season of seven days, started from the first two weeks.

    L = 0.2 (y - C) + 0.8 (L' + B'),  B = 0.1 (L - L') + 0.9 B',  C = 0.25 (y - L) + 0.75 C'
    """
    daily = np.full(max(14, int(days[-1] - days[0]) + 1), np.nan)
    daily[(days - days[0]).astype(int)] = values
    slope = float(np.nan_to_num(mean(daily[7:14] - daily[:7]))) / 7 if degree else 0.0
    opening = daily[:14] - slope * np.arange(-13, 1)
    level = float(mean(opening))
    season = np.nan_to_num(mean(opening.reshape(2, 7), axis=0) - level).tolist()
    for day, value in enumerate(daily[14:].tolist()):
        previous, level = level, level + slope
        if value == value:
            level = 0.2 * (value - season[day % 7]) + 0.8 * level
            slope = 0.1 * (level - previous) + 0.9 * slope if degree else 0.0
            season[day % 7] = 0.25 * (value - level) + 0.75 * season[day % 7]
    positions = (ahead - days[0]).astype(int)
    forecast: Floats = level + slope * (positions - len(daily) + 1) + np.take(season, positions % 7)
    return forecast


def _polynomial(
    days: Floats, values: Floats, ahead: Floats, degree: int, weights: Floats
) -> Floats:
    span = days[-1] - days[0]
    design = np.vander((days - days[-1]) / span, degree + 1)
    weighted = design.T * weights
    coefficients = np.linalg.solve(weighted @ design, weighted @ values)
    return np.polyval(coefficients, (ahead - days[-1]) / span)
