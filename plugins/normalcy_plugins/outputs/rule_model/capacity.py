"""Rules that count down to each series' limit from its live value, and alert as it comes near."""

from collections.abc import Iterator, Sequence

from normalcy.plugin import DAY, MINUTE, Series
from normalcy.plugin.capacity import Runway, runway_parts
from normalcy.plugin.metrics import PART_LABEL, recorded_labels
from normalcy_plugins import promql
from normalcy_plugins.outputs.rule_model.annotations import Annotator
from normalcy_plugins.outputs.rule_model.countdown import Countdown
from normalcy_plugins.outputs.rule_model.rules import PREFIX, Rule, RuleSet, record
from normalcy_plugins.outputs.rule_model.served import as_recorded, exposed
from normalcy_plugins.outputs.rule_model.subject import Subject

_KEEP_STEPS = 3  # for which an alert outlasts its cause, so that noise does not make it flap
_WHEN = (
    "{{ if le $value 0.0 }}is at its limit"
    "{{ else if lt $value 2.0 }}reaches its limit in "
    '{{ with printf "vector(%f * 24)" $value | query }}{{ . | first | value | printf "%.1f" }}'
    "{{ end }} hours"
    '{{ else }}reaches its limit in {{ printf "%.0f" $value }} days{{ end }}'
)


def capacity_section(
    subject: Subject,
    runways: Sequence[tuple[Series, Runway]],
    served: bool,
    annotator: Annotator,
    has_values: bool = True,
) -> Iterator[RuleSet]:
    """Nothing, if all is only for the digest. Until a job has bands, it may record no values."""
    job = subject.job
    own = {
        tuple(recorded_labels(job, series).items()): parts
        for series, runway in runways
        if (parts := runway_parts(job, series, runway))
    }
    alertings = {job.capacity.alerts} if job.capacity.alerts else job.policy.alertings
    if alertings == {"digest"} or not (own or served):
        return
    kinds = {"saturates" if "saturates" in parts else "fills" for parts in own.values()}
    if served:  # these rules outlast the series that there are now
        kinds = {"fills", "saturates"} if job.capacity.kind == "auto" else {job.capacity.kind}
    countdown = Countdown(subject, min(job.step, 2 * MINUTE))
    members = [[_inline(dict(labels), parts)] for labels, parts in own.items() if not served]
    paired_by = job.capacity.match or next((one.paired_by for _, one in runways), ())
    expressions = {
        **({"runway": _served(countdown)} if served else {}),
        "limit": countdown.limit([one for one in paired_by if one not in subject.external_labels]),
        "level": countdown.level(kinds),
        "days_remaining": countdown.days(kinds),
    }
    yield RuleSet(
        f"{PREFIX}capacity:{job.name}",
        "served forecasts" if served else f"forecasts of {len(own):,} series",
        countdown.interval,
        [] if has_values else [subject.record_values("value")],
        lambda _late: members,
        [
            *(record(PREFIX + name, one, subject.job_label) for name, one in expressions.items()),
            *_alerts(countdown, annotator, "fills" in kinds and "page" in alertings),
        ],
    )


def _inline(labels: dict[str, str], parts: dict[str, float]) -> Rule:
    numbers = (
        promql.set_label(f"vector({promql.number(value)})", PART_LABEL, part)
        for part, value in parts.items()
    )
    return record(f"{PREFIX}runway", "\nor ".join(numbers), labels)


def _served(countdown: Countdown) -> str:
    """While the agent is not scraped, the last numbers are carried on."""
    subject = countdown.subject
    scraped = exposed(subject, "runway")
    last = (
        f"last_over_time({subject.recorded('runway')}[{promql.duration(5 * countdown.interval)}])"
    )
    return f"{as_recorded(subject, scraped, 'max', PART_LABEL)}\nor ({last} unless on () {scraped})"


def _alerts(countdown: Countdown, annotator: Annotator, pages: bool) -> list[Rule]:
    subject, capacity = countdown.subject, countdown.subject.job.capacity
    kept = promql.duration(_KEEP_STEPS * subject.job.step)
    days = f"min_over_time({subject.recorded('days_remaining')}[{kept}])"
    silent = f"last_over_time({subject.recorded('lacks', **{PART_LABEL: 'alerts'})}[{kept}])"
    muted = f"\nunless ignoring ({PART_LABEL}) {silent}" if subject.job.has_silences else ""
    critical = (
        f"{days} <= {promql.number(capacity.critical / DAY)}\n"
        f"unless {countdown.part('saturates')}\nunless {countdown.part('ticket')}"
    )
    warning = f"{days} <= {promql.number(capacity.red / DAY)}"
    expressions = {"warning": warning}
    if pages:
        expressions = {
            "warning": f"{warning}\nunless {promql.bracket(critical)}",
            "critical": critical,
        }
    annotations = annotator.of_job(
        "running_out",
        subject,
        days='{{ printf "%.0f" $value }}',
        when=_WHEN,
        red=capacity.red,
        **annotator.amounts(subject, "value", "level", "limit"),
    )
    return [
        Rule(
            alert="NormalcyRunningOut",
            expr=expression + muted,
            labels={"severity": severity, **subject.alert_labels},
            annotations=annotations,
        )
        for severity, expression in expressions.items()
    ]
