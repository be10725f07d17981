"""What else changed: all series of all jobs, by how unusual they were around one time."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from normalcy.config.job import Job
from normalcy.config.schema import Config
from normalcy.errors import SourceError
from normalcy.judge.moves import AFTER, BEFORE, BEYOND_DOUBT, Window, in_reading_order
from normalcy.judge.resume import earlier_bands, resume
from normalcy.queries.deploys import deploys_between
from normalcy.queries.fresh import fetch_recent
from normalcy.queries.move_words import sentence
from normalcy.queries.moves import Found, JobMoves
from normalcy.queries.precedence import Precedents
from normalcy.queries.series import on_cluster
from normalcy.redaction import redact
from normalcy.store.alert_hours import alert_hours
from normalcy.store.history import StoredSeries
from normalcy.store.store import Store
from normalcy.types.band import Band
from normalcy.types.change import Change, Changes, Precedence
from normalcy.types.pieces import gather
from normalcy.types.series import HOUR, MINUTE, Frame, Grid, Series
from normalcy.wording import short_time

_DEPLOYS_BEFORE = 2 * HOUR
_SPARE = 10
"""How many candidates are kept for each entry, since the order is not by score alone."""
_PAIRED = 5
_FINE = 15
_FAILURES = 2
"""After this many of its jobs, a source is taken to be down and is not waited for again."""


def what_else_changed(
    config: Config,
    store: Store,
    at: int,
    now: int,
    *,
    focus: tuple[str, Series] | None = None,
    count: int = 10,
    jobs: Sequence[Job | str] | None = None,
) -> Changes:
    """The `count` most unusual series of `jobs`, or of all, and the deploys before `at`.

    `focus` is a job's name and one of its series, which is left out of the entries.
    """
    at = min(at, now)
    reader = _Reader(config, store, at, now)
    names = tuple(one if isinstance(one, str) else one.name for one in jobs or ())
    pool: list[Found] = []
    examined = 0
    for job in config.jobs_named(names):
        if moves := reader.moves(job):
            for block in moves.all():
                pool += [one for one in block if (job.name, one.member.series) != focus]
                pool.sort(
                    key=lambda one: (-min(one.score, BEYOND_DOUBT), one.move.turn, -one.score)
                )
                del pool[_SPARE * count :]
            examined += moves.examined
            if moves.silent_from:
                since = short_time(moves.silent_from, config.zone)[11:]
                reader.notes.append(f"Job {job.name} has no samples from {since} on.")
            elif not moves.examined:
                reader.notes.append(f"Job {job.name} has no samples at that time.")
    chosen = [reader.traced(one) for one in _ordered(pool)[:count]]
    subject, own = None, None
    if focus:
        job = config.job(focus[0])
        subject = job, store.history(job).find([focus[1]])[0]
        if (moves := reader.moves(job)) and (found := moves.of([subject[1]])):
            own = reader.change(reader.traced(found[0]))
    precedents = Precedents(store, min(at - BEFORE, own.onset if own else at))
    entries = tuple(
        replace(reader.change(one), precedence=_precedence(precedents, one, subject, chosen))
        for one in chosen
    )
    end = min(now, at + AFTER)
    # Those of other services too, since one of them may be the cause.
    deploys = deploys_between(config, store, at - _DEPLOYS_BEFORE, end, fresh=True)
    return Changes(
        at, at - BEFORE, end, entries, tuple(deploys), tuple(reader.notes), examined, own
    )


def _ordered(found: list[Found]) -> list[Found]:
    order = in_reading_order([one.score for one in found], [one.move.turn for one in found])
    return [found[position] for position in order]


class _Reader:
    """The stored samples of each job and, where those end too soon, the source's."""

    def __init__(self, config: Config, store: Store, at: int, now: int) -> None:
        self._config, self._store, self._at, self._now = config, store, at, now
        self._moves: dict[str, JobMoves | None] = {}
        self._failures = Counter[str]()
        self.notes: list[str] = []

    def moves(self, job: Job) -> JobMoves | None:
        if job.name not in self._moves:
            if on_cluster(self._config, job):
                self.notes.append(f"Job {job.name} is left out: Dask workers hold its samples.")
                self._moves[job.name] = None
            else:
                tail = self._tail(job)
                self._moves[job.name] = JobMoves(self._store, job, self._at, self._now, tail)
        return self._moves[job.name]

    def traced(self, found: Found) -> Found:
        moves = self.moves(found.job)
        return moves.traced(found) if moves else found

    def change(self, found: Found) -> Change:
        job, move = found.job, found.move
        grid = found.window.grid.between(0, self._now + job.step)
        onset = min(move.onset, self._now)
        return Change(
            *(job.name, found.member.series, job.unit, onset),
            *(move.before, move.after, move.usual),
            *(move.side, found.score, sentence(found, onset, self._config.zone)),
            *(grid, found.values[: grid.count], self._alerted(found)),
        )

    def _tail(self, job: Job) -> Frame | None:
        grid = Window.around(self._at, self._now, job.step).grid.between(0, self._now + 1)
        newest = self._store.history(job).newest()
        # The last point of the grid can be a step old. Only PromQL gives the same quantity between.
        present = (
            self._config.sources[job.source].language == "promql"
            if self._at + AFTER >= self._now >= grid.end - job.step + MINUTE
            else False
        )
        if newest is None or (newest >= grid.end - job.step and not present):
            return None
        cause = f"source {job.source} does not answer"
        if self._failures[job.source] < _FAILURES:
            try:
                tail = fetch_recent(self._config, job, max(grid.start, newest - job.step), grid.end)
                return self._with_present(job, tail) if present else tail
            except SourceError as error:
                self._failures[job.source] += 1
                cause = redact(str(error)).rstrip(".")
        until = short_time(newest, self._config.zone)
        self.notes.append(f"Job {job.name} is only known up to {until}: {cause}.")
        return None

    def _with_present(self, job: Job, tail: Frame) -> Frame:
        """The present stands in for the next point of the grid."""
        fine = job.model_copy(update={"step": _FINE})
        present = fetch_recent(self._config, fine, self._now - _FINE + 1, self._now + 1)
        next_point = Frame(Grid(tail.grid.end, job.step, 1), present.series, present.values)
        return gather([tail, next_point], replace(tail.grid, count=tail.grid.count + 1))

    def _alerted(self, found: Found) -> bool:
        job, series, store = found.job, found.member.series, self._store
        if job.policy.for_series(series).alerts == "digest":
            return False
        start = max(found.move.onset, found.window.grid.start)
        end = min(self._now + 1, found.window.grid.end)
        hours = alert_hours(store.db, job.name, series, end)
        if any(time >= start or hour >= start for hour, time in hours):
            return True
        # Samples that no run has seen yet are judged here, as the next run will judge them.
        block = found.member.slot // store.history(job).block_size
        checkpoint, moves = store.checkpoints(job).of_run(block), self.moves(job)
        if not (checkpoint and moves and checkpoint.time < end):
            return False
        stored, bands = store.bands(job).load(block), earlier_bands(checkpoint)
        if stored and isinstance(band := stored.results().get(series), Band):
            bands.setdefault(series, []).append(band)
        frame = moves.read([found.member], checkpoint.time - job.policy.lookback(job.step), end)
        judged = resume(frame, bands, job.policy, checkpoint)
        return any(alert.end >= start for one in judged for alert in one.alerts())


def _precedence(
    precedents: Precedents,
    found: Found,
    subject: tuple[Job, StoredSeries] | None,
    chosen: list[Found],
) -> Precedence | None:
    top = chosen[:_PAIRED] if found in chosen[:_PAIRED] else []
    others = [subject] if subject else [(one.job, one.member) for one in top if one is not found]
    for job, member in others:
        if result := precedents.came_first((found.job, found.member), (job, member)):
            count, of = result
            share = "each" if count == of else count
            alerts = f"the last {of} alerts of {job.name} {member.series.name}"
            words = f"this series' last {of} alerts" if subject else alerts
            return Precedence(
                job.name, member.series, count, of, f"Came first in {share} of {words}."
            )
    return None
