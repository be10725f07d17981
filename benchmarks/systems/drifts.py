"""What only relations can see: in real data, one well-correlated member slowly leaves the rest."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.detection.scoring import Case
from normalcy.systems.samples import varies
from normalcy.types.incident import Incident
from normalcy.types.series import DAY, HOUR, WEEK, Frame, Series

RAMP, HELD = HOUR, 3 * HOUR
WELL_CORRELATED = 0.9
_APART = 2 * DAY
_SUSPECTS = 3


@dataclass(frozen=True)
class Drift:
    series: Series
    start: int

    def found(self, incidents: Iterable[Incident]) -> bool:
        """Whether an incident began during it, with its member among the first suspects."""
        return any(
            self.start <= one.start <= self.start + RAMP + HELD
            and self.series in [suspect.series for suspect in one.suspects[:_SUSPECTS]]
            for one in incidents
        )


def with_drifts(case: Case, frame: Frame, seed: int) -> tuple[Frame, list[Drift]]:
    """A drift about every other day of the scored part, clear of its labelled events.

    A member moves up or down by one standard deviation over `RAMP`, and stays for `HELD`. Its
    correlation and its deviation are those of the two weeks before.
    """
    rng, values, drifts = np.random.default_rng(seed), frame.values.copy(), []
    for earliest in range(int(case.start), frame.grid.end - DAY - RAMP - HELD, _APART):
        start = earliest + int(rng.integers(DAY))
        end = start + RAMP + HELD
        past = frame.between(start - 2 * WEEK, start).values
        moving = np.flatnonzero(varies(past))
        partners = np.abs(np.corrcoef(past[moving])) >= WELL_CORRELATED
        related = moving[partners.sum(axis=1) > 1]
        if len(related) and not any(e.start < end and start - HOUR < e.end for e in case.events):
            row, at = rng.choice(related), frame.grid.locate(start, end)
            depth = np.minimum((frame.grid.times[at] - start) / RAMP, 1)
            values[row, at] += rng.choice([-1, 1]) * past[row].std() * depth
            drifts.append(Drift(frame.series[row], start))
    return replace(frame, values=values), drifts
