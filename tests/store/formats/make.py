"""Writes the state of the current format: `python -m tests.store.formats.make`.

Run it once for each new format. The files of released formats never change.
"""

import gzip
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from normalcy.config.systems import System
from normalcy.store.store import FILE_NAME, MIGRATIONS
from normalcy.types.plan import Exclusion
from normalcy.types.series import DAY, HOUR, WEEK
from tests.support.world import NOW, World, daily, scaled

FOLDER = Path(__file__).parent
DRILL = Exclusion(NOW - 2 * WEEK, NOW - 13 * DAY, "drill", (("host", "a"),))
PATCHING = Exclusion(NOW - 9 * DAY, NOW - 9 * DAY + HOUR, "patching")
NOISE = Exclusion(NOW - WEEK, NOW - WEEK + HOUR, "drill", feedback="noise", side="above", level=7.5)

_JOBS = {
    "requests": {},
    "queries": {},
    "sessions": {},
    "cpu": {"unit": "percent"},
    "disk": {"capacity": {"limit": 1000}},
}


def fleet(folder):
    """A world for each job, in which something of every kind is found, and their configuration."""
    load = daily("a", 1000)
    signals = {
        "requests": load,
        "queries": scaled(lambda t: 3 * load(t), 2.5, NOW - 2 * HOUR),
        "sessions": scaled(daily("sessions"), 3, NOW - 5 * DAY),
        "cpu": lambda t: 5 + t // 300 % 2 + 94 * (t >= NOW - 10 * HOUR),
        "disk": lambda t: 900 + 5 * (t - NOW) / DAY,
    }
    worlds = {job: World(folder, {"a": _whole(signal)}) for job, signal in signals.items()}
    config = worlds["requests"].config(
        [{"name": job, "source": job, **own} for job, own in _JOBS.items()],
        notify=[{}, {"name": "pager", "alerts": True, "digests": False}],
        systems=[System(name="shop", jobs=["requests", "queries"], by=["host"])],
    )
    sources = {job: world.config().sources["memory"] for job, world in worlds.items()}
    return worlds, config.model_copy(update={"sources": sources})


def _whole(signal):
    """Whole numbers keep the file small."""
    return lambda times: np.round(signal(times)).astype(float)


def main():
    with TemporaryDirectory() as folder:
        worlds, config = fleet(Path(folder))
        world = worlds["requests"]
        with world.store() as store:
            store.marks.add("requests", DRILL)
            store.marks.add("cpu", NOISE)
            store.marks.set_maintenance("disk", [PATCHING])
        world.refusing.add("ops")
        world.run(config=config)
        with world.store() as store:
            store.incidents.record(1, "cold cache", "warm it")
        state = Path(folder, "state", FILE_NAME).read_bytes()
    with (FOLDER / f"{len(MIGRATIONS)}.db.gz").open("xb") as file:
        file.write(gzip.compress(state, mtime=0))


if __name__ == "__main__":
    main()
