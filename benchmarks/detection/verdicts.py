"""What verdicts that arrive a day late gain: `python -m benchmarks.detection.verdicts SET_FOLDER`.

The labels of each file are its known events, as with `backtest --learn-from-events`.
"""

import csv
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import click

from benchmarks.detection.measures import HALVES
from benchmarks.detection.scoring import Case, Tally, read_cases, score, tally
from normalcy.cli.data_file import read_data_file
from normalcy.run.backtest import backtest
from normalcy.run.events import Event, merged, slack_for
from normalcy.run.events_replay import reviewed
from normalcy.run.inputs import file_input

_WORKERS = 2


def measure(case: Case) -> list[Tally]:
    """Without verdicts, and with them."""
    with (case.path.parent / "labels.csv").open(newline="") as file:
        own = [row for row in csv.DictReader(file) if row["file"] == case.path.name]
    frame = read_data_file(case.path)
    events = [Event(int(float(row["start"])), int(float(row["end"]))) for row in own]
    plain = file_input(frame, "UTC").jobs[0]
    taught, _ = reviewed(plain, merged(events, slack_for(frame.grid.step)), alone=True)
    results = (next(backtest(one.job, frame, ())) for one in (plain, taught))
    return [tally(case, [(one.start, one.end) for one in result.alerts]) for result in results]


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(folder: Path) -> None:
    with ProcessPoolExecutor(_WORKERS) as pool:
        pairs = list(pool.map(measure, read_cases(folder)))
    click.echo(
        "| Files | F1 | Events caught | False pages per series and week |\n|---|---|---|---|"
    )
    for name, part in (HALVES | {"all": slice(None)}).items():
        before, after = (vars(score(one)) for one in zip(*pairs[part], strict=True))
        cells = [f"{before[key] or 0:.3f} to {after[key] or 0:.3f}" for key in before]
        click.echo(f"| {name} ({len(pairs[part])}) | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
