"""What is firing, and what has lately, by the stored bands and samples."""

from normalcy.config.job import Job
from normalcy.judge.resume import earlier_bands, resume
from normalcy.store.history import NEVER
from normalcy.store.store import Store
from normalcy.types.alert import Alert
from normalcy.types.band import Band
from normalcy.types.series import Series


def block_alerts(
    store: Store, job: Job, block: int, now: int
) -> tuple[int, dict[Series, list[Alert]]]:
    """Since when a block has been judged, and each series' alerts from then until `now`."""
    stored = store.bands(job).load(block)
    checkpoint = store.checkpoints(job).of_run(block)
    if not (stored and checkpoint):
        return NEVER, {}
    bands, history = earlier_bands(checkpoint), store.history(job)
    for series, band in stored.results().items():
        if isinstance(band, Band):
            bands.setdefault(series, []).append(band)
    first = checkpoint.time - job.policy.lookback(job.step)
    frame = history.read_members(history.members(block), min(first, now), now + 1)
    judged = resume(frame, bands, job.policy, checkpoint)
    return checkpoint.begun, {one.series: one.alerts() for one in judged}
