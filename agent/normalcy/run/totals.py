"""A backtest's pages, added up by job."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from normalcy.judge.pages import count_pages, page_times
from normalcy.run.backtest import SeriesBacktest, judged_by_job


@dataclass(frozen=True)
class Total:
    alerts: int
    pages_per_week: float
    critical_per_week: float


def job_totals(results: Sequence[SeriesBacktest]) -> dict[str, Total]:
    """For the jobs of which anything was judged. A job's weeks are those of its oldest series."""
    totals = {}
    for name, own in judged_by_job(results).items():
        alerts, weeks = [one for result in own for one in result.alerts], max(r.weeks for r in own)
        critical = sum(len(page_times(a.critical_from, a.end)) for a in alerts if a.critical_from)
        totals[name] = Total(len(alerts), count_pages(alerts) / weeks, critical / weeks)
    return totals


def overall(totals: Collection[Total]) -> Total:
    return Total(
        sum(one.alerts for one in totals),
        sum(one.pages_per_week for one in totals),
        sum(one.critical_per_week for one in totals),
    )
