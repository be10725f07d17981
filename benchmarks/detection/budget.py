"""Pages a week under a budget, and the planted faults that are still caught.

    python -m benchmarks.detection.budget DATA_FOLDER/bitbrains [BUDGET]

Each file is one job. Constants were chosen on every other file, and the rest are held out. A
series is calm if it pages at most once a week with no budget. Each fault is judged by the bands
and widths of the history without faults, as the first in four weeks would be.
"""

import json
import sys
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from statistics import median

from benchmarks.detection.faults import with_faults
from benchmarks.detection.scoring import WARM_UP, Case
from normalcy.cli.data_file import read_data_file
from normalcy.judge.budget import FACTORS, Allowance, Ledger, Width, allow
from normalcy.judge.pages import page_times
from normalcy.judge.replay import Learned, count_daily, judge_daily, learn_daily
from normalcy.run.inputs import file_input
from normalcy.types.days import local_days
from normalcy.types.series import WEEK, Frame


def prepare(path: Path) -> tuple[Frame, Learned, Ledger]:
    frame = read_data_file(path)
    job = file_input(frame, "UTC").jobs[0].job
    plan = job.plan(frame.grid.start, frame.grid.end)
    learned = learn_daily(frame, job.learner, plan)
    return frame, learned, count_daily(frame, learned, plan, job.policy)


def measure(frame: Frame, learned: Learned, ledger: Ledger, budget: float) -> dict[str, float]:
    """One file's pages a week, and its counts of faults."""
    grid, job = frame.grid, file_input(frame, "UTC").jobs[0].job
    plan, case = job.plan(grid.start, grid.end), Case(Path(), grid.start + WARM_UP, grid.end, ())
    days = local_days(grid.start, grid.end, job.zone)
    widest = Allowance(dict.fromkeys(frame.series, Width(FACTORS[-1], FACTORS[-1])))
    settings = {
        "without": {},
        "with": {day: allow(ledger, day, budget) for day, _ in days},
        "at the widest": {day: widest for day, _ in days},
    }
    found: dict[str, float] = defaultdict(float)
    for row in range(len(frame.series)):
        one, own = frame.take([row]), Learned([learned.daily[row]], [learned.latest[row]])
        pieces = list(with_faults(case, one, row))
        rates = {}
        for name, allowances in settings.items():
            alerts = next(judge_daily(one, own, plan, job.policy, (), allowances)).alerts
            pages = sum(time >= case.start for a in alerts for time in page_times(a.start, a.end))
            rates[name] = pages * WEEK / (case.end - case.start)
            found[f"pages {name}"] += rates[name]
            kind = "calm" if rates["without"] <= 1 else "noisy"
            for piece, faults in () if name == "at the widest" else pieces:
                alerts = next(judge_daily(piece, own, plan, job.policy, (), allowances)).alerts
                spans = [(alert.start, alert.end) for alert in alerts]
                for fault in faults:
                    found[f"{kind} {fault.kind}: planted"] += name == "with"
                    found[f"{kind} {fault.kind}: caught {name}"] += fault.answered(spans, [])[0]
    return found


def summarise(files: Sequence[dict[str, float]], budget: float) -> dict[str, float]:
    """Pages are means over the files, and faults are totals."""
    summary = {
        key: round(sum(one.get(key, 0) for one in files) / (len(files) if "pages" in key else 1), 2)
        for key in sorted({key for one in files for key in one})
    }
    rates = [one["pages with"] for one in files]
    return summary | {
        "files": len(files),
        "files within twice the budget": sum(rate <= 2 * budget for rate in rates),
        "files that could be": sum(one["pages at the widest"] <= 2 * budget for one in files),
        "median pages": round(median(rates), 2),
        "most pages": round(max(rates), 2),
    }


def main(folder: str, pages: str = "1") -> None:
    paths, budget = sorted(Path(folder).glob("*.csv.gz")), float(pages)
    for name, half in (("chosen on", paths[::2]), ("held out", paths[1::2])):
        files = [measure(*prepare(path), budget) for path in half]
        print(name, json.dumps(summarise(files, budget), indent=1))


if __name__ == "__main__":
    main(*sys.argv[1:])
