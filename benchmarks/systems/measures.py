"""All that is measured of incidents, on one half of the files."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean
from typing import get_args

from benchmarks.detection.scoring import Case, read_cases, score, suspect_shares, tally
from benchmarks.systems.drifts import Drift, with_drifts
from normalcy.cli.data_file import read_data_file
from normalcy.judge.replay import replay
from normalcy.run.inputs import file_input
from normalcy.systems.constants import CONSTANTS, Constants
from normalcy.systems.episodes import Episode, find_episodes
from normalcy.systems.judged import Concern, Judged
from normalcy.systems.model import SystemModel
from normalcy.systems.replay import numbered, replay_incidents
from normalcy.systems.signals import Measurements, Method, Signal, measure
from normalcy.types.incident import Incident
from normalcy.types.series import DAY, WEEK, Frame

LABELLED = ("smd", "asd")
METHODS = frozenset(get_args(Method))
_PLANTINGS = 2


@dataclass(frozen=True, eq=False)
class Trial:
    """A file, perhaps with `drifts` planted, replayed as `normalcy backtest --joint` does.

    Its bands and daily models are kept, so that it can be judged again cheaply.
    """

    set_name: str
    case: Case
    frame: Frame
    drifts: Sequence[Drift] | None
    judged: list[Judged]
    models: list[SystemModel]
    incidents: list[Incident]

    def days(self, constants: Constants = CONSTANTS) -> list[tuple[SystemModel, Measurements]]:
        scored = [one for one in self.models if one.grid.end > self.case.start - DAY]
        return [(one, measure(one, self.frame, self.judged, constants)) for one in scored]

    def again(
        self, days: Iterable[tuple[SystemModel, Measurements]], methods: Collection[str] = METHODS
    ) -> list[Incident]:
        """The incidents of these days, with the signals not in `methods` silenced."""
        episodes: list[Episode] = []
        for model, seen in days:
            silent = {
                method: Signal(0 * one.excess, 0 * one.level, 0 * one.blame)
                for method, one in seen.signals.items()
                if method not in methods
            }
            earlier = episodes.pop() if episodes else None
            episodes += find_episodes(model, replace(seen, signals=seen.signals | silent), earlier)
        return numbered(episodes, "", self.frame.grid, None)


def trials(data: Path, half: slice) -> Iterator[Trial]:
    for name in (*LABELLED, "bitbrains"):
        for number, case in list(enumerate(read_cases(data / name, joint=name in LABELLED)))[half]:
            frame = read_data_file(case.path)
            yield _replayed(name, case, frame)
            for planting in range(_PLANTINGS * (name in LABELLED)):
                yield _replayed(name, case, *with_drifts(case, frame, 100 * number + planting))


def observe(trial: Trial, incidents: Sequence[Incident]) -> dict[str, list]:
    """What one trial adds to each measure."""
    name, case = trial.set_name, trial.case
    if trial.drifts is not None:
        return {f"{name} drifts": [drift.found(incidents) for drift in trial.drifts]}
    if name not in LABELLED:
        scored = [one.severity for one in incidents if one.start >= case.start]
        return {name: [(len(scored), scored.count("major"), (case.end - case.start) / WEEK)]}
    suspects = [(one.start, [s.series.name for s in one.suspects]) for one in incidents]
    return {
        name: [tally(case, [(one.start, one.end) for one in incidents])],
        f"{name} suspects": suspect_shares(case, suspects),
    }


def summarise(observations: Iterable[dict[str, list]]) -> dict[str, float]:
    seen = defaultdict(list)
    for one in observations:
        for name, more in one.items():
            seen[name] += more
    incidents, major, weeks = map(sum, zip(*seen["bitbrains"], strict=True))
    found = {"bitbrains incidents": incidents / weeks, "bitbrains major": major / weeks}
    for name in LABELLED:
        scored = score(seen[name])
        found |= {
            f"{name} F1": scored.f1,
            f"{name} pages": scored.false_pages_per_week,
            f"{name} suspects": fmean(seen[f"{name} suspects"] or [0]),
            f"{name} drifts": fmean(seen[f"{name} drifts"]),
            f"{name} planted": len(seen[f"{name} drifts"]),
        }
    return found


HEADER = (
    "| | smd: F1 / false pages / suspects | asd | Drifts found: smd / asd "
    "| bitbrains: incidents / major |\n|---|---|---|---|---|"
)


def row(title: str, measured: dict[str, float]) -> str:
    cells = [[f"{name} {part}" for part in ("F1", "pages", "suspects")] for name in LABELLED]
    cells += [[f"{name} drifts" for name in LABELLED], ["bitbrains incidents", "bitbrains major"]]
    texts = (" / ".join(f"{measured[name]:.2f}" for name in cell) for cell in cells)
    return f"| {title} | {' | '.join(texts)} |"


def _replayed(name: str, case: Case, frame: Frame, drifts: Sequence[Drift] | None = None) -> Trial:
    job = file_input(frame, "UTC").jobs[0].job
    plan, models = job.plan(frame.grid.start, frame.grid.end), []
    judged = [
        Judged(one.alerts, Concern(), frame.grid, one.chart.expected.copy())
        for one in replay(frame, job.learner, plan, job.policy)
    ]
    incidents = replay_incidents(
        frame,
        [alert for one in judged for alert in one.alerts],
        plan,
        observe=lambda model, _: models.append(model),
        expected=[one.expected for one in judged],
    )
    return Trial(name, case, frame, drifts, judged, models, incidents)
