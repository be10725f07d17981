"""Deploys: those that were noticed in the metrics, and those that someone noted."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from normalcy.types.series import WEEK, Series

KEPT = 26 * WEEK

Labels: TypeAlias = tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Deploy:
    """`title` says what changed, and `labels`, sorted by name, where.

    `url` is empty or http(s). `id` is None for one that has not been stored.
    """

    time: int
    title: str
    labels: Labels = ()
    url: str = ""
    origin: Literal["noted", "detected"] = "noted"
    id: int | None = None

    def concerns(self, series: Series) -> bool:
        """True unless the series has another value for one of the labels."""
        return all(series.get(name) in ("", value) for name, value in self.labels)


@dataclass(frozen=True)
class Version:
    """One version of one service. `arrived` is its latest deploy, or else `first_seen`."""

    service: Labels
    labels: Labels
    first_seen: int
    arrived: int
    last_seen: int
