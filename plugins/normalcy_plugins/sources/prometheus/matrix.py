"""Decoding range replies without a Python object for each pair of time and value."""

import struct
from collections.abc import Sequence

import msgspec
import numpy as np

from normalcy.plugin import Floats, Frame, Grid, Series

_POINTS_AT_ONCE = 16_384  # the list that they pass through then stays in the processor's cache
_NEXT_ROW = -1e18
_BETWEEN_ROWS = b",%r,0," % _NEXT_ROW


class _Row(msgspec.Struct, gc=False):
    metric: msgspec.Raw
    values: msgspec.Raw = msgspec.Raw(b"[]")  # a native histogram has `histograms` instead


class _Matrix(msgspec.Struct):
    result: list[_Row] | None


class _MatrixReply(msgspec.Struct):
    data: _Matrix
    warnings: list[str] | None = None


_REPLY = msgspec.json.Decoder(_MatrixReply)
_LABELS = msgspec.json.Decoder(dict[str, str])
_NUMBERS = msgspec.json.Decoder(list[float | None])


class MatrixDecoder:
    """Turns the replies of one fetch into frames. A malformed reply raises `ValueError`."""

    def __init__(self) -> None:
        self.seen: dict[bytes, Series] = {}

    def decode(self, body: bytes, grid: Grid) -> tuple[Frame, list[str]]:
        """The samples on `grid`, and the warnings that came with them."""
        reply = _REPLY.decode(body)
        warnings = reply.warnings or []
        result = reply.data.result or []
        rows = [row for row in result if len(row.values) > len(b"null")]
        if len(rows) < len(result):
            warnings.append("native histograms are left out. Wrap them in histogram_quantile()")
        values = np.full((len(rows), grid.count), np.nan)
        batch = max(1, _POINTS_AT_ONCE // grid.count)
        for first in range(0, len(rows), batch):
            _fill(values[first : first + batch], rows[first : first + batch], grid)
        values[np.isinf(values)] = np.nan
        return Frame(grid, tuple(self._series(bytes(row.metric)) for row in rows), values), warnings

    def _series(self, labels: bytes) -> Series:
        if (series := self.seen.get(labels)) is None:
            series = self.seen[labels] = Series.of(_LABELS.decode(labels))
        return series


def _fill(values: Floats, rows: Sequence[_Row], grid: Grid) -> None:
    """Stripped of brackets and quotes, `[[t,"v"],...]` is a flat list that parses quickly."""
    text = _BETWEEN_ROWS.join([row.values for row in rows]).translate(None, b'[]"')
    if b"N" in text:
        text = text.replace(b"NaN", b"null")
    if b"I" in text:
        text = text.replace(b"+Inf", b"null").replace(b"-Inf", b"null").replace(b"Inf", b"null")
    times, samples = _as_array(_NUMBERS.decode(b"[%b]" % text)).reshape(-1, 2).T
    row = np.cumsum(times == _NEXT_ROW)
    column = np.floor((times - grid.start) / grid.step)
    inside = (column >= 0) & (column < grid.count)
    np.put(values, (row * grid.count + column)[inside].astype(np.intp), samples[inside])


def _as_array(numbers: list[float | None]) -> Floats:
    """Packing takes half as long as NumPy's conversion, but only that turns None into NaN."""
    try:
        return np.frombuffer(struct.pack(f"{len(numbers)}d", *numbers))
    except struct.error:
        return np.fromiter(numbers, np.float64, len(numbers))
