"""One scale of harm for unlike findings. It orders a digest, cuts its lists and heads it."""

import math
from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple, TypeAlias

from normalcy.digest.phrases import is_inside
from normalcy.types.digest import Digest, Stopped, TopEntry
from normalcy.types.forecast import Forecast
from normalcy.types.incident import Incident
from normalcy.types.policy import Alerting
from normalcy.types.series import DAY, HOUR, MINUTE

Finding: TypeAlias = TopEntry | Incident | Forecast | Stopped


class Grade(IntEnum):
    MINOR = 0
    BRIEF = 1
    LASTING = 2
    SERIOUS = 3
    """From here on, a finding can head the digest."""
    PAGED = 4


class Harm(NamedTuple):
    """Compared in this order. Only the lower grades have an `audience`."""

    grade: Grade
    audience: float = 0.0
    size: float = 0.0


AUDIENCE: dict[Alerting, float] = {"page": 1.0, "ticket": 0.5, "digest": 0.25}
NONE = Harm(Grade.BRIEF)
OF_THE_AGENT = Harm(Grade.SERIOUS)

_BLIP = 20 * MINUTE
_IMMINENT_DAYS = 7
_ESTABLISHED_DAYS = 7
# What an hour of each weighs, where an hour of a critical alert or an incident weighs 1.
_COLLAPSE, _HALVED, _SILENCE = 8.0, 3.0, 2.0
_ONGOING = 1.5
_FULL = 12.0  # a resource that runs out now


def _size(seconds: float, ongoing: bool) -> float:
    """It grows ever slower, so that a week above normal stays under an hour's outage."""
    return math.sqrt(min(seconds, DAY) / HOUR) * (_ONGOING if ongoing else 1.0)


def _lasted(entry: TopEntry) -> float:
    if entry.since is None or entry.until is None:
        return entry.hours * HOUR
    return entry.until - entry.since


def of_entry(entry: TopEntry, alerts: Alerting = "page") -> Harm:
    lasted, audience = _lasted(entry), AUDIENCE[alerts]
    halved = entry.direction == "below" and 0 <= entry.value < entry.expected / 2
    size = _size(lasted, entry.ongoing) * (
        _COLLAPSE if entry.collapse else _HALVED if halved else 1
    )
    if entry.critical:
        blip = lasted < _BLIP and not entry.ongoing
        return Harm(Grade.SERIOUS if blip else Grade.PAGED, size=size)
    if entry.collapse and lasted >= _BLIP:
        return Harm(Grade.SERIOUS, size=size * audience)
    brief = entry.hours * HOUR < _BLIP or is_inside(entry)
    return Harm(Grade.BRIEF if brief else Grade.LASTING, audience, entry.score)


def of_incident(incident: Incident, entries: Iterable[TopEntry] = ()) -> Harm:
    """A major one is at least as harmful as any of the `entries` that are folded under it."""
    lasted = incident.end - incident.start
    size = _size(lasted, incident.ongoing) * (1 + math.log1p(len(incident.others)))
    if incident.severity == "minor":
        return Harm(Grade.MINOR, size=size)
    grade = Grade.LASTING if incident.gap else Grade.SERIOUS
    own = Harm(grade if lasted >= _BLIP or incident.ongoing else Grade.BRIEF, size=size)
    return max([own, *(of_entry(one) for one in entries if one.incident == incident.id)])


def of_forecast(forecast: Forecast, digest: Digest) -> Harm:
    """What has stood at its limit for days is no longer news."""
    days, reached = forecast.days_left, forecast.reaches_limit
    if forecast.critical and reached is not None and reached >= digest.start - DAY:
        return Harm(Grade.PAGED, size=_FULL / (1 + (days or 0)))
    if days is None or reached is None or days > _IMMINENT_DAYS or reached < digest.start - DAY:
        return NONE
    return Harm(Grade.SERIOUS, size=_FULL / (1 + days))


def of_stopped(stopped: Stopped, digest: Digest) -> Harm:
    """It is listed for a week, but only the first digest can be headed by it."""
    if stopped.days < _ESTABLISHED_DAYS or stopped.last_seen < digest.start - HOUR:
        return NONE
    return Harm(Grade.SERIOUS, size=_SILENCE * _size(max(0, digest.end - stopped.last_seen), True))


def is_outage(entry: TopEntry) -> bool:
    return entry.collapse and of_entry(entry).grade >= Grade.SERIOUS


def outages(digest: Digest) -> list[TopEntry]:
    return [one for one in digest.below if is_outage(one)]


def major_incidents(digest: Digest) -> list[Incident]:
    return [one for one in digest.incidents if one.severity == "major"]


def foremost(digest: Digest) -> Finding | None:
    """The most harmful finding, if any is serious. Each list is in order, so it heads one."""
    heads: list[tuple[Harm, Finding]] = [
        *((of_entry(one), one) for one in digest.below[:1] + digest.above[:1]),
        *((of_incident(one), one) for one in major_incidents(digest)),
        *((of_forecast(one, digest), one) for one in digest.forecasts),
        *((of_stopped(one, digest), one) for one in digest.stopped[:1]),
    ]
    serious = [pair for pair in heads if pair[0].grade >= Grade.SERIOUS]
    return max(serious, key=lambda pair: pair[0])[1] if serious else None
