"""The weekly control chart as a PNG."""

from datetime import tzinfo

from normalcy.chart.control import band_plot, thinned
from normalcy.types.digest import ControlChart


def chart_png(
    chart: ControlChart,
    unit: str,
    zone: tzinfo,
    title: str = "",
    size: tuple[float, float] = (4, 1.25),
) -> bytes:
    """The series, its band and its mean, with exceptions shaded.

    `size` is in hundreds of CSS pixels. The default is for mail: on a 360-pixel phone it shrinks
    to 295, and its text to 11.
    """
    from normalcy.chart.png import Picture  # only those who draw load Pillow

    width, height = round(100 * size[0]), round(100 * size[1])
    plot = band_plot(chart, thinned(chart, width // 2), unit, zone, ticks=2 + height // 100)
    return Picture(plot, width, height, title).png()
