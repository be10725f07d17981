"""Incidents as people are shown them: joined across systems, with the earlier ones like them."""

from collections.abc import Collection
from dataclasses import replace
from functools import cache

from normalcy.errors import InputError
from normalcy.queries.member_samples import MemberSamples
from normalcy.store.store import Store
from normalcy.systems.gaps import REACH, as_gap
from normalcy.systems.signatures import MAX_LOOKALIKES, MIN_SIMILARITY
from normalcy.systems.together import TOGETHER, Joined, join_incidents
from normalcy.types.incident import Incident, Lookalike
from normalcy.types.series import Series

# Incidents are read with their neighbours, so what is joined does not depend on what was asked.
_NEAR = 8 * TOGETHER


def incidents_between(
    store: Store, start: int, end: int, jobs: Collection[str] | None = None
) -> list[Incident]:
    """Those that overlap `[start, end)` and have a member in `jobs`: major, then latest, first."""
    return [one.incident for one in joined_between(store, start, end, jobs)]


def joined_between(
    store: Store, start: int, end: int, jobs: Collection[str] | None = None
) -> list[Joined]:
    """As `incidents_between`, each with its parts."""
    found = [
        one
        for one in _joined(store, store.incidents.around(start - REACH, end + REACH, _NEAR))
        if jobs is None or any(job in jobs for job, _ in one.incident.members)
    ]
    return _shown(store, found, start, end)


def incidents_of(store: Store, job: str, series: Series, start: int, end: int) -> list[Incident]:
    """Those of `incidents_between` that a series is a member of, without reading all the others."""
    parts = store.incidents.of_member(job, series, start - REACH, end + REACH)
    found = {one.incident.id: one for part in parts for one in _wholes(store, part)}
    in_time = sorted(found.values(), key=lambda one: (one.incident.start, one.incident.id))
    return [one.incident for one in _shown(store, in_time, start, end)]


def find_incident(store: Store, number: int) -> Incident:
    return find_joined(store, number).incident


def find_joined(store: Store, number: int) -> Joined:
    """The incident that has this number, or that the one with this number is a part of."""
    part = store.incidents.get(number)
    if part and (found := _with_lookalikes(store, _wholes(store, part))):
        return found[0]
    raise InputError(f"there is no incident {number}. `normalcy incidents` lists them")


def _shown(store: Store, in_time: list[Joined], start: int, end: int) -> list[Joined]:
    found = [one for one in in_time[::-1] if one.incident.end >= start and one.incident.start < end]
    return _with_lookalikes(store, sorted(found, key=lambda one: one.incident.severity != "major"))


def _wholes(store: Store, part: Incident) -> list[Joined]:
    """The one that it is a part of, unless a run has just dropped it."""
    named = as_gap(part, MemberSamples(store, [part]).read)
    last = named.end if named.gap else named.start
    found = _joined(store, store.incidents.begun(named.start - _NEAR, last + _NEAR))
    return [one for one in found if any(each.id == part.id for each in one.parts)]


def _joined(store: Store, stored: list[Incident]) -> list[Joined]:
    if not stored:
        return []
    return join_incidents(stored, store.systems.sizes(), MemberSamples(store, stored).read)


def _with_lookalikes(store: Store, incidents: list[Joined]) -> list[Joined]:
    """From all the groups of a system: what cured one host may well cure the next."""
    if not store.incidents.any_recorded():
        return incidents
    recorded = cache(store.incidents.recorded)
    signatures = store.incidents.signatures([part.id for one in incidents for part in one.parts])
    found = []
    for joined in incidents:
        incident = joined.incident
        own = {part.id: signatures[part.id] for part in joined.parts if part.id in signatures}
        if not own:  # a run has dropped it since it was read
            continue
        earlier = [
            replace(one, similarity=signature.similarity(theirs))
            for system, signature in own.values()
            for one, theirs in recorded(system)
            if one.start < incident.start and one.id not in own and not incident.gap
        ]
        alike: dict[int, Lookalike] = {}
        for one in sorted(earlier, key=lambda one: (-one.similarity, -one.start)):
            if one.similarity >= MIN_SIMILARITY and len(alike) < MAX_LOOKALIKES:
                alike.setdefault(one.id, one)
        found.append(replace(joined, incident=replace(incident, lookalikes=tuple(alike.values()))))
    return found
