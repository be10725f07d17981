"""Eight weeks of a small web shop, ending in an eventful day.

Planted, counting back from the end:

- 20 hours: a surge of logins, with their database queries and CPU in proportion.
- 9 hours: search loses most of its traffic.
- 5 hours: after a deploy, checkout runs far more queries for each request, and slows down. It is
  rolled back two hours later.
- 3 hours: the image service stops reporting.
- 8 hours: a process on web-2 runs away. For days: web-3 leaks memory, as it did before a restart.
- For weeks: the disk of db-1 fills. 14 hours: that of db-2 is cleaned up, releasing capacity.
- 2 days: a new service, which is still learning.

The nightly batch on db-1 and the quiet weekends are normal, and must stay quiet.
"""

from typing import TypeAlias

import numpy as np

from normalcy.plugin import DAY, HOUR, MINUTE, WEEK, Bools, Floats, Grid, Series

STEP = 5 * MINUTE
GIB = 1024**3

Rows: TypeAlias = dict[Series, Floats]

_SERVICES = {"catalog": 900, "checkout": 120, "images": 1500, "login": 200, "search": 600}


class Fleet:
    def __init__(self, until: int, seed: int) -> None:
        self.grid = Grid.spanning(until - 8 * WEEK, until + 1, STEP)
        self._seed = seed
        self._hours_ago = (until - self.grid.times) / HOUR
        self._hour = self.grid.times % DAY / HOUR
        weekend = (self.grid.times // DAY + 3) % 7 >= 5
        daytime = 0.5 - 0.5 * np.cos(2 * np.pi * (self._hour - 3) / 24)
        self._load = 0.35 + daytime * np.where(weekend, 0.4, 0.65)

    def answers(self) -> dict[str, Rows]:
        """Each query's series."""
        random = np.random.default_rng(self._seed)

        def wobble(share: float) -> Floats:
            return np.exp(random.normal(0, share, self.grid.count))

        requests = {name: peak * self._load * wobble(0.03) for name, peak in _SERVICES.items()}
        requests["login"] *= np.where(self._during(20, 18.5), 2.6, 1)
        requests["search"] *= np.where(self._during(9, 7), 0.3, 1)
        requests["images"][self._during(3, -1)] = np.nan
        requests["recommend"] = np.where(
            self._during(48, -1), 80 * self._load * wobble(0.03), np.nan
        )
        slow = self._during(5, 3)
        queries = {name: 3.1 * row * wobble(0.008) for name, row in requests.items()}
        queries["checkout"] *= np.where(slow, 7.8 / 3.1, 1)
        cores = {name: row / 150 * wobble(0.025) for name, row in requests.items()}
        latency = {name: 0.18 * wobble(0.06) + 0 * row for name, row in requests.items()}
        latency["checkout"] *= np.where(slow, 4, 1)

        cpu = {f"web-{n}": 36 * self._load * wobble(0.05) for n in (1, 2, 3)}
        cpu["web-2"] += np.where(self._during(8, -1), 50, 0)
        cpu["db-1"] = (20 * self._load + 55 * ((self._hour >= 2) & (self._hour < 3))) * wobble(0.04)
        memory = {f"web-{n}": 5 * GIB * wobble(0.004) for n in (1, 2, 3)}
        memory["web-3"] += 0.05 * GIB * (self._rise(400, 330) + self._rise(80, -1))
        used: dict[str, Floats] = {
            "db-1": 520 + 0.42 * self._rise(28 * 24, -1),
            "db-2": np.where(self._during(14, -1), 440.0, 700.0),
            "web-1": 380 + 0.2 * self._rise(56 * 24, -1),
        }
        disk = {name: row * GIB * wobble(0.002) for name, row in used.items()}
        size = {name: np.full(self.grid.count, 1024.0 * GIB) for name in disk}
        return {
            "service:requests:rate5m": _by("service", requests),
            "service:db_queries:rate5m": _by("service", queries),
            "service:cpu_cores:rate5m": _by("service", cores),
            "service:latency_seconds:p95": _by("service", latency),
            "instance:cpu_busy:percent": _by("instance", cpu),
            "instance:memory_used:bytes": _by("instance", memory),
            "instance:disk_used:bytes": _by("instance", disk),
            "instance:disk_size:bytes": _by("instance", size),
            "shop_build_info": self._versions(),
        }

    def _versions(self) -> Rows:
        bad = self._during(5.1, 3.1)
        running = {
            ("checkout", "1.4.1"): ~bad,
            ("checkout", "1.4.2"): bad,
            ("catalog", "2.7.0"): ~self._during(30, -1),
            ("catalog", "2.8.0"): self._during(30, -1),
        }
        return {
            Series.of({"service": service, "version": version}): np.where(when, 1.0, np.nan)
            for (service, version), when in running.items()
        }

    def _during(self, from_hours_ago: float, to_hours_ago: float) -> Bools:
        return (self._hours_ago <= from_hours_ago) & (self._hours_ago > to_hours_ago)

    def _rise(self, from_hours_ago: float, to_hours_ago: float) -> Floats:
        """The hours since the stretch began, and 0 outside it."""
        return (from_hours_ago - self._hours_ago) * self._during(from_hours_ago, to_hours_ago)


def _by(label: str, rows: dict[str, Floats]) -> Rows:
    return {Series.of({label: name}): row for name, row in rows.items()}
