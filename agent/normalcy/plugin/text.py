"""Values, durations and times, written as the rest of the agent writes them."""

from normalcy.config.fields import did_you_mean
from normalcy.wording import format_duration, format_value, iso_time, parse_duration, short_time

__all__ = [
    "did_you_mean",
    "format_duration",
    "format_value",
    "iso_time",
    "parse_duration",
    "short_time",
]
