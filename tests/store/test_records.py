"""The names on disk stay as they are, whatever happens to the classes."""

from dataclasses import dataclass, fields

import msgspec
import pytest
import zstandard

from normalcy.errors import CorruptStateError
from normalcy.store.codec import pack, unpack
from normalcy.store.records import FIELDS
from normalcy.types.series import Grid
from tests.store.formats.make import FOLDER


def plain(data):
    return msgspec.msgpack.decode(zstandard.decompress(data))


def test_the_stored_names_are_pinned():
    """Add new names to fields.txt. Changing or removing one there loses what users have stored."""
    stored = [" ".join(one.split("=")[0] for one in entry.split()) for entry in FIELDS.values()]
    assert sorted(stored) == sorted((FOLDER / "fields.txt").read_text().splitlines())


@pytest.mark.parametrize("record", FIELDS, ids=lambda record: record.__name__)
def test_every_attribute_has_a_stored_name(record):
    listed = [one.split("=")[-1] for one in FIELDS[record].split()]
    assert sorted(listed) == sorted(field.name for field in fields(record))


def test_a_renamed_attribute_keeps_its_name_on_disk(monkeypatch):
    @dataclass
    class Renamed:
        first: int
        step: int
        count: int

    monkeypatch.setitem(FIELDS, Renamed, "start=first step count")
    old, new = {7: (Grid(60, 30, 2),)}, {7: (Renamed(60, 30, 2),)}
    assert unpack(pack(old), dict[int, tuple[Renamed, ...]]) == new
    assert plain(pack(new)) == plain(pack(old)) == {7: [{"start": 60, "step": 30, "count": 2}]}


def test_a_class_without_stored_names_is_refused():
    @dataclass
    class Unlisted:
        start: int

    with pytest.raises(TypeError, match=r"Unlisted and store/records.py differ in \['start'\]"):
        pack([Unlisted(0)])


@pytest.mark.parametrize("other", [{"start": 1}, [1], "grid", None])
def test_a_record_of_another_shape_is_corrupt(other):
    with pytest.raises(CorruptStateError):
        unpack(pack(other), Grid)
