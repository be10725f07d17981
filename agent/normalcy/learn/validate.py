"""Checking what a detector returns, before it is judged by or stored.

What is harmless is converted: a whole float for an integer, a NumPy scalar, a list for an array.
"""

import math
import reprlib
from collections.abc import Iterable
from dataclasses import fields, is_dataclass, replace
from functools import cache
from numbers import Real
from types import NoneType
from typing import Any, Literal, get_args, get_origin, get_type_hints

import numpy as np

from normalcy.errors import DetectorError, NormalcyError
from normalcy.types.band import Band, StillLearning
from normalcy.types.plan import Detector, Plan
from normalcy.types.series import Floats, Frame

_CURVES = ("lower", "expected", "upper", "jump", "drop")
_ROUNDING = 1e-6
_WANTED = {int: "a whole number", float: "a number", str: "text", bool: "True or False"}


class _InvalidError(Exception):
    pass


def detect(detector: Detector, history: Frame, plan: Plan) -> list[Band | StillLearning]:
    """The detector's results in the types that they declare, or an error that names it."""
    name = _name(detector)
    cure = "Tell its author, or give the job another `detector`"
    try:
        returned: object = detector(history, plan)
        results = list(returned) if isinstance(returned, Iterable) else None
    except (NormalcyError, MemoryError):
        raise
    except Exception as error:
        if name.startswith("normalcy."):
            raise  # a bug of ours, and reported as one
        raise DetectorError(
            f"the detector {name} raised {type(error).__name__}: {error}. {cure}"
        ) from error
    if results is None or len(results) != len(history.series):
        what = reprlib.repr(returned) if results is None else f"{len(results)} results"
        raise DetectorError(
            f"the detector {name} returned {what} for {len(history.series)} series, "
            f"and must return a list with one result for each. {cure}"
        )
    checked = []
    for series, result in zip(history.series, results, strict=True):
        try:
            checked.append(_result(result))
        except _InvalidError as error:
            category = getattr(getattr(result, "evidence", None), "category", "regular")
            by = "" if category == "regular" else f" (category {category})"
            raise DetectorError(
                f"the detector {name}{by} returned a result for {series.name} "
                f"that cannot be used: {error}. {cure}"
            ) from None
    return checked


def _name(detector: object) -> str:
    function = getattr(detector, "func", detector)  # of a partial
    named: Any = function if hasattr(function, "__qualname__") else type(function)
    return f"{named.__module__}:{named.__qualname__}"


def _result(result: object) -> Band | StillLearning:
    if isinstance(result, StillLearning):
        return StillLearning(**_parts(result, StillLearning, ""))
    if not isinstance(result, Band):
        raise _InvalidError(f"it is {reprlib.repr(result)}, not a Band or a StillLearning")
    band = Band(**_parts(result, Band, ""))
    if band.grid.step < 1 or band.grid.count < 1:
        raise _InvalidError(f"`grid` is {band.grid}, which covers no time")
    curves: dict[str, Any] = {
        name: _curve(values, name, band.grid.count)
        for name in _CURVES
        if (values := getattr(band, name)) is not None or name in _CURVES[:3]
    }
    if (curves["lower"] - curves["upper"] > _ROUNDING * np.abs(curves["upper"])).any():
        raise _InvalidError("`lower` is above `upper`")
    if band.origin is not None and not math.isfinite(band.origin):
        raise _InvalidError("`origin` is not finite")
    return replace(band, **curves)


def _curve(values: object, name: str, count: int) -> Floats:
    try:
        curve = np.asarray(values, np.float64)
    except (TypeError, ValueError):
        raise _InvalidError(f"`{name}` is {reprlib.repr(values)}, not numbers") from None
    if curve.shape not in ((), (1,), (count,)):
        raise _InvalidError(f"`{name}` has the shape {curve.shape}, and the grid {count} points")
    if not np.isfinite(curve).all():
        raise _InvalidError(f"`{name}` has values that are not finite")
    return curve if curve.shape == (count,) else np.full(count, curve)


@cache
def _hints(record: type) -> dict[str, Any]:
    hints = get_type_hints(record)
    return {field.name: hints[field.name] for field in fields(record)}


def _parts(value: object, record: type, path: str) -> dict[str, Any]:
    parts = {name: getattr(value, name) for name in _hints(record)}
    for name, hint in _hints(record).items():
        if not (record is Band and name in _CURVES):
            parts[name] = _converted(parts[name], hint, path + name)
    return parts


def _converted(value: Any, hint: Any, path: str) -> Any:
    if type(value) is hint and (hint is bool or (hint is int and abs(value) < 2**62)):
        return value
    options = get_args(hint)
    if NoneType in options:
        return None if value is None else _converted(value, options[0], path)
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if hint is int and isinstance(value, int | float) and abs(value) < 2**62 and value % 1 == 0:
        return int(value)
    if hint is float and isinstance(value, Real) and not math.isnan(value):
        return float(value)
    if hint is bool and value in (0, 1):
        return bool(value)
    if hint is str and isinstance(value, str):
        return value.encode(errors="replace").decode()
    if get_origin(hint) is Literal and value in options:
        return options[options.index(value)]
    if get_origin(hint) is tuple and isinstance(value, list | tuple):
        each = options[:1] * len(value) if options[-1] is ... else options
        if len(each) == len(value):
            return tuple(_converted(*pair, path) for pair in zip(value, each, strict=True))
    if isinstance(hint, type) and is_dataclass(hint) and isinstance(value, hint):
        return hint(**_parts(value, hint, f"{path}."))
    wanted = _WANTED.get(hint) or (hint.__name__ if isinstance(hint, type) else hint)
    raise _InvalidError(f"`{path}` is {reprlib.repr(value)}, not {wanted}")
