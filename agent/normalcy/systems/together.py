"""Incidents of several systems that are one: they began together, and moved the same way."""

import math
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from normalcy.systems.gaps import Read, as_gap, leading
from normalcy.types.incident import Incident, Suspect
from normalcy.types.series import DAY, HOUR, MINUTE, NAME_LABEL, WEEK

TOGETHER = 15 * MINUTE
"""The parts of one incident begin within this time of the first."""

_BY_CHANCE = 2 / WEEK  # how often a host has an incident of its own with a given symptom
_WRONGLY = 0.2 / WEEK  # how often a fleet may have such incidents taken for one
_LINGERING = 2 * HOUR
_MOST_SUSPECTS = 10


@dataclass(frozen=True)
class Joined:
    """An incident as people are shown it, and the incidents of single systems that it is."""

    incident: Incident
    parts: tuple[Incident, ...]


class _Symptom(NamedTuple):
    entry: str
    job: str
    metric: str
    direction: int
    step: int


def join_incidents(
    incidents: Iterable[Incident], sizes: Mapping[str, int], read: Read
) -> list[Joined]:
    """Gaps named as gaps, and what happened together as one, in order of time.

    `sizes` says how many systems each entry of `systems` has.
    """
    # Neighbours are stored together, day by day.
    named = [as_gap(one, read) for one in sorted(incidents, key=_as_stored)]
    faults = sorted((one for one in named if not one.gap), key=_in_time)
    groups = [*_same_gaps([one for one in named if one.gap]), *_same_faults(faults, sizes, read)]
    joined = [Joined(_as_one(parts), tuple(parts)) for parts in groups]
    return sorted(joined, key=lambda one: _in_time(one.incident))


def entry_of(system: str) -> str:
    """`hosts` for `hosts{instance="web1"}`."""
    return system.partition("{")[0]


@cache
def beyond_chance(systems: int, window: int = TOGETHER) -> int:
    """How many of so many systems must begin within `window` for it to be no coincidence."""
    expected = (systems - 1) * _BY_CHANCE * window
    count, tail = 1, 1.0  # the chance that at least `count - 1` others begin with a given one
    while count < systems and systems * _BY_CHANCE * tail > _WRONGLY:
        tail -= math.exp((count - 1) * math.log(expected) - expected - math.lgamma(count))
        count += 1
    return max(count, 2)


def _in_time(incident: Incident) -> tuple[int, int]:
    return incident.start, incident.id


def _as_stored(incident: Incident) -> tuple[int, str]:
    return incident.start // DAY, incident.system


def _symptom(incident: Incident, suspect: Suspect, read: Read) -> _Symptom:
    """What moved at the start, and which way: 0 if its samples are no longer kept."""
    start = incident.start
    frame = read(suspect.job, suspect.series, start - 6 * HOUR, start + 2 * TOGETHER)
    step, values = frame.grid.step, frame.values[0]
    calm = values[frame.grid.locate(start - max(2 * HOUR, 4 * step), start - TOGETHER)]
    onset = values[frame.grid.locate(start - TOGETHER, min(incident.end, start + TOGETHER) + 1)]
    calm, onset, direction = calm[np.isfinite(calm)], onset[np.isfinite(onset)], 0
    if len(calm) and len(onset):
        moves = onset - np.median(calm)
        direction = int(np.sign(moves[np.abs(moves).argmax()]))
    metric = suspect.series.get(NAME_LABEL)
    # A name that holds its host's, such as a Graphite path, would match no other.
    for label, value in suspect.series.labels:
        if label != NAME_LABEL and f'"{value}"' in incident.system:
            metric = metric.replace(value, "")
    return _Symptom(entry_of(incident.system), suspect.job, metric, direction, step)


def _same_gaps(gaps: Sequence[Incident]) -> list[list[Incident]]:
    """The two edges of one gap, and the gaps of any systems that agree at both ends."""
    groups: list[list[Incident]] = []
    for gap in sorted(gaps, key=_in_time):
        for group in groups:
            if max(gap.start - group[0].start, abs(gap.end - group[0].end)) <= TOGETHER:
                group.append(gap)
                break
        else:
            groups.append([gap])
    return groups


def _same_faults(
    faults: Sequence[Incident], sizes: Mapping[str, int], read: Read
) -> list[list[Incident]]:
    """The largest groups are formed first. Each part is like the first, so no chain can grow."""
    sharing = defaultdict(list)
    for one, suspect in sorted(_crowded(faults, sizes, read), key=lambda pair: _as_stored(pair[0])):
        sharing[_symptom(one, suspect, read)].append(one)
    candidates = []
    for symptom, found in sorted(sharing.items()):
        own = sorted({one.id: one for one in found}.values(), key=_in_time)
        window, starts = max(TOGETHER, symptom.step), [one.start for one in own]
        needed = beyond_chance(sizes[symptom.entry], window)
        for at, first in enumerate(own):
            near = own[at : bisect_right(starts, first.start + window)]
            if len(near) >= needed:
                candidates.append(([one for one in near if _as_long(first, one)], needed))
    groups, taken = [], set[int]()
    for near, needed in sorted(candidates, key=lambda pair: (-len(pair[0]), pair[0][0].start)):
        free = [one for one in near if one.id not in taken]
        if len({one.system for one in free}) >= needed:
            groups.append(free)
            taken.update(one.id for one in free)
    return groups + [[one] for one in faults if one.id not in taken]


def _crowded(
    faults: Sequence[Incident], sizes: Mapping[str, int], read: Read
) -> Iterator[tuple[Incident, Suspect]]:
    """The leading suspects whose job has enough others at the time to be worth reading."""
    by_job = defaultdict(list)
    for one in faults:
        for suspect in leading(one):
            by_job[entry_of(one.system), suspect.job].append((one, suspect))
    for (entry, job), own in by_job.items():
        if sizes.get(entry, 1) > 1:
            starts, kept = [one.start for one, _ in own], set[int]()
            window = max(TOGETHER, read(job, own[0][1].series, 0, 0).grid.step)
            for at, start in enumerate(starts):
                near = range(at, bisect_right(starts, start + window))
                if len(near) >= beyond_chance(sizes[entry], window):
                    kept.update(near)
            yield from (own[at] for at in sorted(kept))


def _as_long(one: Incident, other: Incident) -> bool:
    """A host that stays down when the others have recovered has trouble of its own."""
    shorter, longer = sorted((one.end - one.start, other.end - other.start))
    return longer <= 2 * shorter + _LINGERING


def _as_one(parts: Sequence[Incident]) -> Incident:
    """It has the lowest of their numbers, which a part that is found later cannot change."""
    if len(parts) == 1:
        return parts[0]
    ranked = _ranked(parts)
    system = ranked[0][1]
    return Incident(
        id=min(one.id for one in parts),
        system=system,
        start=min(one.start for one in parts),
        end=max(one.end for one in parts),
        ongoing=any(one.ongoing for one in parts),
        suspects=tuple(suspect for suspect, _ in ranked[:_MOST_SUSPECTS]),
        problem="; ".join(dict.fromkeys(one.problem for one in parts if one.problem)),
        fix="; ".join(dict.fromkeys(one.fix for one in parts if one.fix)),
        members=tuple(dict.fromkeys(chain.from_iterable(one.members for one in parts))),
        broken=tuple(sorted({name for one in parts for name in one.broken})),
        severity="major" if any(one.severity == "major" for one in parts) else "minor",
        others=tuple(sorted({one.system for one in parts} - {system})),
        gap=parts[0].gap,
    )


def _ranked(parts: Sequence[Incident]) -> list[tuple[Suspect, str]]:
    """Suspects with their systems. What is suspected everywhere leads, and then what came first."""
    blame = Counter[str]()
    for part in parts:
        blame.update({one.job: one.score for one in reversed(part.suspects)})
    weighed: dict[object, tuple[float, Suspect, str]] = {}
    for part in parts:
        for one in part.suspects:
            weight = one.score * blame[one.job] * (1 if part.severity == "major" else 0.5)
            weighed.setdefault((one.job, one.series), (weight, one, part.system))
    ranked = sorted(weighed.values(), key=lambda entry: -entry[0])
    return [(replace(one, score=weight / ranked[0][0]), system) for weight, one, system in ranked]
