"""What a budget cost in a backtest."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from normalcy.cli.terminal import print_table, print_text
from normalcy.digest.document import Document
from normalcy.judge.budget import Allowance, Width, width_in_words
from normalcy.run.backtest import SeriesBacktest, judged_by_job
from normalcy.run.totals import pages_per_week
from normalcy.types.series import Series

_MOST_ROWS = 10


@dataclass(frozen=True)
class _Spent:
    job: str
    budget: float
    per_week: float
    allowance: Allowance

    @property
    def widest_first(self) -> list[tuple[Series, Width]]:
        return sorted(self.allowance.widths.items(), key=lambda pair: (-max(pair[1]), pair[0]))


def budget_document(results: Sequence[SeriesBacktest]) -> Document:
    """To be merged into the JSON. It is empty if no job has a budget."""
    budgets = [
        {
            "job": one.job,
            "budget": one.budget,
            "pages_per_week": round(one.per_week, 3),
            "cost": one.allowance.cost,
            "last_four_weeks": {
                "unwidened_per_week": round(one.allowance.before, 3),
                "widened_per_week": round(one.allowance.after, 3),
                "unavoidable_per_week": round(one.allowance.unavoidable, 3),
            },
            "widened": [
                {"series": series.name, **width._asdict()} for series, width in one.widest_first
            ],
        }
        for one in _spent(results)
    ]
    return {"budgets": budgets} if budgets else {}


def print_budget(results: Sequence[SeriesBacktest]) -> None:
    for one in _spent(results):
        print_text(
            f"\nJob {one.job} paged {one.per_week:.1f} times a week on a budget of "
            f"{one.budget:g}: {one.allowance.cost}."
        )
        if one.allowance.after > one.budget:
            print_text(
                f"In the last four weeks, no width would have removed "
                f"{one.allowance.unavoidable:.1f} pages a week, such as those of a collapse, "
                "a frozen value or a creep."
            )
        if rows := [(series.name, width_in_words(width)) for series, width in one.widest_first]:
            title = "Widened" if len(rows) <= _MOST_ROWS else f"The {_MOST_ROWS} most widened"
            print_table(title, ("Series", "By"), rows[:_MOST_ROWS])


def _spent(results: Sequence[SeriesBacktest]) -> Iterator[_Spent]:
    for own in judged_by_job(results).values():
        job, allowance = own[0].job, own[0].allowance
        if job.budget and allowance:
            yield _Spent(job.name, job.budget, pages_per_week(own), allowance)
