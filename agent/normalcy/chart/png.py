"""A control chart's plot as a PNG. Lengths are in CSS pixels."""

import io
import math
import unicodedata
from functools import cache

import numpy as np
from PIL import Image, ImageColor, ImageDraw, ImageFont

from normalcy.chart.plot import SIZE, Plot, Shape

TEXT = 15
INK, FAINT, ABOVE, BELOW = "#1f2937", "#667085", "#d9480f", "#1c64d8"
_BAND, _EXPECTED, _RULE = "#dcefe4", "#6aa984", "#e4e7ec"
_STYLES = {
    "band": (_BAND, 0),
    "excess above": ("#f2bfab", 0),
    "excess below": ("#b0c9f1", 0),
    "line expected": (_EXPECTED, 0.75),
    "line actual": (INK, 1),
    "dots above": (ABOVE, 4),
    "dots below": (BELOW, 4),
}
_DENSITY = 2  # sharp on dense screens
_OVERSAMPLING = 2  # Pillow does not smooth lines, so they are drawn larger and then shrunk
_SCALE = _DENSITY * _OVERSAMPLING


class Picture:
    """Paints `plot`, which can then be written on."""

    def __init__(self, plot: Plot, width: int, height: int, title: str = "") -> None:
        self._image = Image.new("RGB", (width * _SCALE, height * _SCALE), "white")
        self._pen = ImageDraw.Draw(self._image)
        left = 6 + max((_width(label) for _, label in plot.y_ticks), default=0) + 6 * bool(title)
        top, right, bottom = TEXT * (2.4 if title else 0.5), width - 2, height - 1.4 * TEXT
        self.corner, self.extent = np.array([left, top]), np.array([right - left, bottom - top])
        for percent, label in plot.y_ticks:
            y = top + (bottom - top) * percent / 100
            self.line([(left, y), (right, y)], _RULE, 0.75)
            self.text(left - 5, y, label, FAINT, "rm")
        days = [(left + (right - left) * percent / 100, label) for percent, label in plot.x_ticks]
        for x, _ in days:
            self.line([(x, top), (x, bottom + 4)], _RULE, 0.75)
        for x, label in _spaced(days):
            if x + _width(label) <= width:
                self.text(x, height - 0.6 * TEXT, label, FAINT)
        self.text(6, TEXT, _shortened(title, width - 12), INK)
        for shape in plot.shapes:
            self._paint(shape)

    def line(self, points: list[tuple[float, float]], colour: str, width: float) -> None:
        """One point is a dot, which has to be wider than a thin line to be seen."""
        scaled = [(x * _SCALE, y * _SCALE) for x, y in points]
        if len(scaled) == 1:
            self._pen.circle(scaled[0], max(width, 2) * _SCALE / 2, colour)
        else:
            self._pen.line(scaled, colour, round(width * _SCALE))

    def text(self, x: float, y: float, text: str, colour: str, anchor: str = "lm") -> None:
        text, font = _typeset(text)
        self._pen.text((x * _SCALE, y * _SCALE), text, colour, font, anchor)

    def png(self) -> bytes:
        small = self._image.reduce(_OVERSAMPLING)
        file = io.BytesIO()
        small.quantize(palette=_palette(), dither=Image.Dither.NONE).save(file, "PNG")
        return file.getvalue()

    def _paint(self, shape: Shape) -> None:
        colour, width = _STYLES[shape.style]
        for piece in shape.pieces:
            points = self.corner + piece / SIZE * self.extent
            if shape.closed and len(points) > 2:
                self._pen.polygon((points * _SCALE).ravel().tolist(), colour)
            else:
                self.line(points.tolist(), colour, width or 1)


def _spaced(labels: list[tuple[float, str]]) -> list[tuple[float, str]]:
    """Every label, or every second or third, so that none touches the next."""
    if len(labels) < 2:
        return labels
    widest = max(_width(text) for _, text in labels)
    return labels[:: math.ceil((widest + TEXT / 2) / (labels[1][0] - labels[0][0]))]


def _shortened(title: str, room: float) -> str:
    """A long one loses its middle, since series tend to differ at their ends."""
    title = shown = " ".join(title.split())
    kept = min(len(title) // 2, 150)
    while kept > 1 and (len(shown) > 300 or _width(shown) > room):
        kept -= 1
        shown = f"{title[:kept]}...{title[-kept:]}"
    return shown


def _width(text: str) -> float:
    text, font = _typeset(text)
    return font.getlength(text) / _SCALE


def _typeset(text: str) -> tuple[str, ImageFont.FreeTypeFont | ImageFont.ImageFont]:
    """Pillow's own font has little but ASCII. Without a wider one, the rest is spelled in that."""
    if not text.isascii():
        if font := _wide_font():
            return text.encode(errors="replace").decode(), font
        parts = unicodedata.normalize("NFKD", text.replace("µ", "u"))
        bare = "".join(part for part in parts if not unicodedata.combining(part))
        text = bare.encode("ascii", "replace").decode()
    return text, _own_font()


@cache
def _own_font() -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    return ImageFont.load_default(TEXT * _SCALE)


@cache
def _wide_font() -> ImageFont.FreeTypeFont | None:
    try:
        return ImageFont.truetype("DejaVuSans.ttf", 0.9 * TEXT * _SCALE)  # it runs large
    except OSError:
        return None


@cache
def _palette() -> Image.Image:
    """Few colours make a small file. A fitted palette could lose the colour of a single dot."""
    pairs = [("white", colour) for colour in (INK, FAINT, ABOVE, BELOW)] + [(_BAND, _EXPECTED)]
    blends = [np.linspace(ImageColor.getrgb(a), ImageColor.getrgb(b), 4) for a, b in pairs]
    colours = np.vstack([*blends, ImageColor.getrgb(_RULE)]).round().astype(np.uint8)
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.unique(colours, axis=0).tobytes())
    return palette
