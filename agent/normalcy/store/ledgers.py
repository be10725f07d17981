"""What each block of a job with a budget would have paged, and its bands before widening."""

import json

from normalcy.errors import CorruptStateError
from normalcy.judge.budget import Ledger
from normalcy.store.bands import BlockBands
from normalcy.store.codec import pack
from normalcy.store.damage import drop, read_or_drop
from normalcy.store.database import Database
from normalcy.store.jobs import JobRecord
from normalcy.store.records import BlockLedger


class Ledgers:
    def __init__(self, database: Database, record: JobRecord) -> None:
        self._db = database
        self._id = record.id

    def load(self, block: int) -> tuple[BlockLedger, BlockBands] | tuple[None, None]:
        sql = "SELECT data, bands FROM ledgers WHERE job_id = ? AND block = ?"
        for data, packed in self._db.execute(sql, self._id, block):
            if ledger := read_or_drop(self._db, "ledgers", "data", data, BlockLedger):
                bands = BlockBands(ledger.until, ledger.signature, {}, 0, packed)
                try:
                    bands.results()
                    return ledger, bands
                except CorruptStateError:
                    drop(self._db, "ledgers", "bands", packed)
        return None, None

    def save(self, block: int, ledger: BlockLedger, bands: BlockBands) -> None:
        sql = "INSERT OR REPLACE INTO ledgers VALUES (?, ?, ?, ?)"
        self._db.execute(sql, self._id, block, pack(ledger), bands.data)

    def whole(self) -> Ledger:
        """That of all blocks together."""
        rows = self._db.execute("SELECT data FROM ledgers WHERE job_id = ?", self._id)
        found = (read_or_drop(self._db, "ledgers", "data", data, BlockLedger) for (data,) in rows)
        return Ledger.joined(one.ledger for one in found if one)

    def keep_only(self, blocks: list[int]) -> None:
        self._db.execute(
            "DELETE FROM ledgers "
            "WHERE job_id = ? AND block NOT IN (SELECT value FROM json_each(?))",
            self._id,
            json.dumps(blocks),
        )
