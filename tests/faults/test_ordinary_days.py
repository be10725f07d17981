"""Edits, wrong clocks, failures and damage, in random order.

Nothing that a person wrote is lost, history shrinks only as docs/retention.md says, and every
failure is reported.
"""

import shutil
import sqlite3
from contextlib import closing
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, precondition, rule

from normalcy.digest.summary import digest_message
from normalcy.types.plan import Exclusion
from normalcy.types.series import DAY, HOUR, WEEK
from tests.support.world import NOW, World, daily, host

RETENTION = 2 * DAY
HISTORY = 3 * WEEK
# A grace period lasts for at least 14 runs, so no leap may cost anything within these.
STEPS = 13
EDITS = {
    "name": ["load", "busy"],
    "query": ["load", "load  + 0"],
    "step": ["5m", "10m"],
    "history": ["3w", "3d"],
    "forget_after": ["2w", "1h"],
}


@cache
def learned():
    """A state with three weeks in it."""
    folder = TemporaryDirectory()
    World(Path(folder.name), {name: daily(name) for name in "ab"}).run()
    return folder


class OrdinaryDays(RuleBasedStateMachine):
    """`lost` is the days that damage has taken, and `damaged` whether that is still to be told."""

    def __init__(self):
        super().__init__()
        self.folder = TemporaryDirectory()
        shutil.copytree(learned().name, self.folder.name, dirs_exist_ok=True)
        self.now, self.wrong_by, self.job = NOW, 0, {}
        self.marks, self.lost, self.damaged = set(), set(), False
        self.world = World(Path(self.folder.name), {name: self.retained(name) for name in "ab"})
        self.path = self.world.folder / "state" / "normalcy.db"

    def retained(self, name):
        signal = daily(name)
        return lambda t: np.where(t > self.now + self.wrong_by - RETENTION, signal(t), np.nan)

    def run(self, later=HOUR):
        self.now += later
        told = len(self.world.digests.get("ops", []))
        outcome = self.world.run(self.now + self.wrong_by, self.world.config([self.job]))
        assert not any("unexpected" in why for why in outcome.failures.values())
        assert outcome.failures or not (self.world.down or self.world.refusing or self.damaged)
        if outcome.failures and not self.world.refusing:
            sent = self.world.digests["ops"][told:]
            assert any(one.problems or one.jobs[0].problem for one in sent), outcome.failures
            assert all("All quiet" not in digest_message(one).headline for one in sent[-1:])
        self.damaged = False
        with self.world.store() as store:
            assert {mark.exclusion.reason for mark in store.marks.all()} == self.marks

    @rule(later=st.sampled_from([HOUR, 20 * HOUR]))
    def time_passes(self, later):
        self.run(later)

    @rule(key=st.sampled_from(list(EDITS)), choice=st.integers(0, 1))
    def the_job_is_edited(self, key, choice):
        self.job[key] = EDITS[key][choice]
        self.run()

    @rule(by=st.sampled_from([0, 365 * DAY, -40 * DAY]))
    def the_clock_is_set(self, by):
        self.wrong_by = by
        self.run()

    @rule()
    def the_source_fails_or_returns(self):
        self.world.down = not self.world.down
        self.run()

    @rule()
    def the_receiver_fails_or_returns(self):
        self.world.refusing ^= {"ops"}
        self.run()

    @rule(for_the_job=st.booleans())
    def someone_marks_a_stretch(self, for_the_job):
        reason, job = f"mark {len(self.marks)}", self.job.get("name", "load")
        with self.world.store() as store:
            store.marks.add(job if for_the_job else None, Exclusion(NOW - HOUR, NOW, reason))
        self.marks.add(reason)

    @precondition(lambda self: not self.world.down)
    @rule(table=st.sampled_from(["chunks", "bands"]), which=st.integers(0, 99))
    def a_bit_flips(self, table, which):
        with closing(sqlite3.connect(self.path)) as db, db:
            if rows := db.execute(f"SELECT rowid, * FROM {table}").fetchall():
                row = rows[which % len(rows)]
                data = bytearray(row[-1])
                data[len(data) // 2] ^= 4
                db.execute(f"UPDATE {table} SET data = ? WHERE rowid = ?", (bytes(data), row[0]))
                self.lost |= {row[3]} if table == "chunks" else set()
        self.run()

    @precondition(lambda self: self.marks)
    @rule()
    def the_file_is_emptied(self):
        self.path.write_bytes(b"")
        self.lost |= set(range(self.now // DAY - 30, self.now // DAY + 1))
        self.damaged = True
        self.run()

    def teardown(self):
        """With every mistake undone, all is there that is within the limits and was not damaged."""
        with self.folder:
            self.wrong_by, self.world.down, self.world.refusing = 0, False, set()
            self.job = {"name": self.job.get("name", "load")}
            self.run()
            config = self.world.config([self.job])
            with self.world.store() as store:
                frame = store.history(config.jobs[0]).read([host("a")], self.now - HISTORY, NOW)
            times, values = frame.grid.times, frame.values[0]
            due = ~np.isin(times // DAY, list(self.lost))
            assert set((times[due & np.isnan(values)] - NOW) // DAY) == set()
            assert self.world.bands(self.job["name"]) or self.lost


TestOrdinaryDays = OrdinaryDays.TestCase
TestOrdinaryDays.settings = settings(max_examples=25, stateful_step_count=STEPS - 1)
