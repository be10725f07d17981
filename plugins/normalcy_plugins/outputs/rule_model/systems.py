"""Rules that watch the learned relations of a system."""

from collections.abc import Mapping, Sequence

from normalcy.plugin import MINUTE, Relation, SystemRelations
from normalcy.plugin.metrics import recorded_labels, recorded_name
from normalcy_plugins import promql
from normalcy_plugins.outputs.rule_model.annotations import Annotator, described
from normalcy_plugins.outputs.rule_model.reading import Reading
from normalcy_plugins.outputs.rule_model.rules import PREFIX, Rule, RuleSet, record
from normalcy_plugins.outputs.rule_model.subject import Subject

_SYSTEM_LABEL = "normalcy_system"
_RELATION_LABEL = "normalcy_relation"
_LOOKBACK = 5 * MINUTE
_MOST_BROKEN = (
    '{{ range $i, $broken := printf "topk(3, abs(<residuals>) > 1)" $own | query }}'
    f'{{{{ if $i }}}}; {{{{ end }}}}{{{{ $broken | label "{_RELATION_LABEL}" }}}}{{{{ end }}}}'
)


def system_section(
    systems: Sequence[SystemRelations], subjects: Mapping[str, Subject], annotator: Annotator
) -> RuleSet:
    """`systems` have one name, and differ in their `by` labels. `subjects` are their jobs.

    Members are recorded anew here: the jobs' groups run at different moments, and a relation
    between samples of different moments would seem broken whenever the load moved.
    """
    first, job = systems[0], next(iter(subjects.values())).job
    own, interval = {_SYSTEM_LABEL: first.system}, min(first.step, _LOOKBACK)
    lag = int(any(subject.late for subject in subjects.values()))
    unset = {name: dict.fromkeys(subject.label_names, "") for name, subject in subjects.items()}

    def residual(relation: Relation) -> str:
        """As a multiple of the limit. A missing member makes it NaN, which is then left out."""
        lines = [promql.number(relation.constant)]
        for term in relation.terms:
            labels = unset[term.job] | recorded_labels(subjects[term.job].job, term.series)
            member = Reading(promql.selector(f"{PREFIX}member", own | labels), interval, lag)
            sign = "-" if term.coefficient < 0 else "+"
            lines.append(f"{sign} {promql.number(abs(term.coefficient))} * scalar({member})")
        total = promql.bracket("\n".join(lines), "vector")
        return f"{total} / {promql.number(max(relation.limit, 1e-300))} >= -Inf"

    members = []
    for system in systems:
        labels = own | {recorded_name(job, name): value for name, value in system.labels if value}
        members += [
            [record(f"{PREFIX}residual", residual(one), labels | {_RELATION_LABEL: one.name})]
            for one in system.relations
        ]
        limits = {"fraction_limit": system.fraction, "count_limit": system.min_broken}
        members += [
            [record(f"{PREFIX}broken_{name}", f"vector({promql.number(limit)})", labels)]
            for name, limit in limits.items()
        ]
    by = sorted({recorded_name(job, name) for system in systems for name, _ in system.labels})
    return RuleSet(
        f"{PREFIX}system:{first.system}",
        f"{sum(len(system.relations) for system in systems):,} relations",
        interval,
        [subject.record_values("member", own) for subject in subjects.values()],
        lambda _late: members,
        _verdict(first, by, annotator, interval, lag),
    )


def _verdict(
    system: SystemRelations, by: list[str], annotator: Annotator, interval: int, lag: int
) -> list[Rule]:
    own = {_SYSTEM_LABEL: system.system}

    def recorded(name: str) -> Reading:
        return Reading(promql.selector(PREFIX + name, own), interval, lag)

    # The alert is two links on from the residuals.
    residuals = Reading(f"{PREFIX}residual%s", interval, 2 * lag)

    broken = f"without ({_RELATION_LABEL}) (abs({recorded('residual')}) > bool 1)"
    alert: Rule = {
        "alert": "NormalcyRelationsBroken",
        "expr": f"{recorded('broken_fraction')} > {recorded('broken_fraction_limit')}\n"
        f"and {recorded('broken_count')} >= {recorded('broken_count_limit')}",
        "for": promql.duration(max(0, system.duration - system.step)),
        "labels": {**own, "severity": "warning"},
        "annotations": annotator.render(
            "relations_broken",
            [_SYSTEM_LABEL, *by],
            system=system.system,
            series=described(by),
            share="{{ $value | humanizePercentage }}",
            broken=_MOST_BROKEN.replace("<residuals>", str(residuals)),
        )
        | annotator.link(),
    }
    return [
        record(f"{PREFIX}broken_count", f"sum {broken}", own),
        record(f"{PREFIX}broken_fraction", f"avg {broken}", own),
        alert,
    ]
