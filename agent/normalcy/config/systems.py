"""The keys that say which series belong together."""

from pydantic import Field

from normalcy.config.fields import Duration, Name, Settings, Texts
from normalcy.types.series import DAY, WEEK


class System(Settings):
    """Series that are watched together, so that one failure is one incident."""

    name: Name
    """Names the system in incidents and rules."""
    jobs: Texts = Field(min_length=1)
    """The jobs whose series are its members."""
    by: Texts = ()
    """Labels to group by. Each combination of their values is a system of its own."""
    aliases: dict[str, Texts] = Field(default_factory=dict)
    """Other names under which a `by` label may be found, such as `instance: [host]`."""
    history: Duration = Field(default=2 * WEEK, ge=4 * DAY, le=8 * WEEK)
    """The sliding window that is learned from."""
    sensitivity: float = Field(default=1.0, gt=0)
    """Divides the limits for joint jumps, drifts and relations. Higher gives more incidents."""
    relations: int = Field(default=20, ge=0)
    """How many of each system's strongest invariants are written as rules."""
