"""A draft as commented YAML."""

import re
import textwrap
from collections.abc import Collection, Mapping
from itertools import groupby
from pathlib import Path

import yaml

from normalcy.config.deploys import SERVICE_LABELS, VERSION_LABELS
from normalcy.digest.phrases import counted
from normalcy.init.draft import MOST_OTHER_JOBS, Draft
from normalcy.init.login import Connection, Placeholder
from normalcy.learn.auto import FIRST_BAND_AFTER, WEEKLY_AFTER
from normalcy.net.http import printable
from normalcy.redaction import redact
from normalcy.templating import Templates
from normalcy.types.plan import Plan
from normalcy.types.series import DAY, HOUR, NAME_LABEL, WEEK

_WIDTH = 100
_VARIABLE = re.compile(r"(?=\$\{[A-Za-z_]\w*(:-[^}]*)?\})")
_MOST_INLINE_SERIES = 250  # a job's inline bounds then take most of a second to evaluate


def configuration_text(
    draft: Draft, login: Connection, timezone: str, state_dir: Path | None
) -> str:
    jobs = draft.jobs.values()
    families = groupby(jobs, lambda job: job.proposal.family)
    return Templates().render(
        f"init/{login.settings.type}.yml",
        draft=draft,
        families=[(title, list(members)) for title, members in families],
        login=login,
        timezone=timezone,
        state_dir=str(state_dir or "state"),
        report=str((state_dir or Path()) / "report"),
        summary=summary(draft),
        outlook=outlook(draft),
        large=[job.job.name for job in jobs if len(job.series) > _MOST_INLINE_SERIES],
        most_other_jobs=MOST_OTHER_JOBS,
        age=_age,
        comment=_comment,
        deploy_queries=_deploy_queries,
        keys=_keys,
        scalar=yaml_scalar,
        **draft.facts,
    )


def summary(draft: Draft) -> str:
    series = sum(len(job.series) for job in draft.jobs.values())
    return f"{counted(len(draft.jobs), 'job')} with {series:,} series"


def outlook(draft: Draft) -> str:
    """How much history the server has, and what `auto` can make of it."""
    first, weekly = _age(FIRST_BAND_AFTER), _age(WEEKLY_AFTER)
    if not draft.history:
        return f"Its history could not be measured. A series gets a band once it has {first}."
    history = max(draft.history.values())
    if history < FIRST_BAND_AFTER + DAY:
        verdict = (
            f"Bands are learned at midnight, for series that by then have {first}. Until then a "
            f'series is "still learning" and never alerts. Weekdays are told apart after {weekly}'
        )
    elif history < WEEKLY_AFTER + DAY - HOUR:  # a retention of 15 days measures a little less
        verdict = (
            "That gives bands from the first run. They rest on few days, and tell weekdays apart "
            f"only after {weekly}, so a first weekend may look unusual"
        )
    else:
        verdict = "That gives bands for each weekday and hour from the first run"
    return (
        f"The server has {_age(history)} of history. {verdict}. The agent keeps up to "
        f"{Plan.history // WEEK} weeks itself, whatever the server's retention."
    )


def _deploy_queries(metrics: Mapping[str, Collection[str]]) -> list[str]:
    """For those that have a version. Counting on the server keeps replies small as pods churn."""
    queries = []
    for name, labels in metrics.items():
        service = [label for label in SERVICE_LABELS if label in labels] or [NAME_LABEL]
        if version := [label for label in VERSION_LABELS if label in labels]:
            queries.append(f"count by ({', '.join(service + version)}) ({name})")
    return queries


def _age(seconds: int) -> str:
    if seconds > Plan.history - HOUR:
        return f"at least {Plan.history // WEEK} weeks"
    if seconds < HOUR:
        return "less than an hour"
    size, unit = (DAY, "day") if seconds >= DAY - HOUR else (HOUR, "hour")
    return counted(round(seconds / size), unit)


def _comment(text: str, indent: int = 0) -> str:
    """A server's words can neither end the comment nor give a secret away."""
    start = f"{' ' * indent}# "
    lines = textwrap.wrap(
        printable(redact(text)), _WIDTH - len(start), break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(start + line for line in lines)


def _keys(keys: Mapping[str, object], indent: int) -> str:
    lines = []
    for key, value in keys.items():
        start = f"{' ' * indent}{key}:"
        if isinstance(value, Mapping):
            lines += [start, _keys(value, indent + 2)]
        else:
            lines.append(f"{start} {yaml_scalar(value)}")
    return "\n".join(lines)


def yaml_scalar(value: object) -> str:
    """One line of YAML that the loader reads back as this value."""
    style = None
    if isinstance(value, str):
        value = str(value) if isinstance(value, Placeholder) else _VARIABLE.sub("$", value)
        style = None if value.isprintable() else '"'
    dumped = yaml.safe_dump(
        value, default_flow_style=True, default_style=style, width=2**30, allow_unicode=True
    )
    return dumped.removesuffix("...\n").strip()
