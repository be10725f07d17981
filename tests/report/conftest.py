from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from normalcy.report.write import write_report
from normalcy.types.series import DAY, HOUR
from tests.support.browser import chromium
from tests.support.digests import forecast
from tests.support.world import NOW, World, daily, host, scaled


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    """A fleet with one of everything, after a run, and its report in `folder`."""
    world = World(tmp_path_factory.mktemp("fleet"))
    lately = (NOW - 3 * HOUR, NOW - HOUR)
    world.signals = {
        "calm": daily("calm"),
        "surge": scaled(daily("surge", 2**20), 4, *lately),
        "bump": scaled(daily("bump", 2**30), 2, *lately),
        "dip": scaled(daily("dip"), 0.1, *lately),
        "gone": scaled(daily("gone"), np.nan, NOW - 5 * HOUR),
        "new": scaled(daily("new"), np.nan, 0, NOW - 3 * HOUR),
        "disk": daily("disk"),
    }
    jobs = [{"unit": "bytes", "detector": "baseline"}, {"name": "broken", "query": "other"}]
    config = world.config(jobs, report={"url": "https://reports.example.org"})
    world.run(config=config)
    with world.store() as store:
        for made in (NOW - 10 * DAY, NOW):
            store.forecasts.save("load", [host("disk")], [_forecast(made)], [], made)
        write_report(config, store, NOW, world.folder / "report")
    return SimpleNamespace(world=world, config=config, folder=world.folder / "report")


def _forecast(made):
    one = forecast(host("disk"), job="load")
    later = made - one.made
    dates = ("made", "trend_start", "reaches_limit", "earliest", "latest")
    return replace(
        one,
        times=one.times + later,
        projection=replace(one.projection, times=one.projection.times + later),
        **{name: getattr(one, name) + later for name in dates},
    )


@pytest.fixture(scope="module")
def browser():
    with chromium() as one:
        yield one


@pytest.fixture
def visit(browser):
    """Opens a file offline. A script error, a dialog or a request to any server fails the test."""
    troubles, contexts = [], []

    def open_file(path, anchor="", **options):
        contexts.append(browser.new_context(offline=True, **options))
        page = contexts[-1].new_page()
        page.set_default_timeout(90_000)
        page.on("pageerror", lambda error: troubles.append(error))
        page.on("dialog", lambda dialog: (troubles.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda r: r.url.startswith("file:") or troubles.append(r.url))
        page.goto(path.as_uri() + anchor, wait_until="commit" if anchor else "load")
        return page

    yield open_file
    for context in contexts:
        context.close()
    assert troubles == []
