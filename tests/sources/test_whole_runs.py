"""The sources and the Graphite output inside the agent's cycle."""

import time

import numpy as np
import yaml

from normalcy.config.loader import load_config
from normalcy.plugin import Grid
from normalcy.queries.bands import job_bands
from normalcy.run.cycle import run_once
from normalcy.store.store import Store
from normalcy.types.series import DAY, HOUR, WEEK
from tests.support.graphite import graphite
from tests.support.mock_http import mock_http
from tests.support.servers import wait_for


def configured(folder, source, query, **more):
    job = {"name": "web", "source": "main", "query": query, "history": "6w"}
    keys = {"state_dir": "state", "sources": {"main": source}, "jobs": [job], **more}
    (folder / "normalcy.yml").write_text(yaml.safe_dump(keys))
    return load_config(folder / "normalcy.yml")


def daily_wave(times):
    return 100 + 40 * np.sin(2 * np.pi * np.asarray(times) / DAY)


def test_bounds_learned_from_graphite_fit_its_fine_samples_and_are_read_back(tmp_path):
    """Most of the history is hourly and has no noise, so it would give a band of no width."""
    now = int(time.time())
    times = Grid.spanning(now - 6 * WEEK, now, 300).times
    noise = np.random.default_rng(1).normal(0, 5, len(times)) * (times > now - 10 * DAY)
    with graphite(tmp_path / "graphite") as server:
        server.fill({"web.h1": (times, daily_wave(times) + noise)}, "5m:10d,1h:1y")
        output = {"type": "graphite", "host": "127.0.0.1", "port": server.carbon_port}
        source = {"type": "graphite", "url": server.url}
        config = configured(tmp_path, source, "web.*", outputs=[output])
        assert not run_once(config, clock=lambda: now).failures

        def latest(bound):
            path = f"normalcy.web.web.h1.{bound}"
            return wait_for(lambda: server.read(path, now - 60).get(path), path)[now // 60 * 60]

        assert abs(latest("expected") - daily_wave(now)) < 15
        assert 25 < latest("upper") - latest("lower") < 200


def test_a_later_run_fetches_only_what_is_new_and_an_empty_reply_keeps_the_bands(tmp_path):
    now, has_data = 3000 * WEEK + 12 * HOUR, True

    def respond(request):
        if "start" not in request.form:
            return 404, ""
        start, end, step = (int(request.form[key]) for key in ("start", "end", "step"))
        counting = request.form["query"].startswith("count(")
        values = [[t, str(1 if counting else daily_wave(t))] for t in range(start, end + 1, step)]
        rows = [{"metric": {}, "values": values}] if has_data else []
        return 200, {"status": "success", "data": {"resultType": "matrix", "result": rows}}

    with mock_http(respond) as server:
        config = configured(tmp_path, {"type": "prometheus", "url": server.url}, "sum(rate(x[5m]))")
        assert not run_once(config, clock=lambda: now).failures
        server.requests.clear()
        assert not run_once(config, clock=lambda: now + HOUR).failures
        starts = [int(one.form["start"]) for one in server.requests if "start" in one.form]
        assert min(starts) >= now - 2 * HOUR

        has_data = False
        assert "no samples" in run_once(config, clock=lambda: now + DAY).failures["job web"]
    with Store(config.state_dir) as store:
        assert job_bands(store, config.jobs[0]).count == 1
