"""Every number of `auto` that was chosen rather than derived. The judge's own are in `Policy`.

`python -m benchmarks.detection.choose` searches those that trade pages against misses on half of
a collection of real metrics, and reports on the other half.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Constants:
    # The expected value

    days: int = 28
    """Medians and widths look back four weeks: four of each weekday, and yet current."""
    recent_days: int = 5
    """Three of these are a majority, so a new level is accepted after three days."""
    cycles: int = 4
    """Weeks that a weekday's shape comes from. Two with an incident only tie with the rest."""
    daily_gain: float = 0.9
    """A daily shape must cut the error to this share. Noise alone never does."""
    cycle_gain: float = 0.5
    """A weekly shape rests on few samples, so it must halve the error of some weekday."""

    # Proportions

    offset: float = 0.05
    """Size is counted from this share of the busy level under zero, so idle hours have room."""
    near_ceiling: float = 0.05
    """A series that stays this close under 1, 100 or its valid range is counted down from there."""
    spike_share: float = 0.25
    """This much of the jump limit is added to the size that severity is measured against.

    An idle machine that doubles, but stays far under its everyday spikes, is not critical.
    """

    # Widths, as multiples of the worst error of a typical day

    above: float = 5.0
    """To the upper bound."""
    below: float = 9.0
    """To the lower bound. It is applied to the inverse ratio, so it never reaches zero."""
    jump: float = 2.75
    """To the limits for a sudden rise or drop."""
    jump_rank: int = 3
    """A day's jumps are judged by its third worst hour, as brief faults can come every day."""
    least: float = 0.1
    """A change of under a tenth is nobody's incident, however still the series."""
    least_steps: float = 1.5
    """A count may always be off by one."""

    # Precedents

    routine: int = 4
    """What has happened this many separate times in four weeks will happen again."""
    wander: int = 3
    """Hours that a daily job may start early or late, as a random delay makes it."""
    shifted: float = 0.3
    """A day that is out for this share of its hours is one event with the next such day."""
    margin: float = 1.25
    """The next run or burst may be this much larger than its precedent."""
    jump_margin: float = 2.0
    """The same for its jump. At less, its first minutes would pass the judge's test for a step."""
    stands_out: float = 2.0
    """Monthly jobs and batches rest on little evidence, so must reach this many band widths."""

    # Absences and creep

    rarely: float = 0.1
    """What happens on fewer days than this does not disprove "never" or "always"."""
    floor: float = 0.25
    """An hour that never nears zero is out of band under this share of its usual low."""
    batch_slack: float = 0.4
    """How far a daily job may fall short. Under half, so that idling is far out at once."""
    creep: float = 1.3
    """A level that drifts by this factor within five weeks is warned of."""


CONSTANTS = Constants()
