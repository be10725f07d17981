"""What judging carries from one run to the next, since an alert can outlast any look-back."""

from dataclasses import dataclass

from normalcy.types.alert import Alert
from normalcy.types.band import Band
from normalcy.types.series import Series


@dataclass(frozen=True)
class Tracked:
    """An alert so far, with the time of its last renewal and the excess of its worst sample."""

    alert: Alert
    renewed: int
    excess: float


@dataclass(frozen=True)
class Carried:
    """One series' recent alerts, and the bands of earlier days that its look-back still reaches."""

    series: Series
    alerts: tuple[Tracked, ...] = ()
    bands: tuple[Band, ...] = ()


@dataclass(frozen=True)
class Checkpoint:
    """A block as judged from `begun` to just before `time`. Series with nothing are left out."""

    begun: int
    time: int
    carried: tuple[Carried, ...] = ()
