"""From a file to its bytes, and from those to its text."""

import codecs
import gzip
import io
import re
import zlib
from pathlib import Path

from normalcy.plugin.text import format_value
from normalcy_plugins.sources.file.reading import Reading, UnreadableError, option

_CHUNK = 1 << 20
# The mark of UTF-32 begins with that of UTF-16, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_OTHER_KINDS = {
    rb"\xd0\xcf\x11\xe0": "an .xls workbook, or one with a password. Save it as plain .xlsx or CSV",
    rb"BZh\d|\xfd7zXZ|\x28\xb5\x2f\xfd": "compressed, and not with gzip. Unpack it first",
    rb"(?i)\s*<(!doctype|html)": "a web page, perhaps a login form. Download the data again",
}


def read_bytes(path: Path, max_size: int) -> bytearray:
    """The content, unpacked if it is gzipped."""
    try:
        with path.open("rb") as file:
            data = _read_capped(file, max_size, "is")
        if data.startswith(b"\x1f\x8b"):
            data = _read_capped(gzip.GzipFile(fileobj=io.BytesIO(data)), max_size, "unpacks to")
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise UnreadableError("the gzip data is damaged or cut short. Copy it again") from None
    except OSError as error:
        raise UnreadableError(f"{error.strerror}. Check the path and who may read it") from None
    return data


def as_text(data: bytearray, encoding: str | None, reading: Reading) -> str:
    """The text, with Unix line ends."""
    for signature, kind in _OTHER_KINDS.items():
        if re.match(signature, data):
            raise UnreadableError(f"this is {kind}")
    reading.findings["Encoding"] = encoding = _marked_encoding(data) or encoding or "utf-8"
    text = _decode(data, encoding).replace("\r\n", "\n").replace("\r", "\n")
    # Files that were joined end to end have byte-order marks in the middle.
    text = text.replace("\ufeff", "").replace("\0", "")
    if not text or text.isspace():
        raise UnreadableError("the file is empty. Export it again")
    return text


def _read_capped(file: io.BufferedIOBase, max_size: int, verb: str) -> bytearray:
    data = bytearray()
    while chunk := file.read(_CHUNK):
        data += chunk
        if len(data) > max_size:
            raise UnreadableError(
                f"the file {verb} more than {format_value(max_size, 'bytes')}. Export fewer "
                f"series or a longer step, or raise the cap with {option('max_size', 'SIZE')}"
            )
    return data


def _marked_encoding(data: bytearray) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    if re.match(rb"([^\0]\0){4}", data):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(\0[^\0]){4}", data) else None


def _decode(data: bytearray, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        before = data[: error.start].decode(encoding, "replace")
        raise UnreadableError(
            f"the byte 0x{data[error.start]:02x} is not {encoding} text. Save the file as UTF-8, "
            f"or name its code page with {option('encoding', 'cp1252')}",
            before.count("\n") + 1,
        ) from None
