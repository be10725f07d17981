"""Under a steady load, every Prometheus preset reads the same whatever befalls the scraping."""

import time

import numpy as np
import pytest
import yaml

from normalcy.init.presets import load_families
from normalcy.types.series import HOUR, MINUTE, Grid
from tests.support.command import normalcy
from tests.support.prometheus import prometheus

DB, POD = 'datname="shop"', 'pod="web-0",container="main"'
RATES = [
    ("node_cpu_seconds_total", 'mode="idle"', 0.9),
    ("node_cpu_seconds_total", 'mode="user"', 0.1),
    ("node_disk_io_time_seconds_total", 'device="sda"', 0.2),
    ("node_disk_read_bytes_total", 'device="sda"', 100),
    ("node_disk_written_bytes_total", 'device="sda"', 100),
    ("node_network_receive_bytes_total", 'device="eth0"', 100),
    ("node_network_transmit_bytes_total", 'device="eth0"', 100),
    ("http_requests_total", 'code="200"', 9),
    ("http_requests_total", 'code="500"', 1),
    ("http_request_duration_seconds_bucket", 'le="0.1"', 5),
    ("http_request_duration_seconds_bucket", 'le="1"', 10),
    ("http_request_duration_seconds_bucket", 'le="+Inf"', 10),
    ("container_cpu_usage_seconds_total", POD, 0.5),
    ("pg_stat_database_xact_commit", DB, 5),
    ("pg_stat_database_xact_rollback", DB, 5),
    ("pg_stat_database_blks_read", DB, 5),
    ("collectd_cpu_total", 'type="idle"', 90),
    ("collectd_cpu_total", 'type="user"', 10),
]
LEVELS = [
    ("node_load5", "", 1),
    ("node_memory_MemAvailable_bytes", "", 1),
    ("node_memory_MemTotal_bytes", "", 4),
    ("node_filesystem_avail_bytes", 'mountpoint="/"', 1),
    ("node_filesystem_size_bytes", 'mountpoint="/"', 4),
    ("container_memory_working_set_bytes", POD, 1),
    ("pg_stat_database_numbackends", DB, 20),
    ("pg_database_size_bytes", DB, 1),
    ("pg_replication_lag_seconds", "", 1),
    ("collectd_load_midterm", "", 1),
    ("collectd_memory", 'memory="used"', 1),
]
MISHAPS = ("calm", "long_gap", "short_gap", "reset", "reboot", "new_labels")


def lives(mishap, times):
    """Each run of the exporter: when it was scraped, and for how long it had been counting."""
    since = times - times[len(times) // 2]
    down = {"long_gap": 40 * MINUTE, "short_gap": 4 * MINUTE, "reboot": 10 * MINUTE}.get(mishap, 0)
    restarted = (since >= 0) & (mishap in ("reset", "reboot", "new_labels"))
    age = np.where(restarted, since - down + times[1] - times[0], since + 100 * HOUR)
    scraped = (since < 0) | (since >= down)
    runs = [since < 0, since >= 0] if mishap == "new_labels" else [scraped]
    return [(times[kept], age[kept]) for kept in runs]


def history(times):
    found = {}
    for mishap in MISHAPS:
        for run, (kept, age) in enumerate(lives(mishap, times)):
            target = ",".join(f'{key}="{mishap}"' for key in ("instance", "namespace", "service"))
            for rows, factor in ((RATES, age), (LEVELS, np.ones(len(age)))):
                for metric, own, size in rows:
                    labels = ",".join(filter(None, [target, own, f'run="{run}"']))
                    found[f"{metric}{{{labels}}}"] = kept, size * factor
    return found


def allowed(job, mishap, spacing):
    """The least and the most that a job may read, as shares of the truth."""
    if job in ("node_cpu", "collectd_cpu", "http_errors", "http_latency"):
        return 0.99, 1.01
    if mishap == "new_labels":  # rate() makes nothing of a series' first sample
        return (0.75 if spacing < MINUTE else 0.5), 1.15
    return 0.75, 1.01  # a gap that is shorter than the window's edge goes unnoticed


@pytest.mark.parametrize("spacing", [15, MINUTE, 2 * MINUTE, 5 * MINUTE])
def test_no_preset_reads_falsely_across_gaps_restarts_and_resets(tmp_path, spacing):
    end = int(time.time()) // MINUTE * MINUTE - MINUTE
    times = np.arange(end - 2 * HOUR, end, spacing) + 7
    grid = Grid.spanning(end - 90 * MINUTE, end - 5 * MINUTE, MINUTE)
    with prometheus(tmp_path, history(times)) as server:
        jobs = yaml.safe_load(normalcy("init", "--prometheus", server.url).stdout)["jobs"]
        readings = {job["name"]: server.query_range(job["query"], grid) for job in jobs}
    for family in load_families("prometheus"):
        for preset in family.presets:
            start = preset.name.replace("${app}", "http").removesuffix("$way")
            assert any(name.startswith(start) for name in readings), preset.name
    false = {}
    for job, rows in readings.items():
        values = {
            series.get("instance") or series.get("namespace"): np.array(list(row.values()))
            for series, row in rows.items()
        }
        assert len(values["calm"]) == len(grid.times), job
        for mishap in MISHAPS:
            assert len(values[mishap]) >= 25, (job, mishap)
            shares = values[mishap] / values["calm"][0]
            least, most = allowed(job, mishap, spacing)
            if shares.min() < least or shares.max() > most:
                false[job, mishap] = f"{shares.min():.2f} to {shares.max():.2f}"
    assert not false, str(false)
