"""Digests and alerts as JSON, for the webhook and for `--format json`.

Keys may be added within a version. Removing one, or changing its meaning, raises `VERSION`.
"""

import math
from collections.abc import Sequence
from dataclasses import asdict
from datetime import tzinfo
from typing import Any, TypeAlias
from zoneinfo import ZoneInfo

from normalcy.digest.links import series_link
from normalcy.types.alert import Alert, Notice, RunningOut
from normalcy.types.digest import Digest, Shifted, Stopped, TopEntry
from normalcy.types.forecast import Forecast, Pathology
from normalcy.types.incident import Incident
from normalcy.types.series import Series
from normalcy.wording import iso_time

VERSION = 1

Document: TypeAlias = dict[str, Any]


def digest_json(digest: Digest) -> Document:
    zone = ZoneInfo(digest.timezone)
    return {
        "version": VERSION,
        "kind": "test" if digest.test else "digest",
        "id": digest.id,
        **_times(digest, zone, "start", "end"),
        "timezone": digest.timezone,
        "report_url": digest.report_url,
        "incidents": [incident_json(one, zone) for one in digest.incidents],
        "minor_count": digest.minor_count,
        "above": [_linked(digest, one, zone) for one in digest.above],
        "below": [_linked(digest, one, zone) for one in digest.below],
        "level_changes": [shifted_json(one, zone) for one in digest.shifted],
        "forecasts": [forecast_json(one, zone) for one in digest.forecasts],
        "pathologies": [pathology_json(one, zone) for one in digest.pathologies],
        "stopped": [stopped_json(one, zone) for one in digest.stopped],
        "stopped_count": digest.stopped_count,
        "jobs": [asdict(job) for job in digest.jobs],
        "problems": [
            {**asdict(one), **_times(one, zone, "first", "last")} for one in digest.problems
        ],
    }


def alerts_json(notices: Sequence[Notice], zone: tzinfo) -> Document:
    alerts = [_notice_json(notice, zone) for notice in notices]
    return {"version": VERSION, "kind": "alerts", "alerts": alerts}


def entry_json(entry: TopEntry, zone: tzinfo) -> Document:
    return {
        **_identity(entry.job, entry.series),
        "unit": entry.unit,
        "direction": entry.direction,
        **json_numbers(entry, "score", "ev", "s_plus", "s_minus", "hours"),
        **_times(entry, zone, "time"),
        **_against_band(entry),
        "test": entry.test,
        "incident": entry.incident,
        **_times(entry, zone, "since", "until"),
        "ongoing": entry.ongoing,
        "critical": entry.critical,
        "collapse": entry.collapse,
    }


def _linked(digest: Digest, entry: TopEntry, zone: tzinfo) -> Document:
    url = series_link(digest, entry.job, entry.series, entry.shown_at)
    return {**entry_json(entry, zone), "url": url}


def incident_json(incident: Incident, zone: tzinfo) -> Document:
    return {
        "id": incident.id,
        "system": incident.system,
        **_times(incident, zone, "start", "end"),
        "ongoing": incident.ongoing,
        "problem": incident.problem,
        "fix": incident.fix,
        "suspects": [
            {
                **_identity(one.job, one.series),
                **json_numbers(one, "score"),
                "evidence": one.evidence,
            }
            for one in incident.suspects
        ],
        "lookalikes": [
            {**asdict(one), **_times(one, zone, "start"), **json_numbers(one, "similarity")}
            for one in incident.lookalikes
        ],
        "severity": incident.severity,
        "others": list(incident.others),
        "gap": incident.gap,
    }


def forecast_json(forecast: Forecast, zone: tzinfo) -> Document:
    return {
        **_identity(forecast.job, forecast.series),
        "unit": forecast.unit,
        "model": forecast.model,
        "colour": forecast.colour,
        **json_numbers(forecast, "current", "limit", "slope_per_day", "days_left", "level"),
        **_times(forecast, zone, "trend_start", "reaches_limit", "earliest", "latest", "sampled"),
        "kind": forecast.kind,
        "summary": forecast.summary,
        "critical": forecast.critical,
        "note": forecast.note,
    }


def shifted_json(shifted: Shifted, zone: tzinfo) -> Document:
    return {
        **_identity(shifted.job, shifted.series),
        "unit": shifted.unit,
        **_times(shifted.change, zone, "time"),
        **json_numbers(shifted.change, "before", "after"),
    }


def pathology_json(pathology: Pathology, zone: tzinfo) -> Document:
    return {
        **_identity(pathology.job, pathology.series),
        "kind": pathology.kind,
        **_times(pathology, zone, "start", "end"),
        "evidence": pathology.evidence,
    }


def stopped_json(stopped: Stopped, zone: tzinfo) -> Document:
    return {**_identity(stopped.job, stopped.series), **_times(stopped, zone, "last_seen")}


def _notice_json(notice: Notice, zone: tzinfo) -> Document:
    alert = notice.alert
    return {
        **_identity(notice.job, alert.series),
        "unit": notice.unit,
        "status": notice.status,
        "severity": alert.severity,
        "direction": alert.direction,
        "start": iso_time(alert.start, zone),
        "end": iso_time(alert.end, zone) if notice.status == "resolved" else None,
        **_times(alert, zone, "critical_from"),
        "test": alert.test,
        **_against_band(alert),
        "reason": notice.reason,
        "job_labels": notice.labels,
        "annotations": notice.annotations,
        "url": notice.link or None,
        "running_out": notice.running_out and _running_out_json(notice.running_out, zone),
    }


def _running_out_json(figures: RunningOut, zone: tzinfo) -> Document:
    return {
        **json_numbers(figures, "value", "level", "limit"),
        **_times(figures, zone, "reaches_limit"),
        "fill_per_day": figures.rate or None,
        "kind": "fills" if figures.fills else "saturates",
    }


def _identity(job: str, series: Series) -> Document:
    return {"job": job, "series": series.name, "labels": dict(series.labels)}


def _against_band(record: TopEntry | Alert) -> Document:
    return json_numbers(record, "value", "lower", "expected", "upper")


def json_numbers(record: object, *names: str) -> Document:
    """JSON has no NaN or infinity, so those become null."""
    numbers = {name: getattr(record, name) for name in names}
    return {k: float(n) if n is not None and math.isfinite(n) else None for k, n in numbers.items()}


def _times(record: object, zone: tzinfo, *names: str) -> Document:
    times = {name: getattr(record, name) for name in names}
    return {name: None if time is None else iso_time(time, zone) for name, time in times.items()}
