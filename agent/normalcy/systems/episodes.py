"""From disturbed samples to episodes, which are incidents that have no number yet."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from normalcy.systems.constants import CONSTANTS
from normalcy.systems.evidence import evidence
from normalcy.systems.members import Member
from normalcy.systems.model import SystemModel
from normalcy.systems.signals import Measurements
from normalcy.systems.signatures import Signature
from normalcy.types.incident import Incident, Suspect
from normalcy.types.policy import Policy
from normalcy.types.series import DAY, HOUR, Bools, Ints

QUIET = HOUR
"""An episode is over when its system has been calm for longer than this."""

MAX_SUSPECTS = 10


@dataclass(frozen=True)
class SuspectScore:
    """A member's blame so far, and its most telling evidence with the rank of that.

    `moved`, from 0 to 1, is its largest part in a joint jump. `critical` says whether it had a
    critical alert at the time.
    """

    member: Member
    blame: float
    moved: float
    rank: int
    evidence: str
    critical: bool = False

    @property
    def score(self) -> float:
        """A broken pair blames both of its members. The one that moved is the likelier."""
        return self.blame * (1 + self.moved)

    def joined(self, later: "SuspectScore") -> "SuspectScore":
        best = min(self, later, key=lambda one: one.rank)
        return replace(
            best,
            blame=self.blame + later.blame,
            moved=max(self.moved, later.moved),
            critical=self.critical or later.critical,
        )


@dataclass(frozen=True)
class Episode:
    """`broken` counts, for each invariant watched, the disturbed `samples` at which it was.

    `by_invariants` says whether they alone would have raised it.
    """

    start: int
    end: int
    samples: int
    scores: tuple[SuspectScore, ...]
    broken: dict[str, int]
    by_invariants: bool

    @property
    def signature(self) -> Signature:
        return Signature(
            tuple(sorted(name for name, n in self.broken.items() if 2 * n >= self.samples)),
            tuple(sorted(self.broken)),
            tuple(sorted(c.member.name for c in self.scores if self._share(c) >= 0.25)),
        )

    def is_open(self, time: int, step: int) -> bool:
        """Whether a disturbance at `time` would be part of it."""
        return time - self.end <= _quiet(step)

    def incident(self, number: int, system: str, ongoing: bool) -> Incident:
        named = [s for s in self.scores[:MAX_SUSPECTS] if self._share(s) >= CONSTANTS.least_share]
        major = self.end - self.start >= CONSTANTS.major or any(one.critical for one in named)
        return Incident(
            number,
            system,
            self.start,
            self.end,
            ongoing,
            tuple(
                Suspect(s.member.job, s.member.series, self._share(s), s.evidence) for s in named
            ),
            broken=self.signature.broken,
            severity="major" if major else "minor",
        )

    def continued(self, later: "Episode") -> "Episode":
        scores = {one.member.name: one for one in self.scores}
        for new in later.scores:
            old = scores.get(new.member.name)
            scores[new.member.name] = old.joined(new) if old else new
        broken = Counter(self.broken)
        broken.update(later.broken)
        ranked = _ranked(scores.values())
        return Episode(
            self.start,
            later.end,
            self.samples + later.samples,
            ranked,
            broken,
            self.by_invariants or later.by_invariants,
        )

    def _share(self, one: SuspectScore) -> float:
        return one.score / self.scores[0].score


def find_episodes(model: SystemModel, seen: Measurements, earlier: Episode | None) -> list[Episode]:
    """The day's episodes, after the `earlier` one, which the first of them may continue."""
    episodes = [earlier] if earlier else []
    step = seen.grid.step
    raised = np.flatnonzero(np.any([one.level > 1 for one in seen.signals.values()], axis=0))
    bursts = np.split(raised, np.flatnonzero(np.diff(raised) * step > _quiet(step)) + 1)
    for burst in filter(len, bursts):
        episode = _episode(model, seen, burst)
        episodes[-1:] = [_prolonged(model, seen, one, episode.start) for one in episodes[-1:]]
        if episodes and episodes[-1].is_open(episode.start, step):
            episode = episodes.pop().continued(episode)
        episodes.append(episode)
    episodes[-1:] = [_prolonged(model, seen, one, seen.grid.end) for one in episodes[-1:]]
    return episodes


def _prolonged(model: SystemModel, seen: Measurements, episode: Episode, until: int) -> Episode:
    """The episode carried on for as long as its system has not recovered, but not to `until`."""
    times = seen.grid.times
    at = np.flatnonzero(
        _unrecovered(model, seen, episode) & (times > episode.end) & (times < until)
    )
    unbroken = np.diff(times[at], prepend=episode.end) <= _quiet(seen.grid.step)
    at = at[np.logical_and.accumulate(unbroken)]
    return episode.continued(_episode(model, seen, at)) if len(at) else episode


def _ranked(scores: Iterable[SuspectScore]) -> tuple[SuspectScore, ...]:
    return tuple(sorted(scores, key=lambda one: -one.score))


def _quiet(step: int) -> int:
    return max(QUIET, 2 * step)


def _unrecovered(model: SystemModel, seen: Measurements, episode: Episode) -> Bools:
    """An episode's own symptoms keep it open, but not for so long as to swallow all that follows.

    Its first suspect being critical does so for some hours. An outage of that suspect, many members
    being critical, and the invariants that raised it do so for a day.
    """
    age = seen.grid.times - episode.start
    critical, grave = np.zeros(seen.grid.count, bool), seen.signals["bands"].excess > 1
    if episode.scores and (first := episode.scores[0].member) in model.members:
        row = model.members.index(first)
        critical = seen.critical[row]
        grave |= critical & (np.abs(seen.values[row]) <= Policy.collapse * seen.expected[row])
    names = set(episode.signature.broken if episode.by_invariants else ())
    if rows := [row for row, one in enumerate(model.invariants) if model.name(one) in names]:
        grave |= (seen.breakage[rows] > 1).mean(axis=0) >= 0.5
    unwell: Bools = (critical & (age < CONSTANTS.held)) | (grave & (age <= DAY))
    return unwell


def _episode(model: SystemModel, seen: Measurements, at: Ints) -> Episode:
    """Each signal blames in step with how sure it is, whether or not it is over its limit."""
    blames = np.sum(
        [w.blame[:, at] @ np.log(np.hypot(1, w.excess[at])) for w in seen.signals.values()],
        axis=0,
    )
    # What only keeps an episode open is no more than a tie-break, but has to be on record.
    blames += 1e-6 * seen.critical[:, at].any(axis=1)
    start, end = seen.grid.times[at[[0, -1]]].tolist()
    joint_jumps = seen.signals["joint_jumps"]
    moved = (joint_jumps.blame[:, at] * np.minimum(joint_jumps.level[at], 1)).max(axis=1)
    scores = [
        SuspectScore(
            model.members[row],
            float(blames[row]),
            float(moved[row]),
            *evidence(model, seen, row, at),
            bool(seen.critical[row, at].any()),
        )
        for row in np.argsort(-blames, kind="stable")[: 3 * MAX_SUSPECTS].tolist()
        if blames[row] > 0
    ]
    breakage = seen.breakage[:, at]
    broken = {
        model.name(invariant): int((own > 1).sum())
        for invariant, own in zip(model.invariants, breakage, strict=True)
        if not np.isnan(own).all()
    }
    by_invariants = bool((seen.signals["invariants"].level[at] > 1).any())
    return Episode(start, end, len(at), _ranked(scores), broken, by_invariants)
