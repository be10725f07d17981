"""An explanation, for the terminal and as JSON."""

import shutil
import textwrap
from collections.abc import Sequence

import click

from normalcy.cli.terminal import printable
from normalcy.cli.text_chart import text_chart
from normalcy.cli.verdicts import verdict_json, verdict_line
from normalcy.config.job import Job
from normalcy.digest.document import Document, json_numbers
from normalcy.digest.phrases import counted, length, moment, stretch, why
from normalcy.queries.explanation import Explanation, critical_limit, drop_limit, is_possible
from normalcy.types.alert import Alert
from normalcy.types.band import Band, LeftOut
from normalcy.types.series import Grid
from normalcy.wording import format_value, iso_time, short_time

_MOST_LISTED = 5
_MOST_COLUMNS = 140
_INDENT = 11


def print_explanation(explanation: Explanation, title: str) -> None:
    width = min(shutil.get_terminal_size((100, 24)).columns, _MOST_COLUMNS)
    click.secho(printable(title), bold=True)
    for name, lines in _facts(explanation).items():
        wrapped = [part for line in lines for part in textwrap.wrap(line, max(20, width - _INDENT))]
        for number, line in enumerate(wrapped):
            click.echo(f"{'' if number else name:{_INDENT}}{printable(line)}")
    if explanation.latest:
        job = explanation.job
        click.echo("\n" + "\n".join(text_chart(explanation.chart, job.unit, job.zone, width)))


def _facts(explanation: Explanation) -> dict[str, list[str]]:
    job, band = explanation.job, explanation.band
    facts = {"Detector": [f"{job.detector}, sensitivity {job.sensitivity:g}, times in {job.zone}"]}
    if isinstance(band, Band):
        facts |= _learned(band, job)
        facts["Band"] = _band_lines(band, explanation.time, job)
        facts["Also"] = _other_tests(band, explanation.time, job)
        alerting = job.policy.for_series(explanation.series).alerts
        facts["Critical"] = (
            _critical_lines(band, explanation.time, job)
            if alerting == "page"
            else [f"never, since it has alerts: {alerting}"]
        )
    else:
        facts["Category"] = [band.category]
        facts["Band"] = [f"none, so it does not alert: {band.reason}"]
    if latest := explanation.latest:
        facts["Value"] = [
            f"{format_value(latest[1], job.unit)} at {short_time(latest[0], job.zone)}"
        ]
    if explanation.not_fresh:
        age = f", and it is {length(explanation.time - latest[0])} old" if latest else ""
        facts["Not fresh"] = [
            f"The last sample is from the agent's last run{age}. Any later alert is missing.",
            f"The source could not be asked: {explanation.not_fresh}",
        ]
    alerts = [_alert_line(one, job) for one in explanation.alerts]
    grid = explanation.chart.grid
    facts["Alerts"] = _latest(alerts) or [f"none in {length(grid.end - grid.start)}"]
    facts["Verdicts"] = _latest([verdict_line(one, job) for one in explanation.verdicts])
    if effect := _effect(explanation):
        facts["Effect"] = [effect]
    elif explanation.verdicts:
        facts["Effect"] = ["the limits have not moved. A new verdict counts from the next run"]
    return facts


def _effect(explanation: Explanation) -> str:
    return explanation.band.evidence.feedback if isinstance(explanation.band, Band) else ""


def _alert_line(alert: Alert, job: Job) -> str:
    severity: str = alert.severity
    if alert.critical_from is not None and alert.critical_from > alert.start:
        severity += f" from {moment(alert.critical_from, job.zone)}"
    line = f"{stretch(alert.start, alert.end, job.zone)}: {severity}, {why(alert, job.unit)}"
    if alert.change and (alert.value == alert.change.after or alert.test == "creep"):
        return line
    return f"{line}, at worst {format_value(alert.value, job.unit)}"


def _learned(band: Band, job: Job) -> dict[str, list[str]]:
    evidence, end = band.evidence, short_time(band.grid.start, job.zone)
    used = f"until {end}"
    if (start := evidence.history_start) is not None:
        used = (
            f"{short_time(start, job.zone)} to {end} "
            f"({length(band.grid.start - start)}, {counted(evidence.samples, 'sample')})"
        )
    facts = {
        "Category": [": ".join(filter(None, (evidence.category, evidence.why)))],
        "Period": [counted(evidence.period_days, "day") if evidence.period_days else "none"],
        "History": [used],
        "Left out": _left_out_lines(evidence.left_out, job) or ["nothing"],
    }
    if change := evidence.level_change:
        before, after = (format_value(level, job.unit) for level in (change.before, change.after))
        facts["Level"] = [
            f"changed from {before} to {after} at {short_time(change.time, job.zone)}"
        ]
    return facts


def _left_out_lines(stretches: Sequence[LeftOut], job: Job) -> list[str]:
    """By reason, so that a nightly window does not crowd out the one incident."""
    by_reason: dict[str, list[LeftOut]] = {}
    for one in stretches:
        by_reason.setdefault(one.reason, []).append(one)
    lines = []
    for reason, own in by_reason.items():
        times = [stretch(one.start, one.end, job.zone) for one in own]
        if len(own) > _MOST_LISTED:
            total = length(sum(one.end - one.start for one in own))
            times = [f"{len(own)} stretches, {total} in all, the last {times[-1]}"]
        lines += [f"{time}: {reason}" for time in times]
    return lines


def _band_lines(band: Band, time: int, job: Job) -> list[str]:
    now = _at(band, time)
    lower, expected, upper = _distinct([now.lower[0], now.expected[0], now.upper[0]], job.unit)
    lines = [
        f"{lower} to {upper}, expected {expected}, at {short_time(time, job.zone)}",
        band.reason,
    ]
    lines += ["not between {} and {}".format(*_distinct(hole, job.unit)) for hole in band.forbidden]
    if time >= band.grid.end:
        lines.append("it has run out, and this is its widest envelope. Is the agent running?")
    return lines


def _other_tests(band: Band, time: int, job: Job) -> list[str]:
    """What alerts although it is inside the band."""
    now, policy, lines = _at(band, time), job.policy, []
    if now.jump is not None and (drop := drop_limit(now)) is not None:
        limits = {"above": ("a rise", float(now.jump[0])), "below": ("a drop", drop)}
        moves = " or ".join(
            f"{name} of over {format_value(limit, job.unit)}"
            for name, limit in map(limits.__getitem__, policy.sides)
        )
        recent, held = (
            length(count(job.step) * job.step)
            for count in (policy.recent_samples, policy.step_samples)
        )
        lines.append(
            f"alerts on {moves} from the median of the {recent} before, "
            f"or on {policy.step_share:.0%} of that for {held}"
        )
    if band.always_moves:
        lines.append(f"alerts if stuck for {length(policy.frozen_samples(job.step) * job.step)}")
    if creep := band.creep:
        before, after = _distinct([creep.change.before, creep.change.after], job.unit)
        lines.append(
            f"has crept from {before} to {after} since {moment(creep.change.time, job.zone)}"
        )
    return lines


def _critical_lines(band: Band, time: int, job: Job) -> list[str]:
    now, policy = _at(band, time), job.policy
    lower, expected = float(now.lower[0]), float(now.expected[0])
    limits = {side: critical_limit(now, policy, side) for side in policy.sides}
    beyond = " or ".join(
        f"{side} {text}"
        for side, text in zip(limits, _distinct(list(limits.values()), job.unit), strict=True)
        if is_possible(limits[side], band, job)
    )
    lasting = length(policy.critical_samples(job.step) * job.step)
    lines = [f"once an alert is {beyond} for {lasting}"] if beyond else []
    if "below" in limits and lower > 0:
        level = format_value(min(lower, policy.collapse * expected), job.unit)
        lasting = length(policy.collapse_samples(job.step) * job.step)
        lines.append(f"on a collapse to under {level} for {lasting}")
    return lines or ["never at this hour"]


def _distinct(values: Sequence[float], unit: str) -> list[str]:
    """In the usual three digits, unless those make a narrow band look like a point."""
    texts = [format_value(value, unit) for value in values]
    if len(set(texts)) < len(set(values)):
        return [f"{value:.7g} {unit}".strip() for value in values]
    return texts


def _latest(lines: list[str]) -> list[str]:
    earlier = len(lines) - _MOST_LISTED
    return [f"{earlier} earlier, then", *lines[earlier:]] if earlier > 0 else lines


def _at(band: Band, time: int) -> Band:
    return band.on(Grid(time, 1, 1))


def explanation_json(explanation: Explanation) -> Document:
    job, band, latest = explanation.job, explanation.band, explanation.latest
    document: Document = {
        "series": explanation.series.name,
        "job": job.name,
        "labels": dict(explanation.series.labels),
        "detector": job.detector,
        "sensitivity": job.sensitivity,
        "time": iso_time(explanation.time, job.zone),
        "latest": latest and {"time": iso_time(latest[0], job.zone), "value": latest[1]},
        "not_fresh": explanation.not_fresh or None,
        "alerts": [
            {
                **_span(one.start, one.end, job),
                "direction": one.direction,
                "severity": one.severity,
                "critical_from": one.critical_from and iso_time(one.critical_from, job.zone),
                "test": one.test,
                **json_numbers(one, "ev", "value"),
            }
            for one in explanation.alerts
        ],
        "verdicts": [verdict_json(one, job.zone) for one in explanation.verdicts],
        "verdicts_effect": _effect(explanation) or None,
    }
    if isinstance(band, Band):
        return document | _band_json(band, explanation.time, job)
    unknown = dict.fromkeys(("period_days", "history", "level_change", "band"))
    return document | {"category": band.category, "why": band.reason, "left_out": [], **unknown}


def _band_json(band: Band, time: int, job: Job) -> Document:
    evidence, now = band.evidence, _at(band, time)
    change = evidence.level_change
    return {
        "category": evidence.category,
        "why": evidence.why,
        "period_days": evidence.period_days,
        "history": {
            **_span(evidence.history_start, band.grid.start, job),
            "samples": evidence.samples,
        },
        "left_out": [
            {**_span(one.start, one.end, job), "reason": one.reason} for one in evidence.left_out
        ],
        "level_change": change
        and {"time": iso_time(change.time, job.zone), **json_numbers(change, "before", "after")},
        "band": {
            "lower": float(now.lower[0]),
            "expected": float(now.expected[0]),
            "upper": float(now.upper[0]),
            "jump": None if now.jump is None else float(now.jump[0]),
            "drop": drop_limit(now),
            "origin": band.origin,
            "always_moves": band.always_moves,
            "forbidden": band.forbidden,
            "reason": band.reason,
            "expires": iso_time(band.grid.end, job.zone),
        },
    }


def _span(start: int | None, end: int, job: Job) -> Document:
    first = None if start is None else iso_time(start, job.zone)
    return {"start": first, "end": iso_time(end, job.zone)}
