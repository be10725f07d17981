"""The sentences that digests, alerts and the report share."""

import math
import re
from collections.abc import Sequence
from datetime import datetime, tzinfo

from normalcy.digest.onsets import onset_words, state_words
from normalcy.types.alert import Alert
from normalcy.types.digest import Shifted, TopEntry, Trouble
from normalcy.types.forecast import Pathology
from normalcy.types.incident import Incident, Lookalike
from normalcy.types.series import DAY, HOUR, MINUTE, Series
from normalcy.wording import format_value, told_apart

PATHOLOGIES = {"runaway": "Run-away CPU", "leak": "Memory leak"}

_ROUNDING = 1e-6
_SHARES = {"percent": 100.0, "%": 100.0, "ratio": 1.0}
_CATEGORIES = {
    "regular": "regular",
    "low-variability": "steady",
    "high-variability": "noisy",
    "semi-constant": "mostly constant",
    "multinomial": "few-valued",
    "transient": "switching between levels",
    "trendy": "rising or falling",
    "sparse": "often missing",
    "corrupted": "too erratic to learn",
    "learning": "still learning",
    "same-weekday": "compared by weekday",
    "same-hour": "compared by hour",
    "control-chart": "on a control chart",
}
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def one_line(text: str, most: int = 400) -> str:
    """Users' text with control characters spelled out.

    What is too long loses its middle, since series tend to differ at their ends.
    """
    text = _UNPRINTABLE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def counted(count: int, one: str, several: str = "") -> str:
    return f"{count:,} {one if count == 1 else several or f'{one}s'}"


def category(name: str) -> str:
    """Words that can follow "is" or a count. A plugin's category goes by its own name."""
    return _CATEGORIES.get(name, name)


def short_name(job: str, series: Series, most: int = 60) -> str:
    """A series without its label names, for a subject line."""
    return one_line(" ".join([job, *(value for _, value in series.labels)]), most)


def moment(time: float, zone: tzinfo) -> str:
    local = datetime.fromtimestamp(time, zone)
    return f"{local:%a} {local.day} {local:%b %H:%M}"


def lately(time: float, now: float, zone: tzinfo) -> str:
    """As little of a moment as tells it apart, for someone who reads it at `now`."""
    then, today = (datetime.fromtimestamp(one, zone) for one in (time, now))
    days = (today.date() - then.date()).days
    if days == 0:
        return f"{then:%H:%M}"
    return f"{then:%a %H:%M}" if days < 6 else moment(time, zone)


def calendar_day(time: float, zone: tzinfo) -> str:
    local = datetime.fromtimestamp(time, zone)
    return f"{local.day} {local:%b %Y}"


def stretch(start: int, end: int, zone: tzinfo) -> str:
    if calendar_day(start, zone) != calendar_day(end, zone):
        return f"{moment(start, zone)} to {moment(end, zone)}"
    return moment(start, zone) + (f" to {moment(end, zone)[-5:]}" if end > start else "")


def length(seconds: float) -> str:
    if seconds < MINUTE:
        return f"{seconds:.0f} s"
    if seconds >= 2 * DAY:
        return f"{seconds / DAY:.0f} days"
    if seconds >= 6 * HOUR:
        return f"{seconds / HOUR:.0f} h"
    hours, minutes = divmod(round(seconds / MINUTE), HOUR // MINUTE)
    return " ".join(f"{count} {unit}" for count, unit in ((hours, "h"), (minutes, "min")) if count)


def signed(value: float, unit: str) -> str:
    return ("−" if value < 0 else "+") + format_value(abs(value), unit)


def area(entry: TopEntry) -> str:
    """S+ or S-, whichever put the entry on its list, as a mean distance and a time."""
    lasted = length(entry.hours * HOUR)
    if is_inside(entry):
        return f"{state_words(entry.test, entry.direction)} for {lasted}"
    own, way = (entry.s_plus, "high") if entry.direction == "above" else (-entry.s_minus, "low")
    mean = format_value(own / entry.hours if entry.hours else 0.0, entry.unit)
    if entry.unit in _SHARES:
        mean = mean.replace("%", " points")
    return f"on average {mean} too {way} for {lasted}"


def against_band(record: TopEntry | Alert, unit: str) -> tuple[str, str]:
    """The worst value, and the range that was normal then.

    A bound that is below zero or over 100%, where the series was not, is left unsaid.
    """
    value, lower, upper = told_apart([record.value, record.lower, record.upper], unit)
    if lower == upper:
        return value, lower
    if record.lower < 0 <= min(record.value, record.expected):
        return value, f"up to {upper}"
    if record.upper > _SHARES.get(unit, math.inf) >= max(record.value, record.expected):
        return value, f"at least {lower}"
    shared = upper[upper.find(" ") :] if " " in upper else ""
    return value, f"{lower.removesuffix(shared)} to {upper}"


def normal_range(record: TopEntry | Alert, unit: str) -> str:
    return against_band(record, unit)[1]


def why(record: TopEntry | Alert, unit: str) -> str:
    """The test that fired, in a few words, with what it saw."""
    words, change = onset_words(record.test, record.direction), record.change
    if not change:
        return words
    if record.test == "frozen":
        return f"stuck at {_stuck_value(change.after, unit)}"
    before, after = told_apart([change.before, change.after], unit)
    return f"{words} from {before} to {after}"


def _stuck_value(value: float, unit: str) -> str:
    """With more digits than usual, since it is the very value that people will look for."""
    return format_value(value, unit, 6)


def _inside_the_band(record: TopEntry | Alert, unit: str, zone: tzinfo, over: bool) -> str:
    """The sentence for a frozen value or a creep, and nothing for any other test."""
    if not record.change or record.test not in ("frozen", "creep"):
        return ""
    change, began = record.change, moment(record.change.time, zone)
    if record.test == "frozen":
        value = _stuck_value(change.after, unit)
        if over:
            return f"Got stuck at {value} on {began}."
        return f"Has been stuck at {value} since {began}."
    before, after = told_apart([change.before, change.after], unit)
    way = "up" if record.direction == "above" else "down"
    return f"Has crept {way} from {before} to {after} since {began}."


def _crossed_no_limit(record: TopEntry | Alert) -> bool:
    return record.lower <= record.value <= record.upper


def is_inside(entry: TopEntry) -> bool:
    """Whether it is a frozen value or a creep, and no more than that."""
    return entry.test in ("frozen", "creep") and _crossed_no_limit(entry)


def _normally(record: TopEntry | Alert, unit: str) -> str:
    """Only a forbidden interval leaves the worst value inside the range."""
    gap = ", but not between its usual levels" if record.test and _crossed_no_limit(record) else ""
    return f"normally {normal_range(record, unit)}{gap}"


def worst_and_why(entry: TopEntry) -> str:
    """An exception in one short line."""
    words = why(entry, entry.unit)
    if is_inside(entry):
        return words
    worst = f"{against_band(entry, entry.unit)[0]}, {_normally(entry, entry.unit)}"
    return f"{worst} · {words}" if words else worst


def alert_text(alert: Alert, unit: str, zone: tzinfo, over: bool) -> str:
    """When and why it fired, its worst value, and from when it was critical."""
    when = stretch(alert.start, alert.end, zone) if over else f"since {moment(alert.start, zone)}"
    worst = f"Reached {against_band(alert, unit)[0]}, {_normally(alert, unit)}."
    if inside := _inside_the_band(alert, unit, zone, over):
        parts = [
            inside,
            f"Fired {when}." if over else "",
            "" if _crossed_no_limit(alert) else worst,
        ]
    else:
        parts = [f"{alert.direction.capitalize()} normal {when}: {why(alert, unit)}.", worst]
    if alert.critical_from is not None:
        parts.append(f"Critical from {moment(alert.critical_from, zone)}.")
    return " ".join(filter(None, parts))


def _worst_apart(entry: TopEntry) -> bool:
    """Whether the worst sample is from another time than the most harmful trouble."""
    if entry.since is None or entry.until is None:
        return False
    return not entry.since <= entry.time <= entry.until


def state(entry: TopEntry) -> str:
    """What was wrong with the series: "at zero", "above normal"."""
    if entry.collapse:
        return "at zero" if entry.value == 0 else "near zero"
    words = state_words(entry.test if is_inside(entry) else None, entry.direction)
    return f"far {words}" if entry.test == "far" and not _worst_apart(entry) else words


def spell(entry: TopEntry, zone: tzinfo) -> str:
    """When the trouble began, and whether it is over. An earlier release did not store that."""
    if entry.since is None or entry.until is None:
        return ""
    lasted = length(entry.until - entry.since)
    if entry.ongoing:
        return sentence(f"{state(entry)} since {moment(entry.since, zone)} ({lasted} so far)")
    return f"Was {state(entry)} for {lasted}, {stretch(entry.since, entry.until, zone)}."


def excursion(entry: TopEntry, zone: tzinfo) -> str:
    inside = _inside_the_band(entry, entry.unit, zone, over=not entry.ongoing)
    if inside and _crossed_no_limit(entry):
        return f"{inside} Alerted for {length(entry.hours * HOUR)}."
    when, normally = spell(entry, zone), _normally(entry, entry.unit)
    if entry.collapse:
        return f"{when} {sentence(normally)}"
    worst = (
        f"{'Rose' if entry.direction == 'above' else 'Fell'} to "
        f"{against_band(entry, entry.unit)[0]} on {moment(entry.time, zone)}, {normally}."
    )
    if _worst_apart(entry):
        return f"{when} At another time it {worst[0].lower()}{worst[1:]} {sentence(area(entry))}"
    # These two tests would only repeat that it was out of its range.
    words = "" if when and entry.test in ("lasting", "far") else why(entry, entry.unit)
    return " ".join(filter(None, (when, inside or sentence(words), worst, sentence(area(entry)))))


def level_change(shifted: Shifted, zone: tzinfo) -> str:
    change = shifted.change
    # A level of zero is learned as a rounding error.
    noise = _ROUNDING * abs(change.after - change.before)
    levels = [0.0 if abs(one) < noise else one for one in (change.before, change.after)]
    before, after = told_apart(levels, shifted.unit)
    return f"Went from {before} to {after} on {moment(change.time, zone)}. That is now normal."


def pathology(found: Pathology, zone: tzinfo) -> str:
    return f"{stretch(found.start, found.end, zone)}. {sentence(found.evidence)}"


def incident_time(incident: Incident, zone: tzinfo) -> str:
    if incident.ongoing:
        return f"Since {moment(incident.start, zone)}, and still going on."
    return f"{stretch(incident.start, incident.end, zone)}."


def incident_scope(incident: Incident) -> str:
    """What sets it apart from a disturbance of one system, if anything."""
    systems = (incident.system, *incident.others)
    names = listing(systems) if incident.others else ""
    if incident.gap:
        where = f" of {len(systems):,} systems: {names}" if names else ""
        return f"A gap in scraping{where}. Samples were missing, which need not be a fault there."
    return f"One incident across {len(systems):,} systems: {names}." if names else ""


def minor_systems(incidents: Sequence[Incident], count: int) -> str:
    """Where `count` minor incidents were, if these are all of them."""
    systems = {one.system for one in incidents}
    if not systems or count != len(incidents):
        return ""
    return f"in {systems.pop() if len(systems) == 1 else counted(len(systems), 'system')}"


def listing(names: Sequence[str], most: int = 3) -> str:
    shown = [one_line(name, 100) for name in names[:most]]
    *first, last = shown + ([f"{len(names) - most:,} more"] if len(names) > most else [])
    return f"{', '.join(first)} and {last}" if first else last


def incident_notes(incident: Incident, zone: tzinfo) -> list[str]:
    recorded = (("Problem", incident.problem), ("Fix", incident.fix))
    return [f"{label}: {text}" for label, text in recorded if text] + [
        _lookalike(one, zone) for one in incident.lookalikes
    ]


def _lookalike(earlier: Lookalike, zone: tzinfo) -> str:
    problem = f": {earlier.problem.rstrip('.')}" if earlier.problem else ""
    fix = f"; the fix then was: {earlier.fix.rstrip('.')}" if earlier.fix else ""
    which = f"incident {earlier.id} of {calendar_day(earlier.start, zone)}"
    return f"Looks like {which} ({earlier.similarity:.0%} alike){problem}{fix}."


def trouble_state(trouble: Trouble) -> str:
    return {True: "still failing", False: "over", None: "happened"}[trouble.lasting]


def trouble_time(trouble: Trouble, zone: tzinfo) -> str:
    times = "once" if trouble.count == 1 else f"{trouble.count:,} times"
    if trouble.lasting:
        return f"Failed {times} since {moment(trouble.first, zone)}."
    when = stretch(trouble.first, trouble.last, zone)
    return f"{'Seen' if trouble.lasting is None else 'Failed'} {times}, {when}."


def sentence(phrase: str) -> str:
    return f"{phrase[0].upper()}{phrase[1:].rstrip('.')}." if phrase else ""
