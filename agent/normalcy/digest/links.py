"""Where things are, on the running agent's pages or else in the static report."""

import hashlib
import json

from normalcy.types.digest import Digest
from normalcy.types.series import Series
from normalcy.types.site import Site


def page_id(job: str, series: Series) -> str:
    """Names a series' page: the same in every run, and safe as a file name whatever the labels."""
    return hashlib.sha256(json.dumps([job, series.labels]).encode()).hexdigest()[:16]


def series_page(job: str, series: Series) -> str:
    """Its path, below the address of the pages."""
    return f"series/{page_id(job, series)}.html"


def live_series_link(site: Site, job: str, series: Series, at: int | None) -> str:
    return site.link(series_page(job, series), at=at)


def series_link(digest: Digest, job: str, series: Series, at: int | None = None) -> str | None:
    if digest.site:
        return live_series_link(digest.site, job, series, at)
    return overview_link(digest, f"series-{page_id(job, series)}")


def overview_link(digest: Digest, anchor: str = "") -> str | None:
    """Links into the static report lead through its overview, which says if a page has gone."""
    if digest.site:
        overview = digest.site.link("index.html", since=digest.start, until=digest.end)
    elif url := digest.report_url:
        overview = url if url.endswith(".html") else f"{url.rstrip('/')}/index.html"
    else:
        return None
    return f"{overview}#{anchor}" if anchor else overview
