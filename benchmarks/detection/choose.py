"""Chooses `auto`'s constants on half of the files: `python -m benchmarks.detection.choose DATA`.

Each constant that trades pages against misses is moved up and down in turn, and a move is kept if
it clearly lowers the shortfall from `GOALS`. The other half is only looked at once, at the end.
"""

import math
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import fields, replace
from functools import cache
from pathlib import Path

import click

from benchmarks.detection.detectors import pages_of
from benchmarks.detection.measures import HALVES, Trial, cells, observe, summarise, trials
from normalcy.judge.replay import replay
from normalcy.learn.auto.constants import Constants
from normalcy.learn.auto.detector import Description, bands_from, describe
from normalcy.types.band import Band, StillLearning
from normalcy.types.plan import Plan
from normalcy.types.policy import Policy
from normalcy.types.series import DAY, Frame

Setting = dict[str, float]

MOVES = {
    "above": 1.0, "below": 1.0, "jump": 0.25, "step_share": 0.05, "hold": 0.1, "ratio": 0.1,
    "spike_share": 0.1, "margin": 0.25, "shifted": 0.1,
}  # fmt: skip

# For each measure, a goal and what a miss of 1 costs. A negative cost is for being over it.
GOALS = {
    "outage caught": (0.99, 3), "outage critical": (0.98, 3), "outage covered": (0.97, 3),
    "halved caught": (0.85, 0.5), "halved critical": (0.75, 0.5), "halved covered": (0.8, 0.5),
    "doubled caught": (0.9, 0.5), "doubled critical": (0.8, 0.5), "doubled covered": (0.8, 0.5),
    "fading caught": (0.8, 0.5), "fading critical": (0.7, 0.5), "fading covered": (0.75, 0.5),
    "aiops2018 F1": (0.72, 2), "aiops2018 pages": (0.6, -0.3), "aiops2018 criticals": (0.2, -1),
    "aiops2018 lasting": (0.55, 0.3), "microsoft F1": (0.78, 0.2), "microsoft pages": (0.6, -0.1),
    "bitbrains pages": (2.5, -0.04), "bitbrains criticals": (0.75, -0.1),
}  # fmt: skip

_CLEAR_GAIN = 0.003
_SOFTNESS = 0.02
_WORKERS = 2
_descriptions: dict[tuple[int, int], Description] = {}


def shortfall(measured: dict[str, float]) -> float:
    """Softened, so that only just meeting a goal still costs a little."""
    misses = (
        (math.copysign(1, cost) * (goal - measured[name]), abs(cost))
        for name, (goal, cost) in GOALS.items()
    )
    return sum(cost * (miss + math.hypot(miss, _SOFTNESS)) / 2 for miss, cost in misses)


@cache
def _trials(data: Path, half: str, worker: int) -> list[Trial]:
    return list(trials(data, HALVES[half]))[worker::_WORKERS]


def _observations(data: Path, half: str, worker: int, setting: Setting) -> list[dict[str, list]]:
    def own(kind: type) -> Setting:
        return {one.name: setting[one.name] for one in fields(kind) if one.name in setting}

    constants, policy = replace(Constants(), **own(Constants)), replace(Policy(), **own(Policy))

    def pages(trial: Trial) -> Iterator:
        def detector(history: Frame, plan: Plan) -> list[Band | StillLearning]:
            if (key := (id(trial), history.grid.end)) not in _descriptions:
                # The trial's own samples, so that no copy of them is kept for each day.
                view = trial.frame.between(history.grid.start, history.grid.end)
                _descriptions[key] = describe(view, plan)
            return bands_from(_descriptions[key], plan, constants)

        start = trial.frame.grid.start + 13 * DAY
        for result in replay(trial.frame, detector, Plan(), policy, start):
            yield pages_of(result.alerts)

    return [observe(trial, pages(trial)) for trial in _trials(data, half, worker)]


@click.command(help=__doc__)
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--move", "moved", multiple=True, type=click.Choice(list(MOVES)))
@click.option("--no-report", is_flag=True, help="Leave the other half unseen.")
def main(data: Path, moved: tuple[str, ...], no_report: bool) -> None:
    defaults = vars(Constants()) | vars(Policy())
    best = {name: defaults[name] for name in MOVES}
    with ExitStack() as stack:
        # A process for each share of the files, so that it can keep what it has worked out.
        pools = [stack.enter_context(ProcessPoolExecutor(1)) for _ in range(_WORKERS)]

        def measure(setting: Setting, half: str = "chosen on") -> dict[str, float]:
            parts = [p.submit(_observations, data, half, n, setting) for n, p in enumerate(pools)]
            return summarise(one for part in parts for one in part.result())

        reached = measure(best)
        for name in moved or MOVES:
            for move in (MOVES[name], -MOVES[name]):
                before = best
                while True:
                    tried = best | {name: round(best[name] + move, 3)}
                    measured = measure(tried)
                    click.echo(f"{name} = {tried[name]}: {shortfall(measured):.3f}", err=True)
                    if shortfall(measured) > shortfall(reached) - _CLEAR_GAIN:
                        break
                    best, reached = tried, measured
                if best is not before:
                    break
        click.echo(f"{best}, with a shortfall of {shortfall(reached):.3f}\n")
        columns = [cells(reached), *([] if no_report else [cells(measure(best, "held out"))])]
    click.echo(f"| Measure | {' | '.join(HALVES)} |\n|---|---|---|")
    for row in columns[0]:
        click.echo(f"| {row} | {' | '.join(column[row] for column in columns)} |")


if __name__ == "__main__":
    main()
