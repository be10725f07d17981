"""Every number of incidents that was chosen rather than derived.

`python -m benchmarks.systems.choose` searches those that trade pages against misses on half of a
collection of real systems, and reports on the other half. Limits of size and numerical tolerances
are beside the code that they bound.
"""

from dataclasses import dataclass

from normalcy.types.series import HOUR, MINUTE


@dataclass(frozen=True)
class Constants:
    # Joint jumps

    power: float = 1.5
    """Moves are summed at this power: between counting them and taking the largest."""
    lead: float = 3.0
    """The largest move counts for at most this many times the next."""
    least_move: float = 0.15
    """A member's usual move is at least this share of its standard deviation."""
    ordinary: int = 72
    """The typical peak of so many samples is an ordinary jump."""
    over_ordinary: float = 2.0
    """The limit is this many ordinary jumps."""
    of_rare: float = 0.8
    """It is also at least this share of a peak that comes only once in `habit` days."""
    aftershock: float = 3.0
    """Soon after a jump, the next must match it or reach this multiple of the limit."""

    # Drifts

    ridge: float = 0.02
    """Added to each principal component's variance, so that none is trusted to be exact."""
    explained: float = 0.7
    """The others must explain this share of a member's variance, and it this share of a change."""
    over_usual_drift: float = 4.0
    """The limit is this multiple of a member's worst drift of a typical day."""
    least_drift: float = 0.5
    """It is also at least this share of the member's standard deviation."""

    # Invariants

    fitness: float = 85.0
    """The published score that a relation must keep: 97.75% of the variance."""
    gain_over_a_pair: float = 0.4
    """Where one input fits already, more must cut its squared error to this share."""
    affordable_loss: float = 0.1
    """An input is dropped if the squared error grows by less than this share without it."""
    trifling: float = 0.05
    """A residual under this share of the standard deviation breaks nothing."""
    broken_share: float = 0.1
    """A system has failed when over this share of its relations, and two, are broken."""
    lone_break: float = 3.0
    """One relation is enough if its residual stays at this multiple of its limit."""
    lasting: int = 10 * MINUTE
    """How long they must stay broken."""
    over_background: float = 6.0
    """Relations go stale, so a break must be this many times as bad as the hours before."""

    # All signals

    alerting_share: float = 0.75
    """This share of the members being critical is an incident, however slowly it came."""
    background: int = 6 * HOUR
    """The hours before a sample, from which it has to stand out."""
    margin: float = 1.2
    """What comes next may be this much larger than its precedent."""
    habit: int = 3
    """What happens at the same time on this many days is scheduled work."""
    wander: int = 15 * MINUTE
    """Scheduled work may be this early or late."""
    held: int = 4 * HOUR
    """A critical suspect keeps an incident open for this long. A new level shows for days."""
    major: int = HOUR
    """An incident that lasts this long is major, whatever its members did."""
    least_share: float = 0.05
    """A suspect with less of the first one's blame is not named."""


CONSTANTS = Constants()
