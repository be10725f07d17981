"""A decision in words that are true both before and after it is carried out."""

from normalcy.config.schema import Config
from normalcy.run.changes.decide import Decision
from normalcy.run.changes.origin import origin
from normalcy.store.history import History
from normalcy.store.jobs import JobRecord
from normalcy.store.store import Store
from normalcy.types.series import DAY, HOUR


def describe(config: Config, store: Store, decision: Decision) -> str:
    """Empty unless the job has changed and has a past."""
    record, name = decision.record, decision.job.name
    if record is None or decision.action == "keep":
        return ""
    history = f"{_length(store, record)} of history"
    if record.job_name != name:
        history += f' of job "{record.job_name}"'
    changed = _changed(config, decision, record)
    if decision.action == "wait":
        return f"{changed}. The {history} and its rules stay until the two can be compared"
    if decision.action == "carry":
        if record.shelved:
            return f"returns to the {history} that had been set apart ({decision.finding})"
        return f"{changed} and {decision.finding}, so it carries over the {history}"
    return (
        f"{changed} and {decision.finding}, so it starts apart from the {history}, whose marks, "
        f'exceptions and incidents are filed under "{record.shelf_name}". The old rules stay until '
        "there are new bands. To have that history back, undo the change within two weeks"
    )


def _changed(config: Config, decision: Decision, record: JobRecord) -> str:
    job = decision.job
    differences = {
        "name": record.job_name != job.name,
        "query": record.query.strip() != job.query.strip() or not record.asks_as(job),
        "step": record.step != job.step,
        "source": record.source != job.source
        or record.origin not in (None, origin(config.sources[job.source])),
    }
    *first, last = [what for what, differs in differences.items() if differs] or ["definition"]
    return f"its {', '.join(first)} and {last} have changed" if first else f"its {last} has changed"


def _length(store: Store, record: JobRecord) -> str:
    members = History(store.db, record).members()
    first = min((one.first_seen for one in members), default=0)
    last = max((one.last_seen for one in members), default=0)
    span = max(0, last - max(first, record.fetched_from or 0))
    return f"{round(span / DAY)} days" if span >= 2 * DAY else f"{round(span / HOUR)} hours"
