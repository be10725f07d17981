"""The units that Grafana prints after values, and what they are in base units."""

from functools import lru_cache

from normalcy.plugin import DAY, HOUR, MINUTE, WEEK

_LARGE = {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12, "P": 1e15, "E": 1e18}
_BINARY = {f"{prefix}i": 1024.0**power for power, prefix in enumerate("KMGTPE", 1)}
_SMALL = {"m": 1e-3, "μ": 1e-6, "u": 1e-6, "n": 1e-9}
_COUNTS = {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12} | _BINARY
_COUNTS |= {"Mil": 1e6, "Bil": 1e9, "Tri": 1e12, "Quadr": 1e15, "Quint": 1e18}
_DATA = {
    "bytes": ("B",),
    "bits": ("b", "bit"),
    "bytes/s": ("B/s", "Bps", "Bs"),
    "bits/s": ("b/s", "bps", "bit/s"),
}
_PHYSICAL = ("p/s", "pps", "H/s", "Hz", "W", "Wh", "V", "A", "VA", "J")
_DURATIONS = {
    **{f"{prefix}s": factor for prefix, factor in _SMALL.items()},
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), MINUTE),
    **dict.fromkeys(("h", "hour", "hours"), HOUR),
    **dict.fromkeys(("d", "day", "days"), DAY),
    **dict.fromkeys(("week", "weeks"), WEEK),
    **dict.fromkeys(("year", "years"), 365 * DAY),
}

KNOWN_UNITS: dict[str, tuple[float, str]] = {
    "": (1, ""),
    "%": (1, "percent"),
    **{word: (factor, "") for word, factor in _COUNTS.items()},
    **{word: (factor, "seconds") for word, factor in _DURATIONS.items()},
    **{
        prefix + symbol: (factor, base)
        for base, symbols in _DATA.items()
        for symbol in symbols
        for prefix, factor in ({"": 1.0} | _LARGE | _BINARY).items()
    },
    **{
        prefix + symbol: (factor, symbol)
        for symbol in _PHYSICAL
        for prefix, factor in ({"": 1.0} | _LARGE | _SMALL).items()
    },
}


@lru_cache(maxsize=256)
def base_unit(suffix: str) -> tuple[float, str]:
    """The factor and the base unit for `GiB`, `ms` or `K req/s`. An unknown unit is its own."""
    if suffix in KNOWN_UNITS:
        return KNOWN_UNITS[suffix]
    count, _, counted = suffix.partition(" ")
    # Before another unit, Grafana's B stands for billions.
    factor = (_COUNTS | {"B": 1e9}).get(count)
    return (factor, counted) if factor and counted else (1, suffix)
