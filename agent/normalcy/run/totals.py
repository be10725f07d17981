"""A backtest's pages, added up by job."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from normalcy.judge.pages import count_critical_pages
from normalcy.run.backtest import SeriesBacktest, judged_by_job


@dataclass(frozen=True)
class Total:
    alerts: int
    pages_per_week: float
    critical_per_week: float


def job_totals(results: Sequence[SeriesBacktest], since: int | None = None) -> dict[str, Total]:
    """For the jobs of which anything was judged. `since` is the one that the backtest was given."""
    totals = {}
    for name, own in judged_by_job(results).items():
        alerts = [one for result in own for one in result.alerts]
        critical = count_critical_pages(alerts, since) / _weeks(own)
        totals[name] = Total(len(alerts), pages_per_week(own), critical)
    return totals


def pages_per_week(own: Sequence[SeriesBacktest]) -> float:
    """Of one job's series, with the repeats that fall in the time reported on."""
    return sum(one.repeated_pages[one.job.sensitivity] for one in own) / _weeks(own)


def _weeks(own: Sequence[SeriesBacktest]) -> float:
    """A job's weeks are those of its oldest series."""
    return max(one.weeks for one in own)


def overall(totals: Collection[Total]) -> Total:
    return Total(
        sum(one.alerts for one in totals),
        sum(one.pages_per_week for one in totals),
        sum(one.critical_per_week for one in totals),
    )
