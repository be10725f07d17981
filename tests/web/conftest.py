import shutil
from dataclasses import dataclass

import pytest
from werkzeug.test import Client

from normalcy.config.signing import Signer
from normalcy.digest.links import series_page
from normalcy.types.series import DAY, HOUR, MINUTE
from normalcy.web import changed
from normalcy.web.app import App
from tests.support.world import NOW, World, daily, host, scaled

AWKWARD = '<script>alert("x")</script>&{{ 7*7 }}/?#'


@dataclass
class Site:
    """The last run was at NOW. Twenty minutes later `down` went to zero, and `neighbour` rose."""

    world: World
    now: int = NOW + 50 * MINUTE
    outage: int = NOW + 20 * MINUTE
    token: str = "a-token-that-is-long-enough"
    awkward: str = AWKWARD

    def config(self, listen="127.0.0.1:9742", web=None, **keys):
        web = {"token": self.token, **(web or {})}
        return self.world.config(metrics={"listen": listen}, web=web, **keys)

    def client(self, **keys):
        config = self.config(**keys)
        return _Loopback(App(lambda: config, lambda: self.now))

    def page(self, name):
        return "/" + series_page("load", host(name))

    def key(self, lifetime=HOUR):
        return Signer(self.world.folder / "state").key(self.now + lifetime)

    def verdicts(self):
        with self.world.store() as store:
            return [mark.exclusion for mark in store.marks.verdicts()]


class _Loopback(Client):
    def open(self, *arguments, peer="127.0.0.1", protocol="HTTP/1.1", **options):
        environ = {"REMOTE_ADDR": peer, "SERVER_PROTOCOL": protocol}
        return super().open(*arguments, environ_overrides=environ, **options)


def _world(folder):
    return World(
        folder,
        {
            "calm": daily("calm"),
            "down": scaled(daily("down"), 0, Site.outage),
            "neighbour": scaled(daily("neighbour"), 3, Site.outage - 10 * MINUTE),
            "earlier": scaled(daily("earlier"), 4, NOW - 3 * DAY, NOW - 3 * DAY + HOUR),
            "long ago": scaled(daily("long ago"), 4, NOW - 10 * DAY, NOW - 10 * DAY + HOUR),
            AWKWARD: scaled(daily("awkward"), 3, NOW - 2 * HOUR),
        },
    )


@pytest.fixture(scope="session")
def learned(tmp_path_factory):
    world = _world(tmp_path_factory.mktemp("learned"))
    assert world.run(digest=False).failures == {}
    return world.folder / "state"


@pytest.fixture
def site(learned, tmp_path, monkeypatch):
    monkeypatch.setattr(changed, "PATIENCE", 60)
    shutil.copytree(learned, tmp_path / "state")
    return Site(_world(tmp_path))
