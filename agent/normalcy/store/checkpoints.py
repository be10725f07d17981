"""How far each block has been judged: by the hourly run, and by the agent's watch for alerts."""

import json

from normalcy.store.codec import pack
from normalcy.store.damage import read_or_drop
from normalcy.store.database import Database
from normalcy.store.jobs import JobRecord
from normalcy.types.checkpoint import Checkpoint

TABLES = """
CREATE TABLE IF NOT EXISTS checkpoints (
    job_id INTEGER NOT NULL REFERENCES jobs ON DELETE CASCADE,
    block INTEGER NOT NULL,
    keeper TEXT NOT NULL,
    edition TEXT NOT NULL,
    time INTEGER NOT NULL,
    data BLOB NOT NULL,
    PRIMARY KEY (job_id, block, keeper)
);
"""


class Checkpoints:
    """The watch's checkpoint counts only while the bands that it judged by are the stored ones."""

    def __init__(self, database: Database, record: JobRecord) -> None:
        self._db = database
        self._id = record.id

    def of_run(self, block: int) -> Checkpoint | None:
        return self._load(block, "run", "")

    def of_watch(self, block: int, edition: str) -> Checkpoint | None:
        return self._load(block, "watch", edition)

    def save_run(self, block: int, checkpoint: Checkpoint) -> None:
        self._save(block, "run", "", checkpoint)

    def save_watch(self, block: int, edition: str, checkpoint: Checkpoint) -> None:
        self._save(block, "watch", edition, checkpoint)

    def times(self, block: int, edition: str) -> list[int]:
        """Those of both checkpoints, without the cost of reading them."""
        sql = "SELECT time FROM checkpoints WHERE job_id = ? AND block = ? AND edition IN ('', ?)"
        return [time for (time,) in self._db.execute(sql, self._id, block, edition)]

    def keep_only(self, blocks: list[int]) -> None:
        self._db.execute(
            "DELETE FROM checkpoints "
            "WHERE job_id = ? AND block NOT IN (SELECT value FROM json_each(?))",
            self._id,
            json.dumps(blocks),
        )

    def _load(self, block: int, keeper: str, edition: str) -> Checkpoint | None:
        data = self._db.scalar(
            "SELECT data FROM checkpoints WHERE (job_id, block, keeper, edition) = (?, ?, ?, ?)",
            *(self._id, block, keeper, edition),
        )
        if data is None:
            return None
        return read_or_drop(self._db, "checkpoints", "data", data, Checkpoint)

    def _save(self, block: int, keeper: str, edition: str, checkpoint: Checkpoint) -> None:
        self._db.execute(
            "INSERT OR REPLACE INTO checkpoints VALUES (?, ?, ?, ?, ?, ?)",
            *(self._id, block, keeper, edition, checkpoint.time, pack(checkpoint)),
        )
