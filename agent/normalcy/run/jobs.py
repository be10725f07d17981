"""Fetching and learning all the jobs of a run."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

from normalcy.config.schema import Config
from normalcy.memory import share_one_heap
from normalcy.run.blocks.cluster import Cluster
from normalcy.run.blocks.pool import LocalPool
from normalcy.run.changes.follow import follow_changes
from normalcy.run.control import Control, Outcome
from normalcy.run.job import Learner, fetch
from normalcy.store.store import Store


def learn_jobs(config: Config, store: Store, now: int, outcome: Outcome, control: Control) -> None:
    """One job is learned while the next is being fetched."""
    share_one_heap()
    undecided = follow_changes(config, store, now, outcome, control)
    with ExitStack() as stack:
        fetcher = ThreadPoolExecutor(1, "fetch")
        stack.callback(fetcher.shutdown, cancel_futures=True)
        pool = stack.enter_context(closing(LocalPool(config.state_dir, config.workers.processes)))
        cluster = stack.enter_context(closing(Cluster(config.workers)))
        learner = Learner(config, store, pool, cluster, control)
        jobs = sorted(config.jobs, key=lambda job: job.name not in config.drivers)
        fetches = {
            job.name: fetcher.submit(fetch, config, job, now, control)
            for job in jobs
            if job.name not in undecided
        }
        for job in jobs:
            part, began = f"job {job.name}", time.monotonic()
            with outcome.attempt(part):
                if job.name in undecided:
                    raise undecided[job.name]
                fetches[job.name].result()
                learner.learn(job, now)
            store.tallies.set("job_seconds", time.monotonic() - began, job.name)
            if problem := outcome.failures.get(part):
                store.jobs.update(store.jobs.record(job), problem=problem)
                store.tallies.increment("fetch_errors", job.name)
