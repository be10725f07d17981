"""Reading rows straight from the pages of a file that SQLite has given up on.

SQLite stops at the first bad page, and reads nothing without the first. This follows
https://www.sqlite.org/fileformat2.html, and loses only the rows that lie on a bad page.
"""

import os
import struct
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, BinaryIO

from normalcy.store.database import PAGE_SIZE

_INDEX_INTERIOR, _TABLE_INTERIOR, _INDEX_LEAF, _TABLE_LEAF = 2, 5, 10, 13
_ROOT, _CHILD = 1, 5  # kinds of page in the pointer map
_UNREADABLE = (ValueError, IndexError, struct.error)
_INTEGER_SIZES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}


class Pages:
    """A database file, overlaid with what was committed to its journal. Either may be missing."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self._places: dict[int, tuple[BinaryIO, int]] = {}
        self.troubles = 0
        """How many pages and rows could not be read so far."""
        with suppress(FileNotFoundError):
            file = stack.enter_context(path.open("rb"))
            offsets = range(0, os.fstat(file.fileno()).st_size, PAGE_SIZE)
            self._places = {number: (file, at) for number, at in enumerate(offsets, 1)}
        with suppress(FileNotFoundError):
            self._overlay(stack.enter_context(path.with_name(f"{path.name}-wal").open("rb")))
        self.roots: set[int] = set()
        self._children: dict[int, list[int]] = defaultdict(list)
        self._read_pointer_map()

    @property
    def version(self) -> int | None:
        header = self._page(1)
        return _number(header, 60, 4) if header.startswith(b"SQLite format 3\0") else None

    def rows(self, root: int) -> Iterator[tuple[int | None, list[Any]]]:
        """The row number, if it has one, and the values of each row that is left of a table."""
        waiting, seen = [root], set()
        while waiting:
            number = waiting.pop()
            if number in seen:
                continue
            seen.add(number)
            # The pointer map knows a page's children even when the page itself is gone.
            waiting += self._children.get(number, ())
            page, top = self._page(number), 100 if number == 1 else 0
            kind = page[top]
            if kind not in (_INDEX_INTERIOR, _TABLE_INTERIOR, _INDEX_LEAF, _TABLE_LEAF):
                self.troubles += 1
                continue
            interior = kind in (_INDEX_INTERIOR, _TABLE_INTERIOR)
            if interior:
                waiting.append(_number(page, top + 8, 4))
            pointers = top + (12 if interior else 8)
            for cell in range(_number(page, top + 3, 2)):
                at = _number(page, pointers + 2 * cell, 2)
                if interior:
                    waiting.append(_number(page, at, 4))
                if kind != _TABLE_INTERIOR:
                    try:
                        yield self._cell(page, at + 4 * interior, kind == _TABLE_LEAF)
                    except _UNREADABLE:
                        self.troubles += 1

    def _cell(self, page: bytes, at: int, numbered: bool) -> tuple[int | None, list[Any]]:
        size, at = _varint(page, at)
        row, at = _varint(page, at) if numbered else (None, at)
        most = PAGE_SIZE - 35 if numbered else (PAGE_SIZE - 12) * 64 // 255 - 23
        least = (PAGE_SIZE - 12) * 32 // 255 - 23
        local = size if size <= most else least + (size - least) % (PAGE_SIZE - 4)
        local = local if local <= most else least
        payload, following = bytearray(page[at : at + local]), _number(page, at + local, 4)
        seen = set()
        while len(payload) < size:
            if following in seen or following not in self._places:
                break  # the columns before the break may be whole
            seen.add(following)
            more = self._page(following)
            payload += more[4:]
            following = _number(more, 0, 4)
        return row, _record(bytes(payload[:size]), size)

    def _page(self, number: int) -> bytes:
        """What the file or the disk does not give is zeros."""
        data = b""
        if number in self._places:
            file, offset = self._places[number]
            with suppress(OSError):
                data = os.pread(file.fileno(), PAGE_SIZE, offset)
        return data.ljust(PAGE_SIZE, b"\0")

    def _overlay(self, journal: BinaryIO) -> None:
        salt, pending = journal.read(32)[16:24], {}
        size = os.fstat(journal.fileno()).st_size
        for at in range(32, size - PAGE_SIZE - 23, PAGE_SIZE + 24):
            frame = os.pread(journal.fileno(), 24, at)
            if frame[8:16] != salt:
                break  # left over from before the last checkpoint
            pending[_number(frame, 0, 4)] = (journal, at + 24)
            if _number(frame, 4, 4):
                self._places |= pending
                pending = {}

    def _read_pointer_map(self) -> None:
        entries = PAGE_SIZE // 5
        for first in sorted(n for n in self._places if n % (entries + 1) == 2):
            pointers = struct.iter_unpack(">BI", self._page(first)[: 5 * entries])
            for number, (kind, parent) in enumerate(pointers, first + 1):
                if kind == _ROOT and not parent:
                    self.roots.add(number)
                elif kind == _CHILD and number in self._places:
                    self._children[parent].append(number)


def _number(data: bytes, at: int, size: int) -> int:
    return int.from_bytes(data[at : at + size])


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for end in range(at, at + 8):
        value = value << 7 | data[end] & 0x7F
        if data[end] < 0x80:
            return value, end + 1
    return value << 8 | data[at + 8], at + 9


def _record(payload: bytes, size: int) -> list[Any]:
    start, at = _varint(payload, 0)
    values: list[Any] = []
    end = start
    while at < start:
        kind, at = _varint(payload, at)
        length = (kind - 12) // 2 if kind >= 12 else 8 if kind == 7 else _INTEGER_SIZES.get(kind, 0)
        data, end = payload[end : end + length], end + length
        if kind >= 12:
            values.append(data.decode(errors="replace") if kind % 2 else data)
        elif kind == 7:
            values.append(struct.unpack(">d", data)[0])
        elif kind in _INTEGER_SIZES:
            values.append(int.from_bytes(data, signed=True))
        else:
            values.append(kind - 8 if kind in (8, 9) else None)
    if end != size or not values:
        raise ValueError("not a record")
    return values
