"""The static report's overview, lists and style, made when they are asked for."""

from werkzeug import Response
from werkzeug.exceptions import NotFound

from normalcy.report.contents import Contents, gather, listed_charts
from normalcy.report.pages import Pages
from normalcy.report.tables import csv_files
from normalcy.report.write import ROWS
from normalcy.store.store import Store
from normalcy.types.series import HOUR, WEEK
from normalcy.web.visit import Visit, html


def page(visit: Visit) -> Response:
    def rendered(store: Store) -> str:
        contents = _contents(visit, store)
        pages = Pages(contents, visit.templates, live=visit)
        return pages.overview(listed_charts(visit.config, store, contents))

    return html(
        visit.shared(("overview", visit.access.may_change, *_asked(visit)), rendered).result()
    )


def table(visit: Visit, name: str) -> Response:
    def written(store: Store) -> dict[str, str]:
        return csv_files(_contents(visit, store))

    tables = visit.shared(("csv", *_asked(visit)), written).result()
    if name not in tables:
        raise NotFound(f"There is no such list. Choose from: {', '.join(tables)}.")
    return Response(tables[name].encode(errors="replace"), mimetype="text/csv")


def asset(visit: Visit, name: str) -> Response:
    kind = "text/css" if name.endswith(".css") else "text/javascript"
    return Response(visit.templates.render(f"report/{name}"), mimetype=kind)


def _asked(visit: Visit) -> tuple[int | None, int | None]:
    return visit.time("since"), visit.time("until")


def _contents(visit: Visit, store: Store) -> Contents:
    """Like the static report, it reaches to the last run unless a digest's link says otherwise."""
    config, (since, until) = visit.config, _asked(visit)
    end = until or int(store.tallies.get("last_run") or visit.now)
    start = min(max(since or end - config.digest.period, end - 5 * WEEK), end - HOUR)
    return gather(config, store, start, end, max(ROWS, config.digest.top), linked=False)
