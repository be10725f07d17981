"""The first of a budgeted job's two daily passes: what each block would have paged.

It also learns today's bands, which the second pass only has to widen.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

from normalcy.judge.budget import FACTORS, WINDOW, Ledger, count_day
from normalcy.run.blocks.work import BlockTask, Reader, learn_day
from normalcy.store.bands import BlockBands
from normalcy.store.records import BlockLedger
from normalcy.types.band import Band
from normalcy.types.days import local_days, midnight
from normalcy.types.series import DAY, WEEK, Frame, Series

# A run may judge up to a week of earlier days, and each of them looks back a whole window.
_KEPT = WINDOW + WEEK + DAY


@dataclass(frozen=True)
class Survey:
    """`bands` are today's, and are not widened."""

    block: int
    ledger: BlockLedger
    bands: BlockBands


def survey_block(task: BlockTask, read: Reader) -> Survey:
    """Bring the ledger up to midnight. On most days that only takes judging yesterday."""
    job, today = task.job, midnight(task.now, task.job.zone)
    settings = job.model_dump_json(exclude={"labels", "annotations", "budget"})
    signature = hashlib.sha256(repr((settings, FACTORS)).encode()).hexdigest()
    start, kept = midnight(today - _KEPT, job.zone), task.ledger
    if not kept or kept.signature != signature or not start <= kept.until <= today:
        kept = BlockLedger(start, signature, (), Ledger())
    known = set(kept.series) & set(task.series)
    still_here = tuple(one for one in kept.ledger.paged if one.series in known)
    ledgers = [Ledger(kept.ledger.days, still_here).between(start, today)]

    # The store holds no more than `history`, so reading from further back would only cost memory.
    frame = read(max(kept.until, today - WEEK) - job.history, today)
    for is_known, since in ((True, kept.until), (False, start)):
        if rows := [row for row, one in enumerate(frame.series) if (one in known) == is_known]:
            plain = task.plain if is_known else None
            ledgers += _count(task, frame.take(rows), local_days(since, today, job.zone), plain)
    return Survey(
        task.block,
        BlockLedger(today, signature, task.series, Ledger.joined(ledgers)),
        BlockBands.of(today, signature, learn_day(task, frame, today)),
    )


def _count(
    task: BlockTask, frame: Frame, days: Sequence[tuple[int, int]], plain: BlockBands | None
) -> list[Ledger]:
    job, ledgers = task.job, []
    # Bands reach nine days ahead, so a large job catches up with one learning for each week.
    stride = 7 if task.large and len(days) > 7 else 1
    bands: dict[Series, Band] = {}
    for number, (start, end) in enumerate(days):
        if number % stride == 0 or not bands:
            stored = plain.results() if plain and plain.learned == start else None
            results = stored or learn_day(task, frame, start)
            bands = {series: one for series, one in results.items() if isinstance(one, Band)}
        samples, plan = frame.between(start, end), job.plan(start, end)
        ledgers.append(count_day(start, samples, bands, plan, job.policy))
    return ledgers
