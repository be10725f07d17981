"""What `normalcy forecast` prints."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from datetime import tzinfo

from normalcy.cli.terminal import print_json, print_table, with_job
from normalcy.digest.document import forecast_json, pathology_json
from normalcy.digest.forecasts import standing_level, time_left
from normalcy.digest.phrases import length
from normalcy.forecast.capacity import TOO_SHORT
from normalcy.run.forecast import Findings
from normalcy.types.days import local_date
from normalcy.types.forecast import DriverFit, Forecast, Scenario
from normalcy.types.series import Series
from normalcy.wording import format_value, iso_time, short_time

_UNKNOWN = f"{TOO_SHORT}, and a sample from the last day"


def print_findings_json(findings: Sequence[Findings]) -> None:
    forecasts = [
        _as_json(block.forecasts[one], block.job.zone)
        if one in block.forecasts
        else {
            "job": block.job.name,
            "series": one.name,
            "trend_start": None,
            "reaches_limit": None,
            "note": _UNKNOWN,
        }
        for block in findings
        for one in block.series
    ]
    pathologies = [
        pathology_json(one, block.job.zone) for block in findings for one in block.pathologies
    ]
    print_json({"forecasts": forecasts, "pathologies": pathologies})


def print_findings(findings: Sequence[Findings], with_jobs: bool) -> None:
    """A table of trends, soonest to run out first, and one for whatever else was found."""
    tables: dict[tuple[str, ...], list[list[str]]] = {}
    entries = [(block, one) for block in findings for one in block.series]
    for block, series in sorted(entries, key=lambda entry: _urgency(*entry)):
        name = with_job(block.job.name, series) if with_jobs else series.name
        for title, cells in _rows(block, series):
            tables.setdefault((title, *cells), []).append([name, *cells.values()])
    for (title, *headings), rows in tables.items():
        headings = ["Series", *headings]
        used = [at for at in range(len(headings)) if any(row[at] for row in rows)]
        print_table(title, [headings[at] for at in used], ([r[at] for at in used] for r in rows))


def _as_json(forecast: Forecast, zone: tzinfo) -> dict[str, object]:
    def dated(part: DriverFit | Scenario, key: str) -> dict[str, object]:
        time = getattr(part, key)
        return asdict(part) | {key: None if time is None else iso_time(time, zone)}

    ahead, other = forecast.projection, forecast.other_shift
    days = zip(ahead.times, ahead.lower, ahead.expected, ahead.upper, strict=True)
    return forecast_json(forecast, zone) | {
        "is_floor": forecast.is_floor,
        "shift": forecast.shift,
        "driver": forecast.driver and dated(forecast.driver, "reaches_max_load"),
        "scenarios": [dated(one, "reaches_limit") for one in forecast.scenarios],
        "projection": [
            {"time": iso_time(time, zone), "lower": lower, "expected": expected, "upper": upper}
            for time, lower, expected, upper in days
        ],
        "other_shift": other and _as_json(other, zone),
    }


def _urgency(block: Findings, series: Series) -> tuple[float, bool]:
    forecast = block.forecasts.get(series)
    days_left = forecast.days_left if forecast else None
    return math.inf if days_left is None else days_left, not (forecast and forecast.trend_start)


def _rows(block: Findings, series: Series) -> Iterator[tuple[str, dict[str, str]]]:
    """A series' rows, each with the title of its table. A heading with `>` is a number's."""
    forecast, zone = block.forecasts.get(series), block.job.zone
    yield "Trends", _trend_row(forecast, zone)
    if forecast and forecast.driver:
        yield "Business drivers", _driver_row(forecast.driver, zone)
    for scenario in forecast.scenarios if forecast else ():
        yield "What if", _scenario_row(scenario, block.job.unit, zone)
    for one in block.pathologies:
        if one.series == series:
            times = {"From": short_time(one.start, zone), ">For": length(one.end - one.start)}
            yield "Pathologies", {"Kind": one.kind, **times, "Evidence": one.evidence}


def _trend_row(forecast: Forecast | None, zone: tzinfo) -> dict[str, str]:
    headings = (">Now", ">A day", ">Limit", "Runs out", "Note")
    if forecast is None:
        return dict.fromkeys(headings, "") | {"Note": _UNKNOWN}
    unit, slope, left = forecast.unit, forecast.slope_per_day, forecast.days_left
    colour = "" if forecast.colour == "none" else f", {forecast.colour}"
    colour = ", critical" if forecast.critical else colour
    filling, began = forecast.model == "fill", forecast.trend_start
    worst, best = _date(forecast.earliest, zone), _date(forecast.latest, zone)
    notes = (
        f"{time_left(forecast)}{colour}" if left else "",
        standing_level(forecast),
        f"at worst {worst}, at best {best or 'never'}" if worst != best else "",
        f"trend since {_date(began, zone)}" if began and not filling else "",
        f"filling since {short_time(began, zone)}" if began and filling else "",
        "the limit is a floor" if forecast.is_floor and forecast.limit else "",
        "" if forecast.shift == "all" else f"{forecast.shift} shift",
        ""
        if forecast.model in ("linear", "constant", "fill", "none")
        else f"{forecast.model} model",
        forecast.note,
    )
    cells = (
        format_value(forecast.current, unit),
        "+" * (slope > 0) + format_value(slope, unit) if slope else "no trend",
        "" if forecast.limit is None else format_value(forecast.limit, unit),
        "" if left is None else _date(forecast.reaches_limit, zone),
        "; ".join(filter(None, notes)),
    )
    return dict(zip(headings, cells, strict=True))


def _driver_row(fit: DriverFit, zone: tzinfo) -> dict[str, str]:
    return {
        "Driver": fit.name,
        ">R²": f"{fit.r_squared:.2f}",
        ">Load now": format_value(fit.load, fit.unit),
        ">Greatest load": "" if fit.max_load is None else format_value(fit.max_load, fit.unit),
        "Reached": _date(fit.reaches_max_load, zone),
        "Note": "poor fit: this driver does not explain the series" if fit.poor else "",
    }


def _scenario_row(scenario: Scenario, unit: str, zone: tzinfo) -> dict[str, str]:
    return {
        ">Capacity": f"×{scenario.capacity:g}",
        ">Load": f"×{scenario.load:g}",
        ">Would be now": format_value(scenario.current, unit),
        ">Greatest load": "" if scenario.max_load is None else format_value(scenario.max_load),
        "Runs out": _date(scenario.reaches_limit, zone) or "never",
    }


def _date(time: int | None, zone: tzinfo) -> str:
    return "" if time is None else local_date(time, zone).isoformat()
