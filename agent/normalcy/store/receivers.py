"""Which receiver each label stood for, so that what waits under a label can follow its receiver."""

from collections.abc import Mapping

from normalcy.config.identity import Identity
from normalcy.store.database import Database

_KEPT_BY_LABEL = ("outbox", "notices", "told")


class Receivers:
    def __init__(self, database: Database) -> None:
        self._db = database

    def known(self) -> dict[str, Identity]:
        rows = self._db.execute("SELECT label, name, address, details FROM receivers")
        return {label: Identity(*rest) for label, *rest in rows}

    def gone(self) -> dict[str, int]:
        """Since when each has been missing from the configuration."""
        return dict(self._db.execute("SELECT label, gone FROM receivers WHERE gone IS NOT NULL"))

    def labels_in_use(self) -> set[str]:
        sql = " UNION ".join(f"SELECT receiver FROM {table}" for table in _KEPT_BY_LABEL)
        return {label for (label,) in self._db.execute(sql)}

    def replace(self, known: Mapping[str, Identity], gone: Mapping[str, int]) -> None:
        self._db.execute("DELETE FROM receivers")
        rows = ((label, *vars(one).values(), gone.get(label)) for label, one in known.items())
        self._db.execute_many("INSERT INTO receivers VALUES (?, ?, ?, ?, ?)", rows)

    def relabel(self, moves: Mapping[str, str]) -> None:
        """In two steps, since two receivers may swap their labels."""
        aside = [(old, f"?{old}") for old in moves]
        for old, new in (*aside, *((f"?{old}", new) for old, new in moves.items())):
            for table in _KEPT_BY_LABEL:
                sql = f"UPDATE OR REPLACE {table} SET receiver = ? WHERE receiver = ?"
                self._db.execute(sql, new, old)

    def forget(self, label: str) -> None:
        for table in (*_KEPT_BY_LABEL, "receivers"):
            column = "label" if table == "receivers" else "receiver"
            self._db.execute(f"DELETE FROM {table} WHERE {column} = ?", label)
