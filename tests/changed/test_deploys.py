"""Deploys: noticed in a real Prometheus, noted by people, and kept."""

import json
import time
from types import SimpleNamespace

import numpy as np
import pytest
import yaml

from normalcy.config.loader import load_config
from normalcy.errors import InputError
from normalcy.queries.deploys import deploys_between, note_deploy
from normalcy.run.control import Control, Outcome
from normalcy.run.deploys import notice_deploys
from normalcy.store.salvage import salvage
from normalcy.store.store import Store
from normalcy.store.verify import verify
from normalcy.types.deploy import Deploy
from normalcy.types.series import DAY, HOUR, MINUTE, WEEK, Series
from tests.support.command import normalcy, write_config
from tests.support.prometheus import prometheus
from tests.support.servers import free_port
from tests.support.world import NOW, World

END = int(time.time()) // MINUTE * MINUTE
START, T = END - 2 * DAY, END - 10 * HOUR
M = MINUTE

# Each service's pods, as (version, from, until).
PODS = {
    "rolling": [
        *(("1.4.1", START, T + 20 * M * n + M) for n in range(6)),
        *(("1.4.2", T + 20 * M * n, END) for n in range(6)),
    ],
    "rolled_back": [("1", START, T), ("2", T, T + 3 * HOUR), ("1", T + 3 * HOUR, END)],
    "aborted": [
        ("1", START, END),
        ("1", START, T),
        ("2", T, T + 15 * M),
        ("1", T + 16 * M, END),
    ],
    "after_a_night_off": [("1", START, START + HOUR), ("2", T, END)],
    "crashing": [("1", START, END), *(("2", T + n * 20 * M, T + n * 20 * M + M) for n in range(5))],
    "just_now": [("a" * 40, START, END - 3 * M), ("b" * 40, END - 3 * M, END)],
    "churning": [("1", START + n * HOUR, START + (n + 1) * HOUR) for n in range(48)],
    "scaled_out": [("1", START, END), ("1", T, END), ("1", T, T + HOUR)],
    "unscraped": [("1", START, T), ("1", T + 5 * HOUR, END)],
    "newcomer": [("1", T, END)],
    "mixed_and_restarted": [
        *(("1", START, T), ("1", T + 10 * M, END)),
        *(("2", START, T + 12 * M), ("2", T + 28 * M, END)),
    ],
    "mixed_with_an_outage": [("1", START, T), ("1", T + 4 * HOUR, END), ("2", START, END)],
}
EXPECTED = [
    (T, "aborted: version 1 → 2"),
    (T, "after_a_night_off: version 1 → 2"),
    (T, "crashing: version 1 → 2"),
    (T, "rolled_back: version 1 → 2"),
    (T, "rolling: version 1.4.1 → 1.4.2"),
    (T + 20 * M, "aborted: version 2 → 1 (rollback)"),
    (T + 3 * HOUR, "rolled_back: version 2 → 1 (rollback)"),
    (END - 3 * M, "just_now: version aaaaaaaa → bbbbbbbb"),
]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    history = {}
    for job, pods in PODS.items():
        for number, (version, start, end) in enumerate(pods):
            labels = {"job": job, "pod": f"p{number}", "version": version, "goversion": version}
            # Half a minute early, so that no Prometheus has a sample on the edge of its look-back.
            times = np.arange(start, end + 1, M) - 30
            history[Series.of({"__name__": "app_build_info", **labels})] = times, times * 0 + 1
    times = np.arange(END - HOUR, END, M)
    history['queue_length{job="rolling"}'] = times, times % 7
    history['odd_build_info{job="odd",edition="1"}'] = times, times * 0 + 1
    with prometheus(tmp_path_factory.mktemp("prometheus"), history) as running:
        yield running


def configured(folder, url, **query):
    keys = {
        "sources": {"prom": {"type": "prometheus", "url": url, "retries": 0}},
        "jobs": [{"name": "queue", "source": "prom", "query": "queue_length", "history": "1d"}],
        "deploys": [{"source": "prom", "query": "app_build_info", "history": "3d", **query}],
    }
    path = folder / "normalcy.yml"
    path.write_text(yaml.safe_dump(keys))
    return path


def noticed(config, *times):
    with Store(config.state_dir) as store:
        for now in times:
            notice_deploys(config, store, now, outcome := Outcome(), Control())
            assert not outcome.failures
        return sorted((one.time, one.title) for one in store.deploys.between(0, END))


@pytest.mark.parametrize("query", ["app_build_info", "count by (job, version) (app_build_info)"])
def test_the_first_run_finds_each_deploy_once_and_nothing_else(server, tmp_path, query):
    config = load_config(configured(tmp_path, server.url, query=query))
    assert noticed(config, END) == EXPECTED
    assert noticed(config, END) == EXPECTED


@pytest.mark.parametrize("seed", range(3))
def test_the_result_is_the_same_whenever_the_runs_come(server, tmp_path, seed):
    random = np.random.default_rng(seed)
    # The last of these is in the midst of a restart, which looks like a deploy until it is over.
    times = [*random.integers(START, END, 6), *random.integers(T, T + HOUR, 8), T + 20 * M]
    config = load_config(configured(tmp_path, server.url))
    assert noticed(config, *sorted(map(int, times)), END) == EXPECTED


def test_fresh_deploys_are_not_stored_and_a_dead_source_does_no_harm(server, tmp_path):
    config = load_config(configured(tmp_path, server.url))
    assert noticed(config, END - HOUR) == EXPECTED[:-1]
    dead = load_config(configured(tmp_path, f"http://127.0.0.1:{free_port()}"))
    with Store(config.state_dir) as store:
        for settings, expected in ((config, EXPECTED), (dead, EXPECTED[:-1])):
            found = deploys_between(settings, store, START, END, fresh=True)
            assert sorted((one.time, one.title) for one in found) == expected
        notice_deploys(dead, store, END, outcome := Outcome(), Control())
        assert list(outcome.failures) == ["deploys"]


def test_a_removed_deploy_is_not_noticed_again(server, tmp_path):
    path = configured(tmp_path, server.url)
    assert normalcy("run", "--once", "-c", path).exit_code == 0
    listed = json.loads(normalcy("deploy", "-c", path, "--format", "json").stdout)["deploys"]
    assert (listed[-1]["labels"], listed[-1]["origin"]) == ({"job": "just_now"}, "detected")
    assert "just_now" in normalcy("deploy", "-c", path, "--remove", listed[-1]["id"]).stdout
    assert noticed(load_config(path), END) == EXPECTED[:-1]
    assert "just_now" not in normalcy("deploy", "-c", path).stdout


@pytest.mark.parametrize(
    ("query", "code", "words"),
    [
        ({}, 0, "the versions of 12 services. The last deploy was just_now: version"),
        ({"query": "absent_build_info"}, 1, "no series for a day"),
        ({"query": "odd_build_info"}, 1, "Name the label that a deploy changes under `version`"),
        ({"query": "odd_build_info", "version": "edition"}, 0, "1 service, and no deploy"),
        ({"source": "porm"}, 2, 'no source named "porm". Did you mean "prom"?'),
        ({"by": "job", "version": "job"}, 2, "in both `version` and `by`"),
    ],
)
def test_check_tries_the_query(server, tmp_path, query, code, words):
    done = normalcy("check", "-c", configured(tmp_path, server.url, **query))
    assert done.exit_code == code
    assert words in " ".join(done.output.split())


def test_init_writes_a_section_that_finds_them_and_serves_the_pages(server, tmp_path):
    (path := tmp_path / "normalcy.yml").write_text(
        normalcy("init", "--prometheus", server.url).stdout
    )
    config = load_config(path)
    assert [one.query for one in config.deploys] == ["count by (job, version) (app_build_info)"]
    assert config.metrics.address == ("127.0.0.1", 9742)
    assert noticed(config, END) == EXPECTED


@pytest.fixture
def kept(tmp_path):
    world = World(tmp_path)
    with world.store() as store:
        yield SimpleNamespace(world=world, store=store, all=lambda: store.deploys.between(0, 2**40))


def test_a_retry_is_no_second_deploy_but_a_return_to_a_version_is(kept):
    def note(now, title, **rest):
        return note_deploy(kept.store, now, title, {"service": "web"}, **rest).id

    assert note(NOW, "v1") == note(NOW + 90, "v1") != note(NOW + 100, "v2")
    assert note(NOW + 200, "v1") != note(NOW + HOUR, "v1")
    assert note(NOW, "v0", time=NOW - DAY) == note(NOW + DAY, "v0", time=NOW - DAY)
    assert [one.title for one in kept.all()] == ["v0", "v1", "v2", "v1", "v1"]


@pytest.mark.parametrize(
    "wrong",
    [
        *({"title": one} for one in ("", " ", None, 7, "x" * 201, "a\x1b[2J", "\ud800")),
        *({"labels": one} for one in ([], {"a b": "c"}, {"a": 1}, {"a": ""}, {1: "a"})),
        *({"time": one} for one in ("now", True, NOW * 1000, 0, float("nan"), 10**400)),
        *(
            {"url": one}
            for one in ("javascript:x()", "//a", "http://", "http://[", "http://u:p@a", 1)
        ),
    ],
    ids=ascii,
)
def test_a_bad_note_is_refused_with_its_place(kept, wrong):
    with pytest.raises(InputError, match=f"^{next(iter(wrong)).rstrip('s')}"):
        note_deploy(kept.store, NOW, **{"title": "v1", "labels": {}, **wrong})
    assert kept.all() == []


def test_a_series_has_the_deploys_that_its_labels_do_not_contradict(kept):
    for title, labels in {"own": {"app": "a"}, "other": {"app": "b"}, "wide": {"env": "x"}}.items():
        note_deploy(kept.store, NOW, title, labels)
    series = Series.of({"app": "a", "host": "h"})
    found = deploys_between(kept.world.config(), kept.store, NOW, NOW, series=series)
    assert [one.title for one in found] == ["own", "wide"]


def test_a_run_prunes_old_deploys(kept):
    for weeks in (27, 25):
        kept.store.deploys.add(Deploy(NOW - weeks * WEEK, f"{weeks} weeks"))
    kept.world.run(config=kept.world.config([{"history": "1d"}]), digest=False)
    assert [one.title for one in kept.all()] == ["25 weeks"]


def test_a_damaged_deploy_is_reported_and_the_others_survive_a_salvage(tmp_path):
    with Store(tmp_path) as store:
        sound, damaged = (note_deploy(store, NOW, title, {}) for title in "ab")
        store.db.execute("UPDATE deploys SET labels = '{' WHERE id = ?", damaged.id)
        assert store.deploys.between(0, NOW) == [sound]
    assert [one.part for one in verify(tmp_path).damage] == ["deploys"]
    salvage(tmp_path, NOW, "a test")
    with Store(tmp_path) as store:
        assert store.deploys.between(0, NOW) == [sound]
    assert not verify(tmp_path).damage


def test_top_shows_a_change_with_the_deploy_before_it(tmp_path):
    path = write_config(tmp_path)
    normalcy("run", "--once", "-c", path)
    title, url = "web 2.0, " + "with many words " * 6, "https://ci.example.org/7"
    noted = normalcy(
        "deploy", title, "-c", path, "--at", "130m", "--label", "app=web", "--url", url
    )
    assert noted.stdout.startswith("Noted:\n   1  ")
    text = normalcy("top", "-c", path, "--at", "110m").stdout
    assert " 1. load surging\n    Rose from " in text
    assert all(words in text for words in (", alerted\n", "web 2.0", 'noted {app="web"}', url))
    assert max(map(len, text.splitlines())) <= 80
    found = json.loads(
        normalcy("top", "-c", path, "--at", "110m", "surg", "--format", "json").stdout
    )
    assert (found["focus"]["series"], found["focus"]["direction"]) == ("surging", "above")
    assert "surging" not in [one["series"] for one in found["changes"]]
    assert [one["url"] for one in found["deploys"]] == [url]
    for words in (
        ("top", "--at", "noon"),
        ("top", "--at", "2999-01-01"),
        ("top", "--at", "now", "--last", "1h"),
        ("top", "--at", "now", "nowhere"),
        ("top", "surging"),
        ("deploy", "list"),
        ("deploy", "--label", "a=b"),
        ("deploy", "v1", "--label", "a"),
        ("deploy", "v1", "--remove", "1"),
        ("deploy", "--remove", "9"),
    ):
        assert normalcy(*words, "-c", path).exit_code == 2, words
