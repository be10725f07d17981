"""How well incidents page on real systems: `python -m benchmarks.systems DATA_FOLDER`.

The folder holds the sets smd and asd. Every row but the peer's uses the same daily models, with
some of the signals silenced. The tables are Markdown.
"""

import time
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from statistics import fmean

import click
import numpy as np

from benchmarks.detection.scoring import Case, Tally, read_cases, score, suspect_shares, tally
from benchmarks.systems.peer import isolation_forest
from normalcy.cli.data_file import read_data_file
from normalcy.config.job import Job
from normalcy.config.registry import load_plugin
from normalcy.judge.replay import replay
from normalcy.systems.episodes import Episode, find_episodes
from normalcy.systems.model import SystemModel
from normalcy.systems.replay import numbered, replay_incidents
from normalcy.systems.signals import Measurements, Signal
from normalcy.types.series import Frame

_PCA = {"t2", "q", "constants"}
_ALL = {*_PCA, "invariants", "bands", "joint_jumps"}
_PARTS = {
    "Combined": _ALL,
    "PCA alone": _PCA,
    "Invariants alone": {"invariants"},
    "Bands alone": {"bands"},
    "Joint jumps alone": {"joint_jumps"},
    "Without PCA": _ALL - _PCA,
    "Without invariants": _ALL - {"invariants"},
    "Without bands": _ALL - {"bands"},
    "Without joint jumps": _ALL - {"joint_jumps"},
}

Result = tuple[Tally, list[float]]
"""A file's pages, and the share of right suspects for each event that was caught."""


def _only(seen: Measurements, methods: set[str]) -> Measurements:
    silent = {
        method: Signal(0 * one.excess, 0 * one.level, 0 * one.blame)
        for method, one in seen.signals.items()
        if method not in methods
    }
    return replace(seen, signals=seen.signals | silent)


def _results(case: Case, frame: Frame) -> tuple[dict[str, Result], float]:
    """Each part's result, and the CPU seconds of the replay that `backtest --joint` makes."""
    job = Job(name="file", source="file", query="*")
    plan, detector = (
        job.plan(frame.grid.start, frame.grid.end),
        load_plugin("detectors", job.detector),
    )
    days: list[tuple[SystemModel, Measurements]] = []
    began = time.process_time()
    alerts = [alert for one in replay(frame, detector, plan, job.policy) for alert in one.alerts]
    replay_incidents(frame, alerts, plan, observe=lambda model, seen: days.append((model, seen)))
    seconds = time.process_time() - began
    results = {}
    for name, methods in _PARTS.items():
        episodes: list[Episode] = []
        for model, seen in days:
            earlier = episodes.pop() if episodes else None
            episodes += find_episodes(model, _only(seen, methods), earlier)
        incidents = numbered(episodes, "", frame.grid, None)
        suspects = [(one.start, [s.series.name for s in one.suspects]) for one in incidents]
        spans = [(one.start, one.end) for one in incidents]
        results[name] = tally(case, spans), suspect_shares(case, suspects)
    for share, spans in isolation_forest(frame, case.start).items():
        results[f"PyOD Isolation Forest, top {share:.2%}"] = tally(case, spans), []
    return results, seconds


def _cell(results: list[Result]) -> str:
    found = score([pages for pages, _ in results])
    shares = [share for _, own in results for share in own]
    suspects = f"{fmean(shares):.2f}" if shares else "-"
    return f"{found.f1:.3f} / {found.false_pages_per_week:.2f} / {suspects}"


@click.command(help=__doc__)
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(data: Path) -> None:
    rows: defaultdict[str, list[str]] = defaultdict(list)
    for name in ("smd", "asd"):
        cases = read_cases(data / name, joint=True)
        files, seconds = zip(*(_results(c, read_data_file(c.path)) for c in cases), strict=True)
        for part in files[0]:
            rows[part].append(_cell([one[part] for one in files]))
        for first, half in enumerate(("odd", "even")):
            rows[f"Combined, {half} files"].append(_cell([f["Combined"] for f in files[first::2]]))
        rows["CPU seconds a file, median / most"].append(
            f"{np.median(seconds):.0f} / {max(seconds):.0f}"
        )
    click.echo(
        "| F1 / false pages per system-week / suspect precision | smd | asd |\n|---|---|---|"
    )
    for part, cells in rows.items():
        click.echo(f"| {' | '.join([part, *cells])} |")


if __name__ == "__main__":
    main()
