"""What counting down costs a real Prometheus, beside the usual `predict_linear` rule.

python -m benchmarks.rules.capacity [--series 500] [--evaluations 6]
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.rules.evaluation import cost
from normalcy.types.series import DAY, HOUR, MINUTE
from tests.support.bands import groups_of, job, job_bands, publication, rule_file, runway, series
from tests.support.prometheus import prometheus

INTERVAL = 2
USUAL = "used / 100 > 0.6 and predict_linear(used[6h], 86400) > 100"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=500)
    parser.add_argument("--evaluations", type=int, default=6)
    options, now = parser.parse_args(), int(time.time())
    disks = [series(instance=f"host-{number}") for number in range(options.series)]
    scraped, recorded = np.arange(now - 7 * HOUR, now, 15), np.arange(now - DAY, now, 5 * MINUTE)
    history = {}
    for one in disks:
        labels = dict(one.labels)
        history[series("used", **labels)] = scraped, np.full(len(scraped), 70.0)
        values = series("normalcy:value", normalcy_job="disk", **labels)
        history[values] = recorded, np.full(len(recorded), 70.0)
    watched = job("disk", "used", capacity={"limit": 100})
    bands = job_bands(watched, {}, dict.fromkeys(disks, runway(100, 70, 0.1)))
    with tempfile.TemporaryDirectory() as folder, prometheus(folder, history) as server:
        rule_file(path := Path(folder, "own.yml"), promtool=False).publish(publication(bands))
        groups = {
            "None": {"name": "a", "rules": [{"record": "a", "expr": "1"}]},
            "The usual rule": {"name": "a", "rules": [{"alert": "Usual", "expr": USUAL}]},
            "Inline countdown": groups_of(path)["normalcy:capacity:disk"],
        }
        idle, *costs = (
            cost(server, one, options.evaluations, INTERVAL)[0] for one in groups.values()
        )
    for name, seconds in zip(list(groups)[1:], costs, strict=True):
        print(f"{name}: {1000 * (seconds - idle) / options.series:.2f} ms a series and evaluation")


if __name__ == "__main__":
    main()
