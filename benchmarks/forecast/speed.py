"""The CPU time of forecasting a block of 12-week series at 5 minutes, beside sorting them.

A series with a limit is forecast once a day, and brought up to date in every run.

python benchmarks/forecast/speed.py
"""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from normalcy.config.job import Job
from normalcy.forecast.present import RECENT
from normalcy.queries.capacity import at_latest_sample
from normalcy.queries.forecast_inputs import ForecastInputs
from normalcy.run.blocks.forecasts import forecast_block
from normalcy.types.series import DAY, Frame, Grid, Series

GRID = Grid(1_704_067_200, 300, 84 * 288)
SERIES = tuple(Series.named(f"host{number}") for number in range(128))


def milliseconds(work: Callable[[], object]) -> float:
    """For each series, at the best of three tries."""
    tries = []
    for _ in range(3):
        began = time.process_time()
        work()
        tries.append(time.process_time() - began)
    return 1000 * min(tries) / len(SERIES)


def main() -> None:
    rng, days = np.random.default_rng(0), (GRID.times - GRID.start) / DAY
    values = 40 + 10 * np.sin(2 * np.pi * days) + rng.normal(0, 2, (len(SERIES), GRID.count))
    values[rng.random(values.shape) < 0.002] = np.nan
    limits = ForecastInputs(limits=dict.fromkeys(SERIES, 100.0))
    cases = {
        "No limit": ("requests", ForecastInputs(), values),
        "Flat, with a limit": ("disk", limits, values),
        "Checked for leaks": ("memory", ForecastInputs(), values),
        "Checked for run-aways": ("cpu", ForecastInputs(), values),
        "Growing, with a limit": ("disk", limits, values + days / 2),
        "Compounding, with a limit": ("disk", limits, values + 10 * np.expm1(days / 60)),
    }
    sorting = milliseconds(partial(np.sort, values))
    print("| Series | ms each | Times a sort |\n|---|---|---|")
    for case, (name, inputs, samples) in cases.items():
        job = Job.model_validate(
            {"name": name, "source": "s", "query": "q", "capacity": {"cores": 8}}
        )
        frame = Frame(GRID, SERIES, samples)
        cost = milliseconds(partial(forecast_block, frame, job, inputs, GRID.end))
        print(f"| {case} | {cost:.2f} | {cost / sorting:.1f} |")
        if learned := forecast_block(frame, job, inputs, GRID.end).forecasts:
            recent = frame.between(GRID.end - RECENT, GRID.end)
            cost = milliseconds(partial(at_latest_sample, learned, recent, job, inputs, GRID.end))
            print(f"| {case}: brought up to date | {cost:.2f} | {cost / sorting:.1f} |")


if __name__ == "__main__":
    main()
