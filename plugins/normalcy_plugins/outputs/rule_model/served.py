"""Served bounds: recording rules that read what `normalcy.serve.bands` exposes."""

from normalcy.plugin.metrics import (
    BAND,
    GAP_LABEL,
    JOB_LABEL,
    PART_LABEL,
    REASON_LABEL,
    served_name,
)
from normalcy_plugins import promql
from normalcy_plugins.outputs.rule_model.parts import Parts
from normalcy_plugins.outputs.rule_model.rules import PREFIX, Rule, record
from normalcy_plugins.outputs.rule_model.subject import Subject


def served_rules(subject: Subject, parts: Parts) -> list[Rule]:
    """The same recorded series as inline rules give, from any number of scraped replicas."""
    # Matching on all the other labels pairs each replica's numbers with its own slots.
    in_this_slot = (
        f"\nand ignoring {promql.label_list(map(served_name, subject.label_names[1:]))} (\n"
        f"  {exposed(subject, 'slot_start_timestamp_seconds')} <= time()\n"
        f"  and {exposed(subject, 'slot_end_timestamp_seconds')} > time()\n)"
    )
    bounds = ["lower", "expected", "upper", *["jump"] * parts.jump, *["drop"] * parts.drop]
    expressions = {
        name: as_recorded(
            subject, exposed(subject, name) + in_this_slot, "min" if name == "lower" else "max"
        )
        for name in bounds
    }
    if parts.forbidden:
        for name, narrowest in (("forbidden_from", "max"), ("forbidden_to", "min")):
            expressions[name] = as_recorded(subject, exposed(subject, name), narrowest, GAP_LABEL)
    if parts.origin:
        expressions["origin"] = as_recorded(subject, exposed(subject, "origin"), "max")
    if parts.origin or parts.always_moves:
        expressions["lacks"] = as_recorded(subject, _lacks(subject), "max", PART_LABEL)
    reasons = exposed(subject, "reason_info")
    expressions["reason"] = as_recorded(subject, reasons, "max", REASON_LABEL)
    labels = {JOB_LABEL: subject.job.name}
    return [record(PREFIX + name, expression, labels) for name, expression in expressions.items()]


def _lacks(subject: Subject) -> str:
    """In a silence a series lacks alerts. A rule of its own for that would be the 21st."""
    lacks = exposed(subject, "lacks")
    if not subject.job.has_silences:
        return lacks
    silent = (
        f"{exposed(subject, 'silence_start_timestamp_seconds')} <= time()\n"
        f"and {exposed(subject, 'silence_end_timestamp_seconds')} > time()"
    )
    return f"{lacks}\nor {promql.set_label(f'0 * ({silent}) + 1', PART_LABEL, 'alerts')}"


def served_creep(subject: Subject, ago: int) -> str:
    """It has no rule of its own, which would be the 21st. It is for `ago` seconds ago."""
    moment = f"time() - {ago}" if ago else "time()"
    during = (
        f"{exposed(subject, 'creep')}\n"
        f"and {exposed(subject, 'creep_start_timestamp_seconds')} <= {moment}\n"
        f"and {exposed(subject, 'creep_end_timestamp_seconds')} > {moment}"
    )
    return promql.set_label(as_recorded(subject, during, "max"), JOB_LABEL, subject.job.name)


def exposed(subject: Subject, name: str) -> str:
    return promql.selector(BAND + name, {JOB_LABEL: subject.job.name})


def as_recorded(subject: Subject, expression: str, merge: str, *also: str) -> str:
    """Drops the labels that scraping added, and gives the series' own their names back."""
    names = subject.label_names[1:]
    served = promql.label_list([*map(served_name, names), *also])
    expression = promql.bracket(expression, f"{merge} by {served} ")
    for name in sorted(names, key=len):  # `x` is read from `series_x` before that is overwritten
        move = f', {promql.quote(name)}, "", "{served_name(name)}"'
        expression = f"label_join({expression}{move})"
    if not names:
        return expression
    return promql.bracket(expression, f"max by {promql.label_list([*names, *also])} ")
