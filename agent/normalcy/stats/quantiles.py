"""Quantiles of many short rows that have gaps."""

import numpy as np

from normalcy.types.series import Floats


def quantile(values: Floats, share: float) -> Floats:
    """Of the samples that are present along the last axis. Far faster than `np.nanquantile`."""
    if not values.shape[-1]:
        return np.full(values.shape[:-1], np.nan)
    ordered = np.sort(values, axis=-1).reshape(-1, values.shape[-1])
    place = (values.shape[-1] - 1) * share
    result = _between(ordered[:, int(place)], ordered[:, int(np.ceil(place))], place)
    if len(gappy := np.flatnonzero(np.isnan(ordered[:, -1]))):
        places = ((~np.isnan(ordered[gappy])).sum(axis=1) - 1).clip(0) * share
        low, high = (ordered[gappy, edge(places).astype(int)] for edge in (np.floor, np.ceil))
        result[gappy] = _between(low, high, places)
    return result.reshape(values.shape[:-1])


def _between(low: Floats, high: Floats, place: Floats | float) -> Floats:
    return np.asarray(low + (high - low) * (place % 1))
