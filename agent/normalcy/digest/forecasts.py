"""The sentences about forecasts that digests, commands and the report share."""

from datetime import tzinfo

from normalcy.digest.phrases import calendar_day, counted, length, moment
from normalcy.types.forecast import DriverFit, Forecast
from normalcy.types.series import DAY, MINUTE
from normalcy.wording import format_value


def span_left(seconds: float) -> str:
    return (
        counted(round(seconds / DAY), "day") if seconds >= 2 * DAY else length(max(MINUTE, seconds))
    )


def time_left(forecast: Forecast) -> str:
    if (days := forecast.days_left) is None:
        return ""
    if days == 0:
        return "at its limit"
    return f"{span_left(days * DAY)} left"


def run_out_time(forecast: Forecast, time: int, zone: tzinfo) -> str:
    """With the hour, if it is near enough for that to mean something."""
    exact = forecast.kind == "fills" and abs(time - forecast.made) < 2 * DAY
    return moment(time, zone) if exact else calendar_day(time, zone)


def level_name(forecast: Forecast) -> str:
    names = {"mean": "daily mean", "busy": "busy level", "peak": "busiest hour"}
    return (
        "peak"
        if (forecast.kind, forecast.summary) == ("fills", "peak")
        else names[forecast.summary]
    )


def standing_level(forecast: Forecast) -> str:
    """What counts against the limit, such as "busy level 82%", unless it is the present value."""
    if (level := forecast.level) is None:
        return ""
    size = max(abs(forecast.limit or 0), abs(level))
    if forecast.kind == "fills" and abs(level - forecast.current) <= 0.01 * size:
        return ""
    return f"{level_name(forecast)} {format_value(level, forecast.unit)}"


def pace(forecast: Forecast) -> str:
    """Without its sign. A fill's is by the hour."""
    slope, per = (24, "an hour") if forecast.model == "fill" else (1, "a day")
    return f"{format_value(abs(forecast.slope_per_day) / slope, forecast.unit)} {per}"


def run_out_range(forecast: Forecast, zone: tzinfo) -> str:
    """The worst and the best case, or nothing where they fall on one day."""
    if forecast.earliest is None or (forecast.days_left or 0) < 2:
        return ""
    worst = calendar_day(forecast.earliest, zone)
    best = "never" if forecast.latest is None else calendar_day(forecast.latest, zone)
    return "" if worst == best else f"at worst {worst}, at best {best}"


def outlook(forecast: Forecast, zone: tzinfo) -> str:
    unit, slope = forecast.unit, forecast.slope_per_day
    trend = "with no trend"
    if forecast.trend_start is not None:
        began = (moment if forecast.model == "fill" else calendar_day)(forecast.trend_start, zone)
        trend = f"{'falling' if slope < 0 else 'growing'} by {pace(forecast)} since {began}"
    elif forecast.model == "none" or (forecast.days_left == 0 and forecast.kind == "fills"):
        trend = ""
    text = f"Now {format_value(forecast.current, unit)}"
    if level := standing_level(forecast):
        text += f". {level[0].upper()}{level[1:]}"
    text += f", {trend}." if trend else "."
    if forecast.limit is None or forecast.reaches_limit is None:
        return text
    cases, when = (
        run_out_range(forecast, zone),
        run_out_time(forecast, forecast.reaches_limit, zone),
    )
    return (
        f"{text} {'Reached' if forecast.days_left == 0 else 'Reaches'} "
        f"{format_value(forecast.limit, unit)} on {when}" + (f" ({cases})." if cases else ".")
    )


def driver_fit(fit: DriverFit, zone: tzinfo) -> str:
    if fit.poor:
        return f"The fit to {fit.name} is poor (R² {fit.r_squared:.2f}), so nothing rests on it."
    text = f"Follows {fit.name} (R² {fit.r_squared:.2f}), now {format_value(fit.load, fit.unit)}"
    if fit.max_load is not None:
        text += f", and can carry {format_value(fit.max_load, fit.unit)}"
    if fit.reaches_max_load is not None:
        text += f", which is expected on {calendar_day(fit.reaches_max_load, zone)}"
    return f"{text}."
