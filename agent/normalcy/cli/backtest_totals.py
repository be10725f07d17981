"""What all the jobs of a backtest add up to."""

from collections.abc import Mapping

import click

from normalcy.cli.terminal import print_table
from normalcy.digest.document import Document
from normalcy.errors import NormalcyError
from normalcy.run.totals import Total, overall


def totals_document(totals: Mapping[str, Total]) -> Document:
    def fields(total: Total) -> Document:
        return {
            "alerts": total.alerts,
            "pages_per_week": round(total.pages_per_week, 3),
            "critical_pages_per_week": round(total.critical_per_week, 3),
        }

    return {
        "jobs": [{"job": name, **fields(total)} for name, total in totals.items()],
        "total": fields(overall(totals.values())),
    }


def print_totals(totals: Mapping[str, Total]) -> None:
    if len(totals) > 1:
        rows = [
            [name, f"{one.alerts:,}", f"{one.pages_per_week:.1f}", f"{one.critical_per_week:.1f}"]
            for name, one in totals.items()
        ]
        print_table("Jobs", ["Job", ">Alerts", ">Pages a week", ">Of them critical"], rows)
    if totals:
        total = overall(totals.values())
        click.echo(
            f"In all: {total.pages_per_week:.1f} pages a week, of which "
            f"{total.critical_per_week:.1f} are critical.\n"
            "That counts an alert again for every four hours that it lasts.\n"
        )


def hold_to(most: float, totals: Mapping[str, Total]) -> None:
    if not totals:
        raise NormalcyError("--max-pages: nothing could be judged, so no pages could be counted")
    if (pages := overall(totals.values()).pages_per_week) > most:
        loudest = max(totals, key=lambda name: totals[name].pages_per_week)
        raise NormalcyError(
            f"--max-pages: {pages:.1f} pages a week is more than {most:g}. "
            f"The loudest job is {loudest}: give it a `budget` or a lower `sensitivity`"
        )
