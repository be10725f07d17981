"""Made-up digests and alerts, with every section filled."""

from dataclasses import replace

import numpy as np
from hypothesis import strategies as st

from normalcy.config.protocols import Surroundings
from normalcy.config.registry import load_plugin
from normalcy.types.alert import Alert, Notice
from normalcy.types.band import LevelChange
from normalcy.types.digest import ControlChart, Digest, JobSummary, Shifted, Stopped, TopEntry
from normalcy.types.forecast import DriverFit, Forecast, Pathology, Projection, Scenario
from normalcy.types.incident import Incident, Lookalike, Suspect
from normalcy.types.series import DAY, HOUR, Grid, Series

NOW = 1_772_694_000  # Thursday 5 March 2026, 08:00 in Berlin

AWKWARD = (
    '"', "'", "\\", "{{ 7*7 }}", "{% raw %}", "\n", "\r\nBcc: x@example.org", "<!channel>",
    "@here", "</script>", "<img src=x onerror=alert(1)>", "<!--", "=1+1", "+1", "-1", "@A1", "\t",
    "`", "*_~", "[a](b)", "&amp;", "&#34;", "$x^$", "../", "\x00", "\x1b[2J", "\u2028", "größe",
    "😀", "=?utf-8?q?=0ABcc:_x?=", "\n\n---\n\n", ",", "x" * 300,
)  # fmt: skip
ALL_AWKWARD = "".join(AWKWARD[:-1])
_piece = st.sampled_from(AWKWARD) | st.text(min_size=1, max_size=4)
awkward_text = st.lists(_piece, min_size=1, max_size=5).map("".join)


def host(name):
    return Series.of({"instance": name})


def chart(bump=400.0):
    grid = Grid.spanning(NOW - 6 * DAY - 8 * HOUR, NOW, 300)
    expected = 500 + 200 * np.sin(grid.times * 2 * np.pi / DAY)
    values = expected + np.random.default_rng(1).normal(0, 15, grid.count)
    values[grid.locate(NOW - 6 * HOUR, NOW - 4 * HOUR)] += bump
    return ControlChart(grid, values, expected - 80, expected, expected + 80)


def entry(series, direction="above", **changes):
    above = direction == "above"
    made = TopEntry(
        job="requests", series=series, unit="req/s", direction=direction, score=8.0,
        s_plus=640.0 if above else 0.0, s_minus=0.0 if above else -640.0, hours=2.0,
        time=NOW - 5 * HOUR, value=1000.0 if above else 200.0, lower=520.0, expected=600.0,
        upper=680.0,
    )  # fmt: skip
    return replace(made, **changes)


def forecast(series, **changes):
    days, gib = np.arange(-30, 31), 1024**3
    times, values = NOW + days * DAY, (80 + days) * float(gib)
    spread = days[31:] * 0.1 * gib
    made = Forecast(
        job="disk", series=series, unit="bytes", made=NOW, model="linear",
        trend_start=NOW - 30 * DAY, slope_per_day=gib, current=80 * gib, limit=100 * gib,
        reaches_limit=NOW + 20 * DAY, earliest=NOW + 15 * DAY, latest=NOW + 26 * DAY, colour="red",
        times=times[:31], values=values[:31],
        projection=Projection(times[31:], values[31:] - spread, values[31:], values[31:] + spread),
        driver=DriverFit("orders", "", 0.0, 1.0, 0.96, False, 800.0, 1000.0, NOW + 20 * DAY),
        scenarios=(Scenario(1.25, 1.0, 64.0 * gib, 1250.0, NOW + 45 * DAY),),
    )  # fmt: skip
    return replace(made, **changes)


def quiet_digest(**changes):
    jobs = (JobSummary("requests", 42, 2, {"regular": 37, "sparse": 3}),)
    return replace(Digest("d-1", NOW - DAY, NOW, "Europe/Berlin", jobs), **changes)


def busy_digest(text=None, charts=False):
    """With `text`, that stands wherever a user's words can."""

    def series(name):
        return Series.of({"__name__": text, "instance": text, "id": name}) if text else host(name)

    up, down = (chart(400), chart(-400)) if charts else (None, None)
    unit = text or "req/s"
    incident = Incident(
        id=7, system=text or "shop", start=NOW - 6 * HOUR, end=NOW - 4 * HOUR, ongoing=False,
        suspects=(
            Suspect("requests", series("db-1"), 0.9, text or "9 of its 10 relations broke"),
            Suspect("requests", series("cache-1"), 0.4, "4 of its 10 relations broke"),
        ),
        lookalikes=(Lookalike(3, NOW - 20 * DAY, 0.91, text or "pool full", text or "restart"),),
    )  # fmt: skip
    return quiet_digest(
        jobs=(
            *quiet_digest().jobs,
            JobSummary("queue", 0, 0, problem=text or "the source is down"),
        ),
        incidents=(incident,),
        above=(
            entry(series("db-1"), incident=7, chart=up),
            entry(series("web-1"), incident=7, chart=up),
            entry(series("api-1"), chart=up, unit=unit),
        ),
        below=(entry(series("api-2"), "below", chart=down),),
        shifted=(Shifted("requests", series("api-3"), unit, LevelChange(NOW - 3 * DAY, 100, 250)),),
        forecasts=(forecast(series("nas-1"), note=text or ""),),
        pathologies=(
            Pathology(
                "memory", series("app-1"), "leak", NOW - 3 * DAY, NOW, text or "grew for 72 h"
            ),
        ),
        stopped=(Stopped("requests", series("old-1"), NOW - 9 * HOUR),),
        stopped_count=4,
        report_url="https://reports.example.org/normalcy/",
    )


def notice(series, status="firing", severity="warning", start=NOW - HOUR, end=NOW, **changes):
    alert = Alert(series, start, end, "above", severity, 3.0, 1000.0, 520.0, 600.0, 680.0)
    made = Notice("requests", status, alert, "same hour on 14 days", "req/s", {"team": "web"}, {})
    return replace(made, **changes)


def notifier(kind, templates=None, **keys):
    settings = load_plugin("notifiers", kind).model_validate({"type": kind, **keys})
    return settings.open(Surroundings({}, "Europe/Berlin", templates))


def mailer(port, templates=None, **keys):
    plain = {"host": "127.0.0.1", "from": "normalcy@example.org", "to": ["ops@example.org"]}
    return notifier("email", templates, **{**plain, "port": port, **keys})
