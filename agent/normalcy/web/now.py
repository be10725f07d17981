"""The first page: what is firing now, and a timeline of the week."""

from collections import defaultdict
from dataclasses import dataclass
from functools import partial

from werkzeug import Response

from normalcy.config.schema import Config
from normalcy.digest.phrases import listing, moment
from normalcy.digest.running_out import running_out_text
from normalcy.queries.capacity import capacity_alerting
from normalcy.queries.deploys import deploys_between
from normalcy.queries.firing import JobAlerts, Raised, all_alerts
from normalcy.queries.incidents import incidents_between
from normalcy.queries.stopped import stopped_series
from normalcy.redaction import redact
from normalcy.store.store import Store
from normalcy.types.deploy import Deploy
from normalcy.types.digest import Stopped
from normalcy.types.incident import Incident
from normalcy.types.series import WEEK
from normalcy.web.changed import panel
from normalcy.web.recent import FIRST_PAGE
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
    present = visit.shared(FIRST_PAGE, partial(_present, visit.config, visit.now)).result()
    changes = panel(visit, None, None)
    return visit.page("now.html", 200, present=present, running_out=running_out_text, **changes)


def _present(config: Config, now: int, store: Store) -> Present:
    judged = list(all_alerts(config, store, now))
    alerts = [
        one for job in judged for one in job.alerts if one.alert.end >= now - WEEK or one.firing
    ]
    near = [one for job in judged for one in job.running_out]
    firing = sorted((one for one in alerts + near if one.firing), key=_urgency)
    incidents = incidents_between(store, now - WEEK, now + 1, [job.name for job in config.jobs])
    major = [one for one in incidents if one.severity == "major"]
    deploys = deploys_between(config, store, now - WEEK, now, fresh=True)
    censuses = [store.bands(job).census() for job in config.jobs]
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
        _doubts(config, store, judged),
    )


def _urgency(one: Raised) -> tuple[bool, bool, int]:
    """What pages comes first, then what has lasted longest, and then what runs out soonest."""
    job, series = one.job, one.alert.series
    if one.running_out:
        alerts, time = capacity_alerting(job, series), one.running_out.reaches_limit
    else:
        alerts, time = job.policy.for_series(series).alerts, one.alert.start
    return one.alert.severity != "critical", alerts != "page", time


def _doubts(config: Config, store: Store, judged: list[JobAlerts]) -> list[str]:
    """Jobs with the same trouble share a notice."""
    jobs: defaultdict[str, list[str]] = defaultdict(list)
    for one in judged:
        if doubt := _doubt(config, store, one):
            jobs[doubt].append(one.job.name)
    return [f"{listing(names, 10)}: {doubt}" for doubt, names in jobs.items()]


def _doubt(config: Config, store: Store, one: JobAlerts) -> str:
    record = store.jobs.record(one.job)
    last_run = moment(record.succeeded or one.time, config.zone)
    if one.problem:
        return f"shown as of the last run, on {last_run}, since the source failed: {one.problem}"
    if one.skipped:
        return (
            f"no run has succeeded since {last_run}. Alerts from then until a day ago are "
            f"missing, and those shown may have begun earlier. {redact(record.problem)}"
        )
    if record.problem:
        return f"the last run failed: {redact(record.problem)}"
    if not one.judged:
        return "not judged by any run yet, so alerts may be missing here."
    if one.silent_since:
        return f"no sample since {moment(one.silent_since, config.zone)}, so nothing can fire."
    return ""
