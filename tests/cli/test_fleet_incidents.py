"""A fleet's incidents and tables, through the commands."""

import json
import os
import pty
import re
import subprocess
import termios
import time

import numpy as np
import pytest
import yaml

from normalcy.queries.incidents import incidents_between, incidents_of
from normalcy.store.store import Store
from normalcy.types.series import DAY, HOUR, MINUTE, Grid
from tests.support.command import PROGRAM, normalcy
from tests.support.world import daily, scaled

HOSTS = [f"web-0{number}.eu-west-1.example.com:9100" for number in range(4)]
JOBS = {"node_network_receive": 1, "node_network_transmit": 3.1, "node_disk_written": 0.3}
NOW = int(time.time()) // HOUR * HOUR
SHARED, ALONE, GAP = NOW - 30 * HOUR, NOW - 20 * HOUR, NOW - 10 * HOUR


def _signal(name, job):
    factor, base = JOBS[job], daily(name)

    def signal(t):
        return 1e4 * factor * base(t) * (1 + 0.01 * np.sin(t * factor))

    if job == "node_network_transmit":
        signal = scaled(signal, 3, SHARED, SHARED + 2 * HOUR) if name in HOSTS[:3] else signal
        signal = scaled(signal, 3, ALONE, ALONE + 2 * HOUR) if name == HOSTS[3] else signal
    signal = scaled(signal, np.nan, GAP, GAP + 30 * MINUTE)
    return scaled(signal, 4 / factor, GAP + 30 * MINUTE, GAP + 45 * MINUTE)


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fleet")
    times = Grid.spanning(NOW - 8 * DAY, time.time(), 300).times
    for job in JOBS:
        result = [
            {
                "metric": {"instance": name, "region": "eu-west-1"},
                "values": [
                    [int(t), str(v)]
                    for t, v in zip(times, _signal(name, job)(times), strict=True)
                    if np.isfinite(v)
                ],
            }
            for name in HOSTS
        ]
        reply = {"status": "success", "data": {"resultType": "matrix", "result": result}}
        (folder / f"{job}.json").write_text(json.dumps(reply))
    settings = {
        "sources": {job: {"type": "file", "path": f"{job}.json"} for job in JOBS},
        "jobs": [
            {"name": job, "source": job, "query": "*", "history": "8d", "unit": "bytes/s"}
            for job in JOBS
        ],
        "systems": [{"name": "hosts", "jobs": list(JOBS), "by": ["instance"]}],
    }
    (path := folder / "normalcy.yml").write_text(yaml.safe_dump(settings))
    assert normalcy("run", "--once", "-c", path).exit_code == 0
    return path


def _incidents(config, *words):
    return json.loads(normalcy(*words, "-c", config, "--format", "json").stdout)["incidents"]


def test_major_incidents_come_first_and_the_minor_are_folded(config):
    alone, shared, gap = _incidents(config, "incidents")
    assert [len(one["parts"]) for one in (alone, shared, gap)] == [1, 3, 4]
    table = normalcy("incidents", "-c", config).stdout
    assert "and 2 others" in table
    assert "Not shown: 1 short gap in scraping (see --all)." in table
    assert "no samples for 30 min" in normalcy("incidents", "--all", "-c", config).stdout
    assert _incidents(config, "incidents", "--severity", "minor") == [gap]
    assert "A gap in scraping: no samples" in normalcy("incidents", gap["id"], "-c", config).stdout


def test_every_part_leads_to_the_whole_and_keeps_its_notes(config):
    shared = _incidents(config, "incidents")[1]
    numbers = sorted(part["id"] for part in shared["parts"])
    for number in numbers:
        assert _incidents(config, "incidents", number) == [shared]
    normalcy("incidents", numbers[1], "--fix", "drain", "-c", config)
    (both,) = _incidents(config, "incidents", numbers[2], "--fix", "restart")
    assert (both["id"], set(both["fix"].split("; "))) == (numbers[0], {"drain", "restart"})
    assert both["lookalikes"] == []
    assert _incidents(config, "incidents")[0]["lookalikes"][0]["id"] in numbers


def test_what_is_joined_does_not_depend_on_the_time_asked_for(config):
    with Store(config.with_name("state")) as store:
        whole = {one.id: one for one in incidents_between(store, 0, NOW + DAY)}
        for one in whole.values():
            for moment in (one.start, one.end):
                assert incidents_between(store, moment, moment + 1) == [one]
        assert incidents_between(store, 0, NOW, ["other"]) == []
        for member in next(one for one in whole.values() if one.gap).members:
            own = [one for one in whole.values() if member in one.members]
            assert incidents_of(store, *member, 0, NOW + DAY) == own
            assert len(own) == 2


def test_a_backtest_joins_them_too_and_names_the_jobs(config):
    shared, alone, gap = _incidents(config, "backtest", "--joint", "--last", "2d")
    assert [len(one["others"]) for one in (shared, alone, gap)] == [2, 0, 3]
    assert [(one["gap"], one["severity"]) for one in (alone, gap)] == [
        (False, "major"),
        (True, "minor"),
    ]
    assert shared["suspect_jobs"][:3] == ["node_network_transmit"] * 3
    assert len(shared["suspect_jobs"]) == len(shared["suspects"])


@pytest.mark.parametrize(
    "words",
    [
        "top --last 2d",
        "backtest --joint --no-compare",
        "forecast",
        "incidents --all",
        "incidents 1",
    ],
)
def test_tables_fit_80_columns_with_every_word_whole(config, words, monkeypatch):
    now = time.time()
    monkeypatch.setattr(time, "time", lambda: now)  # or the history may move between the two
    monkeypatch.delenv("COLUMNS", raising=False)
    piped = normalcy(*words.split(), "-c", config).stdout
    monkeypatch.setenv("COLUMNS", "80")
    narrow = normalcy(*words.split(), "-c", config).stdout
    tables = [part for part in narrow.split("\n\n") if "─" in part or "Start: " in part]
    assert max(len(line) for table in tables for line in table.splitlines()) <= 80
    assert max(map(len, piped.splitlines())) > 80
    assert _words(narrow) == _words(piped)
    assert not re.search("·h|× h|trendy", narrow)


def _words(text):
    return {word.rstrip(":") for word in re.findall(r"[^\s{─]+", text)}


def test_a_real_terminal_says_how_wide_it_is(config):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 60))
    environment = {key: value for key, value in os.environ.items() if key != "COLUMNS"}
    command = [*PROGRAM, "incidents", "-c", config]
    subprocess.run(command, stdout=theirs, env=environment, check=True, timeout=60)
    os.write(theirs, b"\0")
    with os.fdopen(ours, "rb", buffering=0) as screen, os.fdopen(theirs, "wb"):
        shown = b"".join(iter(lambda: screen.read(1), b"\0")).decode()
    shown = re.sub(r"\x1b\[\d*m", "", shown)
    assert 40 < max(map(len, shown.splitlines())) <= 60
    assert HOSTS[3] in shown
