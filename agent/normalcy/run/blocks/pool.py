"""Working on blocks on this machine: in this process, or in a pool when there are many."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from normalcy.errors import NormalcyError
from normalcy.run.blocks.work import BlockTask, Result, Work
from normalcy.store.store import Store

_MOST_BY_DEFAULT = 4
_WORTH_A_POOL = 4  # blocks; starting the processes takes about as long as working on these


class LocalPool:
    """Processes start when first needed and end with `close`, so an idle agent has none."""

    def __init__(self, state_dir: Path, processes: int | None) -> None:
        self._state_dir = state_dir
        self._processes = processes or min(_MOST_BY_DEFAULT, _cores())
        self._executor: ProcessPoolExecutor | None = None

    def results(
        self, tasks: Iterable[BlockTask], count: int, work: Work[Result]
    ) -> Iterator[Result]:
        """The results of `count` tasks, in order. Only a few are in memory at a time."""
        if self._processes == 1 or count < _WORTH_A_POOL:
            yield from (_work(self._state_dir, task, work) for task in tasks)
            return
        if self._executor is None:
            # Forking a process that has threads can deadlock.
            context = multiprocessing.get_context("spawn")
            self._executor = ProcessPoolExecutor(self._processes, context, _start_worker)
        pending: deque[Future[Result]] = deque()
        try:
            for task in tasks:
                pending.append(self._executor.submit(_work, self._state_dir, task, work))
                if len(pending) > 2 * self._processes:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        except BrokenProcessPool:
            self.close()
            raise NormalcyError(
                "a learning process died, most likely for want of memory. "
                "Lower `workers.processes`, or shorten the job's `history`"
            ) from None

    def close(self) -> None:
        if self._executor:
            self._executor.shutdown(cancel_futures=True)
            self._executor = None


def _work(state_dir: Path, task: BlockTask, work: Work[Result]) -> Result:
    with Store(state_dir) as store:
        history = store.history(task.job)
        return work(task, partial(history.read_members, history.members(task.block)))


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _start_worker() -> None:
    threadpool_limits(1)
    follow_parent()


def follow_parent() -> None:
    """Leave the terminal's signals to the parent, and end when it does, however it ends."""
    for number in (signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
