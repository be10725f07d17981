"""What a source must do for `normalcy init` to propose jobs for it."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from string import Template
from typing import Any, Protocol, TypeAlias, runtime_checkable

Keys: TypeAlias = Mapping[str, Any]
"""A job's keys as they stand in the configuration, without `name` and `source`."""

MOST_PRESET_SERIES = 10_000
"""Half the default `max_series`, which leaves room for growth and churn."""
MOST_OTHER_SERIES = 200
"""For a job that no preset vouches for."""


@dataclass(frozen=True)
class Proposal:
    """A job that may work. Its `variants` go from the finest to the most aggregated."""

    name: str
    about: str
    variants: Sequence[Keys]
    family: str = ""
    """The title of its preset's family, if it comes from one."""
    placeholder: bool = False
    """Whether its query makes samples up, and so says nothing about the server's history."""
    pages: bool = False
    """Whether it is worth waking someone for. If not, it becomes a ticket with a budget."""


@dataclass(frozen=True)
class Preset:
    """A job for a well-known metric, with `$variables` for what differs between servers."""

    family: str
    name: str
    about: str
    keys: Keys
    metric: str = ""
    """What the server must have, in a form that the source chooses."""
    by: Sequence[Sequence[str]] = ((),)
    """Labels to aggregate by, from the finest grouping to the coarsest."""
    pages: bool = False
    """Whether it measures what users feel: traffic, errors or latency."""

    def propose(self, *variants: Mapping[str, object]) -> Proposal:
        """A variant for each set of values. The first also completes the name."""
        name = _filled(self.name, variants[0])
        keys = [_filled(self.keys, values) for values in variants]
        return Proposal(name, self.about, keys, self.family, pages=self.pages)


@dataclass(frozen=True)
class Discovery:
    """Proposals are made lazily, and each is tried on the server before it is printed."""

    known: Iterable[Proposal]
    """From presets. Of several with one name, the first that works is taken."""
    others: Iterable[Proposal] = ()
    """For metrics that no preset knows, the most promising first."""
    last_resorts: Sequence[Iterable[Proposal]] = ()
    """Each is used only if nothing before it has given a job."""
    facts: Mapping[str, object] = field(default_factory=dict)
    """For the source's template, `init/<type>.yml`."""


@runtime_checkable
class Discovers(Protocol):
    """The settings of a source that can look around its server. Failures are `SourceError`s."""

    def discover(self, presets: Sequence[Preset], now: int) -> Discovery: ...


def job_name(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "_", text).strip("_")[:60] or "metric"


def _filled(part: Any, values: Mapping[str, object]) -> Any:
    if isinstance(part, Mapping):
        return {key: _filled(inner, values) for key, inner in part.items()}
    return Template(part).safe_substitute(values) if isinstance(part, str) else part
