"""Writing the report: static files that work from a folder or any web server."""

from itertools import chain
from pathlib import Path

from normalcy.config.schema import Config
from normalcy.digest.links import page_id
from normalcy.report.contents import gather, gather_histories
from normalcy.report.folder import replace_files
from normalcy.report.pages import Pages
from normalcy.report.tables import csv_files
from normalcy.store.store import Store
from normalcy.templating import Templates

ROWS = 50

_ASSETS = ("report.css", "report.js")


def write_report(
    config: Config,
    store: Store,
    now: int,
    folder: Path,
    *,
    period: int | None = None,
    rows: int | None = None,
    digest_start: int | None = None,
) -> Path:
    """Report on the `period` up to `now`, with `rows` to a list. Returns the overview's path."""
    start = now - (period or config.digest.period)
    contents = gather(config, store, start, now, rows or max(ROWS, config.digest.top), digest_start)
    histories = gather_histories(config, store, contents)
    templates = Templates(config.templates)
    pages = Pages(contents, templates)
    files = {f"csv/{name}.csv": text for name, text in csv_files(contents).items()}
    files |= {name: templates.render(f"report/{name}") for name in _ASSETS}
    # The overview is written last, so that it never links to what is not there yet.
    files["index.html"] = pages.overview({key: one.chart for key, one in histories.items()})
    names = [f"series/{page_id(*key)}.html" for key in histories]
    texts = (pages.series(config.job(job), one, past) for (job, one), past in histories.items())
    replace_files(folder, [*names, *files], chain(texts, files.values()))
    return folder / "index.html"
