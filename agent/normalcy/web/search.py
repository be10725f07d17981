"""Finding a series: by words, by the name of its page, or by the labels of its alert."""

from collections.abc import Iterator

from werkzeug import Response
from werkzeug.exceptions import NotFound

from normalcy.config.job import Job
from normalcy.config.schema import Config
from normalcy.digest.links import page_id
from normalcy.queries.selection import Choice, matching
from normalcy.serve.labels import JOB_LABEL, TIME_PARAMETER, recorded_labels
from normalcy.store.history import StoredSeries
from normalcy.store.store import Store
from normalcy.web.visit import Visit

_MOST_FOUND = 100


def page(visit: Visit) -> Response:
    text = visit.request.args.get("q", "")[:500]
    with visit.store() as store:
        known = {
            Choice(job.name, member.series): member.last_seen
            for job, member in _members(store, visit.config.jobs)
        }
    found = matching(list(known), text)
    if len(found) == 1 and text:
        return visit.redirect(visit.series_link(*found[0]))
    shown = [(one, known[one]) for one in found[:_MOST_FOUND]]
    return visit.page("search.html", text=text, found=shown, count=len(found))


def alert(visit: Visit) -> Response:
    """Where the generated rules link to, since a rule cannot work out the name of a page."""
    given = {name: text for name, text in visit.request.args.items() if text}
    labels = {name: text for name, text in given.items() if name != TIME_PARAMETER}
    at = visit.time(TIME_PARAMETER)
    if not labels:
        return visit.redirect(visit.link("changed", at=at))
    with visit.store() as store:
        jobs = tuple(job for job in visit.config.jobs if job.name == labels.get(JOB_LABEL))
        for job, member in _members(store, jobs):
            if recorded_labels(job, member.series) == labels:
                return visit.redirect(visit.series_link(job.name, member.series, at=at))
    return visit.redirect(visit.link("search", q=" ".join(labels.values())))


def find_page(config: Config, store: Store, name: str) -> tuple[Job, StoredSeries]:
    for job, member in _members(store, config.jobs):
        if page_id(job.name, member.series) == name:
            return job, member
    raise NotFound(
        "The agent no longer knows that series. Its job may have been renamed, or it may have "
        "stopped reporting long ago. Search for it."
    )


def _members(store: Store, jobs: tuple[Job, ...]) -> Iterator[tuple[Job, StoredSeries]]:
    return ((job, member) for job in jobs for member in store.history(job).members())
