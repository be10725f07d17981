"""The current bands as metrics, for rules in served mode.

A scrape is always a little old. So the coming slots of a band are exposed beside the current one,
each with the time for which it holds, and the rules pick the slot by their own clock.
"""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from prometheus_client.core import GaugeMetricFamily

from normalcy.config.job import Job
from normalcy.config.publication import JobBands
from normalcy.queries.capacity import capacity_alerting
from normalcy.serve.labels import (
    GAP_LABEL,
    JOB_LABEL,
    PART_LABEL,
    REASON_LABEL,
    SLOT_LABEL,
    own_labels,
    recorded_name,
    served_name,
)
from normalcy.serve.runways import runway_parts
from normalcy.types.band import Band
from normalcy.types.series import HOUR, Grid, Series

BAND = "normalcy_band_"
"""Begins the name of each family."""

_FAMILIES = {
    "lower": "The lowest normal value in a slot.",
    "expected": "The expected value in a slot.",
    "upper": "The highest normal value in a slot.",
    "jump": "The largest normal distance above the recent median in a slot.",
    "drop": "The largest normal distance below the recent median in a slot.",
    "origin": "The value from which the size of a series is counted.",
    "lacks": "A part that most bands have, and this one does not.",
    "creep": "The size of a slow change of level that the band has followed.",
    "creep_start_timestamp_seconds": "When the warning of a creep begins.",
    "creep_end_timestamp_seconds": "When the warning of a creep ends.",
    "silence_start_timestamp_seconds": "When a window without alerts begins.",
    "silence_end_timestamp_seconds": "When a window without alerts ends.",
    "forbidden_from": "The lower edge of an interval of abnormal values inside the band.",
    "forbidden_to": "The upper edge of an interval of abnormal values inside the band.",
    "reason_info": "What the band rests on.",
    "slot_start_timestamp_seconds": "When a slot begins.",
    "slot_end_timestamp_seconds": "When a slot ends.",
    "learned_timestamp_seconds": "The end of the history that a job's bands were learned from.",
    "learning": "1 while a job has data and no band yet.",
    "limit_timestamp_seconds": "When a series is forecast to reach its limit.",
    "runway": "The numbers from which rules tell the time until a series reaches its limit.",
}

_USUAL_PARTS = ("origin", "always_moves")


class SignedCreep(NamedTuple):
    """It is warned of in `[start, end)`. A negative size is on the side below."""

    size: float
    start: int
    end: int


def signed_creep(band: Band) -> SignedCreep | None:
    if not (creep := band.creep):
        return None
    size = abs(creep.change.after - creep.change.before) * (1 if creep.side == "above" else -1)
    return SignedCreep(size, max(creep.start, band.grid.start), min(creep.end, band.grid.end))


def lacking(band: Band) -> list[str]:
    """Which of the parts that most bands have this one lacks."""
    has = (band.origin is not None, band.always_moves)
    return [part for part, present in zip(_USUAL_PARTS, has, strict=True) if not present]


def withheld(job: Job, series: Series) -> list[str]:
    """What the series lacks by an override: `alerts`, or `critical` ones. Rules read it so."""
    if not job.overrides or len((policy := job.policy).alertings) == 1:
        return []
    return {"ticket": ["critical"], "digest": ["alerts"]}.get(policy.for_series(series).alerts, [])


def band_families(
    jobs: Iterable[JobBands], now: int, ahead: int = HOUR
) -> Iterator[GaugeMetricFamily]:
    """The bands from `now` until at least `ahead` seconds later. They are read one at a time."""
    families = {name: GaugeMetricFamily(BAND + name, text) for name, text in _FAMILIES.items()}

    def add(name: str, labels: dict[str, str], value: float) -> None:
        families[name].add_sample(BAND + name, labels, value)

    for bands in jobs:
        job, learned = bands.job, []
        slots: dict[str, tuple[int, int]] = {}
        seen: set[tuple[tuple[str, str], ...]] = set()
        for series, band in bands.bands():
            labels = _labels(job, series)
            if (key := tuple(labels.items())) in seen:
                continue  # it differs from another only in `__type__` or `__unit__`
            seen.add(key)
            learned.append(band.grid.start)
            current = _slots(band.grid, now, ahead)
            slots |= current
            silences = _silences(labels, band, now, now + ahead)
            for sample in chain(
                _in_slots(labels, band, current), _constants(labels, band), silences
            ):
                add(*sample)
            for part in (*lacking(band), *withheld(job, series)):
                add("lacks", {**labels, PART_LABEL: part}, 1)
        for slot, (start, end) in slots.items():
            add("slot_start_timestamp_seconds", {JOB_LABEL: job.name, SLOT_LABEL: slot}, start)
            add("slot_end_timestamp_seconds", {JOB_LABEL: job.name, SLOT_LABEL: slot}, end)
        if learned:
            add("learned_timestamp_seconds", {JOB_LABEL: job.name}, max(learned))
        elif bands.fetched is not None:
            add("learning", {JOB_LABEL: job.name}, 1)
        for sample in _capacity(bands):
            add(*sample)
    return (family for family in families.values() if family.samples)


def _capacity(bands: JobBands) -> Iterator[tuple[str, dict[str, str], float]]:
    job = bands.job
    for one in bands.forecasts:
        if one.reaches_limit is not None and capacity_alerting(job, one.series) != "digest":
            yield "limit_timestamp_seconds", _labels(job, one.series), one.reaches_limit
    own = {
        tuple(_labels(job, series).items()): runway_parts(job, series, one)
        for series, one in bands.runways()
    }
    for labels, parts in own.items():
        for part, value in parts.items():
            yield "runway", {**dict(labels), PART_LABEL: part}, value


def _labels(job: Job, series: Series) -> dict[str, str]:
    own = own_labels(job, series).items()
    return {JOB_LABEL: job.name, **{served_name(recorded_name(job, k)): v for k, v in own}}


def _slots(grid: Grid, now: int, ahead: int) -> dict[str, tuple[int, int]]:
    """The start and end of each slot. Names are used in rotation, so no new series arise."""
    count = -(-ahead // grid.step) + 1
    first = now - (now - grid.start) % grid.step
    return {
        f"{grid.step}s{start // grid.step % count}": (start, start + grid.step)
        for start in range(first, first + count * grid.step, grid.step)
    }


def _in_slots(
    labels: dict[str, str], band: Band, slots: dict[str, tuple[int, int]]
) -> Iterator[tuple[str, dict[str, str], float]]:
    first, _ = next(iter(slots.values()))
    grid = Grid(first, band.grid.step, len(slots))
    part = band.grid.locate(grid.start, grid.end)
    if part.stop - part.start < grid.count:
        band, part = band.on(grid), slice(None)
    in_slots = [{**labels, SLOT_LABEL: slot} for slot in slots]
    bounds = {"lower": band.lower, "expected": band.expected, "upper": band.upper}
    if band.jump is not None:
        bounds |= {"jump": band.jump, "drop": band.jump if band.drop is None else band.drop}
    for name, values in bounds.items():
        for in_slot, value in zip(in_slots, values[part].tolist(), strict=True):
            yield name, in_slot, value


def _silences(
    labels: dict[str, str], band: Band, now: int, until: int
) -> Iterator[tuple[str, dict[str, str], float]]:
    near = ((start, end) for start, end in band.silences if end > now and start <= until)
    for number, (start, end) in enumerate(near):
        yield "silence_start_timestamp_seconds", {**labels, SLOT_LABEL: str(number)}, start
        yield "silence_end_timestamp_seconds", {**labels, SLOT_LABEL: str(number)}, end


def _constants(labels: dict[str, str], band: Band) -> Iterator[tuple[str, dict[str, str], float]]:
    if band.origin is not None:
        yield "origin", labels, band.origin
    if creep := signed_creep(band):
        yield "creep", labels, creep.size
        yield "creep_start_timestamp_seconds", labels, creep.start
        yield "creep_end_timestamp_seconds", labels, creep.end
    for gap, (low, high) in enumerate(band.forbidden):
        yield "forbidden_from", {**labels, GAP_LABEL: str(gap)}, low
        yield "forbidden_to", {**labels, GAP_LABEL: str(gap)}, high
    yield "reason_info", {**labels, REASON_LABEL: band.reason}, 1
