"""How one rule reads what another has recorded.

Prometheus shows a rule the results of those before it at once. vmalert writes them to a remote
store, so they show from the next evaluation, and by then an instant selector may look back too
little to find them, or so far that it finds older ones. For such a server the rules work in
stages, an evaluation apart, and each names by a range the very evaluation that it reads.
"""

from dataclasses import dataclass
from enum import IntEnum

from normalcy_plugins import promql


class Stage(IntEnum):
    """How many evaluations after a sample a late server comes to it."""

    SAMPLE = 0
    SIGNS = 1
    TESTS = 2
    ALERTS = 3


_RECORDED_AT = {
    "out": Stage.SIGNS,
    "sign": Stage.SIGNS,
    "breach": Stage.TESTS,
    "severity": Stage.ALERTS,
}


def lag_of(name: str, stage: Stage) -> int:
    """How many evaluations ago a job's series was recorded for the sample that `stage` is at."""
    return stage - _RECORDED_AT.get(name, Stage.SAMPLE)


@dataclass(frozen=True)
class Reading:
    """A recorded series as it was `lag` evaluations ago. As text, it is that one sample."""

    selector: str
    step: int
    lag: int = 0

    def __str__(self) -> str:
        return f"last_over_time({self.last(1)})" if self.lag else self.selector

    def last(self, count: int) -> str:
        """A range that holds that sample and the `count - 1` before it."""
        if self.lag:
            return self.selector + promql.samples_before(count, self.step, self.lag - 1)
        return self.selector + promql.last_samples(count, self.step)

    def before(self, count: int) -> str:
        """A range that holds the `count` samples before that one."""
        return self.selector + promql.samples_before(count, self.step, self.lag)
