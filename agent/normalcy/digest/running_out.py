"""The words for an alert about running out."""

from datetime import tzinfo

from normalcy.digest.forecasts import span_left
from normalcy.digest.phrases import calendar_day, moment, stretch
from normalcy.types.alert import Alert, RunningOut
from normalcy.types.series import DAY, HOUR
from normalcy.wording import format_value


def nearness(alert: Alert, figures: RunningOut) -> str:
    """What follows a series' name in a headline."""
    if (left := figures.reaches_limit - alert.end) <= 0:
        return "is at its limit"
    return f"reaches its limit in {span_left(left)}"


def running_out_text(alert: Alert, figures: RunningOut, unit: str, zone: tzinfo, over: bool) -> str:
    value, limit = format_value(figures.value, unit), format_value(figures.limit, unit)
    if over:
        when = stretch(alert.start, alert.end, zone)
        return f"Was running out {when}. It was last seen at {value}, and its limit is {limit}."
    parts, left = (
        [f"It is now {value}, and its limit is {limit}."],
        figures.reaches_limit - alert.end,
    )
    if figures.rate:
        pace = format_value(abs(figures.rate) * HOUR / DAY, unit)
        parts.append(f"It is {'rising' if figures.rate > 0 else 'falling'} by {pace} an hour.")
    elif not figures.fills or abs(figures.level - figures.value) > 0.01 * abs(figures.level):
        peak = "recurring peak" if alert.direction == "above" else "recurring low"
        name = peak if figures.fills else "sustained level"
        parts.append(f"What counts is its {name}, which is {format_value(figures.level, unit)}.")
    if left > 0:
        date = moment if figures.fills and left < 2 * DAY else calendar_day
        parts.append(f"It {nearness(alert, figures)}, on {date(figures.reaches_limit, zone)}.")
    else:
        parts.append("No time is left.")
    return " ".join(parts)
