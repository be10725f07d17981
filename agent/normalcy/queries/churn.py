"""Whether a job's series are replaced by others before anything can be learned of them."""

from collections.abc import Collection

import numpy as np

from normalcy.config.job import Job
from normalcy.config.protocols import Source
from normalcy.errors import SourceError
from normalcy.types.series import DAY, HOUR, NAME_LABEL, WEEK, Grid, Series

_LOOKS = {"a week": WEEK, "a day": DAY, "an hour": HOUR}
_SHARE = 0.25
"""Of the series, both gone and new. A fleet that only grows or shrinks does not churn."""


def describe_churn(job: Job, source: Source, current: Collection[Series], now: int) -> str:
    """The label that churns and the cure, or nothing. It asks for up to three single moments."""
    present = set(current)
    for words, age in _LOOKS.items() if present else ():
        past = _series_at(job, source, now - age)
        gone, new = past - present, present - past
        if not gone or len(gone) < _SHARE * len(past) or len(new) < _SHARE * len(present):
            continue
        names = {name for one in new for name, _ in one.labels} - {NAME_LABEL}
        changing = sorted(
            name
            for name in names
            if _mostly_unseen(name, new, past) and _mostly_unseen(name, gone, present)
        )
        if not changing:
            continue
        cure = (
            f"`sum without ({', '.join(changing)}) (...)`"
            if names - set(changing)
            else "`sum by (service) (...)`, or another label that lasts"
        )
        return (
            f"Its series churn: {len(gone):,} of the {len(past):,} of {words} ago are gone, and "
            f"{len(new):,} have come with a new {' and '.join(f'`{name}`' for name in changing)}. "
            f"Each is learned from nothing. Aggregate the query, as in {cure}"
        )
    return ""


def _series_at(job: Job, source: Source, time: int) -> set[Series]:
    try:
        return {
            series
            for frame in source.fetch(job, Grid(time - time % job.step, job.step, 1))
            for series, values in zip(frame.series, frame.values, strict=True)
            if np.isfinite(values).any()
        }
    except SourceError:
        return set()  # a server may refuse what is past its retention, and the job still works


def _mostly_unseen(name: str, these: set[Series], others: set[Series]) -> bool:
    seen = {one.get(name) for one in others}
    return 2 * sum(one.get(name) not in seen for one in these) > len(these)
