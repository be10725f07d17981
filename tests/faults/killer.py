"""Kills runs at seeded points, and prints what each left behind as a line of JSON.

It is a program of its own because it forks, which is how fifty runs avoid fifty start-ups.
"""

import hashlib
import itertools
import json
import os
import random
import shutil
import signal
import sqlite3
import sys
import threading
from contextlib import closing
from pathlib import Path

from normalcy.config.loader import load_config
from normalcy.run.cycle import run_once
from normalcy.types.series import DAY
from normalcy.wording import iso_time
from tests.support.world import NOW

CONFIG = f"""
sources:
  shop: {{type: demo, until: "{iso_time(NOW)}"}}
jobs:
  - {{name: requests, source: shop, query: "service:requests:rate5m", step: 1h, history: 3w}}
  - {{name: disk, source: shop, query: "instance:disk_used:bytes", step: 1h, history: 3w}}
outputs:
  - {{type: prometheus_rules, path: rules.yml}}
"""
TABLES = ("series", "chunks", "bands", "exceptions", "level_changes")
FILE_CALLS = {"replace", "fsync", "fchmod", "BufferedWriter.write"}


def run(folder, now=NOW, kill_at=None):
    """Returns how many statements and file operations the run made."""
    counter = itertools.count()

    def count(_frame, event, function):
        name = function.__qualname__ if event == "c_call" else ""
        if (name.startswith("Connection.") or name in FILE_CALLS) and next(counter) == kill_at:
            os.kill(os.getpid(), signal.SIGKILL)

    config = load_config(folder / "normalcy.yml")
    threading.setprofile(None if kill_at is None else count)
    sys.setprofile(None if kill_at is None else count)
    try:
        assert not run_once(config, clock=lambda: now).failures
    finally:
        sys.setprofile(None)
    return next(counter)


def rules(folder):
    if not (path := folder / "rules.yml").exists():
        return None
    # The header names the configuration, which differs between the copies.
    return hashlib.sha256(path.read_bytes().split(b"\ngroups:\n", 1)[1]).hexdigest()


def query(folder, *statements):
    with closing(sqlite3.connect(folder / "state" / "normalcy.db")) as database:
        return [sorted(database.execute(statement)) for statement in statements]


def result(folder):
    rows = query(folder, *(f"SELECT * FROM {table}" for table in TABLES))
    return [rules(folder), *(hashlib.sha256(repr(table).encode()).hexdigest() for table in rows)]


def main(root, kills):
    for scenario in ("cold", "warm"):
        start = root / scenario
        start.mkdir()
        (start / "normalcy.yml").write_text(CONFIG)
        if scenario == "warm":
            run(start, NOW - DAY)
        undisturbed = shutil.copytree(start, root / f"{scenario}-undisturbed")
        points = run(undisturbed, kill_at=-1)
        for point in random.Random(scenario).sample(range(points), kills // 2):
            folder = shutil.copytree(start, root / f"{scenario}-{point}")
            if not (child := os.fork()):
                run(folder, kill_at=point)
                os._exit(0)
            found = {
                "run": folder.name,
                "killed": os.waitpid(child, 0)[1] == signal.SIGKILL,
                "store whole": query(folder, "PRAGMA integrity_check") == [[("ok",)]],
                "rules old or new": rules(folder) in (rules(start), rules(undisturbed)),
            }
            run(folder)
            print(json.dumps({**found, "same result": result(folder) == result(undisturbed)}))
            sys.stdout.flush()


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
