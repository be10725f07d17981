"""`/metrics` and `/healthz`, which need no login."""

import logging

from werkzeug import Response

from normalcy.config.schema import Config
from normalcy.errors import StateError
from normalcy.serve.exposition import Exposition
from normalcy.store.store import Store
from normalcy.types.series import HOUR

log = logging.getLogger(__name__)


class Scraping:
    PATHS = ("/metrics", "/healthz")

    def __init__(self, started: float) -> None:
        self._started, self._exposition = started, Exposition()

    def answer(self, path: str, config: Config, now: int) -> Response:
        try:
            with Store(config.state_dir) as store:
                if path == "/healthz":
                    return self._health(config, store, now)
                return _text(self._exposition.text(config, store, now))
        except StateError as error:
            log.error("%s: %s", path, error)
            return _text("The state cannot be read; see the log.\n", 503)

    def _health(self, config: Config, store: Store, now: int) -> Response:
        """Unhealthy means that a restart may help, so a source that is down does not count."""
        idle = now - max(self._started, store.tallies.get("last_run") or 0)
        if idle > 3 * max(HOUR, config.schedule.learn):
            return _text(f"no run has ended for {idle:.0f} s\n", 503)
        return _text("ok\n")


def _text(body: str | bytes, status: int = 200) -> Response:
    return Response(body, status, content_type="text/plain; version=0.0.4; charset=utf-8")
