"""The reports that options add to a backtest."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from typing import Any, ClassVar, Self

from normalcy.digest.document import Document
from normalcy.run.backtest import SeriesBacktest
from normalcy.run.inputs import Inputs


@dataclass(frozen=True)
class Addition:
    """`document` is merged into the JSON, and `show` prints the same after the tables."""

    document: Document
    show: Callable[[], None]


class Extra:
    options: ClassVar[tuple[Callable[..., Any], ...]] = ()

    @classmethod
    def take(cls, options: dict[str, Any]) -> Self | None:
        """Remove its options from the others. None if it was not asked for."""
        return None

    def prepare(self, inputs: Inputs) -> Inputs:
        return inputs

    def report(self, inputs: Inputs, results: Sequence[SeriesBacktest], zone: tzinfo) -> Addition:
        raise NotImplementedError
