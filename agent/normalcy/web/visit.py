"""One request, with all that a page needs to answer it."""

from collections.abc import Callable, Hashable
from concurrent.futures import Future
from dataclasses import dataclass
from datetime import datetime
from typing import TypeVar
from urllib.parse import urlencode

from werkzeug import Request, Response

from normalcy.config.schema import Config
from normalcy.digest import phrases
from normalcy.digest.links import series_page
from normalcy.errors import InputError
from normalcy.report.pages import SAY
from normalcy.store.store import Store
from normalcy.templating import Templates
from normalcy.types.series import DAY, Series
from normalcy.web.access import Access, linked_key
from normalcy.web.recent import Recent

_Answer = TypeVar("_Answer")


@dataclass(frozen=True)
class Visit:
    """Templates know it as `live`. `path` is below the root, and all links are relative to it.

    `notices` are for the top of any page.
    """

    request: Request
    path: str
    config: Config
    templates: Templates
    access: Access
    now: int
    recent: Recent
    notices: tuple[str, ...] = ()

    @property
    def root(self) -> str:
        return "../" * self.path.count("/") or "./"

    @property
    def here(self) -> str:
        """This page from the root, without any key."""
        given = self.request.args.to_dict()
        if linked_key(self.request):
            del given["key"]
        return self.path + "?" * bool(given) + urlencode(given)

    def link(self, path: str, **query: object) -> str:
        given = {name: value for name, value in query.items() if value is not None}
        return self.root + path + "?" * bool(given) + urlencode(given)

    def series_link(self, job: str, series: Series, **query: object) -> str:
        return self.link(series_page(job, series), **query)

    def store(self) -> Store:
        return Store(self.config.state_dir)

    def shared(self, question: Hashable, work: Callable[[Store], _Answer]) -> Future[_Answer]:
        def with_store() -> _Answer:
            with self.store() as store:
                return work(store)

        return self.recent.answer(question, with_store)

    def time(self, name: str) -> int | None:
        """A parameter, if it is given. The future is read as now."""
        text = self.request.values.get(name, "").strip()
        return min(self.parsed_time(name, text), self.now) if text else None

    def parsed_time(self, name: str, text: str) -> int:
        try:
            if text.isdecimal():
                time = int(text)
            else:
                moment = datetime.fromisoformat(text)
                time = int(moment.replace(tzinfo=moment.tzinfo or self.config.zone).timestamp())
        except (ValueError, OverflowError):
            time = 0
        if time < 1000 * DAY:
            raise InputError(
                f'{name}: "{phrases.one_line(text, 40)}" is not a time. '
                "Write 2026-03-01T14:30, or Unix seconds"
            )
        return time

    def page(self, name: str, status: int = 200, **context: object) -> Response:
        shared = {"live": self, "zone": self.config.zone, "say": SAY}
        return html(self.templates.render(f"report/{name}", **shared, **context), status)

    def redirect(self, link: str) -> Response:
        return Response(status=303, headers={"Location": link})


def html(text: str, status: int = 200) -> Response:
    return Response(text.encode(errors="replace"), status, mimetype="text/html")
