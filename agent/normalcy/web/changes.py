"""All that a request can change: verdicts, and notes of deploys."""

import json
import logging
from typing import cast

from werkzeug import Response
from werkzeug.exceptions import Forbidden

from normalcy.errors import InputError
from normalcy.queries.deploys import note_deploy
from normalcy.queries.feedback import Opinion, Subject, give_verdict, undo_verdicts
from normalcy.queries.view import series_view
from normalcy.types.plan import Feedback
from normalcy.types.policy import Side
from normalcy.web.search import find_page
from normalcy.web.visit import Visit
from normalcy.wording import iso_time

log = logging.getLogger(__name__)

NEEDS_TOKEN = "Set `web.token`, and send it in the header `Authorization: Bearer TOKEN`"

_BUTTONS = ("noise", "real", "normal")
_DEPLOY_KEYS = ("title", "labels", "time", "url")


def verdict(visit: Visit, name: str) -> Response:
    form, at = visit.request.form, visit.time("alert")
    given, side = form.get("verdict"), form.get("side")
    if given not in _BUTTONS or side not in ("above", "below") or at is None:
        raise InputError("That names no verdict or no alert. Use the buttons on the series' page")
    with visit.store() as store:
        job, member = find_page(visit.config, store, name)
        end = visit.now if given == "normal" else at
        view = series_view(visit.config, store, job, member, at, end, visit.now)
        if not any(one.alert.direction == side for one in view.alerts):
            cause = f"The source could not be asked: {view.samples.problem}. Try again"
            raise InputError(
                cause if view.samples.problem else "That alert has gone. Load the page again"
            )
        subject = Subject(job, member, view)
        opinion = Opinion(cast(Feedback, given), at, side=cast(Side, side))
        mark = give_verdict(visit.config, store, subject, opinion, visit.now).mark
    log.info("verdict %d on %s, from its page: %s", mark.id, subject.name, given)
    return _back(visit, name)


def undo(visit: Visit, name: str) -> Response:
    number = visit.request.form.get("id", "")
    with visit.store() as store:
        job, member = find_page(visit.config, store, name)
        for mark in store.marks.verdicts():
            own = mark.job == job.name and mark.exclusion.labels == member.series.labels
            if own and str(mark.id) == number:
                undo_verdicts(store, [mark.id])
                log.info("verdict %d was taken back, from its page", mark.id)
    return _back(visit, name)


def deploy(visit: Visit) -> Response:
    if not visit.access.has_token:
        raise Forbidden(NEEDS_TOKEN)
    try:
        note = json.loads(visit.request.get_data())
    except (ValueError, RecursionError):
        note = None
    if not isinstance(note, dict) or not note.keys() <= set(_DEPLOY_KEYS):
        raise InputError(f"the body is not a JSON object with keys among {', '.join(_DEPLOY_KEYS)}")
    title, labels, time, url = map(note.get, _DEPLOY_KEYS)
    time = visit.parsed_time("time", time) if isinstance(time, str) else time
    with visit.store() as store:
        noted = note_deploy(store, visit.now, title or "", labels or {}, time, url or "")
    visit.recent.forget()
    answer = {"id": noted.id, "time": iso_time(noted.time, visit.config.zone)}
    return Response(json.dumps(answer) + "\n", 201, mimetype="application/json")


def _back(visit: Visit, name: str) -> Response:
    shown = {key: visit.request.form.get(key) or None for key in ("at", "range")}
    return visit.redirect(visit.link(f"series/{name}.html", **shown) + "#alerts")
