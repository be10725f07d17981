"""The live page of one series."""

from dataclasses import dataclass, replace

from werkzeug import Response

from normalcy.config.job import Job
from normalcy.errors import InputError
from normalcy.queries.capacity import at_latest_sample
from normalcy.queries.deploys import deploys_between
from normalcy.queries.feedback import Listed, is_about, list_verdicts
from normalcy.queries.firing import Raised
from normalcy.queries.forecast_inputs import ForecastInputs
from normalcy.queries.view import View, series_view
from normalcy.report.charts import control_plot
from normalcy.report.contents import Contents, SeriesPast, gather_series
from normalcy.report.pages import Pages
from normalcy.types.band import Band
from normalcy.types.series import DAY, HOUR, WEEK
from normalcy.web.changed import panel
from normalcy.web.search import find_page
from normalcy.web.visit import Visit, html
from normalcy.wording import parse_duration

_RANGES = {"1h": HOUR, "6h": 6 * HOUR, "1d": DAY, "7d": WEEK, "4w": 4 * WEEK}
_LONGEST = 12 * WEEK
_FEWEST_SAMPLES = 12
_MOST_ALERTS = 20


@dataclass(frozen=True)
class Window:
    """The `span` seconds that show the time `at`, or the present. `name` is as it was asked for."""

    name: str
    span: int
    at: int | None
    now: int

    @property
    def end(self) -> int:
        return self.now if self.at is None else min(self.now, self.at + self.span // 2)

    @property
    def start(self) -> int:
        return self.end - self.span


def page(visit: Visit, name: str) -> Response:
    config, now = visit.config, visit.now
    with visit.store() as store:
        job, member = find_page(config, store, name)
        series, window = member.series, _window(visit, job)
        view = series_view(config, store, job, member, window.start, window.end, now)
        if wider := _up_to_the_present(visit, view, window):
            window = wider
            view = series_view(config, store, job, member, window.start, window.end, now)
        deploys = deploys_between(
            config, store, window.start, window.end, series=series, fresh=True
        )
        contents = gather_series(config, store, job, series, view.band, window.start, window.end)
        contents = _with_fresh_forecast(contents, job, view, now)
        past = SeriesPast(
            None,
            store.exceptions.daily(job.name, series),
            store.forecasts.past(job.name, series),
            deploys,
        )
        verdicts = [
            one
            for one in list_verdicts(config, store, [job.name])
            if series.has(one.verdict.labels)
        ]
    meant = _meant(view, window)
    plot = control_plot(view.chart, job.unit, config.zone, present=view.present)
    for one in view.alerts:
        start, end = max(one.alert.start, window.start), min(one.alert.end + job.step, now)
        plot.stripe(
            f"alerting {one.alert.severity}", start, min(end, view.chart.grid.end), behind=True
        )
    shown = sorted(view.alerts, key=lambda one: (one is not meant, -one.alert.start))[:_MOST_ALERTS]
    text = Pages(contents, visit.templates, live=visit).series(
        job,
        series,
        past,
        week=plot if view.has_samples else None,
        name=name,
        effect=view.band.evidence.feedback if isinstance(view.band, Band) else "",
        view=view,
        window=window,
        ranges=_ranges(job),
        alerts=[(one, _verdict_on(one, verdicts)) for one in shown],
        verdicts=verdicts[::-1][:_MOST_ALERTS],
        **panel(visit, meant.alert.start if meant else window.at, (job.name, series)),
    )
    return html(text)


def _with_fresh_forecast(contents: Contents, job: Job, view: View, now: int) -> Contents:
    """The rules count down from the live value, and the page must not say otherwise."""
    stored = contents.digest.forecasts
    limits = ForecastInputs(
        limits={one.series: one.limit for one in stored if one.limit is not None}
    )
    fresh = at_latest_sample(stored, view.samples.frame, job, limits, now)
    return replace(contents, digest=replace(contents.digest, forecasts=fresh or stored))


def _ranges(job: Job) -> list[str]:
    return [name for name, span in _RANGES.items() if span >= _FEWEST_SAMPLES * job.step]


def _window(visit: Visit, job: Job) -> Window:
    """A link to a time shows the hours around it, and one without shows the last day."""
    at, name = visit.time("at"), visit.request.args.get("range", "")
    usual = max(6 * HOUR if at else DAY, 48 * job.step)
    name = name or next((one for one, span in _RANGES.items() if span >= usual), "4w")
    try:
        span = parse_duration(name)
    except ValueError as error:
        raise InputError(f"range: {str(error)[-200:]}") from None
    return Window(name, min(max(span, 2 * job.step), _LONGEST), at, visit.now)


def _up_to_the_present(visit: Visit, view: View, window: Window) -> Window | None:
    """A link to an alert that still fires shows all of it, unless a range was chosen."""
    meant = _meant(view, window)
    if visit.request.args.get("range") or window.end == window.now or not (meant and meant.firing):
        return None
    wider = (replace(window, name=name, span=span) for name, span in _RANGES.items())
    return next((one for one in wider if one.end == one.now), None)


def _meant(view: View, window: Window) -> Raised | None:
    """The alert that a link is about: that at its time, or else one that is firing."""
    if (at := window.at) is None:
        return next((one for one in view.alerts if one.firing), None)
    near = (
        one for one in view.alerts if one.alert.start - one.job.step <= at <= one.alert.end + HOUR
    )
    return max(near, key=lambda one: one.alert.start, default=None)


def _verdict_on(raised: Raised, verdicts: list[Listed]) -> Listed | None:
    return next((one for one in verdicts[::-1] if is_about(one.verdict, raised.alert)), None)
