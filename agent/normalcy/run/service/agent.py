"""The long-running agent: the cycle on a schedule, until a signal says otherwise."""

import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler

from normalcy.config.loader import load_config
from normalcy.config.schema import Config
from normalcy.errors import CorruptStateError, InputError, NormalcyError
from normalcy.memory import release_memory
from normalcy.run.control import Control, Interrupted, Outcome
from normalcy.run.cycle import Cycle
from normalcy.run.schedule import DigestTrigger
from normalcy.run.service.child import GRACE_SECONDS, run_in_child
from normalcy.run.state import with_state
from normalcy.run.watch import repeat_alerts
from normalcy.store.store import Store
from normalcy.web.server import serving

log = logging.getLogger(__name__)

_CLOCK_JUMP_SECONDS = 60


class Agent:
    """Learning and digests share one thread, so they never overlap. Judging has its own, so that a
    long relearning delays no alert. So has repeating alerts, so that a hanging source ends none.
    """

    def __init__(
        self,
        path: Path,
        *,
        dry_run: bool = False,
        clock: Callable[[], float] = time.time,
        progress: Callable[[str, float], None] = Control.progress,
    ) -> None:
        self._path, self._dry_run, self._clock = path, dry_run, clock
        self._progress = progress
        self._stopping = self._reloading = False

    def stop(self) -> None:
        self._stopping = True

    def reload(self) -> None:
        self._reloading = True

    def answer_signals(self) -> None:
        signal.signal(signal.SIGTERM, lambda *_: self.stop())
        signal.signal(signal.SIGINT, lambda *_: self.stop())
        signal.signal(signal.SIGHUP, lambda *_: self.reload())

    def run(self) -> None:
        """Returns after `stop`."""
        first = load_config(self._path).from_file(self._path)
        with ExitStack() as stack:
            config = with_state(first, self._dry_run, stack)
            _refuse_unusable_state(config)
            stack.enter_context(serving(lambda: config, self._clock))
            while not self._stopping:
                with self._scheduled(config):
                    config = self._wait(first, config)
        log.info("stopped")

    def _wait(self, first: Config, config: Config) -> Config:
        """Until the schedule must be made anew. Returns the configuration to make it from."""
        offset = self._clock() - time.monotonic()
        while not self._stopping:
            time.sleep(0.2)
            if abs(self._clock() - time.monotonic() - offset) > _CLOCK_JUMP_SECONDS:
                log.warning("the clock has jumped, so the schedule starts again")
                break
            if self._reloading:
                self._reloading = False
                if reloaded := self._reloaded(first):
                    return reloaded.model_copy(update={"state_dir": config.state_dir})
        return config

    def _reloaded(self, first: Config) -> Config | None:
        try:
            config = load_config(self._path).from_file(self._path)
            if (config.state_dir, config.metrics.listen) != (first.state_dir, first.metrics.listen):
                raise InputError("`state_dir` and `metrics.listen` change only with a restart")
        except InputError as error:
            log.error("keeping the old configuration:\n%s", error)
            return None
        log.info("configuration reloaded")
        return config

    @contextmanager
    def _scheduled(self, config: Config) -> Iterator[None]:
        control = Control(self._progress)
        cycle, run = (
            Cycle(config, self._dry_run),
            partial(run_in_child, config, self._dry_run, control),
        )
        scheduler = BackgroundScheduler(
            timezone=UTC,
            executors={name: ThreadPoolExecutor(1) for name in ("default", "judge", "repeat")},
            job_defaults={"coalesce": True, "max_instances": 1, "misfire_grace_time": None},
        )

        def every(seconds: int, name: str, task: Callable[[int], Outcome], executor: str) -> None:
            scheduler.add_job(
                self._perform,
                "interval",
                (task,),
                name=name,
                executor=executor,
                seconds=seconds,
                next_run_time=datetime.now(UTC),
            )

        every(config.schedule.learn, "learn", run, "default")
        if cycle.has_short_tasks:
            every(config.schedule.judge, "judge", cycle.judge, "judge")
        if any(one.alerts and one.repeats_alerts for one in config.notify):
            repeat = partial(repeat_alerts, config, self._dry_run)
            every(config.schedule.judge, "repeat alerts", repeat, "repeat")
        digests = DigestTrigger(config.digest, config.zone)
        scheduler.add_job(self._perform, digests, (run,), name="digest")
        scheduler.start()
        try:
            yield
        finally:
            control.stop.set()
            self._shut_down(scheduler)

    def _perform(self, task: Callable[[int], Outcome]) -> None:
        try:
            for change in task(int(self._clock())).changes:
                log.info("%s%s", "dry run: " if self._dry_run else "", change)
        except Interrupted:
            log.info("the run in progress was cut short; the next one resumes it")
        except NormalcyError as error:
            log.error("%s", error)
        release_memory()

    def _shut_down(self, scheduler: BackgroundScheduler) -> None:
        """Wait for the tasks in progress, though on the way out not for a server that hangs."""
        finishing = threading.Thread(target=scheduler.shutdown, daemon=True)
        finishing.start()
        while finishing.is_alive() and not self._stopping:
            finishing.join(0.2)
        finishing.join(GRACE_SECONDS + 3)
        if finishing.is_alive():
            log.warning("stopped without waiting for a server's answer; the state is whole")
            os._exit(0)


def _refuse_unusable_state(config: Config) -> None:
    """Fail at the start, not in every run. A damaged database is the cycle's to set aside."""
    with suppress(CorruptStateError), Store(config.state_dir):
        pass
