"""Working on blocks on a Dask cluster.

The coordinator only lists the series. Each worker fetches its own partitions into a store of its
own and returns bands and exceptions, so samples never pass through the coordinator. A partition
prefers the worker that had it last; any other simply fetches what it lacks.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

from normalcy.config.agent import Workers
from normalcy.config.job import Job
from normalcy.config.protocols import SourceSettings
from normalcy.errors import CorruptStateError, NormalcyError, StateError
from normalcy.redaction import hide
from normalcy.run.blocks.work import BlockTask, Result, Work
from normalcy.run.control import Control
from normalcy.run.fetch import NoSamplesError, refresh
from normalcy.run.keeping import follow_clock
from normalcy.store.history import History, StoredSeries
from normalcy.store.lock import set_aside
from normalcy.store.problems import Problem
from normalcy.store.store import Store
from normalcy.types.series import WEEK

_CONNECT_SECONDS = 30


@dataclass(frozen=True)
class _Partition:
    folder: Path
    source: SourceSettings
    tasks: tuple[BlockTask, ...]
    work: Work[Any]

    def __dask_tokenize__(self) -> str:
        return str(self.folder)


@dataclass(frozen=True)
class _Reply:
    job: Job
    now: int
    had_samples: bool = False
    members: tuple[StoredSeries, ...] = ()
    results: tuple[Any, ...] = ()
    problems: tuple[Problem, ...] = ()


class Cluster:
    def __init__(self, settings: Workers) -> None:
        self._settings = settings
        self._client: Any = None

    def results(
        self,
        tasks: Iterable[BlockTask],
        source: SourceSettings,
        history: History,
        work: Work[Result],
    ) -> Iterator[Result]:
        """The results of the tasks, in order. `history` is told when each series was seen."""
        had_samples, told = False, set[str]()
        for reply in self._replies(tasks, source, history.block_size, work):
            if reply.had_samples and not had_samples:
                # Before any result is saved, since it replaces all later exceptions.
                follow_clock(reply.job, history, reply.now)
            had_samples |= reply.had_samples
            for problem in reply.problems:
                # The coordinator sees changed limits and clocks for itself.
                if problem.kind == "damage" and problem.message not in told:
                    told.add(problem.message)
                    history.report(reply.now, "damage", f"on a Dask worker, {problem.message}")
            history.enrol(reply.members)
            yield from reply.results
        if not had_samples:
            raise NoSamplesError

    def close(self) -> None:
        if self._client:
            self._client.close()
            self._client = None

    def _replies(
        self, tasks: Iterable[BlockTask], source: SourceSettings, block_size: int, work: Work[Any]
    ) -> Iterator[_Reply]:
        client = self._connect()
        workers = sorted(client.nthreads())
        blocks = max(1, self._settings.partition // block_size)
        pending: deque[Any] = deque()
        for number, group in groupby(tasks, lambda task: task.block // blocks):
            own = tuple(group)
            folder = Path(self._settings.dask_state_dir, own[0].job.name, str(number))
            pending.append(
                client.submit(
                    _work,
                    _Partition(folder, source, own, work),
                    pure=False,
                    workers=[workers[number % len(workers)]],
                    allow_other_workers=True,
                )
            )
            if len(pending) >= 2 * len(workers):
                yield self._result(pending.popleft())
        while pending:
            yield self._result(pending.popleft())

    def _result(self, future: Any) -> _Reply:
        while True:
            try:
                reply: _Reply = future.result(_CONNECT_SECONDS)
                return reply
            except TimeoutError:
                self._await_worker()

    def _connect(self) -> Any:
        try:
            from distributed import Client
        except ImportError:
            raise NormalcyError(
                "`workers.dask` needs Dask. Install normalcy with its `dask` extra"
            ) from None
        try:
            self._client = self._client or Client(  # type: ignore[no-untyped-call]
                self._settings.dask, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise NormalcyError(
                f"no Dask scheduler answers at {self._settings.dask}: {error}. "
                "Start it, or correct `workers.dask`"
            ) from None
        self._await_worker()
        return self._client

    def _await_worker(self) -> None:
        try:
            self._client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
        except TimeoutError:
            raise NormalcyError(
                f"the Dask scheduler at {self._settings.dask} has no workers. Start some"
            ) from None


def _work(partition: _Partition) -> _Reply:
    """Runs on a worker. Its state is only a cache, so its failures fail one job, not the run."""
    hide(partition.source.secrets())
    try:
        try:
            return _fetch_and_work(partition)
        except CorruptStateError:
            set_aside(partition.folder, partition.tasks[0].now)
            return _fetch_and_work(partition)
    except StateError as error:
        raise NormalcyError(f"on a Dask worker: {error}") from None


def _fetch_and_work(partition: _Partition) -> _Reply:
    job, now = partition.tasks[0].job, partition.tasks[0].now
    series = [one for task in partition.tasks for one in task.series]
    with Store(partition.folder) as store:
        mark, reply = store.problems.latest(), _Reply(job, now)
        if refresh(job, partition.source.open(), store, now, Control(), only=series):
            store.jobs.prune([job], before=now - WEEK)
            history = store.history(job)
            members = dict(zip(series, history.find(series), strict=True))
            results = tuple(
                partition.work(
                    task, partial(history.read_members, [members[s] for s in task.series])
                )
                for task in partition.tasks
            )
            reply = _Reply(job, now, True, tuple(members.values()), results)
        return replace(reply, problems=tuple(store.problems.after(mark)))
