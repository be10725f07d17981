"""A broken line through daily values, under noise that may wander.

    y(t) = a + b t + sum of bends c max(t - k, 0) + sum of steps d [t > k] + walk(t) + noise(t)

A random walk looks like a trend to ordinary least squares, so the walk is part of the model. The
differences of y have covariance s^2 ((1 - w) T + w I), where T is tridiagonal (-1, 2, -1) and the
`wander` w is 0 for pure noise and 1 for a pure walk. The sine transform diagonalises that for every
w at once, which turns generalised least squares into a weighted fit.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from normalcy.types.series import Bools, Floats

WANDERS = (0.0, 0.01, 0.03, 0.1, 0.3, 0.6, 1.0)

_SEARCHED_WANDERS = (0.0, 0.1, 1.0)
_BENEFIT_OF_DOUBT = 6.0  # for a walk, since a few bends can mimic any short one
_MOST_EVENTS = 8
_AROUND_BEND = 5
_AROUND_STEP = 3
_BEND_AT_STEP_PENALTY = 4.0


@dataclass(frozen=True, order=True)
class Event:
    """A step between the values at `at` and `at + 1`, or else a bend at the value at `at`."""

    at: int
    is_step: bool


@dataclass(frozen=True, eq=False)
class Fit:
    """`sizes` are those of the events. `slope` is the slope after the last of them."""

    wander: float
    sizes: Floats
    slope: float
    slope_error: float
    variance: float
    freedom: int
    log_likelihood: float


class BrokenLine:
    """All the lines that could go through one series. Noise is taken to be at least `floor`."""

    def __init__(self, days: Floats, values: Floats, floor: float) -> None:
        self._count = count = len(days) - 1
        sines, self._spectrum = _sine_transform(count)
        self._sines = sines
        self._changes = sines @ np.diff(values)
        # Row k is a bend at k, so row 0 is the slope itself. Row count + k is a step after k.
        bends = np.cumsum((sines * np.diff(days)[:, None])[::-1], axis=0)[::-1]
        self._shapes = np.concatenate([bends, sines])
        self._floor = floor**2
        self.penalty = 6 + 2 * np.log(count)
        self._fits: dict[tuple[tuple[Event, ...], float], Fit] = {}

    def fit(self, events: list[Event], wander: float) -> Fit:
        if (key := (tuple(events), wander)) not in self._fits:
            self._fits[key] = self.fit_curve(events, wander, None)
        return self._fits[key]

    def fit_curve(self, events: list[Event], wander: float, curve: Floats | None) -> Fit:
        """Generalised least squares, with the restricted likelihood.

        A `curve` takes the place of the straight line, and the slope is then a multiple of it.
        """
        weights, rows = self._weights(wander), [0, *self._rows(events)]
        design, target = self._shapes[rows] * weights, self._changes * weights
        if curve is not None:
            design[0] = self._sines @ np.diff(curve) * weights
        information = design @ design.T
        inverse = np.linalg.inv(information)
        sizes = inverse @ (design @ target)
        freedom = self._count - len(rows)
        variance = max(np.sum((target - sizes @ design) ** 2) / freedom, self._floor)
        sloping = np.array(rows) < self._count
        volume = np.linalg.slogdet(information)[1] - 2 * np.log(weights).sum()
        slope, error = float(sizes @ sloping), float(variance * sloping @ inverse @ sloping) ** 0.5
        likelihood = -(freedom * np.log(variance) + volume) / 2
        return Fit(wander, sizes[1:], slope, error, variance, freedom, likelihood)

    def misfits(self, events: list[Event], curves: Floats) -> Floats:
        """For each of `WANDERS` and each row of `curves`, -2 log likelihood with that curve in
        the place of the slope. Events cost nothing here."""
        weights = np.array([self._weights(wander) for wander in WANDERS])[:, None]
        shapes = np.vstack([self._changes, np.diff(curves) @ self._sines]) * weights
        if events:
            held = self._shapes[self._rows(events)] * weights
            basis = np.linalg.qr(held.transpose(0, 2, 1))[0]
            shapes = shapes - shapes @ basis @ basis.transpose(0, 2, 1)
        target, shapes = shapes[:, :1], shapes[:, 1:]
        explained = (shapes * target).sum(axis=2) ** 2 / (shapes**2).sum(axis=2)
        variances = np.maximum(((target**2).sum(axis=2) - explained) / self._count, self._floor)
        misfits: Floats = self._count * np.log(variances) - 2 * np.log(weights).sum(axis=2)
        return misfits

    def find_events(self, steps: bool = True) -> list[Event]:
        """The events that are worth their penalty, under whichever wander explains most."""
        at = np.arange(self._count)
        allowed = np.concatenate(
            [
                (at >= _AROUND_BEND) & (at <= self._count - _AROUND_BEND),
                (at >= _AROUND_STEP - 1) & (at <= self._count - _AROUND_STEP) & steps,
            ]
        )
        if self._count < 8:
            return []
        _, rows = min(self._search(wander, allowed) for wander in _SEARCHED_WANDERS)
        return sorted(Event(row % self._count, row >= self._count) for row in rows)

    def with_new_slope(self, events: list[Event], wander: float) -> list[Event]:
        """Add a bend at a final step on slight evidence: what moves a level often moves a slope."""
        if not events or not events[-1].is_step or events[-1].at > self._count - _AROUND_BEND:
            return events
        if any(not e.is_step and e.at > events[-1].at - _AROUND_BEND for e in events):
            return events
        bent = [*events, Event(events[-1].at + 1, False)]
        gain = np.log(self.fit(events, wander).variance / self.fit(bent, wander).variance)
        return bent if self._count * gain + 1 > _BEND_AT_STEP_PENALTY else events

    def _rows(self, events: list[Event]) -> list[int]:
        return [event.at + self._count * event.is_step for event in events]

    def _weights(self, wander: float) -> Floats:
        weights: Floats = ((1 - wander) * self._spectrum + wander) ** -0.5
        return weights

    def _search(self, wander: float, allowed: Bools) -> tuple[float, list[int]]:
        """Add the best event, let the others move, and keep the cheapest set that was seen."""
        weights = self._weights(wander)
        scan = _Scan(self._shapes * weights, self._changes * weights, allowed)

        benefit = _BENEFIT_OF_DOUBT * (wander == 1)

        def cost(squares: float, events: int) -> float:
            fit = self._count * np.log(max(squares / self._count, self._floor))
            return float(fit - 2 * np.log(weights).sum() + self.penalty * events - benefit)

        rows: list[int] = []
        best = (cost(scan.best_addition(rows)[0], 0), rows)
        # One event can be useless until a second joins it, as with the two ends of a plateau.
        while len(rows) < min(len(best[1]) + 2, _MOST_EVENTS, self._count // 4):
            _, row, squares = scan.best_addition(rows)
            if row is None:
                break
            rows = [*rows, row]
            for _ in range(len(rows) if len(rows) > 1 else 0):
                _, row, moved = scan.best_addition(rows[1:])
                if row is None or moved > squares:
                    row, moved = rows[0], squares
                rows, squares = [*rows[1:], row], moved
            best = min(best, (cost(squares, len(rows)), rows))
        return best


class _Scan:
    """Tries every event at once, given the others."""

    def __init__(self, shapes: Floats, target: Floats, allowed: Bools) -> None:
        self._shapes, self._allowed = shapes, allowed
        self._norms = np.einsum("ij,ij->i", shapes, shapes)
        self._matches, self._total = shapes @ target, float(target @ target)

    def best_addition(self, rows: list[int]) -> tuple[float, int | None, float]:
        """The sum of squares left by `rows`, the best row to add, and the sum left then."""
        held = [0, *rows]
        overlaps = self._shapes[held] @ self._shapes.T
        inverse = np.linalg.inv(overlaps[:, held])
        sizes = inverse @ self._matches[held]
        explained = sizes @ overlaps
        squares = self._total - float(sizes @ self._matches[held])
        novelty = self._norms - np.einsum("ij,ij->j", overlaps, inverse @ overlaps)
        usable = self._allowed & (novelty > 1e-7 * self._norms)
        # A slope is only worth believing if its first days are free of other events.
        bends, steps = usable.reshape(2, -1)
        for row in rows:
            at = row % len(bends)
            bends[max(0, at - _AROUND_BEND + 1) : at + 1] = False
            if row < len(bends):
                bends[at : at + _AROUND_BEND] = steps[at : at + _AROUND_BEND] = False
        gains = np.where(usable, (self._matches - explained) ** 2, -1) / np.where(
            usable, novelty, 1
        )
        row = int(gains.argmax())
        return squares, row if usable[row] else None, squares - float(gains[row])


@lru_cache(maxsize=32)
def _sine_transform(count: int) -> tuple[Floats, Floats]:
    """The eigenvectors and eigenvalues of the tridiagonal matrix (-1, 2, -1)."""
    ranks = np.arange(1, count + 1)
    angles = np.pi * ranks / (count + 1)
    return np.sqrt(2 / (count + 1)) * np.sin(np.outer(ranks, angles)), 2 - 2 * np.cos(angles)
