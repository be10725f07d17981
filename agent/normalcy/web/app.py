"""The WSGI application: which path leads where, who may go there, and what a failure looks like."""

import json
import logging
import threading
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any
from urllib.parse import unquote, urlsplit

from werkzeug import Request, Response
from werkzeug.exceptions import HTTPException, NotFound, ServiceUnavailable
from werkzeug.routing import Map, Rule

from normalcy.config.schema import Config
from normalcy.errors import InputError, NormalcyError
from normalcy.redaction import redact
from normalcy.templating import Templates
from normalcy.web import changed, changes, now, overview, search, series, sign_in
from normalcy.web.access import Access, access_of, keep_key, refuse_cross_site
from normalcy.web.former import with_former_jobs
from normalcy.web.recent import Recent
from normalcy.web.scraping import Scraping
from normalcy.web.visit import Visit

log = logging.getLogger(__name__)

PAGES_AT_ONCE = 8

_OPEN = [
    Rule("/<any('report.css', 'report.js'):name>", endpoint=overview.asset, methods=["GET"]),
    Rule("/sign-in", endpoint=sign_in.form, methods=["GET"]),
    Rule("/sign-in", endpoint=sign_in.submit, methods=["POST"]),
    Rule("/sign-out", endpoint=sign_in.sign_out, methods=["POST"]),
]
_GUARDED = [
    Rule("/", endpoint=now.page, methods=["GET"]),
    Rule("/index.html", endpoint=overview.page, methods=["GET"]),
    Rule("/csv/<name>.csv", endpoint=overview.table, methods=["GET"]),
    Rule("/search", endpoint=search.page, methods=["GET"]),
    Rule("/alert", endpoint=search.alert, methods=["GET"]),
    Rule("/changed", endpoint=changed.page, methods=["GET"]),
    Rule("/series/<name>.html", endpoint=series.page, methods=["GET"]),
    Rule("/series/<name>/changed", endpoint=changed.page, methods=["GET"]),
    Rule("/series/<name>/verdict", endpoint=changes.verdict, methods=["POST"]),
    Rule("/series/<name>/undo", endpoint=changes.undo, methods=["POST"]),
    Rule("/api/deploys", endpoint=changes.deploy, methods=["POST"]),
]
_ROUTES = Map([*_OPEN, *_GUARDED], merge_slashes=False).bind("")
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "script-src 'self'; object-src 'none'; base-uri 'none'; "
    "form-action 'self'; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class App:
    def __init__(self, config: Callable[[], Config], clock: Callable[[], float]) -> None:
        self._config, self._clock = config, clock
        self._scraping = Scraping(clock())
        self._places = threading.Semaphore(PAGES_AT_ONCE)
        self._loaded = config(), Templates(config().templates), Recent()

    def __call__(self, environ: dict[str, Any], start_response: Any) -> Iterable[bytes]:
        with Request(environ) as request:
            return self._answer(request)(environ, start_response)

    def _answer(self, request: Request) -> Response:
        config, now = self._config(), int(self._clock())
        # A proxy may or may not strip its own path.
        prefix, path = unquote(urlsplit(config.web.url or "").path), request.path
        if prefix and path == prefix:
            return Response(status=303, headers={"Location": f"{prefix.rpartition('/')[2]}/"})
        path = path.removeprefix(prefix) if path.startswith(f"{prefix}/") else path
        if path in Scraping.PATHS:
            return self._scraping.answer(path, config, now)
        if self._loaded[0] is not config:
            self._loaded = config, Templates(config.templates), Recent()
        _, templates, recent = self._loaded
        visit = Visit(request, path[1:], config, templates, Access(False, False), now, recent)
        try:
            visit = replace(visit, access=access_of(request, config, now))
            response = self._page(visit)
            if visit.access.key:
                keep_key(response, config, visit.access.key, now)
        except Exception as error:
            response = _failure(visit, error)
        response.headers.update(_HEADERS)
        return response

    def _page(self, visit: Visit) -> Response:
        request, access = visit.request, visit.access
        rule, arguments = _ROUTES.match(f"/{visit.path}", request.method, return_rule=True)
        changing = request.method == "POST"
        if changing:
            refuse_cross_site(request, visit.config)
        endpoint: Callable[..., Response] = rule.endpoint
        if rule in _OPEN:
            return endpoint(visit, **arguments)
        if not (access.may_change if changing else access.may_read):
            return _unauthorized(visit)
        if not self._places.acquire(blocking=False):
            raise ServiceUnavailable("The agent is busy. Try again in a moment.", retry_after=5)
        try:
            return endpoint(with_former_jobs(visit), **arguments)
        finally:
            self._places.release()


def _unauthorized(visit: Visit) -> Response:
    response = (
        _said(visit, 401, changes.NEEDS_TOKEN) if _is_api(visit) else sign_in.form(visit, 401)
    )
    response.headers["WWW-Authenticate"] = "Bearer"
    return response


def _failure(visit: Visit, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        plain = error.description == NotFound.description
        text = "There is no such page. Search for the series." if plain else error.description
        response = _said(visit, error.code or 400, text or "")
        response.headers.update([one for one in error.get_headers() if one[0] != "Content-Type"])
        return response
    if isinstance(error, InputError):
        return _said(visit, 400, redact(str(error)))
    expected = isinstance(error, NormalcyError)
    log.error("the page %r failed: %s", visit.path, error, exc_info=not expected)
    return _said(visit, 503 if expected else 500, "The page failed. The agent's log says why.")


def _said(visit: Visit, status: int, text: str) -> Response:
    if _is_api(visit):
        return Response(json.dumps({"error": text}) + "\n", status, mimetype="application/json")
    # With the built-in templates, since it may be a user's own that has failed.
    return replace(visit, templates=Templates()).page("failure.html", status, text=text)


def _is_api(visit: Visit) -> bool:
    return visit.path.startswith("api/")
