"""The first page: what is firing now, and a timeline of the week."""

from dataclasses import dataclass
from functools import partial

from werkzeug import Response

from normalcy.config.schema import Config
from normalcy.digest.phrases import listing
from normalcy.queries.deploys import deploys_between
from normalcy.queries.firing import Raised, job_alerts
from normalcy.queries.incidents import incidents_between
from normalcy.queries.stopped import stopped_series
from normalcy.redaction import redact
from normalcy.store.store import Store
from normalcy.types.deploy import Deploy
from normalcy.types.digest import Stopped
from normalcy.types.incident import Incident
from normalcy.types.series import WEEK
from normalcy.web.changed import panel
from normalcy.web.timeline import Timeline, week_timeline
from normalcy.web.visit import Visit

_ROWS = 50


@dataclass(frozen=True)
class Present:
    """`firing` and `stopped` are cut to a readable length. `doubts` say what may be missing."""

    time: int
    firing: list[Raised]
    firing_count: int
    stopped: list[Stopped]
    incidents: list[Incident]
    deploys: list[Deploy]
    timeline: Timeline
    watched: int
    learning: int
    doubts: list[str]


def page(visit: Visit) -> Response:
    present = visit.shared("now", partial(_present, visit.config, visit.now)).result()
    return visit.page("now.html", 200, present=present, **panel(visit, None, None))


def _present(config: Config, now: int, store: Store) -> Present:
    judged = [job_alerts(config, store, job, now) for job in config.jobs]
    alerts = [
        one for job in judged for one in job.alerts if one.alert.end >= now - WEEK or one.firing
    ]
    firing = sorted((one for one in alerts if one.firing), key=_urgency)
    incidents = incidents_between(store, now - WEEK, now + 1, [job.name for job in config.jobs])
    major = [one for one in incidents if one.severity == "major"]
    deploys = deploys_between(config, store, now - WEEK, now, fresh=True)
    censuses = [store.bands(job).census() for job in config.jobs]
    doubts = [
        f"{one.job.name} is shown as of its last run, since its source failed: {one.problem}"
        for one in judged
        if one.problem
    ]
    doubts += [
        f"The last run of {one.job.name} failed: {redact(problem)}"
        for one in judged
        if not one.problem and (problem := store.jobs.record(one.job).problem)
    ]
    if waiting := [one.job.name for one in judged if not one.judged]:
        doubts.append(
            f"No run has judged {listing(waiting, 10)} yet, so alerts may be missing here."
        )
    return Present(
        now,
        firing[:_ROWS],
        len(firing),
        [one for job in config.jobs for one in stopped_series(store, job)][:_ROWS],
        [one for one in major if one.ongoing][:_ROWS],
        deploys,
        week_timeline(alerts, major, now, config.zone),
        sum(one.banded for one in censuses),
        sum(one.learning for one in censuses),
        doubts,
    )


def _urgency(one: Raised) -> tuple[bool, bool, int]:
    """What pages comes first, and then what has lasted longest."""
    pages = one.job.policy.for_series(one.alert.series).alerts == "page"
    return one.alert.severity != "critical", not pages, one.alert.start
