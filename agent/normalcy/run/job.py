"""One job's part of a run: fetch, then learn and judge block by block, saving as it goes."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial

from normalcy.config.job import Job
from normalcy.config.schema import Config
from normalcy.digest.phrases import category
from normalcy.judge.budget import Allowance
from normalcy.memory import trim_heap
from normalcy.queries.budget import stored_allowances
from normalcy.queries.forecast_inputs import gather_inputs, refresh_limits
from normalcy.queries.series import on_cluster
from normalcy.queries.sources import list_series
from normalcy.queries.stopped import stopped_series
from normalcy.run.blocks.cluster import Cluster
from normalcy.run.blocks.pool import LocalPool
from normalcy.run.blocks.survey import survey_block
from normalcy.run.blocks.work import BlockResult, BlockTask, Result, Work, is_up_to_date, work_block
from normalcy.run.control import Control
from normalcy.run.fetch import OVERLAP, fetch_job, note_maintenance, tidy
from normalcy.store.history import StoredSeries
from normalcy.store.ledgers import Ledgers
from normalcy.store.store import Store
from normalcy.types.days import hour_start
from normalcy.types.series import DAY, WEEK

log = logging.getLogger(__name__)

_SMALL_JOB = 4  # blocks


def fetch(config: Config, job: Job, now: int, control: Control) -> None:
    """The part that waits for the source. It opens its own store, so a thread can run it ahead."""
    source = config.sources[job.source].open()
    with Store(config.state_dir) as store:
        if on_cluster(config, job):
            current = list_series(job, source, now)
            store.history(job).enrol([StoredSeries(-1, one, now, 0) for one in current])
            note_maintenance(job, source, store, now)
        else:
            fetch_job(job, source, store, now, control)
    trim_heap()  # before the learning processes add theirs


def _log_cost(job: Job, today: Allowance) -> None:
    log.info("job %s: on a budget of %g a week, %s", job.name, job.budget, today.cost)
    if job.budget and today.after > job.budget:
        log.info(
            "job %s: it is over its budget, and %.1f pages a week would come at any width",
            job.name,
            today.unavoidable,
        )


@dataclass(frozen=True)
class Learner:
    """The part that computes."""

    config: Config
    store: Store
    pool: LocalPool
    cluster: Cluster
    control: Control

    def learn(self, job: Job, now: int) -> None:
        history, task_name = self.store.history(job), f"{job.name}: learning"
        blocks = history.blocks()
        tasks = self._tasks(job, blocks, now)
        remote = on_cluster(self.config, job)
        self._ledgers(job).keep_only(blocks if job.budget else [])
        if job.budget and self._survey(job, blocks, now):
            tasks = self._with_widths(job, tasks, now)
        results = self._results(job, tasks, len(blocks), work_block)
        self.control.reached(task_name, 0)
        for done, result in enumerate(results, 1):
            self._save(job, result, now)
            self.control.reached(task_name, done / len(blocks))
        with self.store.db.transaction():
            if remote:
                tidy(job, history, now)
            self.store.bands(job).keep_only(history.blocks())
            self.store.checkpoints(job).keep_only(history.blocks())
            record = self.store.jobs.record(job)
            self.store.jobs.update(record, judged_until=now, succeeded=now, problem="")
            if self.store.jobs.has_bands(record):
                self.store.jobs.update(record, stand_in=None)
            self.store.tallies.set("stopped", len(stopped_series(self.store, job)), job.name)
        census = self.store.bands(job).census()
        counts = [f"{count:,} {category(name)}" for name, count in census.categories.items()]
        summary = ", ".join([*counts, f"{census.learning:,} still learning"])
        log.info("job %s: %s", job.name, summary if census.total else "no samples on its step yet")

    def _results(
        self, job: Job, tasks: Iterable[BlockTask], count: int, work: Work[Result]
    ) -> Iterator[Result]:
        if on_cluster(self.config, job):
            source = self.config.sources[job.source]
            return self.cluster.results(tasks, source, self.store.history(job), work)
        return self.pool.results(tasks, count, work)

    def _ledgers(self, job: Job) -> Ledgers:
        return Ledgers(self.store.db, self.store.jobs.record(job))

    def _survey(self, job: Job, blocks: list[int], now: int) -> bool:
        """Count the pages of the blocks that are due to be learned, and say whether any is."""
        due = [one.block for one in self._tasks(job, blocks, now) if not is_up_to_date(one)]
        if not due:
            return False
        ledgers, large = self._ledgers(job), len(blocks) > _SMALL_JOB

        def tasks() -> Iterator[BlockTask]:
            for task in self._tasks(job, due, now):
                ledger, plain = ledgers.load(task.block)
                yield replace(
                    task, stored=None, checkpoint=None, ledger=ledger, plain=plain, large=large
                )

        for done, survey in enumerate(self._results(job, tasks(), len(due), survey_block), 1):
            ledgers.save(survey.block, survey.ledger, survey.bands)
            self.control.reached(f"{job.name}: counting pages", done / len(due))
        return True

    def _with_widths(self, job: Job, tasks: Iterable[BlockTask], now: int) -> Iterator[BlockTask]:
        earliest = now - max(WEEK + DAY, self.config.digest.period)
        allowances = stored_allowances(self.store, job, earliest, now + 1)
        _log_cost(job, allowances[max(allowances)])
        for task in tasks:
            if is_up_to_date(task):
                yield task
                continue
            widths = {
                day: {series: one.widths[series] for series in task.series if series in one.widths}
                for day, one in allowances.items()
            }
            yield replace(task, widths=widths, plain=self._ledgers(job).load(task.block)[1])

    def _tasks(self, job: Job, blocks: list[int], now: int) -> Iterator[BlockTask]:
        history, bands = self.store.history(job), self.store.bands(job)
        checkpoints = self.store.checkpoints(job)
        since = self._since(job, len(blocks), now)
        marks = self.store.marks.of_job(job.name)
        selectors = {mark.labels for mark in marks}
        limits = cache(partial(refresh_limits, self.config, job, self.store, since, now))
        inputs = cache(partial(gather_inputs, self.config, job, self.store, now))
        for block in blocks:
            series = tuple(member.series for member in history.members(block))
            own = {labels for labels in selectors if any(one.has(labels) for one in series)}
            marked = tuple(mark for mark in marks if mark.labels in own)
            stored = bands.load(block), checkpoints.of_run(block)
            task = BlockTask(job, block, series, since, now, marked, *stored)
            if not is_up_to_date(task):
                yield replace(task, inputs=inputs().only(series))
            elif forecasts := self.store.forecasts.of_series(job.name, series):
                yield replace(task, inputs=limits().only(series), forecasts=forecasts)
            else:
                yield task

    def _since(self, job: Job, blocks: int, now: int) -> int:
        """The local hour at which judging resumes, for a block that has no checkpoint.

        Each earlier day costs a relearning, so only a small job begins with a whole week.
        """
        judged = self.store.jobs.record(job).judged_until
        if judged is not None:
            since = max(min(judged, now) - OVERLAP, now - WEEK)
        else:
            since = now - max(self.config.digest.period, WEEK if blocks <= _SMALL_JOB else DAY)
        return hour_start(since, job.zone)

    def _save(self, job: Job, result: BlockResult, now: int) -> None:
        with self.store.db.transaction():
            self.store.exceptions.replace(job.name, result.series, result.since, result.excursions)
            self.store.checkpoints(job).save_run(result.block, result.checkpoint)
            found = result.outlook.forecasts, result.outlook.pathologies
            self.store.forecasts.save(job.name, result.series, *found, now)
            if daily := result.daily:
                self.store.bands(job).save(result.block, daily.bands)
                for series, change in daily.changes.items():
                    self.store.exceptions.note_change(job.name, series, change, now)
