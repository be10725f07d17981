"""The same bands and the same top list, wherever the blocks are worked on."""

import re
import signal
import sys
from contextlib import ExitStack

import numpy as np
import pytest
import yaml
from distributed import LocalCluster

from normalcy.config.loader import load_config
from normalcy.digest.compose import Composer
from normalcy.run.control import Control
from normalcy.run.cycle import run_once
from normalcy.store.store import Store
from normalcy.types.series import DAY, HOUR, WEEK, Grid
from tests.support.prometheus import prometheus
from tests.support.servers import free_port, running, wait_for
from tests.support.world import NOW, daily, scaled

SERIES = 640


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    times = Grid.spanning(NOW - 16 * DAY, NOW + 2 * HOUR, HOUR).times
    history = {}
    for number in range(SERIES):
        factor = 3 + number / 100 if number % 80 == 7 else 1
        surging = scaled(daily(str(number)), factor, NOW - 4 * HOUR, NOW - 2 * HOUR)
        history[f'load{{host="{number:03}"}}'] = (times, surging(times))
    with prometheus(tmp_path_factory.mktemp("prometheus"), history) as server:
        yield server.url


def findings(folder, url, control=None, **workers):
    """The upper bounds and levels, the top list and the chunks, after a cold and a warm run."""
    job = {"name": "load", "source": "prom", "query": "load * 2", "step": "1h", "history": "3w"}
    job["capacity"] = {"limit": 'load{host=~".00"} * 0 + 200', "kind": "fills"}
    config = {"sources": {"prom": {"type": "prometheus", "url": url}}, "jobs": [job]}
    (folder / "normalcy.yml").write_text(yaml.safe_dump({**config, "workers": workers}))
    config = load_config(folder / "normalcy.yml")
    for now in (NOW, NOW + HOUR):
        assert not run_once(config, clock=lambda now=now: now, control=control).failures
    with Store(config.state_dir) as store:
        bounds = {series: band.upper for series, band in store.bands(config.jobs[0]).learned()}
        top = Composer(config, store, NOW - WEEK, NOW).digest(config.jobs, count=8).above
        chunks = store.db.scalar("SELECT count(*) FROM chunks")
        runways = store.forecasts.runways("load")
    assert [runway.made for _, runway in runways] == [NOW + HOUR] * 7
    bounds |= {series.name: (runway.level, runway.slope) for series, runway in runways}
    assert all(np.isfinite(entry.chart.upper).any() for entry in top)
    return bounds, [(entry.series, entry.ev) for entry in top], chunks


@pytest.fixture(scope="module")
def alone(tmp_path_factory, url):
    bounds, top, _ = findings(tmp_path_factory.mktemp("alone"), url, processes=1)
    assert len(bounds) == SERIES + 7
    assert {int(series.get("host")) for series, _ in top} == set(range(7, SERIES, 80))
    return bounds, top


def test_a_local_pool_finds_the_same(tmp_path, url, alone):
    np.testing.assert_equal(findings(tmp_path, url, processes=2)[:2], alone)


@pytest.mark.parametrize("kill", [False, True], ids=["undisturbed", "worker killed"])
def test_a_dask_cluster_finds_the_same(tmp_path, url, alone, kill):
    address = f"tcp://127.0.0.1:{free_port()}"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    dask = [sys.executable, "-m", "dask"]
    with ExitStack() as stack:
        log = tmp_path / "scheduler.log"
        stack.enter_context(running([*dask, "scheduler", *local, "--port", address[16:]], log))
        workers = []
        for folder in (tmp_path / "one", tmp_path / "two"):
            folder.mkdir()
            command = [*dask, "worker", address, *local, "--no-nanny", "--nthreads", 1]
            workers.append(stack.enter_context(running(command, folder / "log", cwd=folder)))
        wait_for(lambda: len(re.findall("Register worker", log.read_text())) == 2, "both workers")

        def progress(task, share):
            if kill and task == "load: learning" and share > 0:
                workers[0].send_signal(signal.SIGKILL)

        *found, chunks = findings(tmp_path, url, Control(progress), dask=address, partition=128)
    np.testing.assert_equal(tuple(found), alone)
    assert chunks == 0  # no sample came through the coordinator
    assert (workers[0].returncode == -signal.SIGKILL) == kill
    assert list(tmp_path.glob("two/normalcy-state/load/*/normalcy.db"))


def test_a_budget_widens_the_same_series_on_a_dask_cluster(tmp_path, url):
    def bounds(folder, **workers):
        job = {"name": "load", "source": "prom", "step": "1h", "history": "1w", "budget": 1}
        job |= {"query": 'load{host=~"00."}', "sensitivity": 5}
        config = {"sources": {"prom": {"type": "prometheus", "url": url}}, "jobs": [job]}
        folder.mkdir()
        (folder / "normalcy.yml").write_text(yaml.safe_dump({**config, "workers": workers}))
        config = load_config(folder / "normalcy.yml")
        assert not run_once(config, clock=lambda: NOW, digest=False).failures
        with Store(config.state_dir) as store:
            learned = store.bands(config.jobs[0]).learned()
            return {series: band.upper for series, band in learned if "widened" in band.reason}

    local = bounds(tmp_path / "local")
    assert local
    with LocalCluster(
        n_workers=1, processes=False, protocol="tcp://", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        remote = bounds(
            tmp_path / "remote",
            dask=cluster.scheduler_address,
            dask_state_dir=str(tmp_path / "worker"),
        )
    np.testing.assert_equal(remote, local)
