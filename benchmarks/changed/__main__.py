"""How well "what else changed?" ranks, and how fast: `python -m benchmarks.changed DATA_FOLDER`.

The folder holds the sets smd and asd. The tables are Markdown.
"""

from pathlib import Path
from statistics import fmean

import click

from benchmarks.changed.ranking import RANKERS, measure
from benchmarks.changed.speed import speed


@click.command()
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--choosing", is_flag=True, help="Use the half of the files that is for tuning.")
def main(data: Path, choosing: bool) -> None:
    print(f"| Set | In the first three | Cases | {' | '.join(RANKERS)} |")
    print(f"|---|---|{'--:|' * (1 + len(RANKERS))}")
    for name in ("smd", "asd"):
        for question, cases in measure(data / name, choosing).items():
            shares = " | ".join(f"{fmean(column):.2f}" for column in zip(*cases, strict=True))
            print(f"| {name} | {question} | {len(cases)} | {shares} |", flush=True)
    if not choosing:
        print("\n| Series | Step | Moving | Seconds | Most MB allocated |\n|--:|--:|--:|--:|--:|")
        for series, step, moving in ((10_000, 300, 200), (10_000, 300, 10_000), (10_000, 60, 200)):
            seconds, megabytes = speed(series, step, moving)
            print(f"| {series:,} | {step} s | {moving:,} | {seconds:.1f} | {megabytes:.0f} |")


if __name__ == "__main__":
    main()
