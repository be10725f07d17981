"""What every detector shares: clean history going in, and the job's width and floors coming out."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from normalcy.learn.feedback import with_verdicts
from normalcy.learn.new_normal import move_past, with_new_normal
from normalcy.learn.validate import detect
from normalcy.types.band import Band, LeftOut, StillLearning
from normalcy.types.plan import Detector, Exclusion, Plan
from normalcy.types.policy import Policy
from normalcy.types.series import Floats, Frame, Series

# A constant series has no spread. Its band still allows for rounding: a thousandth of its value,
# or of one unit when the value is zero.
_HAIR = 1e-3


def learn_bands(history: Frame, detector: Detector, plan: Plan) -> list[Band | StillLearning]:
    """One result for each row of `history`. Bands begin at `history.grid.end`."""
    return [
        fit_width(result, plan.for_series(series)) if isinstance(result, Band) else result
        for series, result in zip(
            history.series, learn_unfitted(history, detector, plan), strict=True
        )
    ]


def learn_unfitted(history: Frame, detector: Detector, plan: Plan) -> list[Band | StillLearning]:
    """The detector's own bands as people's verdicts leave them, before `fit_width`."""
    history = history.between(history.grid.end - plan.history, history.grid.end)
    clean, left_out = _without_exclusions(history, plan)
    silences = [one for one in plan.exclusions if one.silence and one.end > history.grid.end]
    now, verdicts = history.grid.end, _verdicts(history, plan)
    moves = [
        move_past(values, clean.grid, own, plan)
        for values, own in zip(clean.values, verdicts, strict=True)
    ]
    # Detectors take every exclusion that they are given for a hole in the history.
    holes = tuple(one for one in plan.exclusions if one.leaves_out)
    results = detect(detector, clean, replace(plan, exclusions=holes))
    for row, band in enumerate(results):
        if isinstance(band, Band):
            band = with_new_normal(band, moves[row], verdicts[row], now, plan)
            band = with_verdicts(band, verdicts[row], now)
            results[row] = _noting(band, history.series[row], left_out[row], silences)
    return results


def fit_width(band: Band, plan: Plan) -> Band:
    """The band with the plan's sensitivity, floors and valid range applied."""
    size = np.abs(band.expected)
    # A band with an origin has its own idea of size: a thousandth would swallow an availability.
    hair = _HAIR if band.origin is None else 0
    floor = np.maximum(plan.min_deviation, max(plan.min_relative_deviation, hair) * size)
    floor[(floor == 0) & (band.upper == band.lower)] = _HAIR
    # Narrowing a band of separate levels would make its outer levels abnormal.
    sensitivity = min(plan.sensitivity, 1.0) if band.forbidden else plan.sensitivity

    def fitted_jump(limit: Floats | None, least: Floats) -> Floats | None:
        return None if limit is None else np.maximum(limit / plan.sensitivity, least)

    low, high = plan.valid_range
    if band.never_negative:
        low = max(low, 0)
    expected = np.clip(band.expected, low, high)
    below = (band.expected - band.lower) / sensitivity
    # However low the sensitivity, a collapse stays outside a band that it was outside of.
    collapse = Policy.collapse * expected
    below = np.where(
        (band.lower >= collapse) & (collapse > 0), np.minimum(below, expected - collapse), below
    )
    # Where a floor is the width, a verdict that left it alone would do nothing.
    rise, fall = (floor * factor for factor in band.evidence.moved)
    fall = np.where(collapse > 0, np.minimum(fall, np.maximum(floor, expected - collapse)), fall)
    return replace(
        band,
        lower=np.maximum(expected - np.maximum(below, fall), low),
        expected=expected,
        upper=np.minimum(
            expected + np.maximum((band.upper - band.expected) / sensitivity, rise), high
        ),
        jump=fitted_jump(band.jump, rise),
        drop=fitted_jump(band.drop, fall),
    )


def _verdicts(history: Frame, plan: Plan) -> list[list[Exclusion]]:
    """Each series' own. They are forgotten with the history that they are about."""
    by_labels = defaultdict(list)
    for one in plan.exclusions:
        if one.feedback and one.end > history.grid.end - plan.history:
            by_labels[one.labels].append(one)
    return [
        [one for labels, verdicts in by_labels.items() if series.has(labels) for one in verdicts]
        for series in history.series
    ]


def _without_exclusions(history: Frame, plan: Plan) -> tuple[Frame, list[list[LeftOut]]]:
    ranges = np.array([plan.for_series(one).valid_range for one in history.series]).reshape(-1, 2)
    low, high = ranges.astype(history.values.dtype).T[:, :, None]
    values = history.values
    values = np.where(np.isfinite(values) & (values >= low) & (values <= high), values, np.nan)
    left_out: list[list[LeftOut]] = [[] for _ in history.series]
    by_labels = defaultdict(list)
    for exclusion in plan.exclusions:
        within = exclusion.start < history.grid.end and exclusion.end > history.grid.start
        if within and exclusion.leaves_out:
            by_labels[exclusion.labels].append(exclusion)
    for labels, exclusions in by_labels.items():
        rows = [row for row, series in enumerate(history.series) if series.has(labels)]
        for exclusion in exclusions if rows else ():
            values[rows, history.grid.locate(exclusion.start, exclusion.end)] = np.nan
            start = max(exclusion.start, history.grid.start)
            for row in rows:
                left_out[row].append(LeftOut(start, exclusion.end, exclusion.reason))
    return replace(history, values=values), left_out


def _noting(
    band: Band, series: Series, stretches: list[LeftOut], silences: list[Exclusion]
) -> Band:
    own = sorted(
        (one.start, one.end)
        for one in silences
        if series.has(one.labels) and one.start < band.grid.end
    )
    if not (stretches or own):
        return band
    left_out = sorted([*stretches, *band.evidence.left_out], key=lambda stretch: stretch.start)
    evidence = replace(band.evidence, left_out=tuple(left_out))
    return replace(band, evidence=evidence, silences=tuple(own))
