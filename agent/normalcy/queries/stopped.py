"""Series that have stopped reporting."""

from itertools import groupby

from normalcy.config.job import Job
from normalcy.store.store import Store
from normalcy.types.band import Band, StillLearning
from normalcy.types.digest import Stopped
from normalcy.types.series import DAY, MINUTE, WEEK

_SILENT = 30 * MINUTE


def stopped_series(store: Store, job: Job) -> list[Stopped]:
    """Those that fell silent in the last week, for longer than is normal for them.

    Silence is counted from the job's last success, since a source that is down stops no series.
    One that lasted less than a day has merely ended, as pods do, unless the job is as young.
    """
    succeeded, history = store.jobs.record(job).succeeded or 0, store.history(job)
    silent = history.silent_since(succeeded - max(_SILENT, 3 * job.step))
    steady = min(DAY, (succeeded - (history.oldest() or succeeded)) // 2)
    recent = (
        member
        for member in silent
        if member.last_seen > succeeded - WEEK and member.last_seen - member.first_seen >= steady
    )
    stopped = []
    for block, members in groupby(recent, lambda member: member.slot // history.block_size):
        stored = store.bands(job).load(block)
        learned = stored.results() if stored else {}
        stopped += [
            Stopped(
                job.name,
                member.series,
                member.last_seen,
                (member.last_seen - member.first_seen) // DAY,
            )
            for member in members
            if succeeded - member.last_seen > _normal_gap(learned.get(member.series))
        ]
    return stopped


def _normal_gap(band: Band | StillLearning | None) -> int:
    return (band.evidence.longest_gap if isinstance(band, Band) else None) or 0
