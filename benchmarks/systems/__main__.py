"""How well incidents page on real systems: `python -m benchmarks.systems DATA_FOLDER`.

The folder holds the sets smd, asd and bitbrains. The first row is what `backtest --joint` finds.
The others use its daily models, with some of the signals silenced. The table is Markdown.
"""

from collections import defaultdict
from pathlib import Path

import click

from benchmarks.detection.measures import HALVES
from benchmarks.detection.scoring import read_cases, score, tally
from benchmarks.systems.measures import HEADER, LABELLED, METHODS, observe, row, summarise, trials
from normalcy.cli.data_file import read_data_file

_PARTS = {f"Without {one.replace('_', ' ')}": METHODS - {one} for one in sorted(METHODS)}


def _peer(data: Path, half: slice) -> None:
    from benchmarks.systems.peer import isolation_forest

    for name in LABELLED:
        tallies = defaultdict(list)
        for case in read_cases(data / name, joint=True)[half]:
            for share, spans in isolation_forest(read_data_file(case.path), case.start).items():
                tallies[share].append(tally(case, spans))
        for share, own in tallies.items():
            found = score(own)
            click.echo(
                f"Isolation Forest on {name}, flagging {share:.2%}: "
                f"{found.f1:.2f} / {found.false_pages_per_week:.2f}"
            )


@click.command(help=__doc__)
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--half", type=click.Choice(list(HALVES)), default="held out", show_default=True)
@click.option("--peer", is_flag=True, help="Score PyOD's Isolation Forest instead.")
def main(data: Path, half: str, peer: bool) -> None:
    if peer:
        _peer(data, HALVES[half])
        return
    seen = defaultdict(list)
    for trial in trials(data, HALVES[half]):
        seen["As shipped"].append(observe(trial, trial.incidents))
        days = trial.days()
        for part, methods in _PARTS.items():
            seen[part].append(observe(trial, trial.again(days, methods)))
    click.echo(HEADER)
    for part, observations in seen.items():
        click.echo(row(part, measured := summarise(observations)))
    planted = " and ".join(f"{measured[f'{name} planted']} in {name}" for name in LABELLED)
    click.echo(f"\nDrifts planted: {planted}")


if __name__ == "__main__":
    main()
