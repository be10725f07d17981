"""From a trend to the days ahead: the choice of model, its interval, and where it meets a limit."""

from dataclasses import dataclass

import numpy as np

from normalcy.forecast.compound import rise
from normalcy.forecast.models import Model, exponential, linear, stepwise, winters
from normalcy.forecast.trend import LEAST_DAYS, Trend
from normalcy.stats.ranks import median
from normalcy.types.series import Floats

HISTORIES = (30, 90, 180)
FARTHEST = 3650

_COVERAGE = 0.9
# Deciles of past changes are stretched to the coverage. Rarer quantiles would rest on one spike.
_DECILE = 0.1
_CALM_STRETCH, _BURSTY_STRETCH = 1.5, 2.0
_BURST = 4.5  # median deviations, or 3 standard ones
_RECENT_VALUES = 35
_HELD_BACK = 7
_FOLDS = 3
_LEAST_TRAINING = 14
_CLEAR_WIN = 0.75
_MOST_FOLDINGS = 20  # compound growth goes on straight from there, so that it stays finite
_RIVALS: dict[str, tuple[Model, int]] = {
    "stepwise": (stepwise, 1),
    "exponential": (exponential, 1),
    "winters": (winters, 1),
    "quadratic": (linear, 2),
}


@dataclass(frozen=True, eq=False)
class Path:
    """What is expected on `days`, which follow `last_day`, when the series stood at `level`.

    Beyond those days, it goes on by `slope` a day, which itself gains `acceleration` a day,
    or the share `rate`.
    """

    model: str
    last_day: float
    level: float
    slope: float
    acceleration: float
    days: Floats
    lower: Floats
    expected: Floats
    upper: Floats
    rate: float = 0.0

    def far_ahead(self) -> tuple[Floats, Floats]:
        """Days and values from `last_day` until years later, ever further apart."""
        later = np.geomspace(1, FARTHEST, 64)
        beyond = self.expected[-1] + later * (self.slope + later * max(0, self.acceleration) / 2)
        if self.rate:
            beyond = self.expected[-1] + self.slope * _compounded(later, self.rate)
        days = np.r_[self.last_day, self.days, self.days[-1] + later]
        return days, np.r_[self.level, self.expected, beyond]

    def crossing(self, limit: float) -> float | None:
        """The day on which a rising path first reaches `limit`."""
        days, values = self.far_ahead()
        if self.slope <= 0 or not len(over := np.flatnonzero(values >= limit)):
            return None
        part = slice(max(0, over[0] - 1), over[0] + 1)
        return float(np.interp(limit, values[part], days[part]))


def project(trend: Trend, observed: tuple[Floats, Floats], ahead: Floats) -> Path:
    """Forecast the days `ahead`.

    `observed` is every day and value, outliers and steps too. Those will happen again, so the
    interval allows for them.
    """
    if trend.rate:
        return _compound_path(trend, observed, ahead)
    days, values = trend.days[trend.start :], trend.values[trend.start :]
    level = _level(days, values, trend.slope, trend.fit.wander)
    name, slope, acceleration = _best_model(days, values, trend), trend.slope, 0.0
    expected = level + slope * (ahead - days[-1])
    if name in _RIVALS:
        model, degree = _RIVALS[name]
        expected = model(days, values, ahead, degree * trend.significant)
    if name == "quadratic":
        before, at, after = linear(days, values, ahead[-1] + np.arange(-1, 2), 2)
        slope, acceleration = (after - before) / 2, after - 2 * at + before
    below, above = _margins(trend, observed, ahead - days[-1])
    lower, upper = expected - below, expected + above
    return Path(name, days[-1], level, slope, acceleration, ahead, lower, expected, upper)


def history_slopes(trend: Trend) -> list[float]:
    """Those of lines through the short, medium and long histories, and the trend's own.

    No history reaches back past the latest change of slope. Where growth compounds, each is the
    slope today of the curve through that history.
    """
    slopes = [trend.slope]
    for length in HISTORIES if trend.significant else ():
        first = max(trend.last_bend, int(np.searchsorted(trend.days, trend.days[-1] - length + 1)))
        if len(days := trend.days[first:]) >= LEAST_DAYS:
            along = rise(days - days[-1] - trend.age, trend.rate) if trend.rate else days
            now, tomorrow = linear(along, trend.values[first:], np.arange(2.0), 1)
            slopes.append(float(tomorrow - now))
    return slopes


def _compound_path(trend: Trend, observed: tuple[Floats, Floats], ahead: Floats) -> Path:
    days, fit, rate = trend.days[trend.start :], trend.fit, trend.rate
    level = _level(days, (trend.values - trend.drift)[trend.start :], 0, fit.wander)
    # Its errors grow as the curve does, so each day ahead counts for more than the one before.
    leads = _compounded(ahead - days[-1], rate)
    expected, slope = level + fit.slope * leads, fit.slope * (1 + rate * leads[-1])
    below, above = _margins(trend, observed, leads)
    lower, upper = expected - below, expected + above
    return Path("compound", days[-1], level, slope, 0.0, ahead, lower, expected, upper, rate)


def _compounded(days: Floats, rate: float) -> Floats:
    curved = np.minimum(days, _MOST_FOLDINGS / rate)
    risen: Floats = rise(curved, rate) + (days - curved) * np.exp(rate * curved)
    return risen


def _level(days: Floats, values: Floats, slope: float, wander: float) -> float:
    """Where the series stands on its last day, by a Kalman filter: recent days count for more."""
    flattened = (values - slope * (days - days[-1])).tolist()
    noise = 1 - wander
    level, doubt = flattened[0], noise
    for value in flattened[1:]:
        gain = (doubt + wander) / (doubt + wander + noise)
        level, doubt = level + gain * (value - level), gain * noise
    return float(level)


def _best_model(days: Floats, values: Floats, trend: Trend) -> str:
    """The straight line, unless a rival is clearly better on the last weeks, held back in turn."""
    plain = "linear" if trend.significant else "constant"
    cuts = [len(days) - _HELD_BACK * fold for fold in range(1, _FOLDS + 1)]
    cuts = [cut for cut in cuts if cut >= _LEAST_TRAINING]
    if len(cuts) < 2:
        return plain

    def straight(days: Floats, values: Floats, ahead: Floats, degree: int) -> Floats:
        slope = np.diff(linear(days, values, np.arange(2.0), degree))[0]
        path: Floats = _level(days, values, slope, trend.fit.wander) + slope * (ahead - days[-1])
        return path

    def error(model: Model, degree: int, cut: int) -> float:
        ahead = model(days[:cut], values[:cut], days[cut:], degree * trend.significant)
        return float(np.abs(ahead - values[cut:]).mean())

    to_beat = np.array([error(straight, 1, cut) for cut in cuts])
    scores = {plain: _CLEAR_WIN * to_beat.sum() - 1e-9 * np.abs(values).max()}
    for name, (model, degree) in _RIVALS.items():
        if degree == 2 and not (trend.curved and trend.significant):
            continue
        total = 0.0
        for cut, most in zip(cuts, to_beat, strict=True):
            if not (missed := error(model, degree, cut)) < most:
                break
            total += missed
        else:
            scores[name] = total
    return min(scores, key=scores.__getitem__)


def _margins(trend: Trend, observed: tuple[Floats, Floats], leads: Floats) -> tuple[Floats, Floats]:
    """The wider of the model's interval and the series' own recent changes over each lead."""
    from scipy.special import stdtrit

    fit, tail = trend.fit, (1 - _COVERAGE) / 2
    phase = len(trend.days) - trend.start
    doubt = max(np.sqrt(fit.wander * (1 - fit.wander)), (1 - fit.wander) / phase)
    variance = fit.variance * (1 - fit.wander + doubt + fit.wander * leads)
    variance += (fit.slope_error * (leads + (1 - fit.wander) * phase / 2)) ** 2 * trend.significant
    modelled = stdtrit(fit.freedom, 1 - tail) * np.sqrt(variance)

    days, values = observed
    surprises = values - np.interp(days, trend.days, trend.drift) * trend.significant
    recent = surprises[-_RECENT_VALUES:]
    lags = np.unique(np.minimum([1, 3, 7, 14, 28], max(1, len(recent) // 3)))
    changes = [np.quantile(recent[lag:] - recent[:-lag], [_DECILE, 1 - _DECILE]) for lag in lags]
    # A change between two days holds the noise of both, and a forecast's error only that of one.
    stretch = _BURSTY_STRETCH if _is_bursty(surprises) else _CALM_STRETCH / np.sqrt(2 - fit.wander)
    falls, rises = stretch * np.maximum.accumulate(np.array(changes) * [-1, 1]).T
    return (
        np.maximum(modelled, np.interp(leads, lags, falls)),
        np.maximum(modelled, np.interp(leads, lags, rises)),
    )


def _is_bursty(values: Floats) -> bool:
    """A series that has jumped before is likely to do what it has not done yet."""
    changes = np.diff(values[-HISTORIES[1] :])
    deviations = np.abs(changes - median(changes))
    return bool(deviations.max() > _BURST * median(deviations))
