"""The report's lists as CSV. Columns are named as in the JSON forms, and numbers are unscaled."""

import csv
import io
import sys
from collections.abc import Iterable
from zoneinfo import ZoneInfo

from normalcy.digest import document
from normalcy.digest.document import Document
from normalcy.digest.phrases import one_line
from normalcy.report.contents import Contents, Standing


def csv_files(contents: Contents) -> dict[str, str]:
    """A list with nothing in it gives a file with its header alone."""
    digest = contents.digest
    zone = ZoneInfo(digest.timezone)
    incidents = (document.incident_json(one, zone) for one in digest.incidents + contents.earlier)
    return {
        "exceptions": _csv(
            "job series direction score ev s_plus s_minus hours time value lower expected upper "
            "unit incident test",
            (document.entry_json(one, zone) for one in digest.above + digest.below),
        ),
        "incidents": _csv(
            "id system start end ongoing problem fix rank job series score evidence",
            (
                {**incident, **suspect, "rank": rank if suspect else None}
                for incident in incidents
                for rank, suspect in enumerate(incident["suspects"] or [{}], 1)
            ),
        ),
        "capacity": _csv(
            "job series colour days_left reaches_limit earliest latest current limit "
            "slope_per_day unit trend_start model note level kind summary critical",
            (document.forecast_json(one, zone) for one in digest.forecasts),
        ),
        "level_changes": _csv(
            "job series time before after unit",
            (document.shifted_json(one, zone) for one in digest.shifted),
        ),
        "pathologies": _csv(
            "job series kind start end evidence",
            (document.pathology_json(one, zone) for one in digest.pathologies),
        ),
        "stopped": _csv(
            "job series last_seen", (document.stopped_json(one, zone) for one in digest.stopped)
        ),
        "learning": _standings(contents.learning),
        "series": _standings(contents.standings),
    }


def _standings(standings: Iterable[Standing]) -> str:
    rows = ({**vars(one), "series": one.series.name} for one in standings)
    return _csv("job series category reason", rows)


def _csv(header: str, rows: Iterable[Document]) -> str:
    columns, text = header.split(), io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(columns)
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    return text.getvalue()


def _cell(value: object) -> object:
    """A spreadsheet would run text that begins like a formula. An apostrophe stops it."""
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str):
        return value
    text = one_line(value, sys.maxsize)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
