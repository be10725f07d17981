"""Reports on made-up findings, with no store behind them."""

from dataclasses import replace

from normalcy.config.job import Job
from normalcy.digest.links import page_id
from normalcy.report.contents import Contents, SeriesPast, Standing
from normalcy.report.pages import Pages
from normalcy.templating import Templates
from normalcy.types.exception import DailyException
from tests.support.digests import busy_digest, chart, host

_TEMPLATES = Templates()


def made_up_contents(text):
    digest, learning = busy_digest(text), Standing("requests", host(text), True, "new", text)
    return Contents(digest, (learning,), 50, earlier=(replace(digest.incidents[0], id=3),))


def made_up_pages(text):
    """Each page by its file name, with `text` wherever a user's words can stand."""
    contents = made_up_contents(text)
    pages = Pages(contents, _TEMPLATES)
    history = SeriesPast(chart(), [DailyException("2026-03-04", 5.0, -1.0)], [])
    return {"index.html": pages.overview(dict.fromkeys(contents.paged(), history.chart))} | {
        f"series/{page_id(name, series)}.html": pages.series(
            Job.model_construct(name=name, query=text, unit=text, timezone="UTC"), series, history
        )
        for name, series in contents.paged()
    }


def write_made_up(folder, text):
    (folder / "series").mkdir()
    assets = {name: _TEMPLATES.render(f"report/{name}") for name in ("report.css", "report.js")}
    for name, content in (made_up_pages(text) | assets).items():
        (folder / name).write_text(content, encoding="utf-8")
