"""Draws the manual's pictures: `python docs/draw_images.py [band] [demo]`.

`band` is what the `auto` detector and the judge make of a seeded series. `demo` takes screenshots
of the demo's digest, report and live pages, and needs Chromium.
"""

import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from PIL import Image

from normalcy.chart.control import band_plot
from normalcy.chart.plot import SIZE
from normalcy.chart.png import ABOVE, FAINT, INK, Picture
from normalcy.config.agent import MetricsSettings
from normalcy.config.loader import load_config
from normalcy.digest.links import live_series_link
from normalcy.judge.replay import Replay, replay
from normalcy.learn.auto import learn
from normalcy.queries.incidents import incidents_between
from normalcy.store.store import Store
from normalcy.types.plan import Plan
from normalcy.types.policy import Policy
from normalcy.types.series import DAY, HOUR, MINUTE, Frame, Grid, Series
from normalcy.web.server import serving

IMAGES = Path(__file__).parent / "images"
STEP = 5 * MINUTE
TODAY = int(datetime(2026, 3, 4, tzinfo=UTC).timestamp())
CHROMIUM = """chromium --headless --no-sandbox --disable-gpu --disable-quic --no-first-run
    --disable-background-networking --disable-component-update --disable-sync --hide-scrollbars
    --virtual-time-budget=5000"""


def judged_day() -> Replay:
    """Five weeks of traffic, then a day with a blip and an outage that mends slowly."""
    grid = Grid.spanning(TODAY - 35 * DAY, TODAY + 20 * HOUR, STEP)
    hour = (grid.times - TODAY) / HOUR
    noise = np.random.default_rng(1).normal(1, 0.035, grid.count)
    usual = 700 - 300 * np.cos(2 * np.pi * (hour - 2) / 24)
    outage = np.interp(
        hour, [12.95, 13, 13.4, 13.6, 14.6, 15, 16.4, 16.6], [1, 0.6, 0.55, 0.2, 0.2, 0.7, 0.8, 1]
    )
    values = usual * noise * outage * np.where((hour >= 8) & (hour < 8.1), 1.6, 1)
    frame = Frame(grid, (Series.named("requests"),), values[np.newaxis])
    return next(replay(frame, learn, Plan(), Policy(), TODAY + 5 * HOUR))


def draw_band() -> None:
    day = judged_day()
    chart, grid = day.chart, day.chart.grid
    blip, outage = day.alerts
    assert blip.critical_from is None and outage.critical_from is not None
    # The axis is stretched to make room for the notes, and for the alerts below them.
    plot = band_plot(chart, np.arange(grid.count), "", UTC, 7, room=(-150, 1300))
    hours = np.arange(6, 20, 2)
    plot.x_ticks = [(plot.x(TODAY + hour * HOUR) / 10, f"{hour:02}:00") for hour in hours]
    plot.y_ticks = [tick for tick in plot.y_ticks if not tick[1].startswith("-")]
    picture = Picture(plot, 900, 440, "Requests a second")

    def at(time: float, value: float) -> tuple[float, float]:
        place = np.array([plot.x(np.array(time)), plot.y(np.array(value))])
        return tuple(picture.corner + place / SIZE * picture.extent)

    def note(text: str, time: int, curve: np.ndarray, level: float, anchor: str = "lm") -> None:
        x, y = at(time, level)
        picture.line([at(time, curve[(time - grid.start) // STEP]), (x, y)], FAINT, 0.5)
        picture.text(x + (5 if anchor == "lm" else -5), y, text, INK, anchor)

    def bar(text: str, start: int, end: int, colour: str) -> None:
        picture.line([at(start, -110), at(end, -110)], colour, 10)
        picture.text(*at(end, -190), text, INK, "rm")

    note("Upper bound", TODAY + 10 * HOUR, chart.upper, 1110, "rm")
    note("Expected value", TODAY + 810 * MINUTE, chart.expected, 1300, "rm")
    note("Lower bound", TODAY + 400 * MINUTE, chart.lower, 300)
    note("A blip is only a warning", blip.start, chart.values, 1300, "rm")
    note("An outage: the alert begins", outage.start, chart.values, 490, "rm")
    note("Big and lasting: it turns critical", outage.critical_from, chart.values, 100, "rm")
    note("Inside, but still low: it is held", TODAY + 965 * MINUTE, chart.values, 490)
    note("Back to normal: it ends", outage.end, chart.values, 1300)
    bar("warning", blip.start, blip.end, "#f2bfab")
    bar("", outage.start, outage.critical_from, "#f2bfab")
    bar("critical", outage.critical_from, outage.end, ABOVE)
    (IMAGES / "band.png").write_bytes(picture.png())


def screenshot(url: str, name: str, size: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        shot = Path(folder, "shot.png")
        where = [f"--user-data-dir={folder}/profile", f"--screenshot={shot}", url]
        subprocess.run([*CHROMIUM.split(), f"--window-size={size}", *where], check=True)
        with Image.open(shot) as image:
            few = image.convert("RGB").quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=3)
        few.save(IMAGES / name, optimize=True)


def draw_demo() -> None:
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, "-m", "normalcy", "demo", "--folder", folder], check=True)
        screenshot(Path(folder, "digest.html").as_uri(), "digest.png", "580,930")
        screenshot(Path(folder, "report", "index.html").as_uri(), "report.png", "1200,1266")
        config = load_config(Path(folder, "normalcy.yml"))
        config = config.model_copy(update={"metrics": MetricsSettings(listen="9743")})
        with Store(config.state_dir) as store:
            incidents = incidents_between(store, 0, int(time.time()))
        incident = next(one for one in incidents if "checkout" in one.system)
        suspect, site = incident.suspects[0], config.site(signed_at=int(time.time()))
        with serving(lambda: config, time.time):
            link = live_series_link(site, suspect.job, suspect.series, incident.start)
            screenshot(link, "series.png", "1000,1098")


if __name__ == "__main__":
    for name in sys.argv[1:] or ["band", "demo"]:
        {"band": draw_band, "demo": draw_demo}[name]()
