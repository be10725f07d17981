"""Real recordings under the names that exporters give them, moved to end now."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from normalcy.types.series import DAY, HOUR, MINUTE, WEEK

STEP = 5 * MINUTE
WEEKS = 6
HOSTS, SERVICES = 12, 4
_POD_LIFE = 3 * DAY
_OUTAGE = HOUR
_THROUGHPUTS = {
    "disk_read_kb_s": ("node_disk_read_bytes_total", "sda"),
    "disk_write_kb_s": ("node_disk_written_bytes_total", "sda"),
    "net_in_kb_s": ("node_network_receive_bytes_total", "eth0"),
    "net_out_kb_s": ("node_network_transmit_bytes_total", "eth0"),
}

History = dict[str, tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class Truth:
    """`events` and `outages` hold a start and an end, by service. `end` is a midnight in UTC.

    The samples go on until `built`, for `init` to find. Only those before `end` are the same
    whenever the fleet is built.
    """

    built: int
    end: int
    events: dict[str, list[tuple[int, int]]]
    outages: dict[str, tuple[int, int]]


def recordings(data: Path, now: int, sample: int) -> tuple[History, Truth]:
    """`sample` 0 takes the first machines and services of each index, 1 the next, and so on."""
    truth = Truth(now, now // DAY * DAY, {}, {})
    times = np.arange(truth.end - WEEKS * WEEK, now, STEP)
    history: History = {}
    for row in _rows(data / "bitbrains" / "capacity.csv")[sample * HOSTS :][:HOSTS]:
        history |= _host(data / "bitbrains" / row["file"], row, times)
    for row in _rows(data / "aiops2018" / "index.csv")[sample * SERVICES :][:SERVICES]:
        history |= _service(data / "aiops2018" / row["file"], times, truth)
    return history, truth


def _rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def _read(path: Path, times: np.ndarray) -> tuple[dict[str, np.ndarray], int]:
    """Each column's mean for each step from its first midnight, and how far time was moved."""
    most = (WEEKS * WEEK + 2 * DAY) // MINUTE
    table = np.genfromtxt(path, delimiter=",", names=True, max_rows=most)
    shift = int(times[0] - -(-table["timestamp"][0] // DAY) * DAY)
    slots = ((table["timestamp"] + shift - times[0]) // STEP).astype(int)
    columns = {}
    for name in table.dtype.names[1:]:
        kept = (slots >= 0) & (slots < len(times)) & np.isfinite(table[name])
        counts = np.bincount(slots[kept], minlength=len(times))
        sums = np.bincount(slots[kept], table[name][kept], len(times))
        columns[name] = sums / np.where(counts, counts, np.nan)
    return columns, shift


def _counter(rates: np.ndarray) -> np.ndarray:
    """It goes on counting while it is not scraped."""
    known = np.isfinite(rates)
    places = np.arange(len(rates))
    return np.where(known, np.cumsum(np.interp(places, places[known], rates[known])) * STEP, np.nan)


def _host(path: Path, size: dict[str, str], times: np.ndarray) -> History:
    columns, _ = _read(path, times)
    target = f'job="node",instance="{path.name.partition(".")[0]}:9100"'
    busy = np.clip(columns["cpu_percent"] / 100, 0, 1)
    used, total = columns["mem_used_kb"] * 1024, float(size["mem_capacity_kb"]) * 1024
    series = {
        f'node_cpu_seconds_total{{{target},cpu="0",mode="user"}}': _counter(busy),
        f'node_cpu_seconds_total{{{target},cpu="0",mode="idle"}}': _counter(1 - busy),
        f"node_memory_MemTotal_bytes{{{target}}}": total + 0 * used,
        f"node_memory_MemAvailable_bytes{{{target}}}": np.maximum(total - used, 0),
    }
    for column, (metric, device) in _THROUGHPUTS.items():
        series[f'{metric}{{{target},device="{device}"}}'] = _counter(columns[column] * 1024)
    return {name: (times, values) for name, values in series.items()}


def _service(path: Path, times: np.ndarray, truth: Truth) -> History:
    """Two pods share the requests, and are replaced in turn. Adds its events to `truth`."""
    columns, shift = _read(path, times)
    [values] = columns.values()
    name = path.name.partition(".")[0]
    # The units are unknown, and a counter cannot fall.
    values = values - min(0, np.nanmin(values[times < truth.end]))
    rates = np.maximum(100 * values / np.nanmean(values[times < truth.end]), 0)
    truth.events[name] = [
        (int(row["start"]) + shift, int(row["end"]) + shift)
        for row in _rows(path.with_name("labels.csv"))
        if row["file"] == path.name
    ]
    start = truth.end - (2 + len(truth.outages)) * DAY + 12 * HOUR
    while any(a - 3 * HOUR < start < b + 3 * HOUR for a, b in truth.events[name]):
        start -= HOUR
    truth.outages[name] = start, start + _OUTAGE
    rates[(times > start) & (times <= start + _OUTAGE)] = 0
    history = {}
    for replica in range(2):
        generations = (times - times[0] + 10 * HOUR + replica * HOUR) // _POD_LIFE
        for generation in np.unique(generations):
            alive = generations == generation
            pod = f"{name}-{generation:08x}-pod0{replica}"
            labels = f'job="shop",service="{name}",pod="{pod}",code="200"'
            history[f"http_requests_total{{{labels}}}"] = times[alive], _counter(rates[alive] / 2)
    return history
