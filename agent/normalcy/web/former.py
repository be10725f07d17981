"""A job that has been changed goes on alerting by its former query until the new one has run."""

from dataclasses import replace

from normalcy.config.job import Job
from normalcy.redaction import redact
from normalcy.store.jobs import identity
from normalcy.store.store import Store
from normalcy.web.visit import Visit


def with_former_jobs(visit: Visit) -> Visit:
    """The pages show what alerts, so that its links lead somewhere."""
    jobs, notices = [], []
    with visit.store() as store:
        for job in visit.config.jobs:
            jobs.append(former := _former(store, job))
            if former is not job:
                problem = redact(store.jobs.record(job).problem)
                cause = f"failed: {problem}" if problem else "has not run yet."
                notices.append(f"{job.name}: shown as it was before its change, which {cause}")
    if not notices:
        return visit
    config = visit.config.model_copy(update={"jobs": tuple(jobs)})
    return replace(visit, config=config, notices=tuple(notices))


def _former(store: Store, job: Job) -> Job:
    record = store.jobs.last_good(job)
    if record.identity == identity(job):
        return job
    former = job.model_copy(update={"query": record.query, "step": record.step})
    return former if (record.name, record.identity) == (job.name, identity(former)) else job
