"""The state directory, and the way in to each kind of record."""

from pathlib import Path
from types import TracebackType
from typing import Self

from normalcy.config.job import Job
from normalcy.errors import InputError
from normalcy.store import (
    bands,
    checkpoints,
    deploys,
    excursions,
    forecasts,
    history,
    incidents,
    jobs,
    marks,
    notices,
    outbox,
    problems,
    tallies,
)
from normalcy.store.database import Database, has_existed

FILE_NAME = "normalcy.db"

_FORMAT_1 = "".join(
    module.TABLES
    for module in (
        jobs,
        history,
        bands,
        excursions,
        forecasts,
        incidents,
        marks,
        outbox,
        notices,
        tallies,
    )
)
_FORMAT_2 = "".join(
    (
        checkpoints.TABLES,
        excursions.TESTS,
        problems.TABLES,
        jobs.FORMAT_2,
        history.FORMAT_2,
        outbox.FORMAT_2,
        marks.FORMAT_2,
        bands.FORMAT_2,
    )
)
_FORMAT_3 = "".join(
    (
        excursions.FORMAT_3,
        deploys.TABLES,
        forecasts.FORMAT_3,
    )
)
MIGRATIONS = (_FORMAT_1, _FORMAT_2, _FORMAT_3)
"""A released entry never changes. To alter a table, append the SQL that alters it."""


class Store:
    """An open state directory. Any number of processes may open one; a thread needs its own."""

    def __init__(self, state_dir: Path) -> None:
        self.state_dir = state_dir
        self.db = Database(state_dir / FILE_NAME, MIGRATIONS)
        self.jobs = jobs.Jobs(self.db)
        self.exceptions = excursions.Exceptions(self.db)
        self.forecasts = forecasts.Forecasts(self.db)
        self.systems = incidents.Systems(self.db)
        self.incidents = incidents.Incidents(self.db)
        self.marks = marks.Marks(self.db)
        self.deploys = deploys.Deploys(self.db)
        self.outbox = outbox.Outbox(self.db)
        self.notices = notices.Notices(self.db)
        self.problems = problems.Problems(self.db)
        self.tallies = tallies.Tallies(self.db)

    @classmethod
    def existing(cls, state_dir: Path) -> Self:
        """For commands that read what the agent has found."""
        try:
            (state_dir / FILE_NAME).stat()
        except FileNotFoundError:
            if has_existed(state_dir / FILE_NAME):
                return cls(state_dir)  # opening it says that it is damaged
            raise InputError(
                f"{state_dir}: nothing has been learned yet. Run `normalcy run --once` first"
            ) from None
        except OSError:
            pass  # opening it explains what is wrong
        return cls(state_dir)

    def history(self, job: Job) -> history.History:
        return history.History(self.db, self.jobs.record(job))

    def bands(self, job: Job) -> bands.Bands:
        return bands.Bands(self.db, self.jobs.record(job))

    def checkpoints(self, job: Job) -> checkpoints.Checkpoints:
        return checkpoints.Checkpoints(self.db, self.jobs.record(job))

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self.db.close()
