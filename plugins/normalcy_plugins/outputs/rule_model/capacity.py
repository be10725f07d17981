"""Rules that count down the days until a series is forecast to reach its limit."""

from collections.abc import Sequence

from normalcy.plugin import DAY, MINUTE, Forecast
from normalcy.plugin.metrics import JOB_LABEL, recorded_labels
from normalcy_plugins import promql
from normalcy_plugins.outputs.rule_model.annotations import Annotator
from normalcy_plugins.outputs.rule_model.reading import Reading
from normalcy_plugins.outputs.rule_model.rules import PREFIX, Rule, RuleSet, record
from normalcy_plugins.outputs.rule_model.served import as_recorded, exposed
from normalcy_plugins.outputs.rule_model.subject import Subject


def capacity_section(
    subject: Subject, forecasts: Sequence[Forecast], served: bool, annotator: Annotator
) -> RuleSet:
    """Each of `forecasts` has a date."""
    job = subject.job

    def countdown(moment: str, labels: dict[str, str]) -> list[Rule]:
        days = f"clamp_min(({moment} - time()) / {DAY}, 0)"
        return [record(f"{PREFIX}days_remaining", days, labels)]

    if served:
        earliest = as_recorded(subject, exposed(subject, "limit_timestamp_seconds"), "min")
        members = [countdown(earliest, {JOB_LABEL: job.name})]
    else:
        members = [
            countdown(f"vector({forecast.reaches_limit})", recorded_labels(job, forecast.series))
            for forecast in sorted(forecasts, key=lambda forecast: forecast.series)
        ]
    red, interval = job.capacity.red, min(job.step, 2 * MINUTE)
    days = Reading(subject.recorded("days_remaining"), interval, int(subject.late))
    alert = Rule(
        alert="NormalcyRunningOut",
        expr=f"{days} <= {promql.number(red / DAY)}",
        labels={"severity": "warning", **subject.alert_labels},
        annotations=annotator.of_job(
            "running_out", subject, days='{{ printf "%.0f" $value }}', red=red
        ),
    )
    return RuleSet(
        f"{PREFIX}capacity:{job.name}",
        "served forecasts" if served else f"forecasts of {len(forecasts):,} series",
        interval,
        [],
        lambda _late: members,
        [alert],
    )
