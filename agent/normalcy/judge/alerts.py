"""From the judge's verdicts to alerts."""

import numpy as np

from normalcy.judge.limits import Limits
from normalcy.judge.verdicts import judge, limits_of
from normalcy.types.alert import Alert
from normalcy.types.band import Band
from normalcy.types.policy import Policy
from normalcy.types.series import HOUR, Floats, Series
from normalcy.types.stretches import stretches


def find_alerts(series: Series, values: Floats, band: Band | Limits, policy: Policy) -> list[Alert]:
    """The alerts of one series, by start. `band` is on the samples' grid."""
    alerts = []
    limits = limits_of(band)
    grid = limits.grid
    for side, verdict in judge(values, limits, policy).items():
        above = side == "above"
        lower, upper = (limits.lower, verdict.bound) if above else (verdict.bound, limits.upper)
        counted = 0
        for first, stop in stretches(verdict.firing):
            worst = first + np.argmax(verdict.excess[first:stop])
            # The area includes the wait before the alert fired.
            span = slice(max(counted, first + 1 - policy.window_samples(grid.step)), stop)
            counted = stop
            area = float(verdict.excess[span].sum()) * grid.step / HOUR
            critical = grid.start + (stop - int(verdict.critical[first:stop].sum())) * grid.step
            is_critical = bool(verdict.critical[stop - 1])
            alerts.append(
                Alert(
                    series,
                    start=grid.start + first * grid.step,
                    end=grid.start + (stop - 1) * grid.step,
                    direction=side,
                    severity="critical" if is_critical else "warning",
                    ev=area if above else 0.0 - area,
                    value=float(values[worst]),
                    lower=float(lower[worst]),
                    expected=float(limits.expected[worst]),
                    upper=float(upper[worst]),
                    critical_from=critical if is_critical else None,
                    test=next(name for name, passed in verdict.tests.items() if passed[first]),
                )
            )
    return sorted(alerts, key=lambda alert: alert.start)
