"""Which stored history each job continues. Nothing is changed here, so `check` can ask too."""

from contextlib import suppress
from dataclasses import dataclass
from difflib import SequenceMatcher
from typing import Literal

from normalcy.config.job import Job
from normalcy.config.schema import Config
from normalcy.errors import SourceError, StateError
from normalcy.queries.sources import list_series
from normalcy.run.changes.compare import UNRELATED, Overlap, spelling
from normalcy.run.changes.origin import origin
from normalcy.run.control import Control
from normalcy.run.fetch import NoSamplesError
from normalcy.store.history import History
from normalcy.store.jobs import JobRecord, identity
from normalcy.store.store import Store
from normalcy.types.series import DAY, Grid, Series

_SIMILAR_QUERY = 0.8


@dataclass(frozen=True)
class Decision:
    """`record` is the history that the job keeps, carries over, leaves, or may yet continue.

    `left_out` is the stored series that a narrowed query no longer asks for.
    """

    job: Job
    action: Literal["keep", "carry", "apart", "new", "wait"]
    record: JobRecord | None = None
    finding: str = ""
    rollup: str = "first"
    error: Exception | None = None
    left_out: tuple[Series, ...] = ()


def decide(config: Config, store: Store, now: int, control: Control) -> list[Decision]:
    """A decision for each job. The source is only asked about jobs that have changed."""
    matching = _Matching(config, store, now, control)
    # Each round goes through all jobs, so that a better claim is never beaten by an earlier job.
    for claim in (
        matching.unchanged,
        matching.same_definition,
        matching.agrees_with_own,
        matching.agrees_with_another,
        matching.leaves_own,
        matching.leaves_another,
    ):
        for job in config.jobs:
            if job.name not in matching.decided and (decision := claim(job)):
                matching.decided[job.name] = decision
                matching.free = [one for one in matching.free if one != decision.record]
    return [matching.decided[job.name] for job in config.jobs]


class _Matching:
    def __init__(self, config: Config, store: Store, now: int, control: Control) -> None:
        self._config, self._store, self._now, self._control = config, store, now, control
        self._origins = {name: origin(source) for name, source in config.sources.items()}
        self._current: dict[str, list[Series]] = {}
        self._errors: dict[str, Exception] = {}
        self._findings: dict[tuple[str, int], str] = {}
        self.free = store.jobs.with_series()
        self.decided: dict[str, Decision] = {}

    def unchanged(self, job: Job) -> Decision | None:
        own = (one for one in self.free if one.name == job.name and self._defines(one, job))
        return next((Decision(job, "keep", one) for one in own), None)

    def same_definition(self, job: Job) -> Decision | None:
        """A renamed job, or a change that was taken back. The source need not even be up."""
        same = [one for one in self.free if self._defines(one, job)]
        if not same:
            return None
        record = min(same, key=lambda one: one.job_name != job.name)
        # A job whose query moved to another's old one is still compared with its own history.
        if record.job_name != job.name and record.shelved and self._own(job):
            return None
        return Decision(job, "carry", record, "the definition is the same")

    def agrees_with_own(self, job: Job) -> Decision | None:
        own = self._own(job)
        return self._carry(job, own) if own else None

    def agrees_with_another(self, job: Job) -> Decision | None:
        others = [one for one in self.free if (job.name, one.id) not in self._findings]
        others.sort(key=lambda one: (one.shelved, -_similarity(one, job)))
        return next(filter(None, (self._carry(job, one) for one in others)), None)

    def leaves_own(self, job: Job) -> Decision | None:
        own = self._own(job)
        return self._leave(job, own) if own else None

    def leaves_another(self, job: Job) -> Decision:
        """A job that went as this one came is taken for its former self if they look alike."""
        names = {one.name for one in self._config.jobs}
        gone = [
            one
            for one in self.free
            if not one.shelved and one.name not in names and one.unused_since is None
        ]
        likely = max(gone, key=lambda one: _similarity(one, job), default=None)
        # While nothing can be compared, a wrong guess only keeps some rules a little longer.
        if likely and (job.name in self._errors or _similarity(likely, job) == 1):
            only_one = len(gone) == 1 and likely.source == job.source
            if only_one or _similarity(likely, job) >= _SIMILAR_QUERY:
                return self._leave(job, likely)
        return self._leave(job, None)

    def _leave(self, job: Job, record: JobRecord | None) -> Decision:
        if job.name in self._errors:
            return Decision(job, "wait", record, error=self._errors[job.name])
        if record is None:
            return Decision(job, "new")
        return Decision(job, "apart", record, self._findings[job.name, record.id])

    def _own(self, job: Job) -> JobRecord | None:
        return next((one for one in self.free if one.name == job.name), None)

    def _same_place(self, record: JobRecord, job: Job) -> bool:
        if record.origin is None:
            return record.source == job.source
        return record.origin == self._origins[job.source]

    def _defines(self, record: JobRecord, job: Job) -> bool:
        return record.identity == identity(job) and self._same_place(record, job)

    def _carry(self, job: Job, record: JobRecord) -> Decision | None:
        if job.name in self._errors:
            return None
        self._control.reached(f"{job.name}: comparing", 0)
        try:
            return self._compare(job, record)
        except StateError:
            raise
        except Exception as error:  # it fails this job alone, when its turn comes
            self._errors[job.name] = error
            return None
        finally:
            self._control.progress(f"{job.name}: comparing", 1)

    def _compare(self, job: Job, record: JobRecord) -> Decision | None:
        source = self._config.sources[job.source].open()
        if job.name not in self._current:
            current = self._current[job.name] = list_series(job, source, self._now)
            last_day = Grid.spanning(self._now - DAY, self._now + 1, job.step)
            # An empty answer is more likely a typing error than other data.
            if not current and not any(frame.series for frame in source.fetch(job, last_day)):
                raise NoSamplesError
        history = History(self._store.db, record)
        overlap = Overlap(history, record.step, self._current[job.name], self._now)
        same_query = spelling(record.query) == spelling(job.query) and record.asks_as(job)
        # A new job is not worth a request for every stranger's history.
        worth_asking = overlap.related or same_query or record.job_name == job.name
        found = overlap.compare(job, source) if worth_asking else UNRELATED
        same_place = self._same_place(record, job)
        if found.verdict == "unknown" and overlap.related and same_place and record.asks_as(job):
            with suppress(SourceError):  # the former query may have been changed for failing
                overlap.ask_again(job.model_copy(update={"query": record.query}), source)
            if (again := overlap.compare(job, source)).verdict != "unknown":
                found = again
        finding = self._findings[job.name, record.id] = found.finding
        if found.verdict == "flat":
            carried = same_query or record.name == job.name
        elif found.verdict == "agree":
            carried = True
        else:
            # If only the step is new, it is the source that has revised its past.
            only_step = record.query == job.query and record.source == job.source
            carried = same_query and same_place and (found.verdict == "unknown" or only_step)
            finding = "it asks the same source for the same"
        if not carried:
            return None
        rollup = "first" if record.step == job.step else overlap.rollup(job, source)
        left_out = () if same_query else self._left_out(job, history)
        return Decision(job, "carry", record, finding, rollup, left_out=left_out)

    def _left_out(self, job: Job, history: History) -> tuple[Series, ...]:
        """Asked of the time when they last reported, so as not to hide one that has died since."""
        newest = min(history.newest() or self._now, self._now)
        source = self._config.sources[job.source].open()
        asked = {*source.list_series(job, newest)}
        alive = (one.series for one in history.members() if one.last_seen >= newest)
        kept = asked | {*self._current[job.name]}
        return tuple(one for one in alive if asked and one not in kept)


def _similarity(record: JobRecord, job: Job) -> float:
    return SequenceMatcher(None, spelling(record.query), spelling(job.query), False).ratio()
