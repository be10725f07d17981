"""Incidents, each with the earlier ones that it looks like and what was recorded about those."""

from collections.abc import Collection
from dataclasses import replace
from functools import cache

from normalcy.errors import InputError
from normalcy.store.store import Store
from normalcy.systems.signatures import MAX_LOOKALIKES, MIN_SIMILARITY
from normalcy.types.incident import Incident


def incidents_between(
    store: Store, start: int, end: int, jobs: Collection[str] | None = None
) -> list[Incident]:
    """Those that overlap `[start, end)` and have a member in `jobs`, the latest first."""
    return _with_lookalikes(store, store.incidents.between(start, end, jobs))


def find_incident(store: Store, number: int) -> Incident:
    incident = store.incidents.get(number)
    if incident and (found := _with_lookalikes(store, [incident])):
        return found[0]
    raise InputError(f"there is no incident {number}. `normalcy incidents` lists them")


def _with_lookalikes(store: Store, incidents: list[Incident]) -> list[Incident]:
    """From all the groups of a system: what cured one host may well cure the next."""
    recorded = cache(store.incidents.recorded)
    signatures = store.incidents.signatures([one.id for one in incidents])
    found = []
    for incident in incidents:
        if incident.id not in signatures:  # a run has dropped it since it was read
            continue
        system, signature = signatures[incident.id]
        earlier = [
            replace(one, similarity=signature.similarity(theirs))
            for one, theirs in recorded(system)
            if one.start < incident.start
        ]
        earlier.sort(key=lambda one: (-one.similarity, -one.start))
        alike = [one for one in earlier[:MAX_LOOKALIKES] if one.similarity >= MIN_SIMILARITY]
        found.append(replace(incident, lookalikes=tuple(alike)))
    return found
