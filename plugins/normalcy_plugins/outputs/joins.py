"""Whether a job's values and bounds join on the server, and if not, which labels part them."""

import logging
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from itertools import product

from normalcy.plugin import NAME_LABEL, Job, Series, SourceError, SourceSettings
from normalcy.plugin.metrics import JOB_LABEL, recorded_labels, served_name
from normalcy_plugins import promql
from normalcy_plugins.outputs.rule_model.served import exposed
from normalcy_plugins.outputs.rule_model.subject import Subject

log = logging.getLogger(__name__)

_DELAY = 120  # seconds by which a ruler's results may reach the source late
_OUTDATED = "The server runs earlier rules. Apply or reload the ones that normalcy wrote last"

Labels = frozenset[tuple[str, str]]
Evaluate = Callable[[str], list[dict[str, str]] | None]
"""The series that the server of the rules gives for a query, or None if it cannot be asked."""


def join_fault(
    subject: Subject,
    banded: Iterable[Series],
    source: SourceSettings,
    evaluate: Evaluate | None,
    settled: bool,
) -> str | None:
    """The cause and cure, if series that have a band cannot alert.

    A server that answers queries is given the rule for the values, which needs no waiting.
    Otherwise the source is asked what the rules have recorded, if they are `settled`: right
    after they change, it would show the work of the earlier ones.
    """
    job, rule = subject.job, subject.record_values("value")
    if not (bands := _as_recorded(job, banded)):
        return None

    def listed(query: str) -> list[Series]:
        return source.open().list_series(job.model_copy(update={"query": query}), int(time.time()))

    def recorded(name: str) -> set[Labels]:
        query = f"last_over_time({subject.recorded(name)}[{promql.duration(2 * job.step)}])"
        return {_labels(dict(one.labels)) for one in listed(query)}

    try:
        if evaluate and (found := evaluate(rule["expr"])) is not None:
            values, bounds = {_labels(one | rule.get("labels", {})) for one in found}, bands
        elif subject.is_promql and settled and (values := recorded("value")):
            bounds = recorded("upper")
            if subject.lasting and (unread := _unread(subject, values - bounds, listed)):
                return (
                    f"the band of {_text(unread)} is scraped, but no bound is recorded with these "
                    f"labels, so it and series like it cannot alert. {_OUTDATED}"
                )
        else:
            return None
        if not (values - bounds and bounds - values):
            return None
        pair = _parted(values, bounds, bands, _as_recorded(job, listed(job.query)))
    except SourceError as error:
        log.warning("job %s: cannot confirm that its values and bounds join: %s", job.name, error)
        return None
    return _explained(*pair, bands) if pair else None


def _unread(
    subject: Subject, lone: set[Labels], listed: Callable[[str], list[Series]]
) -> Labels | None:
    """A value whose band has long been served. Rules skip those with a label new to them."""
    if not lone:
        return None
    wait = 3 * subject.job.step + _DELAY
    reasons, ends = (
        f"{exposed(subject, name)} offset {promql.duration(wait)}"
        for name in ("reason_info", "slot_end_timestamp_seconds")
    )
    names = {served_name(name): name for name in subject.label_names[1:]} | {JOB_LABEL: JOB_LABEL}
    served = {
        frozenset((names[name], value) for name, value in one.labels if name in names)
        for one in listed(f"{reasons} and on () {ends} > time() - {wait}")
    }
    own = frozenset(names.values())
    return min((one for one in lone if _only(one, own) in served), key=sorted, default=None)


def _parted(
    values: set[Labels], bounds: set[Labels], bands: set[Labels], live: set[Labels]
) -> tuple[Labels, Labels] | None:
    """A value and a bound of one series that do not join. `live` is what the source has now."""
    if not live & bands:
        return None
    # A ruler or remote write may put labels of its own on all that is recorded.
    added = (_names(values) & _names(bounds)) - _names(bands | live)
    values, bounds = (
        {frozenset(pair for pair in one if pair[0] not in added) for one in side}
        for side in (values, bounds)
    )
    learning, gone = live - bands, bands - live
    lone_values, lone_bounds = values - bounds - learning - gone, bounds - values - gone
    for (names, some), (others, rest) in product(_by_names(lone_values), _by_names(lone_bounds)):
        shared = names & others
        partners = {_only(bound, shared): bound for bound in rest}
        for value in some:
            bound = partners.get(_only(value, shared))
            if bound is not None and not {value, bound} <= live:
                return value, bound
    # A label may also have another value there, and then the source knows none of the values.
    if lone_values and lone_bounds & live and not values & (bounds | live):
        value = min(lone_values, key=sorted)
        return value, max(sorted(lone_bounds & live, key=sorted), key=lambda one: len(one & value))
    return None


def _explained(value: Labels, bound: Labels, bands: set[Labels]) -> str:
    sides = (("values", value - bound), ("bounds", bound - value))
    differences = ", and ".join(f"only the {side} have {_text(own)}" for side, own in sides if own)
    if value in bands:
        cure = _OUTDATED
    elif "normalcy_metric" in _names([value ^ bound]):
        cure = (
            "The source keeps metric names where the server drops them. "
            "Give each metric a job of its own"
        )
    elif value < bound:
        cure = (
            f"If the source adds these, set `external_labels: {_text(bound - value, ': ')}` "
            "on the output. Otherwise aggregate them away in the job's query"
        )
    else:
        names = ", ".join(sorted(_names([value ^ bound])))
        cure = (
            f"Aggregate them away in the job's query, as in `max without ({names}) (...)`, "
            "or read the job from the server that runs its rules"
        )
    return (
        f"its rules are published, but values and bounds do not join, so {_text(value & bound)} "
        f"and series like it cannot alert: {differences}. {cure}"
    )


def _text(labels: Labels, between: str = "=") -> str:
    pairs = (f"{name}{between}{promql.quote(value)}" for name, value in sorted(labels))
    return f"{{{', '.join(pairs)}}}"


def _labels(labels: dict[str, str]) -> Labels:
    return frozenset(pair for pair in labels.items() if pair[0] != NAME_LABEL and pair[1])


def _as_recorded(job: Job, series: Iterable[Series]) -> set[Labels]:
    return {_labels(recorded_labels(job, one)) for one in series}


def _names(many: Iterable[Labels]) -> frozenset[str]:
    return frozenset(name for labels in many for name, _ in labels)


def _only(labels: Labels, names: frozenset[str]) -> Labels:
    return frozenset(pair for pair in labels if pair[0] in names)


def _by_names(many: set[Labels]) -> list[tuple[frozenset[str], list[Labels]]]:
    groups = defaultdict(list)
    for labels in sorted(many, key=sorted):
        groups[_names([labels])].append(labels)
    return list(groups.items())
