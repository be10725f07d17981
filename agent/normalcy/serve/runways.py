"""A series' runway as named numbers: the same on `/metrics` and in inline rules."""

from normalcy.config.job import Job
from normalcy.forecast.runway import RATE_LASTS
from normalcy.queries.capacity import capacity_alerting
from normalcy.types.forecast import Runway
from normalcy.types.series import DAY, Series


def runway_parts(job: Job, series: Series, runway: Runway) -> dict[str, float]:
    """Empty for a series that is only for the digest. `base` is the level's line at time 0."""
    if (alerts := capacity_alerting(job, series)) == "digest":
        return {}
    parts = {
        "limit": runway.limit,
        "slack": runway.slack,
        "base": runway.level - runway.slope * runway.made / DAY,
        "slope": runway.slope,
        "near": runway.near,
        "far": runway.far,
        "peak_time": runway.peak_time,
        "period": runway.period or 1,
    }
    if runway.ceiling is not None:
        parts["headroom"] = runway.ceiling - runway.level
        parts |= {f"usual{number}": rate for number, rate in enumerate(runway.usual) if rate}
    if runway.rate:
        parts |= {"rate": runway.rate, "rate_until": runway.made + RATE_LASTS}
    if not runway.fills:
        parts["saturates"] = 1
    elif alerts == "ticket" or runway.stays_full:
        parts["ticket"] = 1
    return parts
