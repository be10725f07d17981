"""Reading the whole state, to find damage before a run does. It drops nothing."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from normalcy.errors import CorruptStateError
from normalcy.store.database import Database, notes_path
from normalcy.store.notes import read_notes
from normalcy.store.soundness import Row, unsound
from normalcy.store.store import Store

_MOST_COMPLAINTS = 10


@dataclass(frozen=True)
class Damage:
    """`record` says which one, and is empty if more than one may be affected."""

    part: str
    record: str
    cause: str


@dataclass
class Findings:
    records: Counter[str] = field(default_factory=Counter)
    damage: list[Damage] = field(default_factory=list)


def verify(state_dir: Path) -> Findings:
    found = Findings()
    try:
        with Store(state_dir) as store:
            db = store.db
            db.check_layout()
            tables = "SELECT name FROM sqlite_schema WHERE type = 'table' ORDER BY rootpage"
            for (table,) in db.execute(tables):
                _verify_table(db, table, found)
            if notes_path(db.path).exists() and read_notes(db.path) is None:
                found.damage.append(Damage("side copy", "", "it cannot be read"))
            for (lines,) in db.execute(f"PRAGMA integrity_check({_MOST_COMPLAINTS})"):
                complaints = (line for line in lines.splitlines() if not line.startswith("***"))
                found.damage += [Damage("database", "", one) for one in complaints if one != "ok"]
    except CorruptStateError as error:
        found.damage.append(Damage("database", "", str(error.__cause__)))
    return found


def _verify_table(db: Database, table: str, found: Findings) -> None:
    types = db.columns(table)
    sql = "SELECT name FROM pragma_table_info(?) WHERE pk ORDER BY pk"
    key = [name for (name,) in db.execute(sql, table)]
    try:
        for row in db.each(f'SELECT * FROM "{table}"'):
            found.records[table] += 1
            if bad := unsound(table, row, types):
                cause = f"cannot read its {' and '.join(bad)}"
                found.damage.append(Damage(table, _which(db, row, key), cause))
    except CorruptStateError as error:
        found.damage.append(Damage(table, "", str(error.__cause__)))


def _which(db: Database, row: Row, key: list[str]) -> str:
    def part(name: str) -> str:
        if name == "job_id":
            return f"job {db.scalar('SELECT name FROM jobs WHERE id = ?', row[name])}"
        if name == "day" and isinstance(row[name], int):
            return str(db.scalar("SELECT date(? * 86400, 'unixepoch')", row[name]))
        return f"{name} {row[name]}"

    return ", ".join(map(part, key))
