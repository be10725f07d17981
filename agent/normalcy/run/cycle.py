"""The run cycle: fetch, learn and judge each job, then publish, report and deliver."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from functools import cache, cached_property, partial

from threadpoolctl import threadpool_limits

from normalcy.config.protocols import Output
from normalcy.config.schema import Config
from normalcy.errors import CorruptStateError
from normalcy.memory import share_one_heap
from normalcy.report.write import write_report
from normalcy.run.blocks.cluster import Cluster
from normalcy.run.blocks.pool import LocalPool
from normalcy.run.control import Control, Outcome
from normalcy.run.deliver import deliver, digest_due, queue_digests
from normalcy.run.job import Learner, fetch
from normalcy.run.publish import publish
from normalcy.run.systems import watch_systems
from normalcy.run.watch import watch
from normalcy.serve.exposition import Exposition
from normalcy.store.lock import lock_state, scratch_copy, set_aside
from normalcy.store.store import Store
from normalcy.types.series import WEEK

log = logging.getLogger(__name__)

_KEEP_UNUSED = 2 * WEEK
_KEEP_EXCEPTIONS = 26 * WEEK


@dataclass(frozen=True)
class Cycle:
    """The agent's tasks. Whoever runs them holds the state directory's lock."""

    config: Config
    dry_run: bool = False
    control: Control = field(default_factory=Control)
    _exposition: Exposition = field(default_factory=Exposition, init=False)

    @property
    def has_short_tasks(self) -> bool:
        config = self.config
        return bool(
            self._frequent or config.metrics.textfile or any(n.alerts for n in config.notify)
        )

    @cached_property
    def _frequent(self) -> dict[str, Callable[[], Output]]:
        """The outputs that are written at every judging. They stay open between them."""
        outputs = self._outputs().items()
        return {name: cache(o) for name, o in outputs if self.config.destinations[name].every_step}

    def run(self, now: int, digest: bool | None = None) -> Outcome:
        """Everything once, with a digest if one is due, unless `digest` says otherwise.

        A damaged database is set aside, and the run starts afresh.
        """
        try:
            return self._run(now, digest)
        except CorruptStateError as error:
            folder = set_aside(self.config.state_dir, now)
            log.error("the database is damaged (%s). It is kept in %s", error.__cause__, folder)
            return self._run(now, digest)

    def judge(self, now: int) -> Outcome:
        """What is due on the short schedule."""
        outcome = Outcome()
        with Store(self.config.state_dir) as store:
            watch(self.config, store, now, outcome, self.dry_run)
            publish(self.config, store, now, outcome, self._frequent, self.dry_run)
            self._write_textfile(store, now, outcome)
        return outcome

    def _outputs(self) -> dict[str, Callable[[], Output]]:
        surroundings, settings = self.config.surroundings, self.config.destinations
        return {name: partial(one.open, surroundings) for name, one in settings.items()}

    def _write_textfile(self, store: Store, now: int, outcome: Outcome) -> None:
        if not self.dry_run:
            with outcome.attempt("metrics.textfile"):
                self._exposition.write_textfile(self.config, store, now)

    def _run(self, now: int, digest: bool | None) -> Outcome:
        config, outcome, began = self.config, Outcome(), time.monotonic()
        with Store(config.state_dir) as store, threadpool_limits(1):
            self._learn(store, now, outcome)
            watch_systems(config, store, now, outcome, self.control)
            self.control.reached("publishing", 0)
            publish(config, store, now, outcome, self._outputs(), self.dry_run)
            self.control.reached("publishing", 1)
            if digest_due(config, store, now) if digest is None else digest:
                queue_digests(config, store, now, outcome)
            if config.report.path and not self.dry_run:
                with outcome.attempt("report"):
                    write_report(config, store, now, config.report.path)
            deliver(config, store, outcome, self.dry_run)
            self._prune(store, now)
            store.tallies.set("last_run", now)
            store.tallies.set("run_seconds", time.monotonic() - began)
            self._write_textfile(store, now, outcome)
        return outcome

    def _learn(self, store: Store, now: int, outcome: Outcome) -> None:
        """One job is learned while the next is being fetched."""
        config = self.config
        share_one_heap()
        with ExitStack() as stack:
            fetcher = ThreadPoolExecutor(1, "fetch")
            stack.callback(fetcher.shutdown, cancel_futures=True)
            pool = stack.enter_context(
                closing(LocalPool(config.state_dir, config.workers.processes))
            )
            cluster = stack.enter_context(closing(Cluster(config.workers)))
            learner = Learner(config, store, pool, cluster, self.control)
            jobs = sorted(config.jobs, key=lambda job: job.name not in config.drivers)
            fetches = [fetcher.submit(fetch, config, job, now, self.control) for job in jobs]
            for job, fetched in zip(jobs, fetches, strict=True):
                part, began = f"job {job.name}", time.monotonic()
                with outcome.attempt(part):
                    fetched.result()
                    learner.learn(job, now)
                store.tallies.set("job_seconds", time.monotonic() - began, job.name)
                if problem := outcome.failures.get(part):
                    store.jobs.update(store.jobs.record(job), problem=problem)
                    store.tallies.increment("fetch_errors", job.name)

    def _prune(self, store: Store, now: int) -> None:
        """Age is counted from the last success, so a wrong clock erases nothing."""
        records = [store.jobs.record(job) for job in self.config.jobs]
        latest = min(now, max(record.succeeded or 0 for record in records))
        store.jobs.prune(list(self.config.jobs), before=latest - _KEEP_UNUSED)
        store.exceptions.prune(before=latest - _KEEP_EXCEPTIONS)
        store.forecasts.prune(latest)
        store.db.release_space()


def with_state(config: Config, dry_run: bool, stack: ExitStack) -> Config:
    """Lock the state directory, or for a dry run swap it for a throw-away copy."""
    if dry_run:
        folder = stack.enter_context(scratch_copy(config.state_dir))
        return config.model_copy(update={"state_dir": folder})
    stack.enter_context(lock_state(config.state_dir))
    return config


def run_once(
    config: Config,
    *,
    dry_run: bool = False,
    digest: bool | None = True,
    clock: Callable[[], float] = time.time,
    control: Control | None = None,
) -> Outcome:
    """Fetch, learn, write the outputs, send alerts and the digest, and return what happened."""
    with ExitStack() as stack:
        cycle = Cycle(with_state(config, dry_run, stack), dry_run, control or Control())
        outcome = cycle.run(int(clock()), digest=digest)
        with Store(cycle.config.state_dir) as store:
            watch(cycle.config, store, int(clock()), outcome, dry_run)
    return outcome
