"""What else changed, as a panel on other pages and as a page of its own."""

from concurrent.futures import Future
from contextlib import suppress
from datetime import UTC

import numpy as np
from werkzeug import Response

from normalcy.chart.plot import Plot
from normalcy.queries.changed import what_else_changed
from normalcy.types.change import Change, Changes
from normalcy.types.series import Series
from normalcy.web.search import find_page
from normalcy.web.visit import Visit

PATIENCE = 0.3  # seconds for which a page waits for its panel, before it leaves that to the browser
_SMALL_FLEET = 1000  # series. For more, the wait would be in vain.


def page(visit: Visit, name: str | None = None) -> Response:
    focus = None
    if name:
        with visit.store() as store:
            job, member = find_page(visit.config, store, name)
        focus = job.name, member.series
    at = visit.time("at")
    changes = _asked(visit, at, focus).result()
    return visit.page("changed.html", changes=changes, focus=focus, spark=_spark)


def panel(visit: Visit, at: int | None, focus: tuple[str, Series] | None) -> dict[str, object]:
    """What a page's template needs for it. `changes` is None if a large fleet takes longer."""
    changes = None
    with visit.store() as store:
        count = sum(store.bands(job).census().total for job in visit.config.jobs)
    # Work that nobody waits for must not pile up behind a slow source.
    if count <= _SMALL_FLEET and not visit.recent.would_queue(("changed", at, focus)):
        with suppress(Exception):  # the browser asks again, and that request reports it
            changes = _asked(visit, at, focus).result(PATIENCE)
    own = visit.series_link(*focus).removesuffix(".html") + "/" if focus else visit.root
    return {
        "changes": changes,
        "changes_link": f"{own}changed" + (f"?at={at}" if at else ""),
        "spark": _spark,
    }


def _asked(visit: Visit, at: int | None, focus: tuple[str, Series] | None) -> Future[Changes]:
    config, now = visit.config, visit.now
    return visit.shared(
        ("changed", at, focus),
        lambda store: what_else_changed(config, store, at or now, now, focus=focus),
    )


def _spark(change: Change, changes: Changes) -> Plot:
    """All of them span the same time, so that one can see which came first."""
    grid = change.grid
    plot = Plot(grid.start, grid.end, [change.values, np.array([change.usual])], change.unit, UTC)
    plot.line("line moment", np.array([changes.at] * 2), np.array([plot.axis.low, plot.axis.high]))
    plot.line(f"line {change.direction}", grid.times, change.values)
    return plot
