"""The run cycle: fetch, learn and judge each job, then publish, report and deliver."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cache, cached_property, partial

from threadpoolctl import threadpool_limits

from normalcy.config.protocols import Output
from normalcy.config.schema import Config
from normalcy.report.write import write_report
from normalcy.run.control import Control, Outcome
from normalcy.run.deliver import (
    compose_digests,
    deliver,
    digest_due,
    digest_receivers,
    note_late_jobs,
    owed_digests,
    queue_digests,
)
from normalcy.run.deploys import notice_deploys
from normalcy.run.jobs import learn_jobs
from normalcy.run.problems import fail_for_noted, keep_failures
from normalcy.run.prune import prune
from normalcy.run.publish import publish
from normalcy.run.receivers import follow_receivers, forget_gone_receivers
from normalcy.run.recovery import recovering
from normalcy.run.state import with_state
from normalcy.run.systems import watch_systems
from normalcy.run.watch import watch
from normalcy.serve.exposition import Exposition
from normalcy.store.store import Store

_TEXTFILE, _SIDE_COPY = "metrics.textfile", "side copy"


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
        """Everything once, with a digest if one is due, unless `digest` says otherwise."""
        outcome = recovering(self.config, now, partial(self._run, now, digest))
        # It is written after the run has stored its own failures.
        late = {part: why for part, why in outcome.failures.items() if part == _SIDE_COPY}
        with Store(self.config.state_dir) as store:
            keep_failures(store, Outcome(failures=late), now, "recovery")
        return outcome

    def judge(self, now: int) -> Outcome:
        """What is due on the short schedule."""
        outcome = Outcome()
        with Store(self.config.state_dir) as store:
            follow_receivers(self.config, store, now)
            watch(self.config, store, now, outcome, self.dry_run)
            publish(self.config, store, now, outcome, self._frequent, self.dry_run)
            self._write_textfile(store, now, outcome)
            keep_failures(store, outcome, now, "judge")
        return outcome

    def conclude(self, now: int, outcome: Outcome) -> None:
        """The judging that ends a single run, whose outputs have just been written."""
        own = Outcome(outcome.changes)
        with Store(self.config.state_dir) as store:
            watch(self.config, store, now, own, self.dry_run)
            keep_failures(store, own, now, "judge")
            outcome.failures |= own.failures
            if own.tried:
                self._write_textfile(store, now, outcome)
            fail_for_noted(store, outcome)

    def _outputs(self) -> dict[str, Callable[[], Output]]:
        surroundings, settings = self.config.surroundings, self.config.destinations
        return {name: partial(one.open, surroundings) for name, one in settings.items()}

    def _write_textfile(self, store: Store, now: int, outcome: Outcome) -> None:
        if not self.dry_run and _TEXTFILE not in outcome.failures:
            with outcome.attempt(_TEXTFILE):
                self._exposition.write_textfile(self.config, store, now)

    def _run(self, now: int, digest: bool | None) -> Outcome:
        config, outcome, began = self.config, Outcome(), time.monotonic()
        with Store(config.state_dir) as store, threadpool_limits(1):
            follow_receivers(config, store, now)
            learn_jobs(config, store, now, outcome, self.control)
            notice_deploys(config, store, now, outcome, self.control)
            watch_systems(config, store, now, outcome, self.control)
            self.control.reached("publishing", 0)
            publish(config, store, now, outcome, self._outputs(), self.dry_run)
            self.control.reached("publishing", 1)
            prune(config, store, now)
            forget_gone_receivers(store, now)
            due = digest_due(config, store, now) if digest is None else digest
            self._tell(store, now, outcome, due, make_up=digest is None)
            store.problems.prune(now)
            store.tallies.set("last_run", now)
            store.tallies.set("run_seconds", time.monotonic() - began)
            self._write_textfile(store, now, outcome)
            keep_failures(store, outcome, now, "run")
            fail_for_noted(store, outcome)
        return outcome

    def _tell(self, store: Store, now: int, outcome: Outcome, due: bool, make_up: bool) -> None:
        """Digests are queued last, so that they know how every other part has fared."""
        config = self.config
        owed = owed_digests(config, store) if make_up else []
        names = digest_receivers(config) if due else owed
        pending = ["report", _TEXTFILE, *(f"receiver {name}" for name in config.receivers)]
        if not self.has_short_tasks:
            keep_failures(store, Outcome(), now, "judge")
        if names:
            deliver(config, store, now, outcome, self.dry_run, newest=False)
            if _TEXTFILE in store.problems.failing():
                self._write_textfile(store, now, outcome)
        digests = compose_digests(config, store, now, outcome, names)
        start = note_late_jobs(config, store, now) if due else None
        if config.report.path and not self.dry_run:
            keep_failures(store, outcome, now, "run", pending)
            with outcome.attempt("report"):
                write_report(config, store, now, config.report.path, digest_start=start)
        keep_failures(store, outcome, now, "run", pending[1:])
        if due or digests:
            queue_digests(config, store, now, digests, scheduled=due)
        deliver(config, store, now, outcome, self.dry_run)
        keep_failures(store, outcome, now, "run", [_TEXTFILE])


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
        cycle.conclude(int(clock()), outcome)
    return outcome
