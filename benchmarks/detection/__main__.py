"""How well each detector pages on real data: `python -m benchmarks.detection DATA_FOLDER`.

The folder holds the sets aiops2018, microsoft and bitbrains. The tables are Markdown.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import click

from benchmarks.detection.detectors import CONTENDERS
from benchmarks.detection.measures import HALVES, Trial, cells, observe, summarise, trials
from normalcy.types.series import WEEK

_PARTS = HALVES | {"all": slice(None)}
# Prophet takes seconds for each fit, so it gets few files, and two scored weeks of each.
_PROPHET_EVERY = {"aiops2018": 2, "microsoft": 1, "bitbrains": 21}
_PROPHET_WEEKS = 2


def _shortened(every: Iterable[Trial]) -> Iterable[Trial]:
    for number, trial in enumerate(one for one in every if not one.faults):
        if number % _PROPHET_EVERY[trial.set_name] == 0:
            end = min(trial.case.end, trial.case.start + _PROPHET_WEEKS * WEEK - 1)
            events = tuple(event for event in trial.case.events if event.start < end)
            case = replace(trial.case, end=end, events=events)
            yield replace(trial, case=case, frame=trial.frame.between(0, end + 1))


@click.command(help=__doc__)
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--detector", "names", multiple=True, type=click.Choice(list(CONTENDERS)))
@click.option("--files", type=click.Choice(list(_PARTS)), default="held out", show_default=True)
@click.option("--short", is_flag=True, help="A subset that is small enough for Prophet.")
def main(data: Path, names: Sequence[str], files: str, short: bool) -> None:
    names = names or [name for name in CONTENDERS if short or name != "prophet"]
    chosen = trials(data, _PARTS[files])
    seen: dict[str, list] = {name: [] for name in names}
    for trial in _shortened(chosen) if short else chosen:
        for name in names:
            seen[name].append(observe(trial, CONTENDERS[name](trial.frame)))
    columns = [cells(summarise(seen[name])) for name in names]
    click.echo(f"| Measure | {' | '.join(names)} |\n|{'---|' * (len(names) + 1)}")
    for row in columns[0]:
        click.echo(f"| {row} | {' | '.join(column[row] for column in columns)} |")


if __name__ == "__main__":
    main()
