"""A backtest beside the user's own Prometheus rules."""

from collections.abc import Callable, Sequence
from functools import cache

from normalcy.config.job import Job
from normalcy.errors import InputError, SourceError
from normalcy.judge.matching import Firing, match, shared_labels
from normalcy.judge.thresholds import Span
from normalcy.redaction import redact
from normalcy.run.backtest import SeriesBacktest
from normalcy.run.comparison import Comparison, RuleOutcome, judged_spans, judged_time, paging
from normalcy.run.inputs import Inputs
from normalcy.run.rule_file import Rule, RuleFile
from normalcy.run.rule_replay import replay_rule
from normalcy.types.series import Series


def promql_jobs(inputs: Inputs) -> list[Job]:
    """The jobs by whose sources the server is reached."""
    config = inputs.config
    jobs = [
        one.job
        for one in inputs.jobs
        if config and config.sources[one.job.source].language == "promql"
    ]
    if not jobs:
        raise InputError(
            "--against: rules are replayed on a Prometheus server, and no job here reads one. "
            "Give -c FILE with such a job, or --prometheus URL --query EXPR"
        )
    return jobs


def against_rules(
    file: RuleFile,
    inputs: Inputs,
    results: Sequence[SeriesBacktest],
    progress: Callable[[str, float], None],
) -> Comparison:
    jobs, judged = promql_jobs(inputs), judged_spans(inputs, results)
    start, end = judged_time(inputs, judged)
    assert inputs.config
    sources = {job.source: inputs.config.sources[job.source].open() for job in jobs}
    theirs: list[Firing] = []
    outcomes: dict[str, RuleOutcome] = {}
    for done, rule in enumerate(file.rules):
        progress("replaying your rules", done / len(file.rules))
        if outcome := _not_replayed(rule):
            outcomes[rule.name] = outcome
            continue
        own = counterparts(rule, jobs, file)
        firings: list[Firing] = []
        try:
            for job in {job.source: job for job in own or jobs[:1]}.values():
                firings += replay_rule(rule, sources[job.source], job, start, end)
        except SourceError as error:
            outcomes[rule.name] = RuleOutcome(rule.name, "failed", redact(str(error)))
            continue
        covered = _coverage([one for job in own for one in judged.get(job.name, {}).items()])
        theirs += filter(covered, firings)
        outcomes[rule.name] = RuleOutcome(
            rule.name,
            "compared" if own else "no_counterpart",
            jobs=tuple(job.name for job in own),
            uncovered=tuple(one for one in firings if not covered(one)),
        )
    progress("replaying your rules", 1)

    def alike(their: Firing, our: Firing) -> bool:
        shared = shared_labels(their.series, our.series)
        # Another metric of the same host or service gets the same person up. `job` names neither.
        return shared is not None and bool(
            our.name in outcomes[their.name].jobs or shared - {"job"}
        )

    events = match(theirs, paging(results, start, end), alike)
    return Comparison(start, end, events, tuple(outcomes.values()))


def counterparts(rule: Rule, jobs: Sequence[Job], file: RuleFile) -> list[Job]:
    """The jobs that read a metric which the rule reads."""
    read = _subjects(file.metrics(rule.expression))
    return [job for job in jobs if read & _subjects(file.metrics(job.query))]


def _subjects(metrics: set[str]) -> set[str]:
    """Beside other metrics, `up` and `*_info` only guard a query or lend it labels."""
    return {name for name in metrics if name != "up" and not name.endswith("_info")} or metrics


def _not_replayed(rule: Rule) -> RuleOutcome | None:
    if rule.problem:
        return RuleOutcome(rule.name, "failed", rule.problem)
    if rule.severity == "none":
        return RuleOutcome(rule.name, "skipped", "with `severity: none` it pages nobody")
    if rule.name.startswith("Normalcy"):
        return RuleOutcome(rule.name, "skipped", "it is one of normalcy's own")
    return None


def _coverage(judged: Sequence[tuple[Series, Span]]) -> Callable[[Firing], bool]:
    """A page on a series that we did not judge at the time is not one that we would spare."""

    @cache
    def spans(series: Series) -> list[Span]:
        return [span for own, span in judged if shared_labels(series, own) is not None]

    return lambda one: any(one.end >= a and one.start <= b for a, b in spans(one.series))
