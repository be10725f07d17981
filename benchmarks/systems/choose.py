"""Chooses the constants of incidents on half of the files.

    python -m benchmarks.systems.choose DATA_FOLDER

Each constant that trades pages against misses is moved up and down in turn, and a move is kept if
it clearly lowers the shortfall from `GOALS`. The daily models are learned once, at the shipped
constants. The other half is not looked at: `python -m benchmarks.systems` reports on it.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import click

from benchmarks.detection.measures import HALVES
from benchmarks.systems.measures import HEADER, Trial, observe, row, summarise, trials
from normalcy.systems.constants import CONSTANTS, Constants

MOVES = {
    "of_rare": 0.1,
    "over_ordinary": 0.2,
    "over_usual_drift": 1.0,
    "aftershock": 1.0,
    "alerting_share": 0.25,
}

# For each measure, a goal and what a miss of 1 costs. A negative cost is for being over it.
GOALS = {
    "smd F1": (0.65, 2), "smd pages": (2.2, -0.1), "smd drifts": (0.9, 1),
    "asd F1": (0.65, 2), "asd pages": (2.2, -0.1), "asd drifts": (0.9, 1),
    "bitbrains major": (0.5, -0.2),
}  # fmt: skip

_CLEAR_GAIN = 0.01


def shortfall(measured: dict[str, float]) -> float:
    return sum(
        abs(cost) * max(0, math.copysign(1, cost) * (goal - measured[name]))
        for name, (goal, cost) in GOALS.items()
    )


def search(chosen_on: Sequence[Trial]) -> tuple[Constants, dict[str, float]]:
    def measure(constants: Constants) -> dict[str, float]:
        return summarise(observe(one, one.again(one.days(constants))) for one in chosen_on)

    best, reached = CONSTANTS, measure(CONSTANTS)
    click.echo(row(f"As shipped: {shortfall(reached):.3f}", reached), err=True)
    for name, size in MOVES.items():
        for move in (size, -size):
            before = best
            while True:
                value = round(getattr(best, name) + move, 3)
                measured = measure(tried := replace(best, **{name: value}))
                click.echo(row(f"{name} = {value}: {shortfall(measured):.3f}", measured), err=True)
                if shortfall(measured) > shortfall(reached) - _CLEAR_GAIN:
                    break
                best, reached = tried, measured
            if best is not before:
                break
    return best, reached


@click.command(help=__doc__)
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(data: Path) -> None:
    best, reached = search(list(trials(data, HALVES["chosen on"])))
    click.echo({name: getattr(best, name) for name in MOVES})
    click.echo(f"\n{HEADER}\n{row('Chosen on', reached)}")


if __name__ == "__main__":
    main()
