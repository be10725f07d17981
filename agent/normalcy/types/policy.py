"""When being out of band becomes an alert, and when that is critical."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

from normalcy.types.series import HOUR, MINUTE, Series

Side: TypeAlias = Literal["above", "below"]
Direction: TypeAlias = Literal["above", "below", "both"]
Severity: TypeAlias = Literal["warning", "critical"]
Alerting: TypeAlias = Literal["page", "ticket", "digest"]
Onset: TypeAlias = Literal["collapse", "far", "sudden", "step", "lasting", "frozen", "creep"]
"""The tests that can begin an alert. Where several pass at once, the first here is named."""

# One sample is a blip, however long the step.
_LEAST_LASTING_SAMPLES = 2
_LEAST_FROZEN_SAMPLES = 6


@dataclass(frozen=True)
class Policy:
    """The terms that the backtest, the agent and the generated rules all judge by.

    Each side is judged apart. With `m` the median of the `recent_samples` before a value `v`, a
    sample is described as follows for "above". "Below" mirrors it, with `lower` and `drop`.

        out      v > upper, or v >= expected and v is inside a forbidden interval
        away     out, or v > expected + hold * (upper - expected) if the band has an origin
        moved    (v - m) / jump, if m + leaving * (v - m) > expected (a return is not a jump)
        big      away, and |v - origin| is over `ratio` times |expected - origin| or under its
                 `ratio`-th part. Without an origin: far

    An alert begins at a sample that passes one of these tests:

        collapse  below only: v < lower and |v| <= collapse * expected, for `collapse_samples`
        far       v - expected > far * (upper - expected), and v - expected > jump
        sudden    moved > 1
        step      moved > step_share, for `step_samples`
        lasting   out, and so were samples worth `duration` among the last `window_samples`
        frozen    v == m for `frozen_samples`, if the band says that the series always moves. It
                  counts on the last of `sides`, unless v is out on the other side
        creep     the band has a creep on this side and at this time

    "For n samples" means this one and the n - 1 before it. A missing sample passes no test. A band
    without `jump` has no sudden samples or steps, and only the first half of the test for far.

    An alert fires at such a sample, and for `keep_firing` after it. It is also *held* by a sample
    that is away, if most of the last `kept_samples` were away and it fired at the sample before.
    That renews it just as passing a test does, so it lasts until the series is back.

    It is a warning until a collapse, or until the series has been big for `critical_samples` while
    it fires. From then on it is critical, unless `alerts` is "ticket". If that is "digest", what
    fires is an exception for the digest, and nobody is alerted.

    In a band's `silences` no sample passes a test or holds an alert, and nothing fires. The tests
    still look back at those samples, so a fault that outlasts a silence fires as soon as it ends.
    """

    direction: Direction = "both"
    duration: int = 30 * MINUTE
    window: int = 45 * MINUTE
    keep_firing: int = 30 * MINUTE
    far: float = 2.0
    """Twice the band is beyond doubt, so there is no need to wait."""
    jump_window: int = 20 * MINUTE
    """Long enough to outvote a spike, and short enough to follow a morning's ramp."""
    leaving: float = 0.5
    """A jump counts if it ends further from the expected value than it began."""
    step_share: float = 0.55
    """Noise that reaches this much of the jump limit does not do so twice running."""
    step_for: int = 5 * MINUTE
    hold: float = 0.65
    """An alert is hard to begin and easy to keep, but ordinary noise must not keep it."""
    ratio: float = 1.5
    """Halved or doubled traffic passes this with room for its noise."""
    critical_for: int = 15 * MINUTE
    """What mends itself sooner is over before anyone has got up."""
    collapse: float = 0.05
    """Health checks and retries keep a dead service a little over zero."""
    collapse_for: int = 10 * MINUTE
    """Longer than a restart."""
    frozen_for: int = HOUR
    """Longer than any ordinary cache or slow scrape."""
    alerts: Alerting = "page"
    overrides: tuple[tuple[Callable[[Series], bool], Alerting], ...] = ()
    """Other values of `alerts`, for the series that match. Later ones win."""

    def for_series(self, series: Series) -> "Policy":
        own = [alerts for matches, alerts in self.overrides if matches(series)]
        return replace(self, alerts=own[-1], overrides=()) if own else self

    @property
    def alertings(self) -> set[Alerting]:
        """The values of `alerts` that some series may have."""
        return {self.alerts, *(alerts for _, alerts in self.overrides)}

    def window_samples(self, step: int) -> int:
        """How many samples the window holds: always enough to be worth `duration`."""
        return max(self.window // step, self.duration_samples(step))

    def duration_samples(self, step: int) -> int:
        return _worth(self.duration, step)

    def kept_samples(self, step: int) -> int:
        """A sample that passes a test, and those after it at which the alert still fires."""
        return self.keep_firing // step + 1

    def recent_samples(self, step: int) -> int:
        return max(1, self.jump_window // step)

    def step_samples(self, step: int) -> int:
        return max(_LEAST_LASTING_SAMPLES, _worth(self.step_for, step))

    def critical_samples(self, step: int) -> int:
        return max(_LEAST_LASTING_SAMPLES, _worth(self.critical_for, step))

    def collapse_samples(self, step: int) -> int:
        return _worth(self.collapse_for, step)

    def frozen_samples(self, step: int) -> int:
        return max(_LEAST_FROZEN_SAMPLES, _worth(self.frozen_for, step))

    def lookback(self, step: int) -> int:
        """Seconds of earlier samples that decide whether an alert begins. A hold has no limit."""
        longest = max(self.window_samples(step), self.frozen_samples(step)) * step
        return self.keep_firing + longest + self.jump_window + 2 * step

    @property
    def sides(self) -> tuple[Side, ...]:
        return ("above", "below") if self.direction == "both" else (self.direction,)


def _worth(seconds: int, step: int) -> int:
    return max(1, -(-seconds // step))
