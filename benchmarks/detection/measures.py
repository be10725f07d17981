"""All that is measured of a detector, on one half of the files or on both."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import TypeAlias

from benchmarks.detection.faults import KINDS, Fault, with_faults
from benchmarks.detection.scoring import Case, Span, read_cases, score, share_covered, tally
from normalcy.cli.data_file import read_data_file
from normalcy.types.series import HOUR, Frame

SETS = ("aiops2018", "microsoft", "bitbrains")
HALVES = {"chosen on": slice(0, None, 2), "held out": slice(1, None, 2)}

Pages: TypeAlias = tuple[list[Span], list[Span]]
"""One series' alerts, and the critical parts of them."""


@dataclass(frozen=True, eq=False)
class Trial:
    """A file of a set, or with `faults` a piece of one."""

    set_name: str
    case: Case
    frame: Frame
    faults: Sequence[Fault] = ()


def trials(data: Path, part: slice = slice(None)) -> Iterator[Trial]:
    for name in SETS:
        for number, case in list(enumerate(read_cases(data / name)))[part]:
            frame = read_data_file(case.path)
            yield Trial(name, case, frame)
            if name == "aiops2018":
                for piece, faults in with_faults(case, frame, seed=number):
                    yield Trial(name, case, piece, faults)


def observe(trial: Trial, rows: Iterable[Pages]) -> dict[str, list]:
    """What one trial adds to each measure."""
    seen = defaultdict(list)
    for alerts, critical in rows:
        for fault in trial.faults:
            seen[fault.kind].append(fault.answered(alerts, critical))
        if not trial.faults:
            seen[trial.set_name].append((tally(trial.case, alerts), tally(trial.case, critical)))
            spans = [(e.start + e.slack, e.end - e.slack) for e in trial.case.events]
            if trial.frame.grid.step < HOUR:
                seen["lasting"] += [
                    share_covered(*e, alerts) > 0 for e in spans if e[1] - e[0] >= HOUR
                ]
    return seen


def summarise(observations: Iterable[dict[str, list]]) -> dict[str, float]:
    seen = defaultdict(list)
    for one in observations:
        for name, values in one.items():
            seen[name] += values
    found = {}
    for kind in KINDS:
        for name, column in zip(
            ("caught", "critical", "covered"), zip(*seen[kind], strict=True), strict=False
        ):
            found[f"{kind} {name}"] = fmean(column)
    for name in SETS:
        every, critical = (score(list(one)) for one in zip(*seen[name], strict=True))
        if every.f1 is not None:
            found[f"{name} F1"] = every.f1
        found[f"{name} pages"] = every.false_pages_per_week
        found[f"{name} criticals"] = critical.false_pages_per_week
    return found | ({"aiops2018 lasting": fmean(seen["lasting"])} if seen["lasting"] else {})


def cells(measured: dict[str, float]) -> dict[str, str]:
    """The measures of each kind of fault and each set, side by side."""
    grouped = defaultdict(dict)
    for key, value in measured.items():
        subject, name = key.split()
        grouped[subject][name] = f"{value:.2f}"
    return {f"{key}: {' / '.join(one)}": " / ".join(one.values()) for key, one in grouped.items()}
