"""The bands learned last, a block at a time."""

import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from normalcy.errors import CorruptStateError
from normalcy.store.codec import pack, unpack
from normalcy.store.damage import drop
from normalcy.store.database import Database
from normalcy.store.jobs import JobRecord
from normalcy.store.records import SeriesBand
from normalcy.store.soundness import counts_from
from normalcy.types.band import Band, StillLearning
from normalcy.types.series import Series

TABLES = """
CREATE TABLE IF NOT EXISTS bands (
    job_id INTEGER NOT NULL REFERENCES jobs ON DELETE CASCADE,
    block INTEGER NOT NULL,
    learned INTEGER NOT NULL,
    signature TEXT NOT NULL,
    categories TEXT NOT NULL,
    banded INTEGER NOT NULL,
    data BLOB NOT NULL,
    PRIMARY KEY (job_id, block)
);
"""
FORMAT_2 = """
CREATE TABLE IF NOT EXISTS ledgers (
    job_id INTEGER NOT NULL REFERENCES jobs ON DELETE CASCADE,
    block INTEGER NOT NULL,
    data BLOB NOT NULL,
    bands BLOB NOT NULL,
    PRIMARY KEY (job_id, block)
);
"""


@dataclass(frozen=True)
class BlockBands:
    """What was learned for a block from the history before `learned`, packed for storage.

    `signature` stands for everything else that it depends on: the settings and the members.
    """

    learned: int
    signature: str
    categories: dict[str, int]
    banded: int
    data: bytes

    @classmethod
    def of(
        cls, learned: int, signature: str, results: dict[Series, Band | StillLearning]
    ) -> "BlockBands":
        outcomes = [
            SeriesBand(series, result)
            if isinstance(result, Band)
            else SeriesBand(series, None, result)
            for series, result in results.items()
        ]
        categories = Counter(
            result.evidence.category if isinstance(result, Band) else result.category
            for result in results.values()
        )
        banded = sum(outcome.band is not None for outcome in outcomes)
        return cls(learned, signature, dict(categories), banded, pack(outcomes))

    @property
    def edition(self) -> str:
        """It changes whenever the block is learned anew."""
        return _edition(self.learned, self.signature)

    def results(self) -> dict[Series, Band | StillLearning]:
        return dict(self._results)

    def __getstate__(self) -> dict[str, object]:
        """Only the packed form travels to a worker."""
        return {name: value for name, value in vars(self).items() if name != "_results"}

    @cached_property
    def _results(self) -> dict[Series, Band | StillLearning]:
        outcomes = unpack(self.data, list[SeriesBand])
        return {o.series: result for o in outcomes if (result := o.band or o.learning)}


def _edition(learned: int, signature: str) -> str:
    return f"{learned} {signature}"


@dataclass(frozen=True)
class Census:
    """A series is in one of `categories` or still `learning`. Corrupted ones have no band."""

    categories: dict[str, int]
    learning: int
    banded: int

    @property
    def total(self) -> int:
        return sum(self.categories.values()) + self.learning


class Bands:
    def __init__(self, database: Database, record: JobRecord) -> None:
        self._db = database
        self._id = record.id

    def load(self, block: int) -> BlockBands | None:
        """Damaged bands are dropped here, and so are learned again like any that are missing."""
        rows = self._db.execute(
            "SELECT learned, signature, categories, banded, data FROM bands "
            "WHERE job_id = ? AND block = ?",
            self._id,
            block,
        )
        if not rows:
            return None
        learned, signature, categories, banded, data = rows[0]
        try:
            bands = BlockBands(learned, signature, counts_from(categories), banded, data)
            bands.results()
        except CorruptStateError:
            drop(self._db, "bands", "data", data)
            return None
        return bands

    def save(self, block: int, bands: BlockBands) -> None:
        self._db.execute(
            "INSERT OR REPLACE INTO bands VALUES (?, ?, ?, ?, ?, ?, ?)",
            self._id,
            block,
            bands.learned,
            bands.signature,
            json.dumps(bands.categories),
            bands.banded,
            bands.data,
        )

    def editions(self) -> dict[int, str]:
        """Each block's, without the cost of reading its bands."""
        sql = "SELECT block, learned, signature FROM bands WHERE job_id = ? ORDER BY block"
        return {block: _edition(*rest) for block, *rest in self._db.execute(sql, self._id)}

    def keep_only(self, blocks: list[int]) -> None:
        self._db.execute(
            "DELETE FROM bands WHERE job_id = ? AND block NOT IN (SELECT value FROM json_each(?))",
            self._id,
            json.dumps(blocks),
        )

    def results(self) -> Iterator[tuple[Series, Band | StillLearning]]:
        """Every series with its band, or the reason why it has none yet."""
        sql = "SELECT block FROM bands WHERE job_id = ? ORDER BY block"
        for (block,) in self._db.execute(sql, self._id):
            if bands := self.load(block):
                yield from bands.results().items()

    def learned(self) -> Iterator[tuple[Series, Band]]:
        return ((series, band) for series, band in self.results() if isinstance(band, Band))

    def census(self) -> Census:
        sql = "SELECT categories, banded FROM bands WHERE job_id = ?"
        categories, banded = Counter[str](), 0
        for counts, count in self._db.execute(sql, self._id):
            try:
                categories += Counter(counts_from(counts))
                banded += count
            except CorruptStateError:
                drop(self._db, "bands", "categories", counts)
        learning = categories.pop(StillLearning.category, 0)
        return Census(dict(categories.most_common()), learning, banded)
