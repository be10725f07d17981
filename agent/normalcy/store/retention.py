"""How fast old records may go: slowly as a rule, and after a grace period when the limits leap."""

from dataclasses import astuple, dataclass, replace

from normalcy.store.database import Database
from normalcy.types.series import DAY, WEEK

TABLES = """
CREATE TABLE IF NOT EXISTS retention (
    job_id INTEGER UNIQUE REFERENCES jobs ON DELETE CASCADE,
    time INTEGER NOT NULL,
    ran INTEGER NOT NULL,
    newest INTEGER NOT NULL,
    history INTEGER NOT NULL,
    forget_after INTEGER NOT NULL
);
CREATE TABLE IF NOT EXISTS holds (
    id INTEGER PRIMARY KEY,
    job_id INTEGER REFERENCES jobs ON DELETE CASCADE,
    began INTEGER NOT NULL,
    told INTEGER NOT NULL,
    newest INTEGER NOT NULL,
    history INTEGER NOT NULL,
    forget_after INTEGER NOT NULL
);
"""

GRACE = 2 * WEEK
"""In running time, to which no run adds more than a day, so that no clock can use it up at once."""
USUAL_ADVANCE = 2 * DAY


@dataclass(frozen=True)
class Limits:
    """All that decides what is too old."""

    newest: int
    history: int = 0
    forget_after: int = 0

    @property
    def before(self) -> int:
        return self.newest - self.history - DAY

    @property
    def departed_before(self) -> int:
        return self.newest - self.forget_after

    def leapt_from(self, earlier: "Limits", elapsed: int = 0) -> bool:
        return (
            self.history < earlier.history
            or self.forget_after < earlier.forget_after
            or self.newest - earlier.newest > elapsed + USUAL_ADVANCE
        )


@dataclass(frozen=True)
class Hold:
    """The limits from before a leap. Nothing within them is deleted while the hold lasts."""

    id: int
    began: int
    told: bool
    limits: Limits


@dataclass(frozen=True)
class Advance:
    """`in_force` are the present limits and those of each hold. All must agree to a deletion."""

    in_force: list[Limits]
    begun: Hold | None
    undone: list[Hold]
    ended: list[Hold]


class Retention:
    """That of one job's samples or, without a job, that of the findings of all jobs."""

    def __init__(self, database: Database, job_id: int | None) -> None:
        self._db = database
        self._id = job_id

    def last_time(self) -> int | None:
        """What the clock said at the last `advance`."""
        time: int | None = self._db.scalar("SELECT time FROM retention WHERE job_id IS ?", self._id)
        return time

    def running_time(self) -> int:
        return self._db.scalar("SELECT ran FROM retention WHERE job_id IS ?", self._id) or 0

    def holds(self) -> list[Hold]:
        rows = self._db.execute(
            "SELECT id, began, told, newest, history, forget_after FROM holds "
            "WHERE job_id IS ? ORDER BY id",
            self._id,
        )
        return [Hold(key, began, bool(told), Limits(*rest)) for key, began, told, *rest in rows]

    def advance(self, limits: Limits, now: int, assumed: Limits) -> Advance:
        """Move on to `limits`. `assumed` stands for the last ones, where none are on record."""
        with self._db.transaction():
            rows = self._db.execute(
                "DELETE FROM retention WHERE job_id IS ? "
                "RETURNING time, ran, newest, history, forget_after",
                self._id,
            )
            time, ran, *last = rows[0] if rows else (now, 0, *astuple(assumed))
            earlier, ran = Limits(*last), ran + min(max(now - time, 0), DAY)
            self._db.execute(
                "INSERT INTO retention VALUES (?, ?, ?, ?, ?, ?)",
                *(self._id, now, ran, *astuple(limits)),
            )
            holds = self.holds()
            undone = [h for h in holds if h.told and not limits.leapt_from(h.limits, ran - h.began)]
            for hold in undone:
                self.set_told(hold, False)
            ended = [hold for hold in self.holds() if ran - hold.began >= GRACE]
            self._db.execute_many("DELETE FROM holds WHERE id = ?", ((one.id,) for one in ended))
            begun = None
            if limits.leapt_from(earlier):
                held = replace(earlier, newest=min(earlier.newest, limits.newest))
                key = self._db.scalar(
                    "INSERT INTO holds VALUES (NULL, ?, ?, 0, ?, ?, ?) RETURNING id",
                    *(self._id, ran, *astuple(held)),
                )
                begun = Hold(key, ran, False, held)
            return Advance([limits, *(hold.limits for hold in self.holds())], begun, undone, ended)

    def set_told(self, hold: Hold, told: bool) -> None:
        """Whether people have been warned of a loss that is still to come."""
        self._db.execute("UPDATE holds SET told = ? WHERE id = ?", told, hold.id)
