"""What an hourly run costs beside the first one, for a job whose bounds are written inline.

    python -m benchmarks.scale.inline CACHE_FOLDER [--series 1000]

Times are the processor's, for the agent and all that it starts, `promtool` included.
"""

import argparse
import resource
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import yaml

from benchmarks.scale.fleet import GRID, NOW, samples, series
from benchmarks.scale.processes import subject
from normalcy.types.series import HOUR
from normalcy_plugins.outputs.rule_model.inline import DEFAULT_STEPS
from normalcy_plugins.outputs.rule_model.steps import fit_steps
from tests.support.bands import job, job_bands, publication, rule_file, weekly_band
from tests.support.prometheus import backfill, prometheus

BLOCK = 128


def run_seconds(config: Path, now: int) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    if subject("once", config, now).wait():
        raise SystemExit("the run failed")
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def measure_runs(cache: Path, scratch: Path, count: int) -> None:
    if not (cache / "data").exists():
        cache.mkdir(parents=True, exist_ok=True)
        history = {series(n): (GRID.times, samples(n, GRID.times)) for n in range(count)}
        backfill(cache / "data", history)
    with prometheus(cache, flags=["--storage.tsdb.max-block-duration=2h"]) as server:
        config = {
            "sources": {"prom": {"type": "prometheus", "url": server.url}},
            "jobs": [{"name": "load", "source": "prom", "query": "fleet_load", "history": "6w"}],
        }
        output, path = {"type": "prometheus_rules", "path": "rules.yml"}, scratch / "normalcy.yml"
        path.write_text(yaml.safe_dump(config | {"outputs": [output]}))
        first, hourly = run_seconds(path, NOW), run_seconds(path, NOW + HOUR)
        path.write_text(yaml.safe_dump(config | {"outputs": [output | {"promtool": False}]}))
        unchecked = run_seconds(path, NOW + 2 * HOUR)
    print(f"first run: {first:.2f} s")
    print(f"hourly run: {hourly:.2f} s, or {hourly / first:.2f} of it")
    print(f"hourly run without promtool: {unchecked:.2f} s")


def measure_writing(scratch: Path, count: int) -> None:
    """With bands that change in every bound at every hour."""
    bands = [weekly_band(seed, start=NOW) for seed in range(count)]
    began = time.process_time()
    for first in range(0, count, BLOCK):
        block = bands[first : first + BLOCK]
        fit_steps(block, NOW, [DEFAULT_STEPS] * len(block))
    print(f"fitting steps: {(time.process_time() - began) / count * 1000:.3f} ms a series")
    fleet = job_bands(job(), {series(n): band for n, band in enumerate(bands)})
    began = time.process_time()
    rule_file(scratch / "alone.yml", promtool=False).publish(publication(fleet, now=NOW))
    print(f"fitting and writing: {(time.process_time() - began) / count * 1000:.3f} ms a series")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cache", type=Path, help="keeps the back-filled Prometheus between runs")
    parser.add_argument("--series", type=int, default=1000)
    arguments = parser.parse_args()
    with TemporaryDirectory() as scratch:
        measure_writing(Path(scratch), arguments.series)
        measure_runs(arguments.cache, Path(scratch), arguments.series)


if __name__ == "__main__":
    main()
