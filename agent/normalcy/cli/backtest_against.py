"""`normalcy backtest --against FILE`."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from functools import partial
from pathlib import Path
from typing import Any, Self

import click

from normalcy.chart.timeline import timeline_png
from normalcy.cli.backtest_extras import Addition, Extra
from normalcy.cli.chart_file import write_chart
from normalcy.cli.comparison_output import comparison_json, headline, print_comparison, timeline_of
from normalcy.cli.terminal import progress_bars
from normalcy.config.loader import load_config
from normalcy.config.schema import Config
from normalcy.errors import InputError
from normalcy.run.against_config import against_config, other_jobs
from normalcy.run.against_rules import against_rules, promql_jobs
from normalcy.run.backtest import SeriesBacktest
from normalcy.run.inputs import Inputs
from normalcy.run.rule_file import RuleFile, read_rules

_FILE = click.Path(path_type=Path, dir_okay=False)


@dataclass(frozen=True)
class Against(Extra):
    path: Path
    other: RuleFile | Config
    chart: Path | None

    options = (
        click.option(
            "--against",
            type=_FILE,
            help="Compare with your Prometheus alerting rules, or with another configuration.",
        ),
        click.option("--chart", type=_FILE, help="With --against: draw both sides in this PNG."),
    )

    @classmethod
    def take(cls, options: dict[str, Any]) -> Self | None:
        """Mistakes are found here and in `prepare`, before the long replay."""
        path, chart = options.pop("against"), options.pop("chart")
        if not path:
            if chart:
                raise click.UsageError("--chart draws a comparison. Add --against FILE.")
            return None
        if chart and chart.suffix.lower() != ".png":
            raise InputError(f"--chart: the chart is a PNG image. Name it {chart.stem}.png")
        return cls(path, read_rules(path) or load_config(path, without_secrets=True), chart)

    def prepare(self, inputs: Inputs) -> Inputs:
        if isinstance(self.other, RuleFile):
            promql_jobs(inputs)
        else:
            other_jobs(self.other, inputs)
        return inputs

    def report(self, inputs: Inputs, results: Sequence[SeriesBacktest], zone: tzinfo) -> Addition:
        with progress_bars() as progress:
            if isinstance(self.other, RuleFile):
                comparison = against_rules(self.other, inputs, results, progress)
            else:
                comparison = against_config(self.other, inputs, results, progress)
        name = self.path.name
        if self.chart:
            image = timeline_png(timeline_of(comparison, name, zone), headline(comparison, name))
            write_chart(self.chart, image)
        everything = bool(click.get_current_context().params.get("everything"))
        return Addition(
            {"against": comparison_json(comparison, str(self.path), zone)},
            partial(print_comparison, comparison, name, zone, everything),
        )


EXTRA = Against
