"""Keeping waiting digests and firing alerts with their receiver when `notify` is edited.

They are stored under a receiver's label, such as `slack#2`, which depends on its position.
"""

import uuid
from collections.abc import Callable, Mapping

from normalcy.config.identity import Identity, identity
from normalcy.config.schema import Config
from normalcy.digest.phrases import counted
from normalcy.errors import NormalcyError
from normalcy.store.problems import Problem
from normalcy.store.receivers import Receivers
from normalcy.store.store import Store
from normalcy.types.series import WEEK

_KEEP_GONE = 2 * WEEK
_UNKNOWN = Identity("", "", "")


def follow_receivers(config: Config, store: Store, now: int) -> None:
    """Call this before anything is read or sent under a label."""
    receivers = Receivers(store.db)
    current = {label: identity(one) for label, one in config.receivers.items()}

    def settled() -> bool:
        known, gone = receivers.known(), receivers.gone()
        present = {label: one for label, one in known.items() if label not in gone}
        return present == current and receivers.labels_in_use() <= known.keys()

    if settled():  # as it nearly always is, so take no lock
        return
    with store.db.transaction():
        known, gone = receivers.known(), receivers.gone()
        moves = _matched(known, current)
        unknown = sorted(receivers.labels_in_use() - known.keys())
        for label in unknown:
            if heir := _heir(config, store, label, unknown, set(moves.values())):
                moves[label] = heir
        kept = dict(current)
        for label in sorted({*known, *unknown} - moves.keys()):
            if label not in gone:
                _report(store, label, now, known=label in known)
                moves[label] = f"{label} {uuid.uuid4().hex[:8]}"  # no label has a space
                gone[moves[label]] = now
            kept[moves.get(label, label)] = known.get(label, _UNKNOWN)
        receivers.relabel({old: new for old, new in moves.items() if old != new})
        receivers.replace(kept, gone)


def forget_gone_receivers(store: Store, now: int) -> None:
    receivers = Receivers(store.db)
    for label, since in receivers.gone().items():
        if abs(now - since) > _KEEP_GONE:
            with store.db.transaction():
                if waiting := len(store.outbox.queue(label)):
                    message = (
                        f"Gave up on {counted(waiting, 'digest')} for the former receiver "
                        f"{label.split()[0]}. `normalcy top --last 4w` lists what was found."
                    )
                    store.problems.note(Problem(now, "delivery", "", message))
                receivers.forget(label)


def _matched(known: Mapping[str, Identity], current: Mapping[str, Identity]) -> dict[str, str]:
    """Old labels with their new ones: by name, then as a whole, then by an unshared address."""
    moves: dict[str, str] = {}

    def pair(key: Callable[[Identity], object], only_alone: bool = False) -> None:
        for label, one in current.items():
            free = [new for new in current if new not in moves.values()]
            olds = [old for old in known if old not in moves and key(known[old]) == key(one)]
            rivals = [new for new in free if key(current[new]) == key(one)]
            alone = len(olds) == len(rivals) == 1
            if label in free and key(one) and olds and (alone or not only_alone):
                moves[label if label in olds else olds[0]] = label

    pair(lambda one: one.name)
    pair(lambda one: (one.address, one.details))
    pair(lambda one: one.address, only_alone=True)
    return moves


def _heir(
    config: Config, store: Store, label: str, labels: list[str], taken: set[str]
) -> str | None:
    """Whose label this was in a state that does not say, as one of format 1 does not.

    An unnamed receiver must hear of just the jobs that what waits is about.
    """
    free = {name: one for name, one in config.receivers.items() if name not in taken}
    if label in free and free[label].name:
        return label
    kind = label.partition("#")[0]
    if any(old.partition("#")[0] == kind and old not in config.receivers for old in labels):
        return None  # there were more of them, and any one may have been removed
    digests = filter(None, map(store.outbox.digest, store.outbox.queue(label)))
    covered = [{job.job for job in digest.jobs} for digest in digests]
    firing, fitting = _firing_jobs(store, label), []
    for name, one in free.items():
        jobs = {job.name for job in config.jobs_named(one.jobs)}
        fits = covered[-1:] in ([], [jobs]) and jobs >= set(firing).union(*covered)
        if fits and one.type == kind and not one.name:
            fitting.append(name)
    if label in fitting:
        return label
    return fitting[0] if len(fitting) == 1 and covered else None


def _firing_jobs(store: Store, label: str) -> list[str]:
    try:
        return [notice.job for notice in store.notices.firing(label)]
    except NormalcyError:  # damage is for the judging to report
        return []


def _report(store: Store, label: str, now: int, known: bool) -> None:
    counts = (
        (len(store.outbox.queue(label)), "waiting digest"),
        (len(_firing_jobs(store, label)), "firing alert"),
    )
    if not (left := " and ".join(counted(*count) for count in counts if count[0])):
        return
    message = (
        f"The receiver {label} was removed or has a new address, and leaves {left}. "
        "Put it back within two weeks to have it told. "
        "With a `name`, a receiver keeps them when its address changes."
        if known
        else f"It is not certain which receiver was {label}, so nobody is sent its {left}. "
        "`normalcy top --last 2w` lists what was found."
    )
    store.problems.note(Problem(now, "delivery", "", message))
