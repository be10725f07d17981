"""`normalcy backtest --events`."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from functools import partial
from pathlib import Path
from typing import Any, Self

import click

from normalcy.cli.backtest_events_report import events_document, print_events
from normalcy.cli.backtest_extras import Addition, Extra
from normalcy.cli.terminal import printable
from normalcy.errors import InputError
from normalcy.run.backtest import SeriesBacktest
from normalcy.run.events import Event, merged, slack_for
from normalcy.run.events_file import read_events
from normalcy.run.events_replay import Reviewer, reviewed
from normalcy.run.events_score import advise, score, watches
from normalcy.run.inputs import Inputs
from normalcy.types.series import Series


@dataclass
class KnownEvents(Extra):
    path: Path
    learn: bool
    everything: bool
    events: list[Event] = field(default_factory=list)
    reviewers: dict[str, Reviewer] = field(default_factory=dict)

    options = (
        click.option(
            "--events",
            type=click.Path(path_type=Path, exists=True, dir_okay=False),
            help="Show which known events were caught: a CSV file of start,end and maybe series.",
        ),
        click.option(
            "--learn-from-events",
            is_flag=True,
            help="Give verdicts by those events, each known from the next day on.",
        ),
    )

    @classmethod
    def take(cls, options: dict[str, Any]) -> Self | None:
        path, learn = options.pop("events"), options.pop("learn_from_events")
        if learn and not path:
            raise InputError("--learn-from-events has no events to learn from. Add --events FILE")
        everything = bool(click.get_current_context().params.get("everything"))
        return cls(path, learn, everything) if path else None

    def prepare(self, inputs: Inputs) -> Inputs:
        zone = inputs.config.zone if inputs.config else inputs.jobs[0].job.zone
        slack = slack_for(min(one.job.step for one in inputs.jobs))
        self.events = merged(read_events(self.path, zone), slack)
        known = [series for one in inputs.jobs for frame in one.frames() for series in frame.series]
        self._warn_of_strangers(known)
        jobs = []
        for one in inputs.jobs:
            job, reviewer = reviewed(one, self.events if self.learn else (), len(known) == 1)
            self.reviewers[one.job.name] = reviewer
            jobs.append(job)
        return replace(inputs, jobs=tuple(jobs))

    def report(self, inputs: Inputs, results: Sequence[SeriesBacktest], zone: tzinfo) -> Addition:
        by_job = [
            list(watches(one, self.reviewers[one.job.name], results, inputs.since))
            for one in inputs.jobs
        ]
        whole = score(self.events, [watch for own in by_job for watch in own])
        advice = [advise(self.events, own) for own in by_job if own]
        diaries = [diary for one in self.reviewers.values() for diary in one.diaries.values()]
        verdicts = Counter(str(one.feedback) for diary in diaries for one in diary.verdicts)
        given = verdicts if self.learn else None
        return Addition(
            events_document(whole, advice, given, zone),
            partial(print_events, whole, advice, given, zone, self.everything),
        )

    def _warn_of_strangers(self, known: Sequence[Series]) -> None:
        named = {event.series: event for event in self.events if event.series}
        strangers = [name for name, event in named.items() if not any(map(event.concerns, known))]
        if strangers and known:
            message = (
                f"{self.path}: no series is called {', '.join(strangers[:3])}"
                f"{' and others' if strangers[3:] else ''}, so those events are not judged. "
                f"Write a name such as {known[0].name}, or labels such as service=cart"
            )
            click.echo(printable(message), err=True)


EXTRA = KnownEvents
