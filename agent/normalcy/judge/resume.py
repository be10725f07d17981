"""Judging a block in instalments, with the result of judging it all at once."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from normalcy.judge.alerts import Judgement
from normalcy.judge.limits import Limits
from normalcy.types.band import Band, Evidence, StillLearning
from normalcy.types.checkpoint import Carried, Checkpoint
from normalcy.types.policy import Policy
from normalcy.types.series import Frame, Grid, Series


def resume(
    frame: Frame,
    bands: Mapping[Series, Sequence[Band]],
    policy: Policy,
    checkpoint: Checkpoint | None,
) -> Iterator[Judgement]:
    """Each row that has bands, oldest first, or alerts. `frame` begins a look-back early."""
    since = checkpoint.time if checkpoint else None
    alerts = {one.series: one.alerts for one in checkpoint.carried} if checkpoint else {}
    for series, values in zip(frame.series, frame.values, strict=True):
        own, earlier = bands.get(series, ()), alerts.get(series, ())
        if own or earlier:
            yield Judgement.of(series, values, Limits.of(own, frame.grid), policy, since, earlier)


def earlier_bands(checkpoint: Checkpoint | None) -> dict[Series, list[Band]]:
    return {one.series: list(one.bands) for one in checkpoint.carried} if checkpoint else {}


def bands_in_force(
    learned: Mapping[Series, Band | StillLearning], checkpoint: Checkpoint | None, now: int
) -> dict[Series, list[Band]]:
    """Each series' bands up to `now`, oldest first. One that has run out is carried on."""
    bands = earlier_bands(checkpoint)
    for series, band in learned.items():
        if isinstance(band, Band):
            bands.setdefault(series, []).append(
                band if now < band.grid.end else until(band, now + 1)
            )
    return bands


def carry(
    judgement: Judgement, time: int, ended_after: int, bands: Iterable[Band] = ()
) -> list[Carried]:
    """What a checkpoint at `time` holds of a series, if anything. `bands` are of earlier days."""
    reach = time - judgement.policy.lookback(judgement.limits.grid.step)
    alerts = tuple(
        one for one in judgement.tracked(time) if one.alert.end >= min(ended_after, reach)
    )
    kept = tuple(
        replace(band, reason="", evidence=Evidence()) for band in bands if band.grid.end > reach
    )
    return [Carried(judgement.series, alerts, kept)] if alerts or kept else []


def until(band: Band, end: int) -> Band:
    """The band cut off at `end`, or carried on to it as its widest envelope."""
    start, step = band.grid.start, band.grid.step
    return band.on(Grid(start, step, max(1, -((start - end) // step))))
