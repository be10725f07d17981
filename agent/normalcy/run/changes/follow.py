"""Carrying out what was decided about changed jobs, before anything is fetched."""

from normalcy.config.schema import Config
from normalcy.errors import NormalcyError, SourceError
from normalcy.run.changes.decide import Decision, decide
from normalcy.run.changes.describe import describe
from normalcy.run.changes.origin import origin
from normalcy.run.changes.steps import copy_samples
from normalcy.run.control import Control, Outcome
from normalcy.store.history import History
from normalcy.store.jobs import JobRecord
from normalcy.store.problems import Problem
from normalcy.store.renaming import rename_jobs
from normalcy.store.store import Store


def follow_changes(
    config: Config, store: Store, now: int, outcome: Outcome, control: Control
) -> dict[str, Exception]:
    """Give each job its record. Returns the jobs that must not fetch yet, each with the reason."""
    decisions = decide(config, store, now, control)
    words = {one.job.name: describe(config, store, one) for one in decisions}
    # All at once: halfway through a swap, each job would have the other's marks.
    with store.db.transaction():
        records = store.jobs.with_series()
        stand_ins = {one.job.name: _stand_in(store, one) for one in decisions}
        _clear_the_way(store, decisions, records)
        taken = [one.record for one in decisions]
        spare = [record for record in records if record not in taken]
        for one in decisions:
            job = one.job
            if one.action == "carry" and one.record:
                _carry(store, one, one.record, spare, control)
            record = store.jobs.record(job)
            stand_in = stand_ins[job.name] if stand_ins[job.name] != record.id else None
            place = record.origin if one.action == "wait" else origin(config.sources[job.source])
            if (stand_in, place) != (record.stand_in, record.origin):
                store.jobs.update(record, stand_in=stand_in, origin=place)
            if one.action == "apart":
                store.problems.note(Problem(now, "history", job.name, words[job.name]))
    told = (one.job.name for one in decisions if one.action != "wait")
    outcome.changes += [f"job {name}: {words[name]}" for name in told if words[name]]
    return {
        one.job.name: _explained(one.error, words[one.job.name]) for one in decisions if one.error
    }


def _explained(error: Exception, words: str) -> Exception:
    if words and isinstance(error, NormalcyError):
        return SourceError(f"{str(error).rstrip('.')}. {words[0].upper()}{words[1:]}")
    return error


def _stand_in(store: Store, decision: Decision) -> int | None:
    """The record whose bands are in force now, even if that is several changes ago."""
    if not (record := decision.record):
        return store.jobs.stand_in(decision.job.name)
    if record.succeeded is not None and store.jobs.has_bands(record):
        return record.id
    return record.stand_in


def _clear_the_way(store: Store, decisions: list[Decision], records: list[JobRecord]) -> None:
    """Shelve the records that lose their name, and move what is filed under each name."""
    by_id = {one.record.id: one for one in decisions if one.record}
    kept = {id_ for id_, one in by_id.items() if one.action == "keep"}
    carried = {
        r.root: by_id[r.id] for r in records if r.id in by_id and by_id[r.id].action == "carry"
    }
    claimed = {one.job.name for one in decisions if one.action != "wait"}
    names = {one.job.name: one.job.name for one in decisions if one.action == "keep"}
    # Format 1 could have several records of a name. What is filed under it goes with a chosen one.
    for record in sorted(records, key=lambda one: one.id not in by_id):
        decision = by_id.get(record.id)
        if record.id in kept:
            continue
        if decision and decision.action == "carry":
            names.setdefault(record.name, decision.job.name)
        elif record.root in carried:
            names.setdefault(record.name, carried[record.root].job.name)
        elif record.name in claimed or (decision and decision.action == "apart"):
            names.setdefault(record.name, record.shelf_name)
        else:
            continue
        store.jobs.update(record, name=record.shelf_name)
    rename_jobs(store.db, names)


def _carry(
    store: Store, decision: Decision, old: JobRecord, spare: list[JobRecord], control: Control
) -> None:
    job = decision.job
    store.jobs.drop_blanks(job.name)
    family = [old, *(one for one in spare if one.root == old.root)]
    if fitting := next((one for one in family if one.step == job.step), None):
        store.jobs.redefine(fitting, job)
    else:
        # The old record stays on the shelf, since a longer step loses detail. What the source
        # still has is then fetched at the new step, as for a new job.
        store.jobs.update(store.jobs.record(job), family=old.root, judged_until=old.judged_until)
    new = store.jobs.record(job)
    # After a step is taken back, the time between is in the record of the other step.
    for other in (one for one in family if one.id != new.id):
        samples = History(store.db, other)
        copy_samples(samples, History(store.db, new), job.step, decision.rollup, control)
    History(store.db, new).leave_out(decision.left_out)
