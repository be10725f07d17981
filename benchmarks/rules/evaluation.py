"""What the rules cost a real Prometheus, beside a z-score over a week of 1-minute samples.

    python -m benchmarks.rules.evaluation [--series 1000] [--evaluations 20] [--against REVISION]

Each kind of rule is loaded alone, and charged the processor time that the server then uses beyond
what it uses with no rules. The bands change in every bound at every hour, the worst case.
`--against` also measures, in turn with these, the rules that a git revision writes.
"""

import argparse
import io
import json
import os
import re
import subprocess
import sys
import tarfile
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import yaml

from normalcy.serve.bands import band_families
from normalcy.types.series import DAY, HOUR, MINUTE, WEEK, Grid
from normalcy_plugins.outputs.rule_model.inline import DEFAULT_STEPS
from normalcy_plugins.outputs.rule_model.steps import fit_steps
from tests.support.bands import (
    exposition,
    job,
    job_bands,
    publication,
    rule_file,
    series,
    weekly_band,
)
from tests.support.prometheus import ask, prometheus

MODES = ("served", "inline")
ROUNDS = 4
FIRING = 0.05
# The last back-filled sample stands for the live ones, and must not look frozen.
QUERY = "load + time() % 3600 / 1000"
# Run in a checkout of another revision, with that revision's own bands.
WRITE_RULES = """
import sys
from pathlib import Path
from tests.support.bands import job, job_bands, publication, rule_file, series, weekly_band
folder, count, start = Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])
names = (series(instance=f"host-{n}:9100", job="node") for n in range(count))
fleet = {one: weekly_band(seed, start=start) for seed, one in enumerate(names)}
for mode in ("inline", "served"):
    output = rule_file(folder / f"{mode}.yml", mode=mode, promtool=False)
    output.publish(publication(job_bands(job(query=sys.argv[4], step=60), fleet)))
"""
Z_SCORE = "abs(load - avg_over_time(load[1w])) / stddev_over_time(load[1w]) > 3"


def counters(server):
    text = ask("GET", f"{server.url}/metrics").text
    names = ("process_cpu_seconds_total", "prometheus_rule_group_duration_seconds_count")
    return [time.monotonic(), *(float(re.search(rf"^{n} (.*)", text, re.M)[1]) for n in names)]


def after_evaluations(server, count, interval):
    """Returns just after an evaluation, having asked little: asking costs the server too."""
    wanted = counters(server)[2] + count
    time.sleep((count - 1) * interval)
    while (now := counters(server))[2] < wanted:
        time.sleep(interval / 10)
    return np.array(now)


def cost(server, group, evaluations, interval):
    """Processor seconds for each evaluation of the group, and for each second that passed."""
    (server.rules_folder / "only.yml").write_text(
        json.dumps({"groups": [{**group, "interval": f"{interval}s"}]})
    )
    server.reload()
    first = after_evaluations(server, 2, interval)
    seconds, used, count = after_evaluations(server, evaluations, interval) - first
    assert all(rule["health"] == "ok" for rule in server.rules())
    assert len(server.firing()) <= FIRING * len(server.query("load"))
    return used / count, seconds / count


def generated(path, bands, mode):
    rule_file(path, mode=mode, promtool=False).publish(publication(bands))
    return first_group(path), path.stat().st_size


def first_group(path):
    return yaml.load(path.read_text(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))["groups"][0]


def written_by(revision, folder, count, start):
    """The groups that another revision writes for the same series."""
    archive = subprocess.run(["git", "archive", revision], capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder)
    path = os.pathsep.join(str(folder / part) for part in ("agent", "plugins", "templates"))
    command = [sys.executable, "-c", WRITE_RULES, folder, str(count), str(start), QUERY]
    subprocess.run(command, cwd=folder, env={**os.environ, "PYTHONPATH": path}, check=True)
    return {f"{mode} at {revision}": first_group(folder / f"{mode}.yml") for mode in MODES}


def history(fleet, now):
    """A week within the bands, but for one series in a hundred, which is far out at the end."""
    times, random = np.arange(now - WEEK, now + 1, MINUTE), np.random.default_rng(0)
    samples = {}
    for number, (one, band) in enumerate(fleet.items()):
        values = np.round(band.expected[0] + random.normal(0, 5, len(times)), 1)
        values[-20:] *= 1 if number % 100 else 3
        samples[series("load", **dict(one.labels))] = times, values
        recorded = series("normalcy:value", **dict(one.labels), normalcy_job="load")
        samples[recorded] = times[-20:], values[-20:]
    return samples


def measure(folder, count, evaluations, against):
    now = int(time.time())
    names = (series(instance=f"host-{n}:9100", job="node") for n in range(count))
    fleet = {one: weekly_band(seed, start=now - MINUTE) for seed, one in enumerate(names)}
    for one in list(fleet)[::10]:  # as in most jobs, a few bands lack the optional parts
        fleet[one] = replace(fleet[one], origin=None, always_moves=False)
    bands = job_bands(job(query=QUERY, step=MINUTE), fleet)
    interval = max(1, count // 200)
    inline, size = generated(folder / "inline.yml", bands, "inline")
    groups = {
        "none": {"name": "none", "rules": [{"record": "none", "expr": "1"}]},
        "z-score": {"name": "peer", "rules": [{"alert": "Peer", "expr": Z_SCORE}]},
        "served": generated(folder / "served.yml", bands, "served")[0],
        "inline": inline,
    }
    if against:
        groups |= written_by(against, folder / "other", count, now - MINUTE)
    # Back-filled, so that no scrape is charged to the rules.
    samples = history(fleet, now)
    for family in band_families([bands], now):
        for name, labels, value, *_ in family.samples:
            one = series(name, **labels, instance="agent:9742", job="normalcy")
            samples[one] = [now], [value]
    with prometheus(folder, samples, flags=["--query.lookback-delta=30m"]) as server:
        rounds = [
            [cost(server, groups[name], evaluations // ROUNDS, interval) for name in sorted(groups)]
            for _ in range(ROUNDS)
        ]
        costs = dict(zip(sorted(groups), np.mean(rounds, axis=0), strict=True))
        assert len(server.query("last_over_time(normalcy:upper[5m])")) == count
    idle = np.divide(*costs.pop("none"))
    each = {name: (used - idle * seconds) / count * 1000 for name, (used, seconds) in costs.items()}
    for name, milliseconds in each.items():
        print(f"{name:20} {milliseconds:6.3f} ms for each series and evaluation")
    print(f"served / z-score: {each['served'] / each['z-score']:.3f}")
    for mode in MODES if against else ():
        print(f"{mode} / {against}: {each[mode] / each[f'{mode} at {against}']:.2f}")
    print(f"inline: {size / count:,.0f} bytes for each series")


def widening():
    """How much wider than the learned band the inline band is, by the age of the file."""
    for first, last in ((0, 2), (2, 6), (6, 24), (24, 72)):
        ratios = []
        for seed in range(48):
            band = weekly_band(seed, start=0)
            written = seed % 24 * HOUR + seed // 24 * DAY
            grid = Grid(written + first * HOUR, HOUR, last - first)
            steps, true = fit_steps([band], written, [DEFAULT_STEPS])[0], band.on(grid)
            width = steps["upper"].at(grid.times) - steps["lower"].at(grid.times)
            ratios.append(width / (true.upper - true.lower))
        print(f"inline band {first} to {last} h after writing: {np.mean(ratios):.2f} times as wide")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--series", type=int, default=1000)
    parser.add_argument("--evaluations", type=int, default=20)
    parser.add_argument("--against", metavar="REVISION")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        measure(Path(folder), arguments.series, arguments.evaluations, arguments.against)
    widening()
    fleet = job_bands(
        job(), {series(n=str(n)): band for n, band in enumerate([weekly_band()] * 10_000)}
    )
    began = time.process_time()
    size = len(exposition([fleet], int(time.time())))
    print(f"exposing 10,000 series: {time.process_time() - began:.1f} s, {size / 1e6:.1f} MB")


if __name__ == "__main__":
    main()
