"""When an entry's trouble really began, and whether it is over.

Each run sees only the last hours, so it stores the trouble as far as it saw it. Those pieces
overlap, and are joined here.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from normalcy.digest.harm import of_entry
from normalcy.types.digest import Shifted, TopEntry
from normalcy.types.exception import Spell, TroubledHour
from normalcy.types.policy import Policy
from normalcy.types.series import HOUR


def dated(entry: TopEntry, hours: Sequence[TroubledHour], start: int, end: int) -> TopEntry:
    """The entry with the gravest of its troubles that reach into `[start, end]`, as of `end`."""
    recent = [one for one in hours if one.hour > start - HOUR]
    candidates = []
    for spell in _joined(one.spell for one in hours):
        own = [one for one in recent if spell.since <= one.spell.since < spell.until]
        if not (score := sum(one.score for one in own)):
            continue
        graded = replace(entry, critical=any(one.critical for one in own))
        during = (one.zero for one in hours if one.zero and spell.since <= one.spell.since)
        zeros = [
            one for one in _joined(during) if start - HOUR < one.until and one.since < spell.until
        ]
        # A series that has left zero, but is still far from normal, is not to be called recovered.
        zeros = [one for one in zeros if one.ongoing or not spell.ongoing]
        for one in (spell, *zeros):
            found = replace(
                graded,
                since=one.since,
                until=max(one.since, min(one.until, end)),
                ongoing=one.ongoing or one.until > end,
                collapse=one is not spell,
            )
            if one.since <= end:
                candidates.append((of_entry(replace(found, score=score)), found))
    return max(candidates, key=lambda pair: pair[0])[1] if candidates else entry


def still_down(entries: Sequence[TopEntry], accepted: Iterable[Shifted]) -> list[TopEntry]:
    """A collapse whose alert ended because zero became the normal level is not over."""
    rises = {(one.job, one.series): one.time for one in entries if one.direction == "above"}
    zeros = {
        (one.job, one.series): one.change.time
        for one in accepted
        if abs(one.change.after) <= Policy.collapse * one.change.before
    }

    def down(entry: TopEntry) -> bool:
        key, until = (entry.job, entry.series), entry.until or 0
        return entry.collapse and zeros.get(key, until) < until and rises.get(key, 0) < until

    return [replace(one, ongoing=True) if down(one) else one for one in entries]


def _joined(pieces: Iterable[Spell]) -> list[Spell]:
    """Oldest piece first. A later one knows better how the trouble ended."""
    whole: list[Spell] = []
    for piece in pieces:
        since = piece.since
        while whole and whole[-1].until > since:
            since = min(since, whole.pop().since)
        if whole:
            whole[-1] = replace(whole[-1], ongoing=False)
        whole.append(replace(piece, since=since))
    return whole
