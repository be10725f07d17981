"""A backtest beside that of another configuration."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from normalcy.config.job import Job
from normalcy.config.schema import Config
from normalcy.errors import InputError
from normalcy.judge.matching import Firing, match, shared_labels
from normalcy.run.backtest import SeriesBacktest, backtest_jobs
from normalcy.run.changes.follow import follow_changes
from normalcy.run.comparison import Comparison, Judged, judged_spans, judged_time, paging
from normalcy.run.control import Control, Outcome
from normalcy.run.inputs import Inputs, JobInput, fetch_input
from normalcy.run.rule_file import metric_names
from normalcy.store.lock import scratch_copy
from normalcy.store.store import Store

_Progress = Callable[[str, float], None]


def other_jobs(other: Config, inputs: Inputs) -> list[Job]:
    """Its jobs that stand against those of `inputs`."""
    if inputs.config is None:
        named = [job for job in other.jobs if job.name == "file"] or list(other.jobs)
        if len(named) != 1:
            raise InputError(
                f"--against: a data file is judged by one job's settings, and the configuration "
                f'has {len(named)} jobs. Leave one, or name one "file"'
            )
        own = inputs.jobs[0].job
        kept = {"name": own.name, "step": own.step}
        return [named[0].model_copy(update=kept)]
    chosen = {one.job.name for one in inputs.jobs}
    if len(chosen) == len(inputs.config.jobs):
        return list(other.jobs)
    return [job for job in other.jobs if job.name in chosen]


def against_config(
    other: Config, inputs: Inputs, results: Sequence[SeriesBacktest], progress: _Progress
) -> Comparison:
    jobs = other_jobs(other, inputs)
    theirs: list[SeriesBacktest] = []
    judged: Judged = {}
    apart = []
    for job in jobs:
        if not (twin := _with_same_history(job, other, inputs)):
            apart.append(job)
            continue
        one = replace(inputs, jobs=(replace(twin, job=job),))
        unchanged = [result for result in results if result.job.name == job.name]
        found = unchanged if job == twin.job else backtest_jobs(one, (), progress)
        theirs += found
        judged |= judged_spans(one, found)
    if apart:
        with scratch_copy(other.state_dir) as folder, Store(folder) as store:
            undecided = follow_changes(other, store, inputs.now, Outcome(), Control())
            for job in apart:
                if job.name in undecided:
                    raise undecided[job.name]
                fetched = fetch_input(other, job, store, inputs.now, Control(progress))
                one = replace(inputs, jobs=(fetched,), config=other, store=store)
                found = backtest_jobs(one, (), progress)
                theirs += found
                judged |= judged_spans(one, found)
    start, end = judged_time(inputs, judged_spans(inputs, results))
    if jobs:
        # The side with the longer history must not be blamed for the pages of its extra weeks.
        start = max(start, judged_time(inputs, judged)[0])
    pairs = _counterparts(jobs, [one.job for one in inputs.jobs])

    def alike(their: Firing, our: Firing) -> bool:
        agree = shared_labels(their.series, our.series) is not None
        return agree and (their.name, our.name) in pairs

    events = match(paging(theirs, start, end), paging(results, start, end), alike)
    return Comparison(start, end, events)


def _with_same_history(job: Job, other: Config, inputs: Inputs) -> JobInput | None:
    """What was fetched for one side need not be fetched again."""
    if inputs.config is None:
        return inputs.jobs[0]
    keys = ("name", "query", "step", "history", "options")
    for one in inputs.jobs:
        same_source = other.sources[job.source] == inputs.config.sources[one.job.source]
        if same_source and all(getattr(job, key) == getattr(one.job, key) for key in keys):
            return one
    return None


def _counterparts(theirs: Sequence[Job], ours: Sequence[Job]) -> set[tuple[str, str]]:
    """Jobs of one name. One that was renamed, split or merged is known by what it reads."""
    both = {job.name for job in theirs} & {job.name for job in ours}
    return {(name, name) for name in both} | {
        (their.name, our.name)
        for their in theirs
        for our in ours
        if not {their.name, our.name} <= both
        and (their.query == our.query or metric_names(their.query) & metric_names(our.query))
    }
