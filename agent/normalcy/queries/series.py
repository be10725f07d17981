"""A few series with their samples, and the bands and alerts that they had."""

from collections.abc import Iterator, Mapping, Sequence

from normalcy.config.job import Job
from normalcy.config.schema import Config
from normalcy.judge.budget import Allowance
from normalcy.judge.replay import Replay, replay
from normalcy.queries.plan import plan_for
from normalcy.store.store import Store
from normalcy.types.pieces import gather
from normalcy.types.plan import Exclusion
from normalcy.types.series import Frame, Grid, Series


def on_cluster(config: Config, job: Job) -> bool:
    """Jobs whose samples are compared with other jobs' stay with the coordinator."""
    compared = config.drivers | {name for system in config.systems for name in system.jobs}
    return config.workers.dask is not None and job.name not in compared


def read_series(
    config: Config, store: Store, job: Job, series: Sequence[Series], start: int, end: int
) -> Frame:
    """From the store, or from the source where Dask workers hold the job's samples."""
    if not on_cluster(config, job):
        return store.history(job).read(series, start, end)
    grid = Grid.spanning(start, end, job.step)
    return gather(config.sources[job.source].open().fetch(job, grid, series), grid, series)


def replay_series(
    job: Job,
    frame: Frame,
    marked: Sequence[Exclusion],
    start: int,
    allowances: Mapping[int, Allowance] | None = None,
) -> Iterator[Replay]:
    """Each row from `start` on, every day against the band that was learned before it."""
    return replay(
        frame, job.learner, plan_for(job, frame, marked), job.policy, start, (), allowances
    )
